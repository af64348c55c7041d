"""Energy units. Built-in models use ps and rad/ps, with ħ = 1."""

import math

from scipy import constants

#: One wavenumber, 1 cm⁻¹, in rad/ps.
CM: float = 2 * math.pi * constants.c * 100 * constants.pico

#: Each energy unit in rad/ps, by its canonical name. THz counts cycles, not radians.
ENERGY_UNITS: dict[str, float] = {
    "cm-1": CM,
    "meV": constants.milli * constants.e / constants.hbar * constants.pico,
    "eV": constants.e / constants.hbar * constants.pico,
    "THz": 2 * math.pi,
    "rad/ps": 1.0,
}
