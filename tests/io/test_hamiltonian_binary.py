"""Workbooks, NumPy files, and the limits on every kind of file."""

import zipfile

import numpy as np
import openpyxl
import pytest
from scipy import io, sparse

from qutip_hodge.io.hamiltonian import limits, read_hamiltonian
from qutip_hodge.models.units import ENERGY_UNITS

H = np.array([[12400, -87.5, 5], [-87.5, 12500, 30], [5, 30, 12200]])


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(list(row))
        book.save(tmp_path / "h.xlsx")
        return tmp_path / "h.xlsx"

    return workbook


def matrix(path, **options):
    return read_hamiltonian(path, "rad/ps", **options).H.full()


def test_sheet_with_title_labels_and_stray_cells(workbook):
    rows = [[None, name, *row, None, 7] for name, row in zip("ABC", H, strict=True)]
    rows[0][3] = "-87,5"
    sites = read_hamiltonian(workbook(H=[["In rad/ps"], [], [None, None, *"ABC"], *rows, [], [1]]))
    assert np.array_equal(sites.H.full(), H)
    assert sites.labels == ("A", "B", "C")


def test_symmetry_picks_the_sheet(workbook):
    values, vectors = np.linalg.eigh(H)
    path = workbook(notes=[["Version", 2]], values=np.diag(values), H=H, vectors=vectors[[2, 0, 1]])
    assert np.array_equal(matrix(path), H)


@pytest.mark.parametrize("flaw", [0, 1])
def test_rival_sheets_need_the_option(workbook, flaw):
    path = workbook(wild=H + flaw * np.eye(3, k=2), mutant=2 * H)
    with pytest.raises(ValueError, match=r"'wild', 'mutant'.*--sheet"):
        matrix(path)
    for sheet in ("mutant", 2, "2"):
        assert np.array_equal(matrix(path, sheet=sheet), 2 * H)
    with pytest.raises(ValueError, match="no sheet 3"):
        matrix(path, sheet=3)


@pytest.mark.parametrize("cell", ["#DIV/0!", "=B1", True])
def test_bad_cell_is_named(workbook, cell):
    with pytest.raises(ValueError, match="sheet 'H': cell A2 holds"):
        matrix(workbook(H=[H[0], [cell, 12500, 30], H[2]]))


def test_damaged_workbook(workbook):
    path = workbook(H=H)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match=r"not a readable \.xlsx"):
        matrix(path)


@pytest.mark.parametrize(
    "array", [H, H.astype(">f4"), H.ravel(), H[np.triu_indices(3)], np.triu(H), H[None] + 0j]
)
def test_npy(tmp_path, array):
    np.save(tmp_path / "h.npy", array)
    assert np.array_equal(matrix(tmp_path / "h.npy"), H)


@pytest.mark.parametrize("array", [H.astype(object), H.astype(str), np.stack([H, H]), H[:0]])
def test_npy_that_is_no_matrix_of_numbers(tmp_path, array):
    np.save(tmp_path / "h.npy", array)
    with pytest.raises(ValueError, match="save one matrix of numbers"):
        matrix(tmp_path / "h.npy")


SAVERS = {
    "h.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "h.mat": lambda path, variables: io.savemat(path, variables, do_compression=True),
}


@pytest.mark.parametrize("name", SAVERS)
def test_variables(tmp_path, name):
    path, labels = tmp_path / name, np.array(["A", "Bb", "C"])
    others = {"rho0": np.full((3, 3), 1 / 3), "T": 300, "extra": np.array([{"a": 1}])}
    SAVERS[name](path, {"M": H, "labels": labels, "unit": "meV", **others})
    sites = read_hamiltonian(path)
    assert (sites.labels, sites.unit) == (("A", "Bb", "C"), "meV")
    np.testing.assert_allclose(sites.H.full() / ENERGY_UNITS["meV"], H)
    with pytest.raises(ValueError, match="save one matrix of numbers"):
        matrix(path, sheet="extra")

    SAVERS[name](path, {"wild": H, "mutant": 2 * H})
    with pytest.raises(ValueError, match=r"'wild', 'mutant'.*--sheet"):
        matrix(path)
    assert np.array_equal(matrix(path, sheet="mutant"), 2 * H)

    SAVERS[name](path, {"E": H.diagonal(), "J": H - np.diag(H.diagonal())})
    assert np.array_equal(matrix(path), H)

    SAVERS[name](path, {"H": np.zeros((2100, 2100))})
    with pytest.raises(ValueError, match="bytes unpacked"):
        matrix(path)


def test_sparse_and_damaged_mat(tmp_path):
    path = tmp_path / "h.mat"
    io.savemat(path, {"H": sparse.csc_matrix(H)})
    assert np.array_equal(matrix(path), H)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match=r"not a readable \.mat"):
        matrix(path)


@pytest.mark.parametrize(
    ("shape", "message"),
    [((10**6, 10**6), "500 sites"), ((10**12,), "cells"), ((3, 3), "readable")],
)
def test_npy_header_is_checked_before_loading(tmp_path, shape, message):
    with open(tmp_path / "h.npy", "wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(ValueError, match=message):
        matrix(tmp_path / "h.npy")


@pytest.mark.parametrize(
    ("piece", "repeats", "message"),
    [
        (" ", limits.MAX_FILE_BYTES + 1, "bytes"),
        ("1\n", limits.MAX_ROWS + 1, "lines"),
        ("1,", limits.MAX_CELLS + 1, "cells"),
        ("1 " * 600 + "\n", 600, "500 sites"),
        ("1 " * 501 + "\n", 501, "500 sites"),
        ("1 2 5.5\n2 1000000000 3.5\n", 1, "500 sites"),
        ("1 501 5.5\n", 9, "500 sites"),
    ],
    ids=["bytes", "lines", "cells", "wide", "one-too-many", "far-site", "near-site"],
)
def test_text_limits(tmp_path, piece, repeats, message):
    (tmp_path / "h.txt").write_text(piece * repeats)
    with pytest.raises(ValueError, match=f"limit of .*{message}"):
        matrix(tmp_path / "h.txt")


def test_the_most_sites_are_read(tmp_path):
    size = limits.MAX_SITES
    (tmp_path / "h.txt").write_text("".join(f"{n} {n} {n}.5\n" for n in range(size)))
    assert np.array_equal(matrix(tmp_path / "h.txt"), np.diag(np.arange(size) + 0.5))


@pytest.mark.parametrize(
    ("parts", "piece", "repeats", "message"),
    [
        (1, " ", limits.MAX_UNPACKED_BYTES, "bytes unpacked"),
        (1, "<c></c>", limits.MAX_WORKBOOK_VALUES, "filled cells"),
        (limits.MAX_PARTS, "", 1, "parts"),
    ],
)
def test_workbook_limits(workbook, parts, piece, repeats, message):
    path = workbook(H=H)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        for part in range(parts):
            archive.writestr(f"padding{part}", piece * repeats)
    with pytest.raises(ValueError, match=f"limit of .*{message}"):
        matrix(path)
