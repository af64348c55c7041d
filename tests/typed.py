"""One matrix, and the ways in which people type it."""

import re

import numpy as np
import pytest

from qutip_hodge.models.units import ENERGY_UNITS

H = np.array([[310, -62.5, 4, -7], [-62.5, 480, 25.5, 9], [4, 25.5, 190, -41], [-7, 9, -41, 260]])
E, J = H.diagonal(), H - np.diag(H.diagonal())
Z = H + 1j * (np.eye(4, k=1) - np.eye(4, k=-1)) * [[2.5], [2.5], [2.5], [2.5]]
NAMES = ("a602", "a603", "b606", "a610")
PAIRS = list(zip(*np.triu_indices(4), strict=True))


def lines(matrix, cells=" ", rows="\n", row="{}", cell="{:g}"):
    return rows.join(row.format(cells.join(map(cell.format, each))) for each in matrix)


def nested(matrix, brackets="[]", rows=",\n    "):
    left, right = brackets
    row = left.replace("{", "{{") + "{}" + right.replace("}", "}}")
    return left + lines(matrix, ", ", rows, row) + right


def labelled(matrix, cells=",", end=""):
    rows = zip(NAMES, lines(matrix, cells).split("\n"), strict=True)
    return "\n".join(f"{name}{cells}{row}{end}" for name, row in rows)


def pairs(sites, extra="", cells=" "):
    rows = (f"{sites[i]} {sites[j]} {extra}{H[i, j]:g}" for i, j in PAIRS)
    return "\n".join(rows).replace(" ", cells)


def frames(count, first=0):
    return lines([[first + n, *(H + n * np.eye(4))[np.triu_indices(4)]] for n in range(count)])


def spaced(text):
    return re.sub(r"(?<=\d)([+-])", r" \1 ", text)


def tabular(body, caption="Couplings"):
    return (
        f"\\begin{{table}}[htb]\n\\centering\n\\caption{{{caption}}}\\label{{tab:h}}\n"
        f"\\begin{{tabular}}{{@{{}}l*{{4}}{{S[table-format=3.1]}}@{{}}}}\n\\toprule\n{body}\n"
        "\\bottomrule\n\\end{tabular}\n\\end{table}\n"
    )


def pmatrix(matrix, kind="pmatrix"):
    rows = lines(matrix, " & ", " \\\\\n")
    return f"\\begin{{{kind}}}\n{rows}\n\\end{{{kind}}}"


LIST, SMALL, PLAIN = nested(H), nested(H / 100), lines(H)
HEAD = " & " + " & ".join(NAMES) + " \\\\\n\\midrule\n"
ROWS = H.tolist()
RHO = nested(np.full((4, 4), 0.25))
PARTS = "{0.real:.4f}{0.imag:+.4f}"
WIDE = np.column_stack
SCRIPT = f'''#!/usr/bin/env python
"""Transport in a tetramer; it's a test (see [1])."""
import numpy as np
from qutip import Qobj

gamma = 1 / 0.166  # ps^-1
kB = 8.617e-5  # eV/K
sx = np.array([[0, 1], [1, 0]])
dipoles = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0.6, 0.8, 0]])

def build(n=4):
    # Hamiltonian in cm^-1
    H = np.array(
        {LIST},
        dtype=np.float64,
    )
    H = Qobj(H)
    print("H = %s" % H, n // 2)
    return H

def other():
    H = build()
    H[0, 0] += 1
rho0 = np.array({RHO})
run(H=build(), steps=[1, 2, 3])
'''
DISPLAY = (
    f">> H\n\nH =\n\n   1.0e+02 *\n\n  Columns 1 through 3\n\n{lines(H[:, :3] / 100, '   ')}\n\n"
    f"  Column 4\n\n{lines(H[:, 3:] / 100)}\n\n>> "
)
PHI = (
    f"# A tetramer\nNumStates=4\n\nHamiltonian:\n{lines(H, ', ')}\n\nInitialDensityMatrix:\n"
    f"{lines(np.full((4, 4), 0.25), ',', cell='({:g},0)')}\n\ngamma:\n20,20,20,20\nTime=1.0\n"
)


def assert_matrix(sites, expected):
    np.testing.assert_allclose(sites.H.full() / ENERGY_UNITS[sites.unit], expected, rtol=1e-13)


def cases(names, table):
    values = [value if "," in names else [value] for value in table.values()]
    return pytest.mark.parametrize(names.split(", "), values, ids=list(table))
