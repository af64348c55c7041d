"""The ranking criteria and the search, compared on many networks."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, Unpack

import numpy as np
from scipy import special

from .._base import checks
from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular, value_format
from .._jobs.runner import CheckpointPath
from ..control.campaign import Callback, Campaign
from ..control.jobs import best
from ..control.optimizer import ITERATION_LIMIT, Options, Run, prepare
from ..control.problem import ControlProblem
from ..models.builtin import random_network
from ..models.edges import Edge
from ..models.model import TransportModel
from ..pulses.control import Key
from ..selection.ranking import full_control, ranking_of
from ..selection.scores import CRITERIA
from ..selection.searcher import Searcher
from ..selection.topk import checked_size, retention, run_protocols
from ..selection.wording import edges_among, noun, stop_note

METHODS = (*CRITERIA, "search")


class Difference(NamedTuple):
    """The mean of paired differences, and the ends of its 95% confidence interval."""

    mean: float
    low: float
    high: float


@storable
@dataclass(frozen=True, eq=False, repr=False)
class CriteriaComparison(Tabular):
    """What each way of choosing k controls reached on each network. Made by `compare_criteria`.

    Attributes
    ----------
    problems : tuple of ControlProblem
        One a network.
    k : int
    efficiency, Q, fluence : dict
        For each criterion, an array with one value a network; fluences in 1/ps.
    controls, edges, stop_reasons : dict
        For each criterion, a tuple with one entry a network. ``edges`` leaves out the names.
    settings : dict
        The optimiser's options and the seed.
    stop_reason : str or None
        Why the call ended early, if it did. Only the networks that were finished are listed.
    """

    problems: tuple[ControlProblem, ...]
    k: int
    efficiency: dict[str, FloatArray]
    Q: dict[str, FloatArray]
    fluence: dict[str, FloatArray]
    edges: dict[str, tuple[tuple[Edge, ...], ...]]
    stop_reasons: dict[str, tuple[str, ...]]
    settings: dict[str, Any]
    controls: dict[str, tuple[tuple[Key, ...], ...]] = field(default_factory=dict)
    stop_reason: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "controls", self.controls or self.edges)

    def difference(self, first: str, second: str, quantity: str = "efficiency") -> Difference:
        """Return ``first`` less ``second``, paired by network.

        Parameters
        ----------
        first, second : str
            Two of the criteria compared.
        quantity : {"efficiency", "Q", "fluence"}

        Returns
        -------
        mean, low, high : float
            The mean difference and its 95% confidence interval, by Student's t.
        """
        values = getattr(self, checks.choice("quantity", quantity, ("efficiency", "Q", "fluence")))
        first, second = (
            checks.choice("first", first, values),
            checks.choice("second", second, values),
        )
        gaps = values[first] - values[second]
        if len(gaps) < 2:
            return Difference(float(gaps[0]) if len(gaps) else np.nan, np.nan, np.nan)
        margin = special.stdtrit(len(gaps) - 1, 0.975) * gaps.std(ddof=1) / np.sqrt(len(gaps))
        return Difference(*map(float, gaps.mean() + np.array([0, -margin, margin])))

    def table(self) -> Table:
        base = next(iter(self.efficiency))
        rows: list[list[Any]] = []
        for name, efficiencies in self.efficiency.items() if self.problems else ():
            paired: list[str | None] = [None] * 3
            if name != base:
                gaps = efficiencies - self.efficiency[base]
                paired = [
                    "{1:+{0}} [{2:+{0}}, {3:+{0}}]".format(
                        value_format(efficiencies, 4), *self.difference(name, base)
                    ),
                    "{:+.4g} [{:+.4g}, {:+.4g}]".format(*self.difference(name, base, "fluence")),
                    f"{np.sum(gaps > 0)}/{np.sum(gaps == 0)}/{np.sum(gaps < 0)}",
                ]
            means = efficiencies.mean(), self.Q[name].mean(), self.fluence[name].mean()
            rows.append([name, *means, *paired])
        notes = [
            f"Differences are from {base!r}, paired by network, with 95% confidence intervals."
        ]
        if stopped := sum(reasons.count(ITERATION_LIMIT) for reasons in self.stop_reasons.values()):
            notes.append(f"{stopped} of these runs stopped at the iteration limit.")
        kind = noun(key for each in self.problems for key in each.controls)
        return Table(
            f"Means for {self.k} {kind} on {len(self.problems)} networks",
            ["criterion", "η", "Q", "fluence", "Δη", "Δfluence", "won/tied/lost"],
            rows,
            ["", value_format([row[1] for row in rows]), ".4f", ".5g", "", "", ""],
            notes + stop_note(self.stop_reason),
        )


def compare_criteria(
    problem: ControlProblem,
    k: int = 4,
    networks: int | Iterable[TransportModel] = 10,
    criteria: Sequence[str] = METHODS,
    *,
    seed: int = 0,
    progress_bar: str | bool = False,
    num_cpus: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath = None,
    callback: Callback | None = None,
    max_time: float | None = None,
    **options: Unpack[Options],
) -> CriteriaComparison:
    """Compare ways of choosing k controls over many networks.

    Parameters
    ----------
    problem : ControlProblem
        Gives the duration, slots, candidate controls and limits; each network replaces its model.
    k : int
    networks : int or list of TransportModel
        Your own models, or how many to draw. Network i is then ``random_network(N, seed=seed + i)``
        with as many sites as the problem's model, in ps and rad/ps.
    criteria : list of str
        Any of `rank_edges`'s, each run through Top-k's protocols, and "search" for
        `select_controls`. The printed differences are from the first.
    seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time, **options
        As in `grape`. Each network is one job.

    Returns
    -------
    CriteriaComparison
    """
    checks.instance("problem", problem, ControlProblem)
    k = checked_size(problem, "k", k)
    names = checks.listed("criteria", criteria)
    names = list(dict.fromkeys(checks.choice("Each of criteria", n, METHODS) for n in names))
    if checks.is_integer(networks):
        seeds = range(checks.count("seed", seed, 0), seed + checks.count("networks", networks, 2))
        networks = [random_network(len(problem.model.sites), seed=each) for each in seeds]
    problems = tuple(problem.replace(model=each) for each in checks.listed("networks", networks))
    if len(problems) < 2 or not names:
        raise ValueError("A comparison needs two or more networks and at least one criterion.")
    running = seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time
    campaign = Campaign(problem, options, *running)
    iterations = options.get("max_iterations")
    return campaign.conduct(lambda: _compared(campaign, problems, k, names, iterations))


def _compared(
    campaign: Campaign,
    problems: Sequence[ControlProblem],
    k: int,
    names: list[str],
    iterations: int | None,
) -> CriteriaComparison:
    prepare(problems[0])
    jobs = [(each, k, names, iterations) for each in problems]
    outcomes = campaign.branch("Comparing criteria on each network", _one_network, jobs)
    finished = [(each, found) for each, found in zip(problems, outcomes, strict=True) if found]

    def column(figure: str, kind: Any) -> dict[str, Any]:
        return {name: kind([found[name][figure] for _, found in finished]) for name in names}

    controls = column("controls", tuple)
    return CriteriaComparison(
        tuple(each for each, _ in finished),
        k,
        efficiency=column("efficiency", np.array),
        Q=column("Q", np.array),
        fluence=column("fluence", np.array),
        edges={name: tuple(map(edges_among, sets)) for name, sets in controls.items()},
        stop_reasons=column("stop_reason", tuple),
        settings=asdict(campaign.settings),
        controls=controls,
        stop_reason=campaign.stopped,
    )


def _one_network(
    campaign: Campaign, problem: ControlProblem, k: int, names: list[str], iterations: int | None
) -> dict[str, dict[str, Any]]:
    """Return each criterion's figures; or none after a stop, which would favour the first."""
    first = full_control(campaign, problem)
    (full,) = campaign.optimize("Refining", [(problem, first.pulse, campaign.settings)])
    by_set: dict[frozenset[Key], Run] = {}  # criteria that agree on the set share its result
    outcomes = {}
    for name in names:
        if campaign.stopped:
            break
        if name == "search":
            found, _ = Searcher(campaign, problem, iterations=iterations).best_of(k)
        else:
            ranking = ranking_of(campaign, problem, name, first)
            if (keys := frozenset(ranking.controls[:k])) not in by_set:
                runs, _ = run_protocols(campaign, problem, ranking, first, [k])
                by_set[keys] = best(list(runs[k].values()))
            found = by_set[keys]
        outcomes[name] = {
            "efficiency": found.efficiency,
            "Q": retention(found.efficiency, problem.efficiency(), full.efficiency),
            "fluence": found.pulse.fluence,
            "controls": found.pulse.controls,
            "stop_reason": found.stop_reason,
        }
    return {} if campaign.stopped else outcomes
