"""Scripts, displays, LaTeX, lists and trajectories that are read."""

import json
import re

import numpy as np
import pytest
from typed import (
    DISPLAY,
    HEAD,
    LIST,
    NAMES,
    PAIRS,
    PARTS,
    PHI,
    PLAIN,
    RHO,
    ROWS,
    SCRIPT,
    SMALL,
    WIDE,
    E,
    H,
    J,
    Z,
    assert_matrix,
    cases,
    frames,
    labelled,
    lines,
    nested,
    pairs,
    pmatrix,
    spaced,
    tabular,
)

from qutip_hodge.io.hamiltonian import read_trajectory


@cases(
    "content",
    {
        "script": SCRIPT,
        "repr": repr(H),
        "print": str(H),
        "print of complex": str(H + 0j),
        "wrapped print": np.array2string(H, max_line_width=20),
        "list of NumPy scalars": str([list(row) for row in H]),
        "Qobj": f"Quantum object: dims=[[2, 2], [2, 2]], shape=(4, 4)\nQobj data =\n{H}",
        "tuples": f"H = np.array({nested(H, '()')})",
        "annotated": f"H: np.ndarray = qt.Qobj(np.array({LIST}).astype(complex))",
        "returned": f"def hamiltonian():\n    return np.array({SMALL}) * 1e2\n",
        "attribute": f"class A:\n  def f(self):\n    self.H = np.array({LIST})\n    self.n = 4",
        "keyword": f"model = Model(n=4, H=np.array({LIST}), rho0={RHO})",
        "string": f'H = np.array(np.mat("""\n{lines(H, rows=";")}"""))',
        "reshaped": f"H = np.array({H.ravel().tolist()}).reshape(4, 4)",
        "row comments": "H = [\n" + lines(H, ", ", row="[{}],  # a site") + "\n]",
        "an old one in a comment": f"# H = [[1, 2], [2, 1]]\nH = {LIST}",
        "factors on both sides": f"H = 10 * (np.array({SMALL}) / 0.1)",
        "power": f"H = 10**2 * np.array({SMALL})",
        "fraction": f"H = (1/2) * np.array({nested(2 * H)})",
        "minus": f"H = -np.array({nested(-H)})",
        "factor on the next line": f"H = np.array({SMALL}) \\\n    * 100",
        "factor on the line before": f"1.0e+02 *\n{SMALL}",
        "converted later": f"H_cm = np.array({LIST})\nH = H_cm * cm2au",
        "used later": f"H = np.array({LIST})\nH_eff = H - 1j * G\nw = eigh(H)[0] * 2",
        "energies and couplings": f"E = {E.tolist()}\nJ = {nested(J)}\nH = np.diag(E) + J",
        "upper triangle": f"H = {nested(np.triu(H))}",
        "ragged": str([row[n:] for n, row in enumerate(H.tolist())]),
        "triples": "edges = " + str([(int(i), int(j), float(H[i, j])) for i, j in PAIRS]),
        "MATLAB": f"clear; % it's H\nN = 4; H = [{PLAIN}];\n[V, D] = eig(H); x = V';",
        "MATLAB continued": "H = 100 .* [ ...\n" + lines(H / 100, ", ", "; ... % a site\n") + "];",
        "MATLAB block comment": f"%{{\nH = [1 2; 2 1];\n%}}\nH = [{lines(H, rows='; ')}];",
        "MATLAB rows": f"H = [{lines(H, rows=';', row='[{}]')}];",
        "MATLAB display": DISPLAY,
        "Octave display": f"H =\n Columns 1 and 2:\n{lines(H[:, :2])}\n Columns 3 and 4:\n"
        + lines(H[:, 2:]),
        "sparse display": "H =\n" + "\n".join(f" ({i + 1},{j + 1})  {H[i, j]}" for i, j in PAIRS),
        "Julia": f"using LinearAlgebra\nconst H = Matrix{{ComplexF64}}([\n{PLAIN}\n])\nβ = 1 / 77",
        "Julia typed": f"H = Float64[{lines(H, rows='; ')}]",
        "Julia juxtaposed": f"H = 100[{lines(H / 100, rows='; ')}]",
        "Julia display": f"4×4 Matrix{{Float64}}:\n{PLAIN}",
        "Mathematica": f"(* sites *)\nh = 10^2 {nested(H / 100, '{}')};\nEigenvalues[h]",
        "Mathematica output": "Out[3]= "
        + nested(H, "{}").replace("310", "3.1`*^2").replace("25.5", "255*10^-1")
        + " // MatrixForm",
        "C": f"int main() {{\n  // sites\n  double H[4][4] = {nested(H, '{}')};\n  return 0;\n}}",
        "JSON": json.dumps({"n": 4, "system": {"H": H.tolist(), "rho": [[0.5] * 2] * 2}}, indent=1),
        "JSON in parts": json.dumps({"site_energies": E.tolist(), "couplings": J.tolist()}),
        "YAML": "sites: 4\nhamiltonian:\n" + lines(H, ", ", row="  - [{}]"),
        "DM-HEOM": f"[system]\nhamiltonian={nested(H, '{}', ', ')}\n[baths]\n"
        f"coupling={{{{0}}, {{1}}, {{2}}, {{3}}}}\nrho_init={nested(np.eye(4), '{}', ', ')}",
        "PHI": PHI,
        "headed parts": f"Site energies:\n{lines(E[:, None])}\n\nCouplings:\n{lines(J)}",
        "prose above": f"The matrix is\n{pmatrix(H)}",
        "pmatrix": f"\\[ H = {pmatrix(H)} \\]",
        "factor in an equation": "\\begin{equation}\n\\hat{H}_{s} = 10^{2} \\times "
        + pmatrix(H / 100, "bmatrix")
        + "\\,\\mathrm{cm}^{-1},\n\\label{eq:h}\n\\end{equation}",
        "array": "$$H=\\left(\\begin{array}{cccc}"
        + lines(H / 100, "&", "\\\\")
        + "\\end{array}\\right) \\times 10^2$$",
        "bare LaTeX rows": lines(H, " & ", row="{} \\\\"),
        "energies last": lines(WIDE([J, E])),
        "energies first": lines(WIDE([E, J])),
        "energies above": lines([E, *J]),
        "energies below": lines(J) + "\n\nE " + lines([E]),
        "numbered with energies": "site,E,1,2,3,4\n" + lines(WIDE([[1, 2, 3, 4], E, J]), ","),
        "distance first": "i,j,R (nm),J (cm-1)\n" + pairs("1234", "1.5 ", ","),
        "header in a comment": "# i j distance (A) coupling (cm-1)\n" + pairs("0123", "12.5 "),
        "one frame": frames(1),
        "banners": f"* A tetramer *\n=====\n{H}\n\nEigenvalues\n170 280 290 500",
        "import star": f"from numpy import *\nH = array({LIST})\nH = H.astype(complex)",
        "bare heading": f"DIPOLES\n{lines(np.eye(4, 3))}\n\nHAMILTONIAN\n{PLAIN}",
        "stars and dates": f"*** 4 x 4 ***\nRef. [12], 01/10/2020\n{PLAIN}\n* see the text",
        "with errors": "i,j,J err,J\n" + pairs("1234", "0.5 ", ","),
    },
)
def test_what_people_type(read, content):
    sites = read(content)
    assert_matrix(sites, H)
    assert sites.labels == ("1", "2", "3", "4")


