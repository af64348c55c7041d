"""Sites and edges as users name them: by number or by label, in either order."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from .._base import checks

Edge = tuple[int, int]
Site = int | str
EdgesLike = Iterable[Sequence[Site]]


def site_index(name: str, site: Any, labels: Sequence[str], valid: range) -> int:
    """Return the basis index of a site number or label. ``labels`` covers the whole basis."""
    if isinstance(site, str):
        if site not in labels:
            shown = ", ".join(repr(labels[index]) for index in valid[:8])
            more = ", …" if len(valid) > 8 else ""
            raise ValueError(f"{name} names {site!r}, but the labels are {shown}{more}.")
        index = labels.index(site)
    elif checks.is_integer(site):
        index = int(site)
    else:
        raise ValueError(f"{name} must name a site by its number or label, but got {site!r}.")
    if index in valid:
        return index
    sites = f"Sites are numbered {valid[0]} to {valid[-1]}."
    if 0 <= index < len(labels):
        state = "loss state" if index == 0 else "sink"
        raise ValueError(f"{name} touches the {state} (index {index}), which is no site. {sites}")
    raise ValueError(f"{name} is out of range: there is no site {index}. {sites}")


def as_edges(edges: Any, index_of: Callable[[str, Any], int]) -> tuple[Edge, ...]:
    """Return distinct edges (m, n) with m ≤ n, in the order given."""
    found: dict[Edge, None] = {}
    for pair in checks.listed("edges", edges):
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise ValueError(
                f"edges must be a list of pairs such as [(1, 3), (2, 3)], but holds {pair!r}."
            )
        name = "edge ({}, {})".format(*pair)
        m, n = sorted(index_of(name, site) for site in pair)
        if (m, n) in found:
            raise ValueError(
                f"{name} is repeated; (n, m) is the same edge as (m, n). List each edge once."
            )
        found[m, n] = None
    return tuple(found)


def format_edges(edges: Sequence[Edge], most: int | None = None) -> str:
    """Return edges as "(1,3) (2,3)", or their number where there are more than ``most``."""
    if most is not None and len(edges) > most:
        return f"{len(edges)} edges"
    return " ".join(f"({m},{n})" for m, n in edges) or "none"
