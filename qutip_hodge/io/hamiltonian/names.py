"""What the name of a variable, heading, row or column says that it holds."""

import re

_UNIT_AFTER = r"(?:[ _]*[(\[/].*|[ _]in .*|[ _](?:m?ev|thz|(?:inv_?)?cm\S*|nm|au))?:?"
_ENERGIES = re.compile(
    r"(?:(?:on-?)?site|excitation|transition)?[ _-]?(?:energy|energies|diag(?:onal)?"
    rf"|(?:e|[εϵων]|eps|(?:var)?epsilon|omega)(?:_?(?:[0imns]|sites?))?){_UNIT_AFTER}",
    re.IGNORECASE,
)
_COUPLING = re.compile(
    r"(?:(?:\w+[ _])?(?:couplings?|hopping|value|element|hamiltonian)(?:[ _]\w+)?"
    rf"|[jvh](?:_?(?:ij|mn|nm))?){_UNIT_AFTER}",
    re.IGNORECASE,
)
_LABELS = re.compile(
    r"(?:(?:site|pigment|state)_?)?(?:labels|names|order)|sites|pigments|basis|index", re.IGNORECASE
)
_OF_THE_MATRIX = r"(?:(?:energy|hamiltonian|h|coupling|diagonal|common|overall|units?)[_ ]?)?"
_SCALE = r"(?:scale|scaling|conversion)(?:[_ ]?factor)?|(?:pre)?factor|multiplier"
FACTOR = rf"{_OF_THE_MATRIX}(?:{_SCALE})"
OFFSET = rf"{_OF_THE_MATRIX}(?:offset|shift)"
#: Keys and variables that say how to take the numbers, or may do so in prose.
SETTING = rf"(?:{_OF_THE_MATRIX}units?|{FACTOR}|{OFFSET}|description|comment|notes?|title)"
_HAMILTONIAN = re.compile(r"(?<![A-Za-z])(?:H(?:s|sys|e|el|exc?|mat|fmo)?|h|[Hh]am)(?![a-z])")
_SOMETHING_ELSE = re.compile(
    r"(?<![a-z])(?:rho|ρ|densit|dipole|position|coord|dist(?:ance|s?\b)|rates?\b|overlap|dims\b"
    r"|eig(?:en|v)|pauli|init|wavelength|strength|total|"
    r"(?:s|sigma ?|σ)[xyz]\b|correlation|covariance|lindblad|c ops)"
)


def last_part(name: str) -> str:
    """Return a name without the keys or the object that it belongs to."""
    return re.split(r"[/.]", name.partition("#")[0])[-1]


def names_energies(name: str) -> bool:
    """Tell whether a name is that of the site energies."""
    return bool(_ENERGIES.fullmatch(name))


def names_coupling(name: str) -> bool:
    """Tell whether a column's name is that of a matrix element."""
    is_spread = re.search(r"(?<![a-z])(?:std|sd|sem|err|sigma|uncert|varia)", name.lower())
    return bool(_COUPLING.fullmatch(name)) and not is_spread and not names_something_else(name)


def names_labels(name: str) -> bool:
    """Tell whether a name is that of the sites' labels."""
    return bool(_LABELS.fullmatch(name))


def names_list(name: str) -> bool:
    """Tell whether a variable is the energies or the labels that go with a matrix."""
    return names_energies(last_part(name)) or names_labels(last_part(name))


def names_setting(name: str) -> bool:
    """Tell whether a name is that of a unit, a factor, an offset or a remark."""
    return bool(re.fullmatch(SETTING, name, re.IGNORECASE))


def hamiltonian_rank(name: str) -> int:
    """Return 2 for the Hamiltonian's plain name, 1 for one such as H_sys, and else 0."""
    if last_part(name) == "H" or last_part(name).lower() in ("ham", "hamiltonian"):
        return 2
    return int(bool(_HAMILTONIAN.search(name)) or "hamil" in name.lower())


def names_something_else(name: str) -> bool:
    """Tell whether a name is that of a matrix that is no Hamiltonian."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name).lower()
    is_ours = hamiltonian_rank(last_part(name)) or "coupling" in words
    return bool(_SOMETHING_ELSE.search(words)) and not is_ours
