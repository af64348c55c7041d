"""Any matrix reads back the same, and a damaged file is never read as another matrix."""

import warnings

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from qutip_hodge.io.hamiltonian import read_hamiltonian

seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)


def table(matrix, row=lambda cells, n: cells):
    return [row(list(cells), n) for n, cells in enumerate(matrix)]


def edges(matrix, first, pairs):
    return [[str(i + first), str(j + first), matrix[i, j]] for i, j in zip(*pairs, strict=True)]


def names(matrix):
    return [f"Chl{n}" for n in range(len(matrix))]


def numbers(matrix):
    return [str(n + 1) for n in range(len(matrix))]


#: The value of layout= for each way to write a matrix, and its rows.
WRITERS = {
    "square": ("square", table),
    "upper zeros": ("square", lambda H: table(np.triu(H))),
    "lower zeros": ("square", lambda H: table(np.tril(H))),
    "upper blanks": ("square", lambda H: table(H, lambda row, n: [""] * n + row[n:])),
    "upper ragged": ("square", lambda H: table(H, lambda row, n: row[n:])),
    "lower ragged": ("square", lambda H: table(H, lambda row, n: row[: n + 1])),
    "header": ("square", lambda H: [numbers(H), *table(H)]),
    "labels": ("square", lambda H: [["", *names(H)], *table(H, lambda r, n: [names(H)[n], *r])]),
    "numbers": ("square", lambda H: [["", *numbers(H)], *table(H, lambda r, n: [str(n + 1), *r])]),
    "dipoles": ("square", lambda H: table(H, lambda row, n: [*row, 0.6, -0.8, 0.0])),
    "flat row": ("flat", lambda H: [H.ravel()]),
    "flat column": ("flat", lambda H: H.reshape(-1, 1)),
    "packed upper": ("packed-upper", lambda H: [H[np.triu_indices(len(H))]]),
    "packed lower": ("packed-lower", lambda H: H[np.tril_indices(len(H))][:, None]),
    "edges from 0": ("edges", lambda H: edges(H, 0, np.indices(H.shape).reshape(2, -1))),
    "edges from 1": ("edges", lambda H: edges(H, 1, np.tril_indices(len(H)))),
}


@st.composite
def matrices(draw, offsets, smallest=2, densities=(1, 1, 0.4)):
    size = draw(st.integers(smallest, 9))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    real, imaginary = rng.uniform(-100, 100, (2, size, size)).round(
        draw(st.sampled_from([0, 1, 6]))
    )
    upper = np.triu(real + 1j * imaginary if draw(st.booleans()) else real, 1)
    upper *= rng.random((size, size)) < draw(st.sampled_from(densities))
    return upper + upper.conj().T + np.diag(real.diagonal() + draw(st.sampled_from(offsets)))


@st.composite
def spellings(draw):
    separator, decimal = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,"]))
    minus, line_end = (
        draw(st.sampled_from("-−")),
        draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"])),
    )
    title = draw(st.sampled_from(["", "# a comment\n", "The Hamiltonian of 1 complex\n"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))

    def cell(value):
        return str(value).replace(".", decimal).replace("-", minus)

    def spell(rows):
        return (title + line_end.join(separator.join(map(cell, r)) for r in rows)).encode(encoding)

    return spell


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("properties") / "h.txt"

    def read(content, **options):
        """Return the matrix, or the message of the reader's own error."""
        path.write_bytes(content)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*couplings only")
                return read_hamiltonian(path, "rad/ps", **options).H.full()
        except ValueError as error:
            message = str(error)
        assert message.startswith(str(path)) and message.isprintable() and "; " in message
        return message

    return read


@seeded
@given(matrices([12000]), st.sampled_from(list(WRITERS)), spellings())
def test_absolute_energies_need_no_option(read, H, writer, spell):
    # Nothing tells whether the one complex coupling of a packed dimer is H12 or H21.
    assume(len(H) > 2 or "packed" not in writer or not H.imag.any())
    np.testing.assert_array_equal(read(spell(WRITERS[writer][1](H))), H)


@seeded
@given(matrices([0, 100]), st.sampled_from(list(WRITERS)), spellings())
def test_any_matrix_reads_back_or_asks_for_its_layout(read, H, writer, spell):
    layout, write = WRITERS[writer]
    content = spell(write(H))
    np.testing.assert_array_equal(read(content, layout=layout), H)
    unaided = read(content)
    assert repr(layout) in unaided if isinstance(unaided, str) else np.array_equal(unaided, H)


@seeded
@given(
    matrices([12000], smallest=4, densities=[1]),
    st.sampled_from(list(WRITERS)),
    spellings(),
    st.sampled_from(["n/a", "#N/A", "nan", "inf", "about 5", "1.2.3"]),
    st.integers(0, 1000),
)
def test_a_spoilt_number_never_gives_another_matrix(read, H, writer, spell, spoilt, place):
    rows = [list(row) for row in WRITERS[writer][1](H)]
    places = [(m, n) for m, row in enumerate(rows) for n, c in enumerate(row) if type(c) is not str]
    m, n = places[place % len(places)]
    rows[m][n] = spoilt
    result = read(spell(rows))
    assert isinstance(result, str) or np.array_equal(result, H)


@seeded
@given(
    st.sampled_from([b"", b"", b"", b"PK\x03\x04", b"\x93NUMPY\x01\x00", b"\xff\xfe"]),
    st.binary(max_size=100)
    | st.lists(st.sampled_from([*'0112233 ,,;\t\n\n\n-.#"()[ejA', "nan"]), max_size=40).map(
        lambda pieces: "".join(pieces).encode()
    ),
)
def test_any_bytes_give_a_matrix_or_a_clear_error(read, signature, content):
    result = read(signature + content)
    if not isinstance(result, str):
        assert np.isfinite(result).all() and np.array_equal(result, result.conj().T)
