"""Outlines of bands and arrows, in data coordinates so that they scale with their panel."""

import numpy as np

from .._base.checks import FloatArray

_ALONG = np.linspace(0, 1, 17)
_BARB_AT = 0.55  # of the way; at the head, the barbs of a hub's edges would pile up


def path(start: FloatArray, end: FloatArray, bowed: bool) -> FloatArray:
    """Return points from one node to another, in a line or bowed into the unit circle."""
    chord, middle = np.linalg.norm(end - start), (start + end) / 2
    points = start + np.outer(_ALONG, end - start)
    if not bowed:
        return points
    # Short chords bow most, since their own nodes would hide them.
    depth = 0.45 * np.sqrt(chord) * (1 - chord / 2) ** 3
    return points - np.outer(4 * depth * _ALONG * (1 - _ALONG), middle)


def band(points: FloatArray, width: float) -> FloatArray:
    """Return the outline of a band along a path."""
    across = _directions(points) @ [[0, width / 2], [-width / 2, 0]]
    return np.vstack([points + across, (points - across)[::-1]])


def barb(points: FloatArray, size: float) -> FloatArray:
    """Return a triangle on a path that points towards its end."""
    place = int(_BARB_AT * (len(points) - 1))
    x, y = size * _directions(points)[place]
    return points[place] + np.array([[-0.4, 0.5], [0.7, 0], [-0.4, -0.5]]) @ [[x, y], [-y, x]]


def _directions(points: FloatArray) -> FloatArray:
    steps = np.gradient(points, axis=0)
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)
