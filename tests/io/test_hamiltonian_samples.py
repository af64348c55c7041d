"""Other people's files, which are not part of the repository."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

from qutip_hodge.io.hamiltonian import read_hamiltonian
from qutip_hodge.models.units import CM

DATA = Path(__file__).resolve().parents[2].parent / "shared" / "data"
if not DATA.is_dir():
    pytest.skip("the sample files in ../shared/data are absent", allow_module_level=True)
EXPECTED = json.loads((DATA / "hamiltonians" / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_sample(name):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        sites = read_hamiltonian(DATA / "hamiltonians" / name)
    H = sites.H.full() / CM
    lowest, *_, highest = np.linalg.eigvalsh(H)
    keys = ["sites", "trace", "lowest_eigenvalue", "highest_eigenvalue", "h12"]
    expected = [EXPECTED[name][key] for key in keys]
    assert [len(H), H.trace(), lowest, highest, H[0, 1]] == pytest.approx(expected, abs=1e-6)
    assert any("couplings only" in note for note in sites.notes) == (EXPECTED[name]["trace"] == 0)


def test_asymmetric_sample():
    path = DATA / "matrices" / "fmo8_renormalizer_asymmetric.csv"
    with pytest.raises(ValueError, match=r"H\[2,6\] = 12 but H\[6,2\] = 11, H\[4,7\] = -65 but"):
        read_hamiltonian(path, "cm-1")
    assert read_hamiltonian(path, "cm-1", symmetrize=True).H[1, 5] / CM == pytest.approx(11.5)
