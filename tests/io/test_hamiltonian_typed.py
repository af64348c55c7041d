"""Scripts, displays, LaTeX, lists and trajectories: read, or refused with advice that works."""

import json
import re

import numpy as np
import pytest

from qutip_hodge.io.hamiltonian import limits, read_hamiltonian, read_trajectory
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


@pytest.fixture
def read(tmp_path):
    def read(content, unit="cm-1", reader=read_hamiltonian, **options):
        (tmp_path / "h.txt").write_text(content, encoding="utf-8")
        return reader(tmp_path / "h.txt", unit, **options)

    return read


def assert_matrix(sites, expected):
    np.testing.assert_allclose(sites.H.full() / ENERGY_UNITS[sites.unit], expected, rtol=1e-13)


def cases(names, table):
    values = [value if "," in names else [value] for value in table.values()]
    return pytest.mark.parametrize(names.split(", "), values, ids=list(table))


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


@cases(
    "content, change",
    {
        "symbol after": (f"H = np.array({LIST})@", " * cm2au"),
        "symbol before": (f"H = @[{PLAIN}];", "2*pi*"),
        "term": (f"H = np.array({LIST})@", " + 12000 * np.eye(4)"),
        "term on the next line": (f"H = {LIST}@", "\n  - shift"),
        "power": (f"H = [{PLAIN}]@;", "^2"),
        "inverse": (f"H = @[{PLAIN}];", "1./"),
        "floor": (f"H = {LIST}@", " // 2"),
        "transpose": (f"H = np.array({LIST})@", ".T"),
        "one row": (f"H = {LIST}".replace("[4,", "@[4,"), "2 * "),
        "in place": (f"H = np.array({LIST})\n@", "H *= 2"),
        "reassigned": (f"H = [{PLAIN}];\n@", "H = H + H';"),
        "entry": (f"H = [{PLAIN}];\n@", "H(1,2) = 5;"),
        "loop": (f"H = np.array({LIST})\nfor i in range(4):\n    @", "H[i, i] -= 100"),
        "diagonal": (f"H = np.array({LIST})\n@", "np.fill_diagonal(H, 0)"),
        "condition": (f"H = [{PLAIN}];\n@", "if shift, H = H - eye(4); end"),
        "at the prompt": (f"{DISPLAY}@", "H = H*2"),
        "Julia": (f"H = [{PLAIN}]\n@", "H .*= 2"),
        "Mathematica": (f"h = {nested(H, '{}')};\n@", "h[[1, 1]] = 0;"),
        "key": (f'p = {{"H": np.array({LIST})}}\n@', 'p["H"] *= 2'),
        "scale key": (f'{{@"H": {LIST}}}', '"scale": 100, '),
        "comment": (f"@\nH = {LIST}", "# multiply by 100"),
        "loose numbers": (f"{LIST}\n@", "1 2 3 5"),
        "title": (f"@\n{PLAIN}", "Hamiltonian (x 10^3)"),
        "symbolic title": (f"@\n{PLAIN}", "H = cm2au *"),
        "parameter": (f"@\n{PHI}", "Scale=100"),
        "line after": (f"{PLAIN}\n@", "* 100"),
        "statement after": (f"H =\n{PLAIN}\n@", "H = H / hbar"),
        "end of a row": (f"{PLAIN}@", " *100"),
        "LaTeX symbol": (f"$H = @{pmatrix(H)}$", "\\hbar"),
        "LaTeX term": (f"$H = {pmatrix(H)}@$", " + E_0 I"),
        "LaTeX left side": (f"$H@ = {pmatrix(H)}$", " - 12000"),
        "caption": (tabular(lines(H, "&", row="{}\\\\"), "H@"), " ($\\times 10^{2}$)"),
    },
)
def test_text_that_changes_the_numbers_is_named_and_can_be_removed(read, content, change):
    line = content[: content.index("@")].count("\n") + 1 + change.count("\n")
    with pytest.raises(ValueError, match=f"line {line} has .*or remove it"):
        read(content.replace("@", change))
    assert_matrix(read(content.replace("@", "")), H)


