import json
import sys
from pathlib import Path

import jupytext
import pytest
from nbclient import NotebookClient

TUTORIALS = sorted((Path(__file__).resolve().parents[1] / "tutorials").glob("*.md"))

each_tutorial = pytest.mark.parametrize("path", TUTORIALS, ids=lambda path: path.stem)


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """The name of a kernel for this interpreter, which "python3" need not be."""
    folder = tmp_path / "jupyter" / "kernels" / "under-test"
    folder.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": argv, "display_name": folder.name, "language": "python"}
    (folder / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)  # so that figures are inline
    return folder.name


def test_there_are_tutorials():
    assert TUTORIALS


@each_tutorial
def test_ends_with_the_versions_and_assertions(path):
    *_, about, checks = (c.source for c in jupytext.read(path).cells if c.cell_type == "code")
    assert about == "qt.about()"
    assert checks.startswith("assert ")


@pytest.mark.tutorial
@each_tutorial
def test_runs_and_draws_with_no_warning_and_leaves_no_file(path, kernel, tmp_path):
    folder = tmp_path / "work"
    folder.mkdir()
    notebook = jupytext.read(path)
    NotebookClient(notebook, kernel_name=kernel, timeout=600).execute(cwd=str(folder))

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert [output.text for output in outputs if "Warning:" in output.get("text", "")] == []
    assert list(folder.iterdir()) == []
