"""Layouts, spellings, labels and ambiguities, on files that the tests write."""

import numpy as np
import pytest

from qutip_hodge.io.hamiltonian import read_hamiltonian
from qutip_hodge.models.units import CM, ENERGY_UNITS

H = np.array([[12400, -87.5, 5], [-87.5, 12500, 30], [5, 30, 12200]])
COUPLINGS = H - np.diag(H.diagonal())
SQUARE = "12400,-87.5,5\n-87.5,12500,30\n5,30,12200\n"
NO_DIAGONAL = "0,-87.5,5\n-87.5,0,30\n5,30,0\n"
LABELLED = ",A,B,C\nA,12400,-87.5,5\nB,-87.5,12500,30\nC,5,30,12200\n"


def assert_matrix(sites, expected):
    np.testing.assert_allclose(sites.H.full() / ENERGY_UNITS[sites.unit], expected, rtol=1e-13)


@pytest.mark.parametrize(
    "content",
    [
        SQUARE,
        "12400 -87.5 5\n0 12500 30\n0 0 12200",
        "12400,0,0\n-87.5,12500,0\n5,30,12200",
        "12400,-87.5,5\n,12500,30\n,,12200",
        "12400\t-87.5\t5\n\t12500\t30\n\t\t12200",
        "12400,,\n-87.5,12500,\n5,30,12200",
        "12400 -87.5 5\nnan 12500 30\n– - 12200",
        "12400 -87.5 5\n12500 30\n12200",
        "12400,-87.5,5\n12500,30,\n12200,,",
        "12400\n-87.5 12500\n5 30 12200",
        "12400 -87.5 5 12500 30 12200",
        "12400 -87.5 12500 5 30 12200",
        "12400 -87.5 5 12500\n30 12200",
        SQUARE.replace(",", "\n"),
        SQUARE.replace(",", "\n").replace(".", ","),
        "12400 -87.5\n5\n-87.5 12500\n30\n5 30\n12200",
        "0 0 12400\n0 1 -87.5\n0 2 5\n1 1 12500\n1 2 30\n2 2 12200",
        "i,j,H\n1,1,12400\n2,1,-87.5\n1,2,-87.5\n1,3,5\n2,2,12500\n3,2,30\n3,3,12200",
        "1  1\t12400\n1  2\t-87.5\n1  3\t5\n2  2\t12500\n2  3\t30\n3  3\t12200",
        ",i,j,H\n0,1,1,12400\n1,1,2,-87.5\n2,1,3,5\n3,2,2,12500\n4,2,3,30\n5,3,3,12200",
        "%%MatrixMarket\n3 3 6\n1 1 12400\n2 1 -87.5\n3 1 5\n2 2 12500\n3 2 30\n3 3 12200",
        "H,i,j\n12400,1,1\n-87.5,1,2\n5,1,3\n12500,2,2\n30,2,3\n12200,3,3",
        "0,1,2\n" + SQUARE,
        "1,2,3\n" + SQUARE,
        ",0,1,2\n0,12400,-87.5,5\n1,-87.5,12500,30\n2,5,30,12200",
        "site,1,2,3\n1,12400,-87.5,5\n2,-87.5,12500,30\n3,5,30,12200",
        "1 2 3\n1 12400 -87.5 5\n2 12500 30\n3 12200",
        "1 12400\n2 -87.5 12500\n3 5 30 12200",
        "3\n" + SQUARE,
        "FMO site Hamiltonian\n\n" + SQUARE.replace(",", " "),
        "Table 2\nSites,3\nTemperature,300\n" + SQUARE,
        "# made by hand\n% twice\n12400 -87.5 5 # one\n! two\n-87.5 12500 30\n5 30 12200",
        "12400,-87.5,5,1,0,0\n-87.5,12500,30,0,1,0\n5,30,12200,0,0,1",
        "12400,-87.5,5,,7\n-87.5,12500,30\n5,30,12200\n\n1,2",
        SQUARE + "Total,12317.5,12442.5,12235",
        ",,\n,12400,-87.5,5,\n,-87.5,12500,30,\n\n,5,30,12200,\n,,,",
        "[[12400. -87.5 5.]\n [-87.5 12500. 30.]\n [5. 30. 12200.]]",
        "|1|2|3|\n|---|---|---|\n|12400|-87.5|5|\n|-87.5|12500|30|\n|5|30|12200|",
        "12400;-87,5;5\n-87,5;12500;30\n5;30;12200",
        "12400 -87,5 5\n-87,5 12500 30\n5 30 12200",
        "12.400;-87,5;5\n-87,5;12.500;30\n5;30;12\u00a0200",
        '"12,400",-87.5,5\n-87.5,"12,500",30\n5,30,"12,200"',
        "1.24D+04 -8.75d1 5\n-87.5 1.25E4 +30\n5 30 12200",
        SQUARE.replace("-", "−"),
        SQUARE.replace("\n", "\r"),
        SQUARE.replace("\n", "\r\r\n"),
        SQUARE.replace("\n", ";\n"),
        *(SQUARE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("# Müh\n" + SQUARE.replace("-", "–")).encode("cp1252"),
    ],
)
def test_layouts_and_spellings(read, content):
    sites = read(content)
    assert_matrix(sites, H)
    assert sites.labels == ("1", "2", "3")


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        (LABELLED, "A,B,C"),
        ("A,B,C\n" + SQUARE, "A,B,C"),
        ("A,B,C\ncm-1,cm-1,cm-1\n" + SQUARE, "A,B,C"),
        ("# sites: a602 a603 b606\n" + SQUARE, "a602,a603,b606"),
        ("601,602,603\n" + SQUARE, "601,602,603"),
        ("Chl 1 Chl 2 Chl 3\n" + SQUARE.replace(",", " "), "Chl 1,Chl 2,Chl 3"),
        ("Chl 1\tChl 2\tChl 3\n" + SQUARE.replace(",", "\t"), "Chl 1,Chl 2,Chl 3"),
        ("Chl 1 12400 -87.5 5\nChl 2 -87.5 12500 30\nChl 3 5 30 12200", "Chl 1,Chl 2,Chl 3"),
        ('"A" "B b" "C"\n"A" 12400 -87.5 5\n"B b" -87.5 12500 30\n"C" 5 30 12200', "A,B b,C"),
        ("A 12400\nB -87.5 12500\nC 5 30 12200", "A,B,C"),
        ("1,A,12400,-87.5,5\n2,B,-87.5,12500,30\n3,C,5,30,12200", "A,B,C"),
        (",C,A,B\nA,5,12400,-87.5\nB,30,-87.5,12500\nC,12200,5,30", "A,B,C"),
        ("C,B,A,\n5,-87.5,12400,A\n30,12500,-87.5,B\n12200,30,5,C", "A,B,C"),
        (LABELLED.replace("B", "A"), "A#1,A#2,C"),
        (LABELLED.replace("A", "=A1").replace("B", "$<b>"), "=A1,$<b>,C"),
        (LABELLED.replace("A", "é").encode("cp1252"), "é,B,C"),
    ],
)
def test_labels(read, content, labels):
    sites = read(content)
    assert_matrix(sites, H)
    assert sites.labels == tuple(labels.split(","))


