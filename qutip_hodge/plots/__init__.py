"""Figures of currents, pulses, results and studies.

Each function draws in the ``fig`` or ``ax`` that it is given, or else in a new pyplot figure, and
returns ``(fig, ax)``. A figure of several panels takes ``fig`` only and returns an array of axes.
An empty figure of Matplotlib's default size is given a size and a layout that suit its contents.
"""

from ._gain import gain
from ._network import network
from ._optimization import convergence, front
from ._populations import populations
from ._pulses import pulse, spectrum
from ._selection import ranking, top_k
from ._studies import criteria, dephasing_scan, random_sets
from ._summary import summary

__all__ = [
    "convergence",
    "criteria",
    "dephasing_scan",
    "front",
    "gain",
    "network",
    "populations",
    "pulse",
    "random_sets",
    "ranking",
    "spectrum",
    "summary",
    "top_k",
]
