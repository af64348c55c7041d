"""The ranked and the searched answers to one problem, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from .._base.tables import Table, value_format
from ..control.result import GrapeResult, check_columns, limit_note
from ..pulses.control import Key, format_controls
from .search import SearchResult
from .topk import TopK
from .wording import noun

_MOST_LISTED = 4
_CHECKS = {
    "η fresh": "on samples not optimised for",
    "η deeper": "with the hierarchy one level deeper",
    "η finer": "with a finer expansion of the baths",
}


@dataclass(frozen=True, eq=False)
class Reduction:
    """What ``qutip-hodge reduce`` finds: Top-k, searches by size, and the search for a target."""

    table: TopK
    searched: Sequence[SearchResult] = ()
    fewest: SearchResult | None = None

    @property
    def best(self) -> GrapeResult:
        """The answer: the fewest controls for the target if there was one, else the highest η."""
        if self.fewest is not None:
            return self.fewest
        return max(self.searched or self.table.values(), key=lambda result: result.efficiency)

    def by_name(self) -> dict[str, GrapeResult]:
        """Return every result, under the name that its pulse's file has."""
        results = {f"top{k}": self.table[k] for k in self.table} | {"full": self.table.full}
        results |= {f"search{len(found.pulse.controls)}": found for found in self.searched}
        return results if self.fewest is None else results | {"fewest": self.fewest}

    def overview(self, fluence_unit: str = "") -> Table:
        """Return one row for each number of controls, with notes that define the columns."""
        table, everything = self.table, self.table.full.pulse.controls
        found = [*filter(None, [self.fewest]), *self.searched]
        searched = {len(each.pulse.controls): each for each in found if each.pulse.controls}
        ranked = {k: each.ranked for k, each in searched.items()} | dict(table)
        ranked.setdefault(len(everything), table.full)
        sizes, what = sorted(ranked), noun(everything)
        checks = check_columns([searched.get(k) or ranked[k] for k in sizes])

        def cells(result: GrapeResult | None, before: Sequence[Key] = ()) -> list[object]:
            if result is None:
                return list[object]([None] * 3 * bool(searched))
            keys = result.pulse.controls
            listed = "all" if len(keys) == len(everything) > 1 else _listed(keys, before)
            return [result.efficiency, result.fluence, listed]

        idle = [table.uncontrolled_efficiency, 0.0, "none"]
        rows: list[list[Any]] = [[0, *idle * (1 + bool(searched)), *[None] * len(checks)]]
        for index, k in enumerate(sizes):
            before = ranked[sizes[index - 1]].pulse.controls if index else ()
            checked = [column[index] for column in checks.values()]
            rows.append([k, *cells(searched.get(k)), *cells(ranked[k], before), *checked])
        kinds = ["searched"] * bool(searched) + ["ranked"]
        spec = value_format([row[-3 - len(checks)] for row in rows], 4)
        meanings = [
            f"k: how many {what} are driven",
            "η: the goal's value",
            f"fluence: the pulse's cost, ∫ Σ u² dt{f', in {fluence_unit}' * bool(fluence_unit)}",
            *["searched: the best set that the search found"] * bool(searched),
            f"ranked: the first k by the criterion {table.ranking.criterion!r}, with + for those "
            "added to the row above",
            *(f"{name}: of the row's first pulse, {_CHECKS[name]}" for name in checks),
        ]
        return Table(
            "",
            ["k", *(n for kind in kinds for n in (f"{kind} η", "fluence", what)), *checks],
            rows,
            ["d", *[spec, ".4g", ""] * len(kinds), *[spec] * len(checks)],
            ["; ".join(meanings) + ".", *limit_note([*searched.values(), *ranked.values()])],
        )


def _listed(keys: Sequence[Key], before: Sequence[Key]) -> str:
    added = [key for key in keys if key not in before]
    if before and len(added) == len(keys) - len(before):
        return f"+ {format_controls(added, _MOST_LISTED)}"
    return format_controls(keys, 2 * _MOST_LISTED)