@cases(
    "content",
    {
        "print": str(Z),
        "repr": repr(Z),
        "list": str(Z.tolist()),
        "calls": "H = [" + lines(Z, ",", ",", "[{}]", "complex({0.real},{0.imag})") + "]",
        "MATLAB": "H = [" + lines(Z, " ", ";", cell="{0.real:g}{0.imag:+g}i") + "];",
        "display": "H =\n 1.0e+02 *\n" + spaced(lines(Z / 100, "  ", cell=PARTS + "i")),
        "Julia": "H = ComplexF64[" + spaced(lines(Z, " ", "; ", cell=PARTS + "im")) + "]",
        "Mathematica": "{" + spaced(lines(Z, ", ", ", ", "{{{}}}", PARTS + " I")) + "}",
        "LaTeX": pmatrix(Z).replace("j", "\\mathrm{i}"),
        "parts": "i j distance Re(J) Im(J)\n"
        + lines([[i, j, 9.5, Z[i, j].real, Z[i, j].imag] for i, j in PAIRS]),
    },
)
def test_complex_entries(read, content):
    assert_matrix(read(content), Z)


UPPER = "\n".join(
    f"{name} & "
    + (f"\\multicolumn{{{n}}}{{c}}{{}} & " if n else "")
    + lines([H[n, n:]], " & ")
    + " \\\\"
    for n, name in enumerate(NAMES)
)
WITH_ENERGIES = labelled(WIDE([E, J]), " & ", " \\\\").replace("& 0 ", "& --- ")