@pytest.mark.parametrize(
    "content",
    [
        "1,2+3j\n2-3j,4",
        "(1+0j) (2+3j)\n(2+-3j) (4+0j)",
        "1 + 0i  2 + 3i\n2 - 3i  4 + 0i",
        "(1.0,0.0) (2.0, 3.0)\n(2.0,-3.0) (4.0,0.0)",
        "1,2+3j\n,4",
        "i j re im\n1 1 1 0\n2 1 2 -3\n2 2 4 0",
    ],
)
def test_complex_entries(read, content):
    assert_matrix(read(content), [[1, 2 + 3j], [2 - 3j, 4]])


@pytest.mark.parametrize(
    "content",
    [
        NO_DIAGONAL,
        "1 2 -87.5\n1 3 5\n2 3 30",
        "0 -87.5 5 0 30 0",
        "-,-87.5,5\n,-,30\n,,-",
        ",A,B,C\nA,,-87.5,5\nB,,,30\nC,,,",
        ",A,B,C\nA,,,\nB,-87.5,,\nC,5,30,",
        ",2,3\n1,-87.5,5\n2,,30",
        ",1,2,3\n1,,-87.5,5\n2,,,30\n3,,,",
        ",1,2,3\n1,,,\n2,-87.5,,\n3,5,30,",
    ],
)
def test_couplings_only_are_announced(read, content):
    with pytest.warns(UserWarning, match="couplings only"):
        sites = read(content)
    assert_matrix(sites, COUPLINGS)
    assert "--site-energies" in sites.notes[0]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("1 -2 3 4 5 6", {"layout": "packed-upper"}, [[1, -2, 3], [-2, 4, 5], [3, 5, 6]]),
        ("1 -2 3 4 5 6", {"layout": "packed-lower"}, [[1, -2, 4], [-2, 3, 5], [4, 5, 6]]),
        ("-8 5\n3", {"layout": "square"}, [[-8, 5], [5, 3]]),
        ("0,1,2\n1,7,3\n2,3,9", {"layout": "numbered"}, [[7, 3], [3, 9]]),
        ("0,1,2\n1,7,3\n2,3,9", {"layout": "square"}, [[0, 1, 2], [1, 7, 3], [2, 3, 9]]),
        ("90,-8,5\n-8,70,3", {"layout": "square"}, [[90, -8], [-8, 70]]),
        ("9,1,\n1,8,2\n,2,7", {"layout": "square"}, [[9, 1, 0], [1, 8, 2], [0, 2, 7]]),
        ("1 1 9\n1 3 5\n3 1 5\n3 3 8\n1 1 9", {"layout": "edges"}, [[9, 0, 5], [0] * 3, [5, 0, 8]]),
        ("12,400;-87\n-87;12,500", {"decimal": "."}, [[12400, -87], [-87, 12500]]),
        ("12,400;-87\n-87;12,500", {"decimal": ","}, [[12.4, -87], [-87, 12.5]]),
        ("12.400;-87\n-87;12.500", {"decimal": ","}, [[12400, -87], [-87, 12500]]),
        ("90,12\n11,70", {"symmetrize": True}, [[90, 11.5], [11.5, 70]]),
    ],
)
def test_the_error_names_the_option_that_settles_a_file(read, content, options, expected):
    [(name, value)] = options.items()
    with pytest.raises(ValueError, match=f"{name}=.*--{name}") as error:
        read(content)
    assert repr(value) in str(error.value)
    assert_matrix(read(content, **options), expected)