@cases(
    "content, advice, options",
    {
        "two matrices": (f"H1 = {SMALL}\nH2 = {LIST}", "'H1', 'H2'", {"sheet": "H2"}),
        "one name twice": (f"H = {LIST}\nH = {SMALL}", "'H#1', 'H#2'", {"sheet": "H#1"}),
        "two keys": (f'{{"wt": {{"H": {LIST}}}, "m": {{"H": {SMALL}}}}}', "wt/H", {"sheet": "wt"}),
        "two headings": (f"A:\n{lines(2 * H)}\nB:\n{PLAIN}", "'A', 'B'", {"sheet": "B"}),
        "two equations": (f"$A={pmatrix(J)}$\n\n$B={pmatrix(H)}$", "'B'", {"sheet": "B"}),
        "a part": (f"H0 = {LIST}\nH = H0 + V", "line 5 has 'H = H0 + V'", {"sheet": "H0"}),
        "scaled copy": (f"A = {LIST}\nB = 100 * A", "'B = 100 * A'", {"sheet": "A"}),
        "changed copy": (f"H0 = {LIST}\nH = H0.copy()\nH[0, 0] += 1", "line 6", {"sheet": "H0"}),
        "a constant's unit": (f"# in meV ps\nhbar = 0.66\nH = {LIST}", "meV", {"unit": "cm-1"}),
        "unknown column": (
            f",Qy,{','.join(NAMES)}\n" + labelled(WIDE([E, J])),
            "'with-energies'",
            {"layout": "with-energies"},
        ),
        "late frame": (frames(1, 100), "frame=0", {"frame": 0}),
        "no header": (pairs("1234", "12.5 "), "3, 4", {"column": 4}),
        "two values": ("i j J_TrEsp J_dip\n" + pairs("1234", "7 "), "J_dip", {"column": "J_dip"}),
        "names and no header": (pairs(NAMES, "12.5 "), "3, 4", {"column": "4"}),
        "gaps": (pairs([1, 2, 5, 9]), "'named-edges'", {"layout": "named-edges"}),
        "frames": (frames(3), "3 frames", {"frame": 0}),
        "many frames": (frames(30, 100), "30 frames", {"frame": 0}),
        "dipoles in brackets": (nested(WIDE([H, np.eye(4, 3)])), "'square'", {"layout": "square"}),
        "a unit elsewhere": (f"x = 1\nd = 5  # meV\nH = {LIST}", "meV", {"unit": "meV"}),
    },
)
def test_the_advice_leads_to_the_matrix(read, content, advice, options):
    [name] = options
    unit = None if name == "unit" else "cm-1"
    with pytest.raises(ValueError, match=f"{name}=.*--{name}") as error:
        read(content, unit)
    assert advice in str(error.value)
    assert_matrix(read(content, **{"unit": unit, **options}), H)


def test_small_energies_with_no_name_need_the_layout(read):
    content = lines(WIDE([J, E - 250]))
    with pytest.raises(ValueError, match="layout='with-energies'"):
        read(content)
    assert_matrix(read(content, layout="with-energies"), H - 250 * np.eye(4))


@cases(
    "content",
    {
        "changed": f"E = np.array({E.tolist()}) + shift\nJ = {nested(J)}",
        "by name": json.dumps({"energies": dict(zip(NAMES, E, strict=True)), "J": J.tolist()}),
        "in a comment": f"# energies: {lines([E])}\n{lines(J)}",
        "in a column below": f"{lines(J)}\n\n{lines(E[:, None])}",
        "too few": f"site_energies = [310, 480, 190]\nJ = {nested(J)}",
    },
)
def test_energies_that_cannot_be_used_must_be_given(read, content):
    with pytest.raises(ValueError, match="site_energies="):
        read(content)
    assert_matrix(read(content, site_energies=E), H)


