"""How large a Hamiltonian file may be."""

import math

MAX_SITES = 500
MAX_FILE_BYTES = 16 * 2**20
MAX_UNPACKED_BYTES = 32 * 2**20
MAX_PARTS = 2_000
MAX_MATRICES = 200
MAX_NESTING = 32
MAX_BRACKETS = 300_000
MAX_WORKBOOK_VALUES = 300_000
# These leave room for labels, extra columns and a list of all pairs of the most sites.
MAX_COLUMNS = MAX_SITES + 20
MAX_ROWS = MAX_SITES**2 + 1_000
MAX_CELLS = 1_200_000


def check_limit(count: float, limit: int, what: str) -> None:
    """Refuse a file that has more than `limit` of something."""
    if count > limit:
        raise ValueError(
            f"it exceeds the limit of {limit:,} {what}; save a smaller Hamiltonian on its own, "
            "or pass an array to site_network"
        )


def check_run(count: int, slack: int = 0) -> None:
    """Refuse a run of numbers that is too long for a triangle, and `slack` away from no square."""
    if math.isqrt(count + slack) ** 2 < count - slack:
        check_limit(math.isqrt(2 * (count - slack)), MAX_SITES, "sites, as a packed triangle")


def triangle_side(count: int) -> int | None:
    """Return N if `count` is N(N+1)/2."""
    side = math.isqrt(2 * count)
    return side if side * (side + 1) == 2 * count else None
