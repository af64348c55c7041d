"""Finding where functions of time jump, or change too briefly for a solver to notice."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from .._base.checks import FloatArray

_PROBES = 1024
_SUDDEN = 4  # times the change between the probes around
_NEGLIGIBLE = 1e-6  # above the steps of single precision
_HALVINGS = 44


def probe_times(start: float, end: float) -> FloatArray:
    """Return times that cover an interval almost evenly, in step with no periodic drive."""
    steps = np.arange(_PROBES + 1.0)
    steps[1:-1] += np.random.default_rng(0).uniform(-0.2, 0.2, _PROBES - 1)
    return np.append(start + (end - start) * steps[:-1] / _PROBES, end)


def sudden_changes(
    signals: Callable[[FloatArray], FloatArray], probes: FloatArray, scale: float = 0.0
) -> FloatArray:
    """Return the time of each jump in any row of ``signals(times)``, and the ends of each spike.

    What is negligible beside a row's largest value, or beside ``scale``, is left out.
    """
    values = signals(probes)
    changes = np.abs(np.diff(values))
    usual = ndimage.median_filter(changes, size=(1, 7), mode="mirror")
    floor = _NEGLIGIBLE * np.abs(values).max(axis=1, keepdims=True, initial=scale)
    rows, gaps = np.nonzero(changes > _SUDDEN * usual + floor)
    if not len(rows):
        return np.empty(0)
    early, late = probes[gaps], probes[gaps + 1]
    before, after = values[rows, gaps], values[rows, gaps + 1]
    for _ in range(_HALVINGS):
        middle = (early + late) / 2
        between = signals(middle)[rows, np.arange(len(rows))]
        is_early = np.abs(between - before) > np.abs(after - between)
        early, before = np.where(is_early, [early, before], [middle, between])
        late, after = np.where(is_early, [middle, between], [late, after])
    is_jump = np.abs(after - before) > floor[rows, 0]
    spikes = gaps[~is_jump]
    return np.concatenate([late[is_jump], probes[spikes], probes[spikes + 1]])
