"""Numbers, units and names as the page writes them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.sentences import Units
from ..models.units import CM
from ..pulses.control import Key, format_controls

_LONGEST_NAME = 60
_ROUNDING = 1e-9
_FEWEST_DIGITS, _MOST_DIGITS = 4, 9


def units_of(time_unit: Any) -> Units:
    """Return the units that go with a unit of time. With ps, energies are in cm⁻¹."""
    if time_unit is None:
        return Units()
    if not isinstance(time_unit, str) or not time_unit.strip():
        raise ValueError(f"time_unit must be a name such as 'ns', or None, but got {time_unit!r}.")
    name = shortened(time_unit)
    return Units(name, "cm⁻¹", CM) if name == "ps" else Units(name, f"rad/{name}")


def per_time(units: Units) -> str:
    """Return the unit of a rate, which is empty if time has none."""
    return f"1/{units.time}" if units.time else ""


def amplitude_unit(units: Units, kind: str) -> tuple[str, float]:
    """Return the unit of a kind of control, and its size in the model's own."""
    return (per_time(units), 1.0) if kind == "rate" else (units.frequency, units.frequency_size)


def labelled(quantity: str, unit: str) -> str:
    """Return "Time (ps)", or "Time" with no unit."""
    return f"{quantity} ({unit})" if unit else quantity


def number(value: complex, spec: str = ".3g", unit: str = "") -> str:
    """Return a number with a true minus sign."""
    text = format(value if value.imag else value.real + 0.0, spec).rstrip(".")
    return f"{text.replace('-', '−').replace('j', 'i')} {unit}".rstrip()


def value(eta: float, scale: float, sign: str = "") -> str:
    """Return a value of the goal, which is 0 if it is rounding beside ``scale``."""
    if abs(eta) <= _ROUNDING * abs(scale):
        return "0"
    # A value just short of 1 must not read as 1.
    nines = -np.log10(1 - eta) if 0 < 1 - eta < 1 else 0
    return number(eta, f"{sign}#.{int(np.clip(nines + 2, _FEWEST_DIGITS, _MOST_DIGITS))}g")


def shortened(name: str, longest: int = _LONGEST_NAME) -> str:
    """Return a name with its middle left out if it is too long."""
    tail = longest // 2
    return name if len(name) <= longest else f"{name[: longest - tail - 1]}…{name[-tail:]}"


def control_name(key: Key) -> str:
    """Return a control's name, or its pair as "(1,3)"."""
    return shortened(format_controls([key]))


def set_name(keys: Sequence[Key], most: int = 12) -> str:
    """Return the names of some controls, or of the first few."""
    return listing([control_name(key) for key in keys[: most + 1]], most, len(keys)) or "none"


def listing(items: Sequence[str], most: int = 8, total: int | None = None) -> str:
    """Return "a, b, c", or the first few and how many more there are."""
    more = (total or len(items)) - most
    return ", ".join(items[:most]) + f" and {more} more" * (more > 0)


def counted(count: int, noun: str) -> str:
    """Return "1 slot" or "2 slots"."""
    return f"{count} {noun}{'s' * (count != 1)}"
