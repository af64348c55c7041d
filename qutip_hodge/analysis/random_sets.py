"""A chosen set of edges against random sets of the same size."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular
from .._jobs.runner import CheckpointPath, Runner
from ..control.jobs import optimize_all, results_of
from ..control.optimizer import ITERATION_LIMIT, Options, Settings, prepare
from ..control.problem import ControlProblem
from ..control.result import GrapeResult
from ..models.edges import Edge, EdgesLike, format_edges


@storable
@dataclass(frozen=True, eq=False, repr=False)
class RandomSets(Tabular):
    """Random sets beside a chosen one, all optimised from zero. Made by `compare_random_sets`.

    Attributes
    ----------
    chosen : GrapeResult
        Its ``stats`` hold the settings and the seed of the whole study.
    sets : tuple
        The edges of each random set.
    efficiencies, fluences : ndarray
        One value a random set; fluences in 1/ps.
    stop_reasons : tuple of str
        One a random set.
    """

    chosen: GrapeResult
    sets: tuple[tuple[Edge, ...], ...]
    efficiencies: FloatArray
    fluences: FloatArray
    stop_reasons: tuple[str, ...]

    @property
    def p_efficiency(self) -> float:
        """(1 + the random sets with at least the chosen η) / (1 + their number)."""
        return (1 + int(np.sum(self.efficiencies >= self.chosen.efficiency))) / (1 + len(self.sets))

    @property
    def p_fluence(self) -> float:
        """(1 + the random sets with at most the chosen fluence) / (1 + their number)."""
        return (1 + int(np.sum(self.fluences <= self.chosen.fluence))) / (1 + len(self.sets))

    def table(self) -> Table:
        rows = [
            [name, chosen, values.min(), values.mean(), values.max(), tail]
            for name, chosen, values, tail in (
                ("η", self.chosen.efficiency, self.efficiencies, self.p_efficiency),
                ("fluence", self.chosen.fluence, self.fluences, self.p_fluence),
            )
        ]
        stopped = self.stop_reasons.count(ITERATION_LIMIT)
        return Table(
            f"{format_edges(self.chosen.pulse.edges, most=8)} against {len(self.sets)} random sets",
            ["", "chosen", "lowest", "mean", "highest", "tail fraction"],
            rows,
            ["", *[".5g"] * 4, ".4f"],
            [f"{stopped} of the random sets stopped at the iteration limit."] * (stopped > 0),
        )


def compare_random_sets(
    problem: ControlProblem,
    edges: EdgesLike,
    samples: int = 100,
    *,
    seed: int = 0,
    progress_bar: str | bool = False,
    num_cpus: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath = None,
    **options: Unpack[Options],
) -> RandomSets:
    """Compare a set of edges with random sets of the same size.

    Parameters
    ----------
    problem : ControlProblem
        The random sets are drawn from its edges, uniformly. All differ from each other and from
        the chosen one.
    edges : list of pairs
        The chosen set.
    samples : int
        How many random sets.
    seed, progress_bar, num_cpus, executor, checkpoint, **options
        As in `grape`; ``seed`` also draws the sets.

    Returns
    -------
    RandomSets
    """
    settings = Settings.checked(problem, options, seed)
    chosen = problem.restrict(edges)
    samples, size = checks.count("samples", samples), len(chosen.edges)
    others = math.comb(len(problem.edges), size) - (set(chosen.edges) <= set(problem.edges))
    if samples > others:
        raise ValueError(
            f"samples is {samples}, but there are only {others} other sets of {size} edges. "
            "Ask for fewer."
        )
    prepare(chosen)
    runner = Runner(problem, progress_bar, num_cpus, executor, checkpoint)

    rng = np.random.default_rng(seed)
    drawn = {tuple(sorted(chosen.edges)): chosen}
    while len(drawn) <= samples:
        picks = rng.choice(len(problem.edges), size, replace=False)
        members = tuple(sorted(problem.edges[index] for index in picks))
        drawn.setdefault(members, problem.restrict(members))
    jobs = [(each, None, settings) for each in drawn.values()]
    own, *runs = optimize_all(runner, "Optimising random sets", jobs)
    return RandomSets(
        chosen=results_of(runner, chosen, [own], settings)[0],
        sets=tuple(run.pulse.edges for run in runs),
        efficiencies=np.array([run.efficiency for run in runs]),
        fluences=np.array([run.pulse.fluence for run in runs]),
        stop_reasons=tuple(run.stop_reason for run in runs),
    )
