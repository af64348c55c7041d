"""Ranking a problem's controls by one number each."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular
from .._jobs.runner import CheckpointPath
from ..control.campaign import Callback, Campaign
from ..control.optimizer import Options, Run, prepare
from ..control.problem import ControlProblem
from ..models.edges import Edge
from ..pulses.control import Key, format_controls
from .scores import CRITERIA, scores_of
from .wording import edges_among, noun, stop_note

_ROWS_SHOWN = 30


@storable
@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Tabular):
    """A problem's controls, best first. Made by `rank_edges`.

    Attributes
    ----------
    controls : tuple
        Edges as pairs, and names. Those with equal scores keep the problem's order.
    edges : tuple of (int, int)
        The edges among them.
    scores : ndarray
        In the order of ``controls``, divided by the largest.
    criterion : str
    labels : tuple of str
        The model's name for each basis state.
    stop_reason : str or None
        Why the call ended early, if it did. The scores are then those of the pulse so far.
    """

    edges: tuple[Edge, ...]
    scores: FloatArray
    criterion: str
    labels: tuple[str, ...]
    controls: tuple[Key, ...] = ()
    stop_reason: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "controls", self.controls or self.edges)

    def table(self, most: int = _ROWS_SHOWN) -> Table:
        named = any(self.labels[site] != str(site) for edge in self.edges for site in edge)
        rows: list[list[Any]] = []
        for rank, (key, score) in enumerate(zip(self.controls, self.scores, strict=True), 1):
            ends = [None, None] if isinstance(key, str) else [self.labels[site] for site in key]
            rows.append([rank, format_controls([key]), score, *(ends * named)])
        kind = noun(self.controls)
        return Table(
            f"Ranking by the criterion {self.criterion!r}",
            ["rank", kind[:-1], "score", *(["site", "site"] * named)],
            rows[:most],
            ["d", "", ".4f", *(["", ""] * named)],
            [f"The first {most} of {len(rows)} {kind}."] * (len(rows) > most)
            + stop_note(self.stop_reason),
        )


def rank_edges(
    problem: ControlProblem,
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
) -> Ranking:
    """Rank the controls of a problem, edges and named ones alike.

    Parameters
    ----------
    problem : ControlProblem
    criterion : {"hodge", "ideal", "coupling", "current"}
        "hodge" is the paper's D: how much driving every control changes the gradient part of the
        current on a control's link. A control that is no single link, such as a site energy, a
        dephasing rate or a laser, is scored by what it gains alone and what is lost without it.
        "ideal" puts perfect transfer in the place of that optimisation, and so needs none.
        "coupling" is |H_mn|, and "current" the size of the uncontrolled integrated current.
    seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time, **options
        As in `grape`; only "hodge" optimises.

    Returns
    -------
    Ranking
    """
    checks.instance("problem", problem, ControlProblem)
    checks.choice("criterion", criterion, CRITERIA)
    running = seed, progress_bar, num_cpus, executor, checkpoint, callback, max_time
    campaign = Campaign(problem, options, *running)

    def work() -> Ranking:
        if criterion != "hodge":
            return ranking_of(campaign, problem, criterion, None)
        prepare(problem)
        return ranking_of(campaign, problem, criterion, full_control(campaign, problem))

    return campaign.conduct(work)


def full_control(campaign: Campaign, problem: ControlProblem) -> Run:
    """Optimise every control from the default start."""
    label = f"Driving all {len(problem.controls)} {noun(problem.controls)}"
    return campaign.optimize(label, [(problem, None, campaign.settings)])[0]


def ranking_of(
    campaign: Campaign, problem: ControlProblem, criterion: str, full: Run | None
) -> Ranking:
    """Return the ranking. Only "hodge" needs the run on every control."""
    if criterion == "hodge" and campaign.stopped and (full is None or len(full.history) < 2):
        criterion = "ideal"  # a pulse that has not moved would give every control zero
    scores = scores_of(campaign, problem, criterion, full)
    scores = scores / (scores.max() or 1)
    # Rounding noise must not decide between controls that a symmetry makes equal.
    order = np.argsort(-scores.round(9), kind="stable")
    keys = tuple(problem.controls[index] for index in order)
    labels = problem.model.labels
    return Ranking(edges_among(keys), scores[order], criterion, labels, keys, campaign.stopped)
