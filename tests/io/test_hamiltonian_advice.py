"""Scripts, displays, LaTeX and lists that are refused, with advice that works."""

import json

import numpy as np
import pytest
from typed import (
    DISPLAY,
    LIST,
    NAMES,
    PHI,
    PLAIN,
    RHO,
    ROWS,
    SMALL,
    WIDE,
    E,
    H,
    J,
    assert_matrix,
    cases,
    frames,
    labelled,
    lines,
    nested,
    pairs,
    pmatrix,
    tabular,
)

from qutip_hodge.io.hamiltonian import limits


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
        "a number alone": (f"@\n{PLAIN}", "1e2"),
        "a number alone, set off": (f"@\n\n{PLAIN}", "0.01"),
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


@pytest.mark.parametrize("stray", ["100", "12400 12530 12210 12320"])
def test_a_bare_line_of_numbers_is_not_left_out_in_silence(read, stray):
    with pytest.warns(UserWarning, match="from line 6 on are left out.*factor or site energies"):
        assert_matrix(read(f"{PLAIN}\n\n{stray}"), H)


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
