"""Finding or making the figure and axes to draw in."""

from __future__ import annotations

from string import ascii_lowercase
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Size = tuple[float, float]  # in inches
Panels = NDArray[Any]

ONE_PANEL: Size = (5.0, 3.5)


def one_axes(fig: Figure | None, ax: Axes | None, size: Size = ONE_PANEL) -> tuple[Figure, Axes]:
    """Return the axes given and their figure, or new axes that fill a figure."""
    from matplotlib.axes import Axes

    if ax is None:
        fig = _empty_figure(fig, size, "Give ax= to draw in one of them, or give an empty figure.")
        return fig, fig.add_subplot()
    checks.instance("ax", ax, Axes)
    owner: Any = ax.figure
    if fig is not None and fig is not owner and fig is not owner.figure:
        raise ValueError("ax belongs to another figure than fig. Give ax alone.")
    return owner if fig is None else fig, ax


def panels(fig: Figure | None, size: Size, mosaic: str, **options: Any) -> tuple[Figure, Panels]:
    """Return a figure and its lettered axes, laid out by a mosaic such as "ab;cd"."""
    fig = _empty_figure(fig, size, "These panels need an empty figure or subfigure.")
    by_letter = fig.subplot_mosaic(mosaic, **options)
    axes = np.array([by_letter[letter] for letter in ascii_lowercase[: len(by_letter)]])
    for letter, ax in by_letter.items():
        ax.set_title(f"({letter})", loc="left", fontsize="medium", fontweight="bold")
    return fig, axes


def _empty_figure(fig: Figure | None, size: Size, remedy: str) -> Figure:
    from matplotlib import rcParams
    from matplotlib.figure import Figure, SubFigure

    if fig is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=size, layout="constrained")
    if not isinstance(fig, SubFigure):
        checks.instance("fig", fig, Figure)
    if fig.axes:
        raise ValueError(f"fig already has axes. {remedy}")
    if isinstance(fig, Figure):
        if tuple(fig.get_size_inches()) == tuple(rcParams["figure.figsize"]):
            fig.set_size_inches(size)
        if fig.get_layout_engine() is None:
            fig.set_layout_engine("constrained")
    return fig
