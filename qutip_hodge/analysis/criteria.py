"""The ranking criteria and the search, compared on many networks."""

from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Unpack

import numpy as np
from scipy import special

from .._base import checks
from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular
from .._jobs.runner import CheckpointPath, Runner
from ..control.jobs import best
from ..control.optimizer import ITERATION_LIMIT, Options, Settings, optimize, prepare
from ..control.problem import ControlProblem
from ..models.builtin import random_network
from ..models.edges import Edge
from ..models.model import TransportModel
from ..selection.ranking import CRITERIA, ranking_of
from ..selection.search import select_edges
from ..selection.topk import checked_size, retention, run_protocols

METHODS = (*CRITERIA, "search")


class Difference(NamedTuple):
    """The mean of paired differences, and the ends of its 95% confidence interval."""

    mean: float
    low: float
    high: float


@storable
@dataclass(frozen=True, eq=False, repr=False)
class CriteriaComparison(Tabular):
    """What each way of choosing k edges reached on each network. Made by `compare_criteria`.

    Attributes
    ----------
    problems : tuple of ControlProblem
        One a network.
    k : int
    efficiency, Q, fluence : dict
        For each criterion, an array with one value a network; fluences in 1/ps.
    edges, stop_reasons : dict
        For each criterion, a tuple with one entry a network.
    settings : dict
        The optimiser's options and the seed.
    """

    problems: tuple[ControlProblem, ...]
    k: int
    efficiency: dict[str, FloatArray]
    Q: dict[str, FloatArray]
    fluence: dict[str, FloatArray]
    edges: dict[str, tuple[tuple[Edge, ...], ...]]
    stop_reasons: dict[str, tuple[str, ...]]
    settings: dict[str, Any]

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
        margin = special.stdtrit(len(gaps) - 1, 0.975) * gaps.std(ddof=1) / np.sqrt(len(gaps))
        return Difference(*map(float, gaps.mean() + np.array([0, -margin, margin])))

    def table(self) -> Table:
        base = next(iter(self.efficiency))
        rows = []
        for name, efficiencies in self.efficiency.items():
            paired: list[str | None] = [None] * 3
            if name != base:
                gaps = efficiencies - self.efficiency[base]
                paired = [
                    "{:+.4f} [{:+.4f}, {:+.4f}]".format(*self.difference(name, base)),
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
        return Table(
            f"Means for {self.k} edges on {len(self.problems)} networks",
            ["criterion", "η", "Q", "fluence", "Δη", "Δfluence", "won/tied/lost"],
            rows,
            ["", ".5f", ".4f", ".5g", "", "", ""],
            notes,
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
    **options: Unpack[Options],
) -> CriteriaComparison:
    """Compare ways of choosing k edges over many networks.

    Parameters
    ----------
    problem : ControlProblem
        Gives the duration, slots, candidate edges and limits; each network replaces its model.
    k : int
    networks : int or list of TransportModel
        Your own models, or how many to draw. Network i is then ``random_network(N, seed=seed + i)``
        with as many sites as the problem's model, in ps and rad/ps.
    criteria : list of str
        Any of `rank_edges`'s, each run through Top-k's protocols, and "search" for `select_edges`.
        The printed differences are from the first.
    seed, progress_bar, num_cpus, executor, checkpoint, **options
        As in `grape`. Each network is one job.

    Returns
    -------
    CriteriaComparison
    """
    settings = Settings.checked(problem, options, seed)
    k = checked_size(problem, "k", k)
    names = checks.listed("criteria", criteria)
    names = list(dict.fromkeys(checks.choice("Each of criteria", n, METHODS) for n in names))
    if checks.is_integer(networks):
        seeds = range(seed, seed + checks.count("networks", networks, 2))
        networks = [random_network(len(problem.model.sites), seed=each) for each in seeds]
    problems = tuple(problem.replace(model=each) for each in checks.listed("networks", networks))
    if len(problems) < 2 or not names:
        raise ValueError("A comparison needs two or more networks and at least one criterion.")
    prepare(problems[0])
    runner = Runner(problem, progress_bar, num_cpus, executor, checkpoint)
    jobs = [(each, k, names, settings, dict(options)) for each in problems]
    outcomes = runner.map("Comparing criteria on each network", _one_network, jobs)

    def column(field: str, kind: Any) -> dict[str, Any]:
        return {name: kind([outcome[name][field] for outcome in outcomes]) for name in names}

    return CriteriaComparison(
        problems,
        k,
        efficiency=column("efficiency", np.array),
        Q=column("Q", np.array),
        fluence=column("fluence", np.array),
        edges=column("edges", tuple),
        stop_reasons=column("stop_reason", tuple),
        settings=asdict(settings),
    )


def _one_network(
    problem: ControlProblem, k: int, names: list[str], settings: Settings, options: Options
) -> dict[str, dict[str, Any]]:
    first = optimize(problem, None, settings)
    full = optimize(problem, first.pulse, settings)
    by_set: dict[frozenset[Edge], Any] = {}  # criteria that agree on the set share its result
    outcomes = {}
    for name in names:
        found: Any
        if name == "search":
            found = select_edges(problem, k, seed=settings.seed, num_cpus=1, **options)
        else:
            ranking = ranking_of(problem, name, first.pulse)
            if (edges := frozenset(ranking.edges[:k])) not in by_set:
                serial = Runner(problem, num_cpus=1)
                runs, _ = run_protocols(serial, problem, ranking, first.pulse, [k], settings)
                by_set[edges] = best(list(runs[k].values()))
            found = by_set[edges]
        outcomes[name] = {
            "efficiency": found.efficiency,
            "Q": retention(found.efficiency, first.history[0], full.efficiency),
            "fluence": found.pulse.fluence,
            "edges": found.pulse.edges,
            "stop_reason": found.stop_reason,
        }
    return outcomes
