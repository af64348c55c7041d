"""A file with one line dropped, doubled or given a factor is read as it then says, or refused."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qutip_hodge.io.hamiltonian import read_hamiltonian

# A writer gives its lines, and for some of them what the file says once they are changed:
# {line: {change: matrix}}. After any other change it still says H, or says nothing.
CHANGES = {
    "dropped": lambda line: [],
    "doubled": lambda line: [line, line],
    "factor before": lambda line: [f"3 * {line}"],
    "factor after": lambda line: [f"{line} * 3"],
    "factor above": lambda line: ["3 *", line],
    "factor below": lambda line: [line, "* 3"],
}


def rows(matrix, between=" ", form="{}", unit="j"):
    def spelled(value):
        return f"{value.real:.9g}" + (f"{value.imag:+.9g}{unit}" if np.iscomplexobj(value) else "")

    return [form.format(between.join(map(spelled, row))) for row in matrix]


def names(H):
    return [f"a{602 + n}" for n in range(len(H))]


def labelled(H, matrix, between=",", form="{}"):
    return [f"{n}{between}{r}" for n, r in zip(names(H), rows(matrix, between, form), strict=True)]


def ahead(H):
    return {"factor before": 3 * H, "factor above": 3 * H}


def behind(H):
    return {"factor after": 3 * H, "factor below": 3 * H}


def unrelated(H):
    return dict.fromkeys(CHANGES, H)


def scaled_above(H, count):
    """A factor above the numbers is applied, on whichever side of a header it stands."""
    said = {n: {"factor above": 3 * H, "factor below": 3 * H} for n in range(count)}
    return said | {count: {"factor above": 3 * H}}


def python(H):
    lines = ["import numpy as np", "H = np.array([", *rows(H / 100, ", ", "  [{}],"), "]) * 100"]
    return lines, {0: unrelated(H), len(lines) - 1: behind(H)}


def printed(H):
    lines = rows(H, " ", " [{}]")
    lines[0], lines[-1] = f"[{lines[0][1:]}", f"{lines[-1]}]"
    return lines, {0: ahead(H), len(H) - 1: behind(H)}


def matlab(H):
    return ["H = 100*[", *rows(H / 100, " ", "{};", "i"), "];"], {}


def display(H):
    first, second = rows(H[:, :2] / 100, "   ", unit="i"), rows(H[:, 2:] / 100, "   ", unit="i")
    lines = ["H =", "1.0e+02 *", "Columns 1 through 2", *first, f"Columns 3 through {len(H)}"]
    return lines + second, {1: {"dropped": H / 100, "factor before": 3 * H}}


def mathematica(H):
    lines = rows(H, ", ", "{{{}}},", " I")
    return ["H = {", *lines[:-1], lines[-1][:-1], "};"], {}


def keyed(H):
    lines = rows(H.real, ", ", "[{}],")
    lines = ["{", '"unit": "rad/ps",', '"H": [', *lines[:-1], lines[-1][:-1], "]", "}"]
    return lines, {0: ahead(H), len(H) + 3: behind(H), len(H) + 4: behind(H)}


def tabular(H):
    head = ["\\begin{tabular}{lrrrr}", " & ".join(["", *names(H)]) + r" \\"]
    return [*head, *labelled(H, H, " & ", r"{} \\"), "\\end{tabular}"], {}


def pmatrix(H):
    lines = ["\\begin{pmatrix}", *rows(H, " & ", r"{} \\"), "\\end{pmatrix}"]
    return lines, {0: ahead(H), len(H) + 1: behind(H)}


def plain(H):
    return rows(H), {0: {"factor above": 3 * H}}


def pairs(H, sites, head=(), extra=""):
    lines, said = [*head], {}
    for i, j in zip(*np.triu_indices(len(H)), strict=True):
        without = H.copy()
        without[i, j] = without[j, i] = 0
        said[len(lines)] = {"dropped": without}
        lines.append(f"{sites[i]},{sites[j]},{extra}{rows([[H[i, j]]])[0]}")
    for n, changes in scaled_above(H, len(head)).items():
        said[n] = said.get(n, {}) | changes
    return lines, said


def parts(H):
    return H.diagonal().real, H - np.diag(H.diagonal())


def energy_column(H):
    energies, couplings = parts(H)
    body = labelled(H, np.column_stack([energies, couplings]))
    return [",".join(["site", "E", *names(H)]), *body], scaled_above(H, 1)


def energy_row(H):
    energies, couplings = parts(H)
    last = "Energy," + rows([energies], ",")[0]
    lines = [",".join(["", *names(H)]), *labelled(H, couplings), last]
    return lines, scaled_above(H, 1) | {len(H) + 1: {"dropped": couplings}}


def trajectory(H):
    frames = [(H + n * np.eye(len(H)))[np.triu_indices(len(H))] for n in range(3)]
    lines = [f"{n} {row}" for n, row in enumerate(rows(frames))]
    return lines, {0: {"dropped": H + np.eye(len(H)), "factor above": 3 * H}}


def headed(H):
    density = rows(np.diag(np.arange(len(H)) == 0) * 1.0, ",")
    lines = ["NumStates=4", "Hamiltonian:", *rows(H, ", "), "InitialDensityMatrix:", *density]
    said = {n: unrelated(H) for n in (0, *range(len(H) + 2, len(lines)))}
    said[0] |= scaled_above(H, 1)[0]
    return lines, scaled_above(H, 2) | said


WRITERS = {
    **{f.__name__: f for f in (python, printed, matlab, display, mathematica, keyed, tabular)},
    **{f.__name__: f for f in (pmatrix, plain, energy_column, energy_row, trajectory, headed)},
    "named": lambda H: pairs(H, names(H)),
    "residues": lambda H: pairs(H, range(602, 700, 3)),
    "distances": lambda H: pairs(H, range(1, 20), ["i,j,distance,coupling"], "12.5,"),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("damage") / "h.txt"

    def read(lines, **options):
        path.write_text("\n".join(lines))
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*couplings only")
                return read_hamiltonian(path, "rad/ps", **options).H.full()
        except ValueError as error:
            assert "; " in str(error)
            return None

    return read


def same(matrix, other):
    return (
        other is not None and matrix.shape == other.shape and np.allclose(matrix, other, 1e-12, 0)
    )


@pytest.mark.parametrize("name", WRITERS)
@settings(derandomize=True, deadline=None, max_examples=4, database=None)
@given(st.integers(0, 2**32), st.integers(3, 6), st.sampled_from([0, 300, 12000]), st.booleans())
def test_one_changed_line(read, name, seed, size, offset, is_complex):
    real, imaginary = np.random.default_rng(seed).uniform(-50, 50, (2, size, size))
    half = real + 1j * imaginary if is_complex and name != "keyed" else real
    H = (half + half.conj().T + offset * np.eye(size)).round(2)
    options = {"frame": 0} if name == "trajectory" else {}
    lines, said = WRITERS[name](H)
    assert same(read(lines, **options), H)
    for n, line in enumerate(lines):
        for change, changed in CHANGES.items():
            text = lines[:n] + changed(line) + lines[n + 1 :]
            result = read(text, **options)
            # A factor is never dropped: a file that has one no longer says H.
            truth = said.get(n, {}).get(change, None if "factor" in change else H)
            assert result is None or same(result, truth), "\n".join(text)
