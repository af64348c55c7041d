"""The paper's Top-k: drive the best-ranked edges, by four protocols."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Unpack

from .._base import checks
from .._base.records import storable
from .._base.tables import Table, Tabular
from .._jobs.runner import CheckpointPath, Runner
from ..control.jobs import Job, best, optimize_all, results_of, truncated
from ..control.optimizer import Options, Run, Settings, optimize, prepare
from ..control.problem import ControlProblem
from ..control.result import GrapeResult, check_columns, limit_note
from ..flows.decomposition import HodgeParts, hodge
from ..flows.from_pulse import integrated_current
from ..models.edges import format_edges
from ..pulses.pulse import Pulse
from .ranking import CRITERIA, Ranking, full_control, ranking_of

PAPER_SIZES = (1, 2, 3, 4, 5, 6, 7, 9, 11)


@storable
@dataclass(frozen=True)
class Candidate:
    """The figures of one protocol's pulse: η, fluence in 1/ps, and why the optimiser stopped."""

    efficiency: float
    fluence: float
    stop_reason: str


@storable
@dataclass(frozen=True, eq=False, repr=False)
class TopK(Tabular, Mapping[int, GrapeResult]):
    """The best result for each number of ranked edges: ``table[k]``. Made by `top_k`.

    Attributes
    ----------
    results : dict
        ``table[k]`` for each size.
    full : GrapeResult
        With every edge driven.
    uncontrolled_efficiency : float
    ranking : Ranking
    candidates : dict
        For each size, each protocol's ``efficiency``, ``fluence`` and ``stop_reason``. The
        protocols are "zero", "truncated", "truncated+optimised" and "continuation".
    protocols : dict
        The winning protocol for each size.
    parts : dict
        The `HodgeParts` of each size's integrated current, of size 0 (no control) and of "full",
        all on one graph.
    """

    results: dict[int, GrapeResult]
    full: GrapeResult
    uncontrolled_efficiency: float
    ranking: Ranking
    candidates: dict[int, dict[str, Candidate]]
    protocols: dict[int, str]
    parts: dict[int | str, HodgeParts]

    @property
    def Q(self) -> dict[int, float]:
        """For each size, the share of full control's gain that it keeps; NaN if there is none."""
        start = self.uncontrolled_efficiency
        return {k: retention(self[k].efficiency, start, self.full.efficiency) for k in self}

    def __getitem__(self, size: int) -> GrapeResult:
        if size not in self.results:
            raise KeyError(f"No result for size {size!r}; this table has the sizes {list(self)}.")
        return self.results[size]

    def __iter__(self) -> Iterator[int]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def table(self, most_edges: int | None = 6) -> Table:
        results, start = [*self.values(), self.full], self.uncontrolled_efficiency
        columns = check_columns(results)
        none = self.parts[0]
        rows: list[list[Any]] = [
            [0, start, *[None] * len(columns), 0.0, 0.0, none.G, none.C, None, None, "none"]
        ]
        keys: list[int | str] = [*self, "full"]
        for index, (key, result) in enumerate(zip(keys, results, strict=True)):
            edges = result.pulse.edges
            listed = format_edges(edges[:most_edges]) + " …" * (
                len(edges) > (most_edges or len(edges))
            )
            rows.append(
                [
                    len(edges),
                    result.efficiency,
                    *(column[index] for column in columns.values()),
                    retention(result.efficiency, start, self.full.efficiency),
                    result.fluence,
                    self.parts[key].G,
                    self.parts[key].C,
                    self.protocols[key] if isinstance(key, int) else "full control",
                    result.stop_reason,
                    "all" if key == "full" else listed,
                ]
            )
        return Table(
            f"Top-k by the criterion {self.ranking.criterion!r}",
            ["k", "η", *columns, "Q", "fluence", "G", "C", "protocol", "stopped", "edges"],
            rows,
            ["d", *[".5f"] * (1 + len(columns)), ".4f", ".5g", ".4f", ".4f", "", "", ""],
            limit_note(results),
        )


