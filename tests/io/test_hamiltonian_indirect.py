"""Changes to a matrix that are said in words, or made at a distance from its literal."""

import pytest
from typed import LIST, PAIRS, PLAIN, H, assert_matrix


@pytest.mark.parametrize(
    "title",
    [
        "100 x",
        "# values are 100 times too small",
        "# divided by a hundred",
        "conversion_factor = 100",
        "# in units of J",
        "# H (10⁻² cm-1)",
        "H = -",
        "-H =",
    ],
)
def test_a_title_that_scales_is_refused(read, title):
    with pytest.raises(ValueError, match="line 1"):
        read(f"{title}\n{PLAIN}")


@pytest.mark.parametrize(
    "title",
    [
        "# FMO, 4 x 4, from Table 2",
        "# T = 77 K, dipoles scaled by 0.8",
        "# 10 ns of dynamics, 100 frames",
        "4×4 Matrix{Float64}:",
    ],
)
def test_a_title_that_scales_nothing_of_it_is_skipped(read, title):
    assert_matrix(read(f"{title}\n{PLAIN}"), H)


@pytest.mark.parametrize(
    "script",
    [
        "H = np.array(@)\nfor row in H:\n    row *= 100",
        "H = np.array(@)\nG = H\nG *= 100",
        "def scale(M):\n    M *= 100\nH = np.array(@)\nscale(H)",
        "def sites():\n    return np.array(@)\nH = sites() * 100",
        "H = np.array(@)\nnp.multiply(H, 100, out=H)",
        "H = np.array(@)\nH.__imul__(100)",
        "H = 1e2LinearAlgebra.Symmetric(@)",
    ],
)
def test_a_change_by_another_name_is_refused(read, script):
    with pytest.raises(ValueError, match="not applied"):
        read(script.replace("@", LIST))


@pytest.mark.parametrize("header, more", [("J sign", " -1"), ("J scale", " 100"), ("-J", "")])
def test_a_column_that_changes_the_values_is_refused(read, header, more):
    rows = (f"{i + 1} {j + 1} {H[i, j]}{more}" for i, j in PAIRS)
    with pytest.raises(ValueError, match=r"not applied|none headed"):
        read("\n".join([f"i j {header}", *rows]))
