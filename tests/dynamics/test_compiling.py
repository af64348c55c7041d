import importlib
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from references import amplitudes, dense_efficiency, dense_gradient, small_problem

from qutip_hodge.dynamics import compiling
from qutip_hodge.dynamics.fingerprint import fingerprint

SCRIPT = """
from references import amplitudes, small_problem
problem = small_problem(slots=10)
for backend in {backends}:
    each = problem.replace(backend=backend)
    efficiency, gradient = each.efficiency_and_gradient(amplitudes(problem), "exact")
    print(efficiency, gradient.sum())
"""
# Several tiles, a complex H, a bath and a rate.
EVERY_OPERATION = """
import qutip as qt, qutip_hodge as qh
from references import network
bath = qt.DrudeLorentzEnvironment(T=20, lam=2, gamma=6).approximate("matsubara", Nk=0)
model = qh.with_baths(network(9, is_complex=True), [(bath, qt.projection(11, 7, 7))], depth=1)
controls = dict(phase=1j * (qt.projection(11, 1, 8) - qt.projection(11, 8, 1)))
controls["noise"] = qh.Control(qt.projection(11, 2, 2), "rate")
problem = qh.ControlProblem(model, 0.1, 2, 4, [(1, 3)], controls=controls, backend="{backend}")
efficiency, gradient = problem.efficiency_and_gradient([[1, -3], [2, 4], [3, 1]], "exact")
print(efficiency, gradient.sum())
"""
# A kernel in miniature: it reaches an intrinsic, a helper of that, and constants of another file.
SOURCES = {
    "tiny_constants": """
import numpy as np
SCALE = 2
TABLE = np.zeros(2000)
UNUSED = 0
""",
    "tiny_tiles": """
from numba import types
from numba.extending import intrinsic
class Emitter:
    def offset(self): return 10.0
@intrinsic
def offset(_):
    return types.float64(), lambda context, *_: context.get_constant(
        types.float64, Emitter().offset()
    )
""",
    "tiny_kernel": """
from qutip_hodge.dynamics.compiling import inlined, kernel
from tiny_constants import SCALE, TABLE, UNUSED
from tiny_tiles import offset
@inlined
def part(x): return SCALE * x + TABLE[1000]
@kernel
def line(x): return part(x) + offset()
""",
}


class Tiny:
    """The miniature's files. Each `load` stands for a new process."""

    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache" / "qutip-hodge"
        for name, text in SOURCES.items():
            (folder / f"{name}.py").write_text(text)

    def edit(self, name, old, new):
        path = self.folder / f"{name}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def forget(self):
        for name in SOURCES:
            sys.modules.pop(name, None)

    def load(self):
        self.forget()
        importlib.invalidate_caches()
        return importlib.import_module("tiny_kernel").line

    def call(self, x=1.0):
        """Return the value in a new process, and whether that had to compile."""
        line = self.load()
        return line(x), bool(line.stats.cache_misses)

    def files(self):
        return sorted(self.cache.iterdir())


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    if not compiling.COMPILES:
        pytest.skip("NUMBA_DISABLE_JIT is set")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiling, "_announced", False)
    tiny = Tiny(tmp_path)
    yield tiny
    tiny.forget()


@pytest.mark.parametrize(
    "name, old, new, value",
    [
        ("tiny_tiles", "10.0", "20.0", 22),
        ("tiny_constants", "SCALE = 2", "SCALE = 3", 13),
        ("tiny_constants", "UNUSED = 0", "UNUSED = TABLE[1000] = 5", 17),
        ("tiny_kernel", "SCALE * x", "SCALE / 4 * x", 10.5),
    ],
)
def test_a_change_in_anything_it_depends_on_is_compiled(tiny, name, old, new, value):
    assert tiny.call() == (12, True)
    tiny.edit(name, old, new)
    assert tiny.call() == (value, True)
    assert tiny.call() == (value, False)


def test_other_changes_and_other_copies_share_the_kernel(tiny, monkeypatch):
    tiny.call()
    (tiny.folder / "copy").mkdir()
    copy = Tiny(tiny.folder / "copy")
    monkeypatch.syspath_prepend(copy.folder)
    copy.edit("tiny_constants", "UNUSED = 0", "UNUSED = 1")
    copy.edit("tiny_kernel", "@inlined", "# A comment.\n@inlined")
    assert copy.call() == (12, False)