def top_k(
    problem: ControlProblem,
    sizes: Iterable[int] | None = None,
    criterion: str = "hodge",
    *,
    seed: int = 0,
    progress_bar: str | bool = False,
    num_cpus: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath = None,
    **options: Unpack[Options],
) -> TopK:
    """Rank the edges, and drive the first k of them for each k.

    Each size keeps the best of four pulses: one optimised from zero, the full-control pulse cut
    to those edges, that cut pulse optimised, and one continued from the size before.

    Parameters
    ----------
    problem : ControlProblem
    sizes : list of int, optional
        The values of k. By default those of the paper's 1 to 7, 9 and 11 that the problem allows.
    criterion : str
        As in `rank_edges`.
    seed, progress_bar, num_cpus, executor, checkpoint, **options
        As in `grape`.

    Returns
    -------
    TopK
    """
    settings = Settings.checked(problem, options, seed)
    sizes = checked_sizes(problem, sizes)
    checks.choice("criterion", criterion, CRITERIA)
    prepare(problem)
    runner = Runner(problem, progress_bar, num_cpus, executor, checkpoint)
    runner.warm_up()

    first = full_control(runner, problem, settings)
    ranking = ranking_of(problem, criterion, first.pulse)
    runs, (full,) = run_protocols(
        runner, problem, ranking, first.pulse, sizes, settings, [(problem, first.pulse, settings)]
    )
    protocols = {k: max(runs[k], key=lambda name: runs[k][name].objective) for k in sizes}
    winners = [*(runs[k][protocols[k]] for k in sizes), full]
    *results, full_result = results_of(runner, problem, winners, settings)
    pulses = [problem.restrict(ranking.edges[:1]).pulse(), *(run.pulse for run in winners)]
    flows = runner.map("Following the currents", _flow, [(problem, pulse) for pulse in pulses])
    keys: list[int | str] = [0, *sizes, "full"]
    return TopK(
        results=dict(zip(sizes, results, strict=True)),
        full=full_result,
        uncontrolled_efficiency=float(first.history[0]),
        ranking=ranking,
        candidates={
            k: {
                name: Candidate(run.efficiency, run.pulse.fluence, run.stop_reason)
                for name, run in runs[k].items()
            }
            for k in sizes
        },
        protocols=protocols,
        parts={key: hodge(flow, reference=flows[0]) for key, flow in zip(keys, flows, strict=True)},
    )


def retention(efficiency: float, uncontrolled: float, full: float) -> float:
    """Return the paper's Q."""
    gain = full - uncontrolled
    return (efficiency - uncontrolled) / gain if gain else float("nan")


def checked_size(problem: ControlProblem, name: str, size: Any) -> int:
    """Return a number of edges that the problem has."""
    if checks.count(name, size) > len(problem.edges):
        raise ValueError(
            f"{name} asks for {size} edges, but the problem has only {len(problem.edges)}. "
            "Ask for fewer."
        )
    return int(size)


def checked_sizes(problem: ControlProblem, sizes: Iterable[int] | None) -> list[int]:
    """Return distinct sizes in rising order."""
    if sizes is None:
        return [size for size in PAPER_SIZES if size <= len(problem.edges)]
    given = [sizes] if checks.is_integer(sizes) else checks.listed("sizes", sizes)
    if not given:
        raise ValueError("sizes is empty. Give at least one number of edges.")
    return sorted({checked_size(problem, "Each of sizes", size) for size in given})


def run_protocols(
    runner: Runner,
    problem: ControlProblem,
    ranking: Ranking,
    full_pulse: Pulse,
    sizes: Sequence[int],
    settings: Settings,
    others: Sequence[Job] = (),
) -> tuple[dict[int, dict[str, Run]], list[Run]]:
    """Return each size's run of each protocol, and those of ``others``, which share the workers."""
    problems = {k: problem.restrict(ranking.edges[:k]) for k in sizes}
    cuts = {k: truncated(full_pulse, ranking.edges[:k]) for k in sizes}
    jobs = [(problems[k], guess, settings) for k in sizes for guess in (None, cuts[k])]
    done = optimize_all(runner, "Optimising the ranked sets", [*others, *jobs])
    as_it_is = replace(settings, ascent_steps=0, max_iterations=0)
    runs = {
        k: {
            "zero": done[len(others) + 2 * index],
            "truncated": optimize(problems[k], cuts[k], as_it_is),
            "truncated+optimised": done[len(others) + 2 * index + 1],
        }
        for index, k in enumerate(sizes)
    }
    leaders = [best(list(runs[k].values())) for k in sizes]
    jobs = [(problems[k], run.pulse, settings) for k, run in zip(sizes[1:], leaders, strict=False)]
    # As in the paper, the first size has nothing to continue from and repeats its best.
    continued = [leaders[0], *optimize_all(runner, "Continuing from each size to the next", jobs)]
    for k, run in zip(sizes, continued, strict=True):
        runs[k]["continuation"] = run
    return runs, done[: len(others)]


def _flow(problem: ControlProblem, pulse: Pulse) -> Any:
    return integrated_current(problem.model, pulse, edges=problem.edges)