@cases(
    "content, unit",
    {
        "JSON": (json.dumps({"H": H.tolist(), "labels": NAMES, "units": "meV"}), "meV"),
        "JSON key": (json.dumps({"sites": NAMES, "H_eV": H.tolist(), "time_unit": "fs"}), "eV"),
        "script": (f"labels = {list(NAMES)}\n# in THz\nH = {LIST}\nk = 1  # 1/ps", "THz"),
        "comment": (f"# unit: eV\n# sites: {' '.join(NAMES)}\nH = {LIST}", "eV"),
        "booktabs": (
            tabular(HEAD + labelled(H, " & ", " \\\\").replace("-", "$-$"), "In \\si{\\per\\cm}"),
            "cm-1",
        ),
        "upper triangle": (
            tabular(
                "& \\multicolumn{4}{c}{Pigment} \\\\ \\cmidrule(lr){2-5}\n" + HEAD + UPPER,
                "Hamiltonian (\\unit{\\tera\\hertz})",
            ),
            "THz",
        ),
        "energies in LaTeX": (
            tabular("Site & $E_m$" + HEAD + WITH_ENERGIES, "All in cm$^{-1}$"),
            "cm-1",
        ),
        "the bath's unit": (
            json.dumps({"b": {"unit": "eV"}, "meta": {"unit": "meV"}, "sites": NAMES, "H": ROWS}),
            "meV",
        ),
        "TOML": (f'[a]\nunit = "eV"\n[b]\nunit = "THz"\nsites = {list(NAMES)}\nH = {LIST}', "THz"),
        "energies among pairs": (re.sub(r"(\w+) \1", r"\1", "# eV\n" + pairs(NAMES)), "eV"),
        "named pairs": ("# meV\n" + pairs(NAMES), "meV"),
        "headed pairs": ("from,to,rate (1/ps),V (eV)\n" + pairs(NAMES, "2 ", ","), "eV"),
        "energy column": (f",{','.join(NAMES)},Energy (meV)\n" + labelled(WIDE([J, E])), "meV"),
        "spaced": (f"# meV\nSite E {' '.join(NAMES)}\n" + labelled(WIDE([E, J]), " "), "meV"),
        "energy row": (f"eV,{','.join(NAMES)}\nE,{lines([E], ',')}\n" + labelled(J), "eV"),
    },
)
def test_labels_and_units(read, content, unit):
    sites = read(content, None)
    assert_matrix(sites, H)
    assert (sites.labels, sites.unit) == (NAMES, unit)


def test_residue_numbers_are_labels(read):
    sites = read(pairs([602, 603, 606, 610]))
    assert_matrix(sites, H)
    assert sites.labels == ("602", "603", "606", "610")


def test_all_that_is_skipped_is_listed(read):
    assert read(f"A tetramer\n# by hand\n{PLAIN} ! last\nThe end").skipped == (
        "1: A tetramer",
        "2: # by hand",
        "6: last",
        "7: The end",
    )
    assert read(f"import numpy\nH = {LIST}  # sites\nprint(H)").skipped == (
        "1: import numpy",
        "5: # sites",
        "6: print(H)",
    )


@pytest.mark.parametrize("size", [2, 3, 4, 40])
@pytest.mark.parametrize("count", [2, 3, 4, 6, 7])
def test_trajectory(read, size, count):
    noise = np.random.default_rng(size).normal(0, 20, (count, size, size)).round(2)
    matrices = (noise + noise.transpose(0, 2, 1) + 1500 * np.eye(size)).round(2)
    content = lines([[10 * n, *each[np.triu_indices(size)]] for n, each in enumerate(matrices)])
    for sites, expected in zip(read(content, reader=read_trajectory), matrices, strict=True):
        assert_matrix(sites, expected)
    assert_matrix(read(content, frame=1), matrices[1])
    for options in ({}, {"symmetrize": True}, {"frame": count}):
        with pytest.raises(ValueError, match=f"holds {count} frames.*--frame"):
            read(content, **options)


def test_options_that_do_not_apply_are_refused(read):
    for options in ({"frame": 0}, {"column": 3}, {"frame": -1}):
        with pytest.raises(ValueError, match=f"--{next(iter(options))}"):
            read(PLAIN, **options)
    assert len(read(PLAIN, reader=read_trajectory)) == 1
