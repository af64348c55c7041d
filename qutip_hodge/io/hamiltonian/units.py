"""Energy units as people spell them, in an argument or in a file."""

import re
from collections.abc import Iterable

from ...models.units import ENERGY_UNITS
from .cells import quoted

_PLAIN = str.maketrans("−–⁻¹·⋅_", "---1   ", "${}\\")
_INVERSE = r" ?(?:\^|\*\*)? ?\(?- ?1\)?"
_SPELLINGS = {
    "cm-1": rf"cm{_INVERSE}|cm\?[1?]|1? ?/ ?cm|(?:inverse|inv|per|reciprocal)[ .-]?"
    r"(?:cm|centimet(?:er|re)s?)|cm ?inv|[ir]cm|wave ?numbers?|kaysers?",
    "meV": r"mev|milli[ -]?(?:ev|electron[ -]?volts?)",
    "eV": r"ev|electron[ -]?volts?",
    "THz": r"thz|terahertz",
    "rad/ps": r"rad(?:ian)?s? ?(?:/|per) ?(?:ps|picosecond)|(?:rad[ .*]?)?ps"
    rf"{_INVERSE}|1 ?/ ?ps",
}
_UNSUPPORTED = (
    r"hartrees?|rydbergs?|k(?:j|cal) ?(?:/ ?)?mol|[kmg]?hz|[kuµμ]ev|joules?|rad ?/ ?[fn]?s"
    rf"|[fn]s{_INVERSE}|atomic units|a\.u\.|2 ?(?:pi|π) ?[*×x]? ?thz"
)
_UNIT = re.compile(
    r"(?<![^\W\d])(?:"
    + "|".join(f"({pattern})" for pattern in (*_SPELLINGS.values(), _UNSUPPORTED))
    + r")(?!\w)",
    re.IGNORECASE,
)
_DECLARATION = re.compile(
    r"\bunits? ?[:=] ?(\S+)|\b(?:energies|hamiltonian) (?:in |\(|\[)(nm|au|ha|eh|ry|k|kelvin)\b",
    re.IGNORECASE,
)
_AFTER_NUMBER = re.compile(r"(?<![\w.])[\d.]*\d ?$")
_AFTER_FACTOR = re.compile(
    r"(?:(?:\bin|units of|[(\[×]) ?(?:10+|1e-?\d)|10 ?(?:\^-?\d|-?[²³⁴])) ?$"
)
_OTHER_QUANTITY = re.compile(
    r"\brates?\b|dephasing|dipole|position|coordinate|distance|temperature|reorgani[sz]ation \w+"
    r"|width|lifetime|disorder|cut-?off",
    re.IGNORECASE,
)
_OUR_QUANTITY = re.compile(r"hamiltonian|energ|coupling|matrix", re.IGNORECASE)
_CHOICES = ", ".join(ENERGY_UNITS)


def canonical_unit(unit: str) -> str:
    """Return the key of `ENERGY_UNITS` for any spelling of it."""
    match = _UNIT.fullmatch(str(unit).translate(_PLAIN).strip())
    if match and (name := _name(match)):
        return name
    raise ValueError(f"unit= (--unit) must be one of {_CHOICES}, not {unit!r}")


def file_unit(texts: Iterable[str], given: str | None) -> str | None:
    """Return the unit that a file states or the user gives, checking that the two agree."""
    stated: set[str] = set()
    doubts = []
    for clause in _clauses(texts):
        matches = list(_UNIT.finditer(clause))
        if not matches and (declared := _DECLARATION.search(clause)):
            doubts.append(declared[0])
        for match in matches:
            before = clause[max(0, match.start() - 30) : match.start()]
            name = _name(match)
            if _AFTER_FACTOR.search(before):
                raise ValueError(
                    f"{quoted(clause)} scales the unit; save the numbers in one of {_CHOICES}"
                )
            if not _AFTER_NUMBER.search(before):
                stated.add(name or match[0])
            elif name != "cm-1":
                # "Shifted by 1.5 eV" hints at the unit without stating it.
                doubts.append(clause)
    names = " and ".join(sorted(stated))
    if stated and not stated & ENERGY_UNITS.keys():
        raise ValueError(f"its unit, {names}, is not supported; convert to one of {_CHOICES}")
    if given and stated and given not in stated:
        raise ValueError(
            f"it states the unit {names}, but unit= (--unit) is {given}; "
            "leave the option out, or correct the file"
        )
    if given or len(stated) == 1:
        return given or stated.pop()
    if stated or doubts:
        raise ValueError(
            f"it mentions {names or quoted(doubts[0])}, which leaves its unit in doubt; "
            f"give unit= (--unit) as one of {_CHOICES}"
        )
    return None


def _name(match: re.Match[str]) -> str | None:
    return next((name for n, name in enumerate(_SPELLINGS, start=1) if match[n]), None)


def _clauses(texts: Iterable[str]) -> Iterable[str]:
    """Yield the parts of each text, but for those about something other than the matrix."""
    for text in texts:
        for clause in re.split(r"[,;]|\. ", " ".join(text.translate(_PLAIN).split())):
            rest, others = _OTHER_QUANTITY.subn("", clause)
            if not others or _OUR_QUANTITY.search(rest):
                yield clause.strip()
