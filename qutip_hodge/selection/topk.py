"""The paper's Top-k: drive the best-ranked controls, by four protocols."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, Unpack

from .._base import checks
from .._base.records import storable
from .._base.tables import Table, Tabular, value_format
from .._jobs.runner import CheckpointPath
from ..control.campaign import Callback, Campaign
from ..control.jobs import Job, best
from ..control.optimizer import Options, Run, optimize, prepare
from ..control.problem import ControlProblem
from ..control.result import GrapeResult, check_columns, early_end, limit_note
from ..flows.decomposition import HodgeParts, hodge
from ..flows.flow import Flow
from ..pulses.control import format_controls
from ..pulses.pulse import Pulse, truncated
from .ranking import Ranking, full_control, ranking_of
from .scores import CRITERIA, currents_of
from .wording import noun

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
    """The best result for each number of ranked controls: ``table[k]``. Made by `top_k`.

    Attributes
    ----------
    results : dict
        ``table[k]`` for each size.
    full : GrapeResult
        With every control driven.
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
    stop_reason : str or None
        Why the call ended early, if it did.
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

    @property
    def stop_reason(self) -> str | None:
        return early_end([*self.values(), self.full])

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
        none, kind = self.parts[0], noun(self.ranking.controls)
        rows: list[list[Any]] = [
            [0, start, *[None] * len(columns), 0.0, 0.0, none.G, none.C, None, None, "none"]
        ]
        keys: list[int | str] = [*self, "full"]
        for index, (key, result) in enumerate(zip(keys, results, strict=True)):
            edges = result.pulse.controls
            listed = format_controls(edges[:most_edges]) + " …" * (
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
            ["k", "η", *columns, "Q", "fluence", "G", "C", "protocol", "stopped", kind],
            rows,
            [
                "d",
                *[value_format([row[1] for row in rows])] * (1 + len(columns)),
                ".4f",
                ".5g",
                ".4f",
                ".4f",
                "",
                "",
                "",
            ],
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
    callback: Callback | None = None,
    max_time: float | None = None,
    **options: Unpack[Options],
) -> TopK:
    """Rank the controls, and drive the first k of them for each k.

    Each size keeps the best of four pulses: one optimised from zero, the full-control pulse cut
    to those controls, that cut pulse optimised, and one continued from the size before.

    Parameters
    ----------
    problem : ControlProblem
    sizes : list of int, optional
        The values of k. By default those of the paper's 1 to 7, 9 and 11 that the problem allows.
    criterion : str
        As in `rank_edges`.
    seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time, **options
        As in `grape`.

    Returns
    -------
    TopK
    """
    checks.instance("problem", problem, ControlProblem)
    wanted = checked_sizes(problem, sizes)
    checks.choice("criterion", criterion, CRITERIA)
    running = seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time
    campaign = Campaign(problem, options, *running)
    return campaign.conduct(lambda: _table(campaign, problem, wanted, criterion))


def _table(campaign: Campaign, problem: ControlProblem, sizes: list[int], criterion: str) -> TopK:
    prepare(problem)
    campaign.runner.warm_up()
    first = full_control(campaign, problem)
    ranking = ranking_of(campaign, problem, criterion, first)
    further = problem, first.pulse, campaign.settings
    runs, (full,) = run_protocols(campaign, problem, ranking, first, sizes, [further])
    protocols = {k: max(runs[k], key=lambda name: runs[k][name].objective) for k in sizes}
    winners = [*(runs[k][protocols[k]] for k in sizes), full]
    *results, full_result = campaign.results(problem, winners)
    pulses = [None, *(run.pulse for run in winners)]
    jobs = [(problem, pulse) for pulse in pulses]
    flows = campaign.runner.map("Following the currents", _flow, jobs, [problem.model])
    keys: list[int | str] = [0, *sizes, "full"]
    return TopK(
        results=dict(zip(sizes, results, strict=True)),
        full=full_result,
        uncontrolled_efficiency=problem.restrict(problem.controls[:1]).efficiency(),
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
    """Return a number of controls that the problem has."""
    if checks.count(name, size) > len(problem.controls):
        raise ValueError(
            f"{name} asks for {size} {noun(problem.controls)}, but the problem has only "
            f"{len(problem.controls)}. Ask for fewer."
        )
    return int(size)


def checked_sizes(problem: ControlProblem, sizes: Iterable[int] | None) -> list[int]:
    """Return distinct sizes in rising order."""
    if sizes is None:
        return [size for size in PAPER_SIZES if size <= len(problem.controls)]
    given = [sizes] if checks.is_integer(sizes) else checks.listed("sizes", sizes)
    if not given:
        raise ValueError("sizes is empty. Give at least one number of controls.")
    return sorted({checked_size(problem, "Each of sizes", size) for size in given})


def run_protocols(
    campaign: Campaign,
    problem: ControlProblem,
    ranking: Ranking,
    full: Run,
    sizes: Sequence[int],
    others: Sequence[Job] = (),
) -> tuple[dict[int, dict[str, Run]], list[Run]]:
    """Return each size's run of each protocol, and those of ``others``, which share the workers."""
    settings = campaign.settings
    problems = {k: problem.restrict(ranking.controls[:k]) for k in sizes}
    cuts = {k: truncated(full.pulse, problems[k].controls) for k in sizes}
    jobs = [(problems[k], guess, settings) for k in sizes for guess in (None, cuts[k])]
    done = campaign.optimize("Optimising the ranked sets", [*others, *jobs])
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
    continued = [leaders[0], *campaign.optimize("Continuing from each size to the next", jobs)]
    for k, run in zip(sizes, continued, strict=True):
        runs[k]["continuation"] = run
    return runs, done[: len(others)]


def _flow(problem: ControlProblem, pulse: Pulse | None) -> Flow:
    return currents_of(problem, pulse).integrate()
