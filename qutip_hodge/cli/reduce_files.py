"""The files that `reduce` writes."""

from collections.abc import Sequence
from pathlib import Path

from .. import plots
from .._base.tables import Table
from ..control.result import check_columns, limit_note
from ..io.saved import save
from ..pulses.control import format_controls
from ..selection.reduction import Reduction
from ..selection.search import SearchResult
from .output import write_figure, write_pulse, write_table


def write_reduction(out: Path, found: Reduction) -> None:
    """Write the results, their tables and pulses, and the summary figure."""
    table, searched, fewest = found.table, list(found.searched), found.fewest
    save({"table": table, "searched": searched, "fewest": fewest}, out / "results.npz")
    write_table(out / "table.csv", table.table(None))
    write_table(out / "ranking.csv", table.ranking.table(most=len(table.ranking.controls)))
    if searched:
        write_table(out / "search.csv", _searched_table(searched))
    if fewest is not None:
        write_table(out / "fewest.csv", _searched_table([fewest]))
    for name, result in found.by_name().items():
        write_pulse(out / f"pulse_{name}.csv", result.pulse)
    drawn = searched or ([fewest] if fewest is not None and fewest.pulse.controls else [])
    write_figure(out / "summary.png", plots.summary, table, drawn)


def _searched_table(searched: Sequence[SearchResult]) -> Table:
    columns = check_columns(searched)
    rows = [
        [
            len(found.pulse.controls),
            found.efficiency,
            *(column[index] for column in columns.values()),
            found.fluence,
            format_controls(found.pulse.controls),
            found.ranked.efficiency,
            found.ranked.fluence,
            format_controls(found.ranked.pulse.controls),
        ]
        for index, found in enumerate(searched)
    ]
    return Table(
        "Searched and ranked sets",
        [
            "k",
            "η",
            *columns,
            "fluence",
            "searched edges",
            "ranked η",
            "ranked fluence",
            "ranked edges",
        ],
        rows,
        ["d", *[".5f"] * (1 + len(columns)), ".5g", "", ".5f", ".5g", ""],
        limit_note(searched),
    )
