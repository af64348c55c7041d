import os
import subprocess
import sys

import pytest
from references import amplitudes, dense_efficiency, dense_gradient, small_problem

SCRIPT = """
from references import amplitudes, small_problem
problem = small_problem(slots=10)
efficiency, gradient = problem.efficiency_and_gradient(amplitudes(problem), "exact")
print(efficiency, gradient.sum())
"""
# As where neither the package's folder nor the user's cache can be written to.
NO_CACHE = """
import numba.core.caching as caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
"""


def run(script, **environment):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | environment
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    problem = small_problem(slots=10)
    u = amplitudes(problem)
    expected = dense_efficiency(problem, u), dense_gradient(problem, u, "exact").sum()
    assert tuple(map(float, done.stdout.split())) == pytest.approx(expected, abs=1e-9)
    return done.stderr


def test_a_plain_cpu_compiles_once_and_says_so(tmp_path):
    environment = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    assert run(SCRIPT, **environment).count("compiling the kernel") == 1
    assert run(SCRIPT, **environment) == ""


def test_it_runs_where_no_cache_can_be_written():
    assert "set NUMBA_CACHE_DIR" in run(NO_CACHE + SCRIPT)
