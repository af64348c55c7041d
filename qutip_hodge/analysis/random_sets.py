"""A chosen set of controls against random sets of the same size."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Unpack

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular
from .._jobs.runner import CheckpointPath
from ..control.campaign import Callback, Campaign
from ..control.optimizer import ITERATION_LIMIT, Options, prepare
from ..control.problem import ControlProblem
from ..control.result import GrapeResult
from ..pulses.control import Key, format_controls
from ..selection.wording import noun, stop_note


@storable
@dataclass(frozen=True, eq=False, repr=False)
class RandomSets(Tabular):
    """Random sets beside a chosen one, all optimised from zero. Made by `compare_random_sets`.

    Attributes
    ----------
    chosen : GrapeResult
        Its ``stats`` hold the settings and the seed of the whole study.
    sets : tuple
        The controls of each random set.
    efficiencies, fluences : ndarray
        One value a random set; fluences in 1/ps.
    stop_reasons : tuple of str
        One a random set.
    stop_reason : str or None
        Why the call ended early, if it did. Only the random sets that were finished are listed.
    """

    chosen: GrapeResult
    sets: tuple[tuple[Key, ...], ...]
    efficiencies: FloatArray
    fluences: FloatArray
    stop_reasons: tuple[str, ...]
    stop_reason: str | None = None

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
            [name, own, *(f(values) if self.sets else None for f in (min, np.mean, max)), tail]
            for name, own, values, tail in (
                ("η", self.chosen.efficiency, self.efficiencies, self.p_efficiency),
                ("fluence", self.chosen.fluence, self.fluences, self.p_fluence),
            )
        ]
        chosen = format_controls(self.chosen.pulse.controls, most=8)
        stopped = self.stop_reasons.count(ITERATION_LIMIT)
        return Table(
            f"{chosen} against {len(self.sets)} random sets",
            ["", "chosen", "lowest", "mean", "highest", "tail fraction"],
            rows,
            ["", *[".5g"] * 4, ".4f"],
            [f"{stopped} of the random sets stopped at the iteration limit."] * (stopped > 0)
            + stop_note(self.stop_reason),
        )


def compare_random_sets(
    problem: ControlProblem,
    edges: Iterable[Sequence[int | str] | str],
    samples: int = 100,
    *,
    seed: int = 0,
    progress_bar: str | bool = False,
    num_cpus: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath = None,
    callback: Callback | None = None,
    max_time: float | None = None,
    **options: Unpack[Options],
) -> RandomSets:
    """Compare a set of controls with random sets of the same size.

    Parameters
    ----------
    problem : ControlProblem
        The random sets are drawn from its controls, uniformly. All differ from each other and from
        the chosen one.
    edges : list of pairs and names
        The chosen set.
    samples : int
        How many random sets.
    seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time, **options
        As in `grape`; ``seed`` also draws the sets.

    Returns
    -------
    RandomSets
    """
    checks.instance("problem", problem, ControlProblem)
    chosen = problem.restrict(edges)
    samples, size = checks.count("samples", samples), len(chosen.controls)
    is_among = set(chosen.controls) <= set(problem.controls)
    if samples > (others := math.comb(len(problem.controls), size) - is_among):
        raise ValueError(
            f"samples is {samples}, but there are only {others} other sets of {size} "
            f"{noun(problem.controls)}. Ask for fewer."
        )

    rng = np.random.default_rng(checks.count("seed", seed, 0))
    drawn = {frozenset(chosen.controls): chosen}
    while len(drawn) <= samples:
        picks = sorted(rng.choice(len(problem.controls), size, replace=False))
        members = [problem.controls[index] for index in picks]
        drawn.setdefault(frozenset(members), problem.restrict(members))
    running = seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time
    campaign = Campaign(problem, options, *running)
    return campaign.conduct(lambda: _compared(campaign, list(drawn.values())))


def _compared(campaign: Campaign, problems: list[ControlProblem]) -> RandomSets:
    """Return the study of the first problem against the others."""
    prepare(problems[0])
    jobs = [(each, None, campaign.settings) for each in problems]
    own, *begun = campaign.attempt("Optimising random sets", jobs)
    own = own or campaign.optimize("Scoring the chosen set", jobs[:1])[0]
    # A run that was cut short would make the chosen set look better than it is.
    runs = [run for run in begun if run and run.stop_reason != campaign.stopped]
    return RandomSets(
        chosen=campaign.results(problems[0], [own])[0],
        sets=tuple(run.pulse.controls for run in runs),
        efficiencies=np.array([run.efficiency for run in runs]),
        fluences=np.array([run.pulse.fluence for run in runs]),
        stop_reasons=tuple(run.stop_reason for run in runs),
        stop_reason=campaign.stopped,
    )