def test_a_further_column_is_not_taken_for_energies(read):
    with pytest.raises(ValueError, match="or else remove it"):
        read(lines(WIDE([J, [1.5, 2.5, 1.2, 3.3]])))
    content = f",{','.join(NAMES)},dipole strength\n" + labelled(WIDE([J, E]))
    assert_matrix(read(content, site_energies=2 * E), J + np.diag(2 * E))


def test_a_row_of_energies_follows_the_order_of_the_columns(read):
    body = labelled(J[:, ::-1])
    assert_matrix(read(f",{','.join(NAMES[::-1])}\n{body}\nE,{lines([E[::-1]], ',')}"), H)


def test_energies_alone_in_ev_need_the_unit(read):
    content = json.dumps({"energies_eV": (E / 100).tolist(), "J": J.tolist()})
    with pytest.raises(ValueError, match="unit='eV'"):
        read(content, None)
    assert_matrix(read(content, "eV"), J + np.diag(E / 100))


def test_a_converting_factor_must_go(read):
    with pytest.raises(ValueError, match="seems to convert cm-1 to another unit; remove it"):
        read(f"H = np.array({LIST}) * 0.18837  # cm-1", None)
    assert_matrix(read(f"H = np.array({LIST})  # cm-1", None), H)


@cases(
    "content, message",
    {
        "symbol": (f"sx = [[0, 1], [1, 0]]\nH = {LIST.replace('480', 'e2')}", "line 3 holds 'e2'"),
        "typing error": ("H = [[1, 2, 3], [2, 3, 5], [3, 1, 6]]", "not symmetric"),
        "sum": (f"H = {LIST.replace('480', '400 + 80')}", r"'400 \+ 80'"),
        "function": (f"H = np.triu(np.array({LIST}))", "np.triu"),
        "whole numbers": (f"H = np.array({LIST}, dtype=int)", "not applied"),
        "block": (f"H[0:4, 0:4] = {LIST}", "not applied"),
        "added": (f"H += np.array({LIST})", "not applied"),
        "unclosed": (f"H = np.array({LIST}", "never closed"),
        "elided": (np.array2string(np.ones((9, 9)), threshold=5), r"\.\.\."),
        "density matrix alone": (f"rho0 = {RHO}\nH = build()", "no Hamiltonian"),
        "parts": (json.dumps({"H_real": H.tolist(), "imag": np.zeros((4, 4)).tolist()}), "imagin"),
        "lost columns": (DISPLAY.partition("  Column 4")[0], "4 rows and 3 columns"),
        "two factors": (f"100 *\n100 *\n{PLAIN}", "line 2"),
        "error bars": (pmatrix(H).replace("480", "480 \\pm 5"), "line 3"),
        "unit key": (json.dumps({"unit": "hartree", "H": H.tolist()}), "not supported"),
        "scaled unit": (json.dumps({"unit": "1000 cm-1", "H": ROWS}), "not applied"),
        "unit in a name": (f"H_au = {LIST}", "not supported"),
        "siunitx": (tabular(lines(H, "&", row="{}\\\\"), "\\si{\\micro\\eV}"), "not supported"),
        "wavelengths": (f",{','.join(NAMES)},E (nm)\n" + labelled(WIDE([J, E])), "nm"),
        "two diagonals": (f",{','.join(NAMES)},Energy\n" + labelled(WIDE([H, E + 5])), "columns"),
        "distances alone": ("i,j,distance\n" + pairs("1234", cells=","), "none headed"),
        "misspelt name": (pairs(NAMES).replace("a602 b606", "a602 b660"), "b660 has no energy"),
        "spoilt value": (pairs(NAMES).replace("25.5", "n/a"), "line 6, column 3"),
        "short frame": (frames(5)[:-4], "line 5 has 10 cells"),
        "nesting": ("[" * 40 + "]" * 40, f"limit of {limits.MAX_NESTING} levels"),
    },
)
def test_refusals(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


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
