"""What a report is about: the answer, and the other results that it is set beside."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._base.records import same
from ..control.problem import ControlProblem
from ..control.result import GrapeResult
from ..control.simplify import SimplifiedResult
from ..selection.reduction import Reduction
from ..selection.search import SearchResult
from ..selection.topk import TopK

#: How a result was found, in the order in which results are listed.
SEARCHED, RANKED, OPTIMISED, SIMPLIFIED, ALL = KINDS = (
    "searched",
    "ranked",
    "optimised",
    "simplified",
    "all",
)


class Entry(NamedTuple):
    """A result, its kind, and the Python subscripts that lead to it from what was given."""

    result: GrapeResult
    kind: str
    place: str

    @property
    def size(self) -> int:
        return len(self.result.pulse.controls)


@dataclass(frozen=True, eq=False)
class Subject:
    """The answer among its rivals. With a ``table``, the candidates are known too."""

    answer: Entry
    entries: list[Entry]
    table: TopK | None = None
    #: Whether it is what the command saves, and so in ps.
    is_run: bool = False

    @property
    def best(self) -> GrapeResult:
        return self.answer.result

    @property
    def problem(self) -> ControlProblem:
        """The problem on every candidate, as far as they are known."""
        return (self.best if self.table is None else self.table.full).problem


def subject_of(given: Any) -> Subject:
    """Return the subject of a result, a `TopK`, a list of results, or a run of `reduce`."""
    if isinstance(given, GrapeResult):
        return _subject(given, list(_entries(given, "")))
    if isinstance(given, TopK):
        return _subject(Reduction(given).best, list(_ranked(given, "")), given)
    if isinstance(given, Mapping) and isinstance(given.get("table"), TopK):
        return of_reduction(_as_reduction(given))
    if isinstance(given, Sequence) and not isinstance(given, str | bytes):
        results = _checked_results("result", given)
        if not results:
            raise ValueError("result is an empty list. Give at least one result.")
        entries = [each for n, one in enumerate(results) for each in _entries(one, f"[{n}]")]
        return _subject(max(results, key=lambda result: result.efficiency), entries)
    remedy = " Open a file with load() first." * (
        isinstance(given, str) or hasattr(given, "__fspath__")
    )
    raise ValueError(
        "result must be the result of an optimisation, a TopK, a list of results, or the "
        f"results.npz of a reduce run as load() gives it, but got {type(given).__name__}.{remedy}"
    )


def of_reduction(found: Reduction) -> Subject:
    """Return the subject of a run of `reduce`."""
    entries = list(_ranked(found.table, '["table"]'))
    for index, result in enumerate(found.searched):
        entries += _entries(result, f'["searched"][{index}]')
    if found.fewest is not None:
        entries += _entries(found.fewest, '["fewest"]')
    is_run = found.table.full.problem.model.is_site_network
    return _subject(found.best, entries, found.table, is_run)


def _as_reduction(run: Mapping[Any, Any]) -> Reduction:
    if unknown := [key for key in run if key not in ("table", "searched", "fewest")]:
        raise ValueError(
            f"result has the key {unknown[0]!r}, but a reduce run has only 'table', 'searched' and "
            "'fewest'. Leave it out."
        )
    searched, fewest = run.get("searched") or [], run.get("fewest")
    if not isinstance(searched, Sequence):
        raise ValueError(f"result['searched'] must be a list, but got {type(searched).__name__}.")
    _checked_results("The run", [run["table"].full, *searched, *[fewest] * (fewest is not None)])
    return Reduction(run["table"], searched, fewest)


def _checked_results(name: str, results: Sequence[Any]) -> list[GrapeResult]:
    for result in results:
        if not isinstance(result, GrapeResult):
            raise ValueError(f"{name} must hold only results, but has a {type(result).__name__}.")
        first, problem = results[0].problem, result.problem
        if problem.goal != first.goal or not same(problem.model, first.model):
            raise ValueError(
                f"{name} holds results for different models or goals, whose η cannot be compared. "
                "Write a report for each, or try one pulse in other models with under=."
            )
    return list(results)


def _entries(result: GrapeResult, place: str) -> Iterator[Entry]:
    if isinstance(result, SearchResult):
        yield Entry(result, SEARCHED, place)
        yield Entry(result.ranked, RANKED, f"{place}.ranked")
    else:
        yield Entry(
            result, SIMPLIFIED if isinstance(result, SimplifiedResult) else OPTIMISED, place
        )


def _ranked(table: TopK, place: str) -> Iterator[Entry]:
    yield from (Entry(table[k], RANKED, f"{place}[{k}]") for k in table)
    yield Entry(table.full, ALL, f"{place}.full")


def _subject(
    best: GrapeResult, entries: list[Entry], table: TopK | None = None, is_run: bool = False
) -> Subject:
    # Of the ranked results of one size only the first is kept, which is the table's if it has one.
    kept = {
        (entry.size, entry.kind, 0 if entry.kind == RANKED else index): entry
        for index, entry in reversed(list(enumerate(entries)))
    }
    order = sorted(kept, key=lambda key: (key[0], KINDS.index(key[1]), key[2]))
    answer = next(entry for entry in entries if entry.result is best)
    return Subject(answer, [kept[key] for key in order], table, is_run)