@pytest.mark.parametrize(("content", "side"), [("-87.5 5\n30", "upper"), ("-87.5\n5 30", "lower")])
def test_triangle_without_its_diagonal(read, content, side):
    with pytest.raises(ValueError, match=f"couplings-{side}"):
        read(content)
    assert_matrix(read(content, layout=f"couplings-{side}", site_energies=H.diagonal()), H)


def test_small_whole_numbers_are_not_taken_for_labels(read):
    assert_matrix(read("1,2,3\n2,4,5\n3,5,6"), [[1, 2, 3], [2, 4, 5], [3, 5, 6]])


def test_36_numbers_are_settled_by_their_values(read):
    noise = np.random.default_rng(0).uniform(-50, 50, (8, 8))
    eight = noise + noise.T + 12000 * np.eye(8)
    assert_matrix(read(" ".join(map(str, eight[np.triu_indices(8)]))), eight)
    assert_matrix(read(" ".join(map(str, eight[:6, :6].flat))), eight[:6, :6])
    with pytest.raises(ValueError, match=r"'flat' \(6 sites.*'packed-upper' \(8 sites"):
        read(" ".join(map(str, noise[:6, :6].flat)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table of numbers"),
        ("12400", "do not fill a matrix"),
        ("1.5 2 3 4 5 6 7", "its 7 numbers"),
        (SQUARE.replace("12500", "n/a"), "line 2, column 2 holds 'n/a'"),
        (SQUARE.replace("12400", "#N/A"), "line 1, column 1 holds '#N/A'"),
        ("n/a,57,87\n57,12500,30\n87,30,12200", "line 1, column 1 holds 'n/a'"),
        ("0,0\n-87.5,12500,0\n5,30,12200", "line 1, column 3 has no value"),
        ("900,5,1,0,0\n5,0,1,0", "line 2 ends before column 5"),
        ("1 1 900\n1 2 5\n2 2 700\n2 3 1\n1 3 6", "site 3 has no energy"),
        ("1 2 50", "one coupling or a packed triangle"),
        ("4 4 4\n1 2 5\n2 3 4\n3 4 2\n1 4 7", "line 1 may give the size"),
        ("#REF! -87.5 5\n12500 30\n12200", "line 1, column 1"),
        (SQUARE.replace("12500", "nan"), "line 2, column 2 has no value"),
        (SQUARE.replace("12200", "1e999"), "line 3, column 3 holds 'inf'"),
        (SQUARE.replace("30\n", "\n"), "line 2, column 3 has no value"),
        (SQUARE.replace("-87.5", "(87.5)"), "line 1, column 2"),
        (SQUARE + "1,1,7", "line 4 continues"),
        (SQUARE + "\n" + SQUARE, "second block of numbers starts at line 5"),
        (LABELLED.replace("\nC,5,30,12200", ""), "rows are missing after line 3"),
        (LABELLED.replace("\nA", "\nB"), "line 2 is labelled 'B'"),
        ("1+1j,2\n2,4", r"H\[1,1\] = 1\+1j is not real"),
        ("1,2+3j\n2+3j,4", "not Hermitian"),
        ("1 1 9\n1 2 5\n2 2 7\n2 3 1\n1 2 6", "line 5 gives the pair 1, 2 a second value"),
        ("1 1 9\n1 2 5\n2 2 7\n2 3 1\n2 1 6", r"H\[1,2\] = 5 but H\[2,1\] = 6"),
        ("1 1 9\n1 2 5\n2 2 7\n2 3 1\n-1 1 6", "line 5 is not i, j, value"),
        ("1 1 9 1\n1 2 5 1\n2 2 7 1\n2 3 1 1\n3 3 6 1\n1 3 2 1", "more numbers than i, j"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls or"),
    ],
)
def test_broken_files_are_refused_on_one_line(read, content, message):
    with pytest.raises(ValueError, match=rf"h\.txt: .*{message}") as error:
        read(content)
    assert "\n" not in str(error.value)


def test_missing_file_and_bad_options(read, tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(ValueError, match="cannot be read"):
            read_hamiltonian(path)
    for name, value in {"layout": "round", "decimal": ";", "unit": "nm", "sheet": 1}.items():
        with pytest.raises(ValueError, match=f"--{name}"):
            read(SQUARE, **{name: value})


def test_rounding_is_averaged_and_tiny_entries_are_kept(read):
    sites = read("12400,-87.5001,1e-20\n-87.5003,12500,30\n1e-20,30,12200")
    matrix = sites.H.full()
    assert np.array_equal(matrix, matrix.conj().T)
    np.testing.assert_allclose(matrix[0, 1:] / CM, [-87.5002, 1e-20], rtol=1e-13)
    assert "0.0002" in sites.notes[0]


def test_what_is_left_out_is_noted(read):
    notes = read("12400,-87.5,5,,7\n-87.5,12500,30\n5,30,12200\n\n1,2").notes
    assert "line 3, column 3" in notes[0]
    assert "line 5" in notes[1]


@pytest.mark.parametrize(
    ("unit", "spellings"),
    [
        ("cm-1", ["cm-1", "cm⁻¹", "cm^-1", "cm$^{-1}$", "1/cm", "cm−1", "wavenumbers", "CM-1"]),
        ("meV", ["meV", "mev", "millielectronvolts"]),
        ("eV", ["eV", "electron volts"]),
        ("THz", ["THz", "terahertz"]),
        ("rad/ps", ["rad/ps", "rad ps^-1", "ps-1", "radians per ps"]),
    ],
)
def test_unit_spellings(read, unit, spellings):
    for spelling in spellings:
        for sites in (
            read(SQUARE, spelling),
            read(f"# Units: {spelling}\n{SQUARE}", None),
            read(f"H ({spelling}){LABELLED}", unit),
            read(f"Hamiltonian in {spelling}, rates in 1/ps\n{SQUARE}", None),
        ):
            assert (sites.unit, sites.notes) == (unit, ())
            assert_matrix(sites, H)


@pytest.mark.parametrize("title", ["", "# seven levels, dipoles in a.u.\n"])
def test_assumed_unit_is_announced(read, title):
    with pytest.warns(UserWarning, match="cm-1 is assumed"):
        sites = read(title + SQUARE, None)
    assert sites.unit == "cm-1"
    assert "assumed" in sites.notes[0]


@pytest.mark.parametrize(
    ("title", "unit", "message"),
    [
        ("in meV", "eV", "states the unit meV, but"),
        ("converted from eV to cm-1", None, "cm-1 and eV"),
        ("shifted by 1.5 eV", None, "in doubt"),
        ("Units: furlongs", None, "in doubt"),
        ("point dipole approximation (meV)", None, "in doubt"),
        ("site energies (eV) and couplings (meV)", "eV", "convert them to one unit"),
        ("energies in nm, couplings in cm-1", None, "convert them to one unit"),
        ("Units: Hartree", "cm-1", "not supported"),
        ("in units of 100 cm-1", "cm-1", "work it into the numbers"),
    ],
)
def test_doubtful_units_are_refused(read, title, unit, message):
    with pytest.raises(ValueError, match=message):
        read(f"# {title}\n{SQUARE}", unit)


@pytest.mark.parametrize(
    "energies",
    [
        "12400\n12500\n12200",
        "12400, 12500, 12200",
        "site energy\n1 12400\n2 12500\n3 12200",
        "0,12400\n1,12500\n2,12200",
        "C;12200,0\nA;12400,0\nB;12500,0",
        "12400,0\n12500,0\n12200,0",
        "B,A,C\n12500,12400,12200",
        "# in eV\n" + "\n".join(map(str, H.diagonal() * CM / ENERGY_UNITS["eV"])),
    ],
)
def test_site_energies_from_a_file(read, tmp_path, energies):
    (tmp_path / "e.txt").write_text(energies)
    assert_matrix(read("A,B,C\n" + NO_DIAGONAL, site_energies=tmp_path / "e.txt"), H)


def test_wrong_site_energies_are_refused(read, tmp_path):
    for energies in ([1, 2], [1, 2, np.nan], [1, 2, 3j], ["a", "b", "c"], [1, [2], 3], 5):
        with pytest.raises(ValueError, match="3 finite real numbers"):
            read(NO_DIAGONAL, site_energies=energies)
    with pytest.raises(ValueError, match="of its own"):
        read(SQUARE, site_energies=[1, 2, 3])
    for content, message in [("1.5\n2.5", "3 real numbers"), ("A 1\nB 2\nD 3", "its labels")]:
        (tmp_path / "e.txt").write_text(content)
        with pytest.raises(ValueError, match=rf"e\.txt: .*{message}"):
            read("A,B,C\n" + NO_DIAGONAL, site_energies=tmp_path / "e.txt")
