"""The figures of the three studies."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from ..analysis.criteria import CriteriaComparison
from ..analysis.dephasing import DephasingScan
from ..analysis.random_sets import RandomSets
from ._canvas import Panels, one_axes, panels
from ._labels import set_name
from ._style import (
    BLUE,
    GREEN,
    GREY,
    RED,
    SKY,
    Units,
    efficiency_axis,
    fluence_axis,
    legend,
    value_label,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Normalize
    from matplotlib.figure import Figure


def dephasing_scan(
    scan: DephasingScan, *, time_unit: str | None = "ps", fig: Figure | None = None
) -> tuple[Figure, Panels]:
    """Draw η against the dephasing rate, G and C against it, and η against each of those.

    Parameters
    ----------
    scan : DephasingScan
    time_unit : str or None
        The model's unit of time. With "ps" rates are shown in cm⁻¹.
    fig : matplotlib.figure.Figure, optional

    Returns
    -------
    fig, axes
        An array of four axes, in the order above.
    """
    checks.instance("scan", scan, DephasingScan)
    units = Units(time_unit)
    fig, axes = panels(fig, (7.5, 5.8), "ab;cd")
    order = np.argsort(scan.rates)
    rates, efficiencies = scan.rates[order] * units.frequency_scale, scan.efficiencies[order]
    label = units.frequency(r"Dephasing rate $\gamma$", "1/{}")
    scale, options, shading = _rate_scale(rates)
    axes[0].plot(rates, efficiencies, color=BLUE)
    axes[0].set_ylabel(value_label(scan.model))
    for ax, name, norms, spearman, colour, dashes in (
        (axes[2], "Gradient norm $G$", scan.G[order], scan.spearman_G, GREEN, "-"),
        (axes[3], "Cycle norm $C$", scan.C[order], scan.spearman_C, RED, "--"),
    ):
        axes[1].plot(rates, norms, dashes, color=colour, label=name)
        dots = ax.scatter(norms, efficiencies, s=12, c=rates, cmap="viridis", norm=shading)
        ax.set(xlabel=name, ylabel=value_label(scan.model))
        ax.set_title(f"Spearman {spearman:.5f}", fontsize="medium")
    axes[1].set_ylabel("Norm")
    axes[1].legend(fontsize="small", frameon=False)
    for ax in axes[:2]:
        ax.set_xscale(scale, **options)
        ax.set_xlabel(label)
    fig.colorbar(dots, ax=axes[2:], label=label)
    return fig, axes


def _rate_scale(rates: FloatArray) -> tuple[str, dict[str, float], Normalize]:
    """Return the name, options and colour norm of a logarithmic scale that has room for zero."""
    from matplotlib.colors import LogNorm, SymLogNorm

    if rates.min() > 0:
        return "log", {}, LogNorm()
    least = min(rates[rates > 0], default=1.0)
    return "symlog", {"linthresh": least}, SymLogNorm(least)


def random_sets(
    study: RandomSets,
    *,
    time_unit: str | None = "ps",
    fig: Figure | None = None,
    ax: Axes | None = None,
) -> tuple[Figure, Axes]:
    """Draw η against fluence for the random sets and the chosen one, with both tail fractions.

    Parameters
    ----------
    study : RandomSets
    time_unit : str or None
        The model's unit of time, whose inverse is that of the fluence.
    fig : matplotlib.figure.Figure, optional
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    fig, ax
    """
    checks.instance("study", study, RandomSets)
    units, chosen = Units(time_unit), study.chosen
    fig, ax = one_axes(fig, ax, (5.5, 4.0))
    dots = ax.plot(study.fluences, study.efficiencies, "o", color=BLUE, ms=4, alpha=0.7)
    star = ax.plot(chosen.fluence, chosen.efficiency, "*", color=RED, markersize=13)
    ax.axhline(chosen.efficiency, color=GREY, linestyle=":", linewidth=1, zorder=1)
    ax.axvline(chosen.fluence, color=GREY, linestyle=":", linewidth=1, zorder=1)
    fluence_axis(ax, np.append(study.fluences, chosen.fluence), units)
    efficiency_axis(ax, np.append(study.efficiencies, chosen.efficiency), chosen.problem)
    tails = rf"{study.p_efficiency:.3g} in $\eta$, {study.p_fluence:.3g} in fluence"
    legend(
        ax,
        dots + star,
        [f"{len(study.sets)} random sets", f"chosen: {set_name(chosen.pulse.controls, most=4)}"],
        title=f"Tail fractions: {tails}",
        title_fontsize="small",
        ncols=2,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
    )
    return fig, ax


def criteria(
    comparison: CriteriaComparison, *, time_unit: str | None = "ps", fig: Figure | None = None
) -> tuple[Figure, Panels]:
    """Draw how each criterion differs from the first, in η and in fluence.

    Each network is a dot. Below the dots are their mean and its 95% confidence interval.

    Parameters
    ----------
    comparison : CriteriaComparison
        Of two or more criteria.
    time_unit : str or None
        The model's unit of time, whose inverse is that of the fluence.
    fig : matplotlib.figure.Figure, optional

    Returns
    -------
    fig, axes
        An array of two axes.
    """
    checks.instance("comparison", comparison, CriteriaComparison)
    units = Units(time_unit)
    base, *others = comparison.efficiency
    if not others:
        raise ValueError(f"comparison holds only {base!r}. Differences need two or more criteria.")
    fig, axes = panels(fig, (8.0, 1.5 + 0.5 * len(others)), "ab", sharey=True)
    rows, networks = np.arange(len(others)), len(comparison.problems)
    spread = np.add.outer(rows, np.linspace(-0.3, -0.05, networks))
    for ax, quantity, label in (
        (axes[0], "efficiency", rf"Difference in $\eta$ from '{base}'"),
        (axes[1], "fluence", units.inverse_time(f"Difference in fluence from '{base}'")),
    ):
        values = getattr(comparison, quantity)
        gaps = np.array([values[name] - values[base] for name in others])
        (dots,) = ax.plot(gaps.ravel(), spread.ravel(), "o", color=SKY, markersize=2.5)
        mean, low, high = np.transpose([comparison.difference(n, base, quantity) for n in others])
        errors = np.array([mean - low, high - mean])
        bars = ax.errorbar(mean, rows + 0.15, xerr=errors, fmt="s", color="black", ms=4, capsize=3)
        ax.axvline(0, color=GREY, linestyle=":", linewidth=1, zorder=1)
        ax.locator_params(axis="x", nbins=5)
        ax.set_xlabel(label)
    axes[0].set_yticks(rows, others)
    axes[0].set_ylim(len(others) - 0.5, -0.5)
    names = [f"each of {networks} networks", "mean and 95% confidence interval"]
    fig.legend([dots, bars], names, loc="outside upper center", ncols=2, frameon=False)
    return fig, axes
