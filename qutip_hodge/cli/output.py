"""Writing a command's tables, pulses and figures into its folder."""

import io
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.tables import Table
from .._jobs.archive import write_atomically
from ..pulses.pulse import Pulse


def write_table(path: Path, table: Table) -> None:
    """Write a table as CSV, with a header that any locale reads."""
    header = [name.replace("Δ", "delta ").replace("η", "efficiency") for name in table.header]
    write_atomically(path, replace(table, header=header).csv().encode())


def write_pulse(path: Path, pulse: Pulse) -> None:
    """Write a pulse as CSV: one row a slot, one column a control."""
    header = ["start_ps", "end_ps", *(f"u_{m}_{n}_rad_per_ps" for m, n in pulse.edges)]
    header += [f"u_{name}_per_ps" for name in pulse.operators]
    rows = np.column_stack([pulse.tlist[:-1], pulse.tlist[1:], pulse.amplitudes.T])
    write_table(path, Table("", header, rows.tolist()))


def write_figure(path: Path, draw: Callable[..., Any], *subjects: Any) -> None:
    """Write one of `plots`' figures as PNG, with no need of a screen."""
    from matplotlib.figure import Figure

    figure, image = Figure(), io.BytesIO()
    draw(*subjects, fig=figure)
    figure.savefig(image, format="png", dpi=150)
    write_atomically(path, image.getbuffer())
