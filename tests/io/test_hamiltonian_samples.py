"""Other people's files, which are not part of the repository."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

from qutip_hodge.io.hamiltonian import read_hamiltonian
from qutip_hodge.models.units import CM, ENERGY_UNITS

DATA = Path(__file__).resolve().parents[2].parent / "shared" / "data"
if not DATA.is_dir():
    pytest.skip("the sample files in ../shared/data are absent", allow_module_level=True)
EXPECTED = json.loads((DATA / "hamiltonians" / "expected.json").read_text())
FOUND = json.loads((DATA / "found" / "expected.json").read_text())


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


@pytest.mark.parametrize("path", sorted((DATA / "typed").iterdir()), ids=lambda path: path.name)
def test_typed(path):
    upper = np.zeros((4, 4))
    upper[np.triu_indices(4)] = [410, -87.7, 5.5, -5.9, 530, 30.8, 8.2, 210, -53.5, 320]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        sites = read_hamiltonian(path, frame=0 if "frames" in path.name else None)
    assert sites.unit == ("meV" if "mev" in path.name else "cm-1")
    matrix = sites.H.full() / ENERGY_UNITS[sites.unit]
    np.testing.assert_allclose(matrix, upper + np.triu(upper, 1).T, rtol=1e-13)
    assert ("602" in sites.labels[0]) == ("602" in path.read_text())


@pytest.mark.parametrize("name", FOUND)
def test_found(name):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        sites = read_hamiltonian(DATA / "found" / name, **FOUND[name]["options"])
    np.testing.assert_allclose(sites.H.full() / CM, FOUND[name]["H"], rtol=1e-13)


def test_asymmetric_sample():
    path = DATA / "matrices" / "fmo8_renormalizer_asymmetric.csv"
    with pytest.raises(ValueError, match=r"H\[2,6\] = 12 but H\[6,2\] = 11, H\[4,7\] = -65 but"):
        read_hamiltonian(path, "cm-1")
    assert read_hamiltonian(path, "cm-1", symmetrize=True).H[1, 5] / CM == pytest.approx(11.5)