def test_an_upgrade_under_a_running_process_does_not_mislabel_its_kernel(tiny):
    running = tiny.load()
    tiny.edit("tiny_tiles", "10.0", "20.0")
    assert running(1.0) == 12
    assert tiny.call() == (22, True)


def test_two_signatures_compiled_at_once_keep_their_own_code(tiny, monkeypatch):
    first, second, write = tiny.load(), tiny.load(), compiling._write

    def overtaken(path, content):
        monkeypatch.setattr(compiling, "_write", write)
        assert second(1j) == 10 + 2j
        write(path, content)

    monkeypatch.setattr(compiling, "_write", overtaken)
    assert first(1.0) == 12
    assert [tiny.call(1j), tiny.call(1.0)] == [(10 + 2j, False), (12, False)]


def test_the_fields_of_an_argument_are_part_of_its_signature():
    one, other = (NamedTuple("Pair", [(name, int) for name in order]) for order in ("ab", "ba"))
    assert fingerprint(numba.typeof(one(1, 2))) != fingerprint(numba.typeof(other(1, 2)))


def test_the_kernels_of_one_factory_are_told_apart(tiny):
    def times(factor):
        return compiling.kernel(lambda x: factor * x)

    assert [times(factor)(1.0) for factor in (2, 3, 2, 3)] == [2, 3, 2, 3]
    assert len(tiny.files()) == 2


def test_a_write_that_fails_halfway_leaves_nothing(tiny, monkeypatch):
    def disk_full(path, content):
        with path.open("wb") as file:
            file.write(content[: len(content) // 2])
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", disk_full)
        assert tiny.call() == (12, True)
    assert tiny.files() == []
    assert tiny.call() == (12, True)


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "another kernel's"])
def test_a_damaged_file_is_compiled_again(tiny, damage):
    tiny.call()
    [path] = tiny.files()
    whole = path.read_bytes()
    if damage == "another kernel's":
        tiny.call(1j)
        path.write_bytes(next(each for each in tiny.files() if each != path).read_bytes())
    elif damage == "flipped":
        path.write_bytes(whole[:999] + bytes([whole[999] ^ 1]) + whole[1000:])
    else:
        path.write_bytes(whole[: len(whole) // 2 * (damage == "cut")])
    assert tiny.call() == (12, True)
    assert tiny.call() == (12, False)


def test_old_kernels_are_removed_and_other_files_are_not(tiny, monkeypatch):
    tiny.call()
    [used] = tiny.files()
    stale, foreign = tiny.cache / "stale.kernel", tiny.cache / "notes.txt"
    for path in used, stale, foreign:
        path.touch()
        os.utime(path, (time.time() - 1e8,) * 2)
    tiny.call()
    tiny.call(1j)
    assert [path.exists() for path in (used, stale, foreign)] == [True, False, True]
    monkeypatch.setattr(compiling, "_MOST_BYTES", 1.5 * used.stat().st_size)
    tiny.call(1)
    assert len(tiny.files()) == 2
    assert tiny.call(1) == (12, False)


def test_it_runs_where_no_cache_can_be_written(tiny, capsys):
    tiny.cache.parent.write_text("a file, where a folder is needed")
    assert tiny.call() == (12, True)
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore XDG_CACHE_HOME")
def test_the_cache_is_the_users_and_not_beside_the_source(tiny, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tiny.cache.parent))
    tiny.call()
    assert len(tiny.files()) == 1
    assert not (tiny.folder / "__pycache__").exists()


def run(script, **environment):
    """Return the numbers that a new process prints, and its messages."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | environment
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return np.array(done.stdout.split(), float), done.stderr


def dense_values():
    problem = small_problem(slots=10)
    u = amplitudes(problem)
    return [dense_efficiency(problem, u), dense_gradient(problem, u, "exact").sum()]


def test_both_back_ends_run_without_compiling():
    script = SCRIPT.format(backends=["site", "general"]) + EVERY_OPERATION.format(backend="site")
    found, messages = run(script, NUMBA_DISABLE_JIT="1")
    exec(EVERY_OPERATION.format(backend="general"), general := {})
    expected = [*dense_values() * 2, general["efficiency"], general["gradient"].sum()]
    assert found == pytest.approx(expected, abs=1e-9)
    assert messages == ""


def test_a_plain_cpu_compiles_once_and_says_so(tmp_path):
    environment = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    for announcements in 1, 0:
        found, messages = run(SCRIPT.format(backends=["site"]), **environment)
        assert found == pytest.approx(dense_values(), abs=1e-9)
        assert messages.count("compiling the kernel") == len(messages.splitlines()) == announcements
