import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
import qutip as qt

import qutip_hodge as qh

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
IMPORT = """
import os, sys, warnings, numpy, qutip
def state():
    return dict(os.environ), list(warnings.filters), numpy.geterr(), repr(qutip.settings.core)
before = state()
import qutip_hodge
assert state() == before
assert not {"numba", "networkx", "openpyxl", "loky", "distributed"} & set(sys.modules)
"""


def test_importing_is_silent_light_and_changes_nothing():
    done = subprocess.run([sys.executable, "-c", IMPORT], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_qutip_lists_us_in_its_family(capsys):
    qt.about()
    assert f"qutip-hodge: {qh.__version__}" in capsys.readouterr().out


def test_every_public_name_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for module in qh, qh.plots:
        for name in module.__all__:
            assert re.search(rf"`(plots\.)?{name}\b", reference), name
            assert inspect.getdoc(getattr(module, name)), name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page, tmp_path):
    text = page.read_text(encoding="utf-8")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    blocks = re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    (tmp_path / "example.py").write_text("\n".join(blocks), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
