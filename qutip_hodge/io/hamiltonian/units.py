"""Energy units as people spell them, in an argument or in a file."""

import re
from collections.abc import Iterable

from ...models.units import ENERGY_UNITS
from .cells import quoted
from .grid import Aside, Kind

_PLAIN = str.maketrans("−–⁻¹·⋅_", "---1   ", "${}\\")
_INVERSE = r" ?(?:\^|\*\*)? ?\(?- ?1\)?"
_SPELLINGS = {
    "cm-1": rf"(?:cm|centi ?met(?:er|re)s?){_INVERSE}|cm(?:<sup>-1|1)|"
    r"cm\?[1?]|1? ?/ ?cm|(?:inverse|inv|per|reciprocal)[ .-]?"
    r"(?:cm|centi ?met(?:er|re)s?)|cm ?inv|[ir]cm|wave ?numbers?|kaysers?",
    "meV": r"mev|milli[ -]?(?:ev|electron[ -]?volts?)",
    "eV": r"ev|electron[ -]?volts?",
    "THz": r"thz|tera ?hertz",
    "rad/ps": r"rad(?:ian)?s? ?(?:/|per) ?(?:ps|pico ?second)|(?:rad[ .*]?)?ps"
    rf"{_INVERSE}|1 ?/ ?ps",
}
_UNSUPPORTED = (
    r"hartrees?|rydbergs?|k(?:j|cal) ?(?:/ ?)?mol|[kmg]?hz|[kuµμ]ev|joules?|rad ?/ ?[fn]?s"
    rf"|[fn]s{_INVERSE}|atomic units|a\.u\.|2 ?(?:pi|π) ?[*×x]? ?thz"
    r"|(?:micro|kilo|mega|giga|mu) ?(?:ev|electron ?volts?|hertz)|rad(?:ian)? per (?:femto|nano)"
    r"|(?-i:kK)|(?:hecto|kilo) ?(?:per|kayser)|per met(?:er|re)"
)
_UNIT = re.compile(
    r"(?<![^\W\d])(?:"
    + "|".join(f"({pattern})" for pattern in (*_SPELLINGS.values(), _UNSUPPORTED))
    + r")(?!\w)",
    re.IGNORECASE,
)
_DECLARATION = re.compile(r"\bunits? ?[:=] ?\S+", re.IGNORECASE)
# These are too short, or too usual for lengths, to be taken for a unit of energy anywhere else.
_DECLARED_UNSUPPORTED = re.compile(
    r"(?:\bunits? ?[:=] ?|\b(?:energies|energy|hamiltonian|e|h) ?(?:in |[(\[])"
    r"|^[#%/! ]*(?:in )?(?=(?-i:nm|au|Ha|Eh|Ry|[Kk]elvin|s\^?-1)$))"
    rf"(nm|au|ha|eh|ry|k|kelvin|[sm]{_INVERSE})(?!\w)",
    re.IGNORECASE,
)
_AFTER_PART = re.compile(
    r"(?:(?:energ|coupling)\w*|\b[EJVε])(?: are)?(?: in)?[ :(\[/]*$", re.IGNORECASE
)
_AFTER_NUMBER = re.compile(r"(?<![\w.])[\d.]*\d ?$")
_OTHER_QUANTITY = re.compile(
    r"\brates?\b|dephasing|dipole|position|coordinate|distance|temperature|reorgani[sz]ation \w+"
    r"|width|lifetime|disorder|cut-?off|gamma|\bbath\b",
    re.IGNORECASE,
)
_OUR_QUANTITY = re.compile(r"hamiltonian|energ|coupling|interaction|matrix", re.IGNORECASE)
_NAME_ENDING = re.compile(r"_(?:(cm|wn)|(au))(?![a-z\d^-])", re.IGNORECASE)
# One hartree and one rad/fs in rad/ps, to which scripts often convert.
_OTHER_SIZES = (41341.37, 1000.0)
_CHOICES = ", ".join(ENERGY_UNITS)


def canonical_unit(unit: str) -> str:
    """Return the key of `ENERGY_UNITS` for any spelling of it."""
    match = _UNIT.fullmatch(str(unit).translate(_PLAIN).strip())
    if match and (name := _name(match)):
        return name
    raise ValueError(f"unit= (--unit) must be one of {_CHOICES}, not {unit!r}")


def without_units(text: str, mark: str = "") -> str:
    """Return a text with its energy units taken out, or replaced by a mark."""
    return _UNIT.sub(mark, re.sub(r"(?<!10)⁻¹", "-1", text.replace("−", "-")))


def opens_with_other_quantity(clause: str) -> bool:
    """Tell whether a clause is about something like the dipoles or the bath, and only that."""
    other = _OTHER_QUANTITY.match(clause.lstrip("#%/! "))
    return bool(other and not _OUR_QUANTITY.search(other.string, other.end()))


def unit_in_name(name: str) -> bool:
    """Tell whether a variable's name states its unit, as H_cm does."""
    return any(_UNIT.search(clause) for clause in _clauses([name]))


def is_power_of_ten(factor: float) -> bool:
    """Tell whether a factor only moves the decimal point."""
    return f"{factor:.3e}".startswith("1.000")


def is_conversion(factor: float, unit: str) -> bool:
    """Tell whether a factor is the one that turns `unit` into another, powers of ten aside."""
    ratios = [ENERGY_UNITS[unit] / size for size in (*ENERGY_UNITS.values(), *_OTHER_SIZES)]
    is_near = any(abs(factor / ratio - 1) < 0.005 for ratio in ratios)
    return is_near and abs(factor - 1) > 0.005 and not is_power_of_ten(factor)


def file_unit(asides: Iterable[Aside], given: str | None) -> str | None:
    """Return the unit that a file states or the user gives, checking that the two agree."""
    texts = dict.fromkeys((aside.text, aside.kind is Kind.OTHER) for aside in asides)
    statements, doubts = _mentions(text for text, is_other in texts if not is_other)
    if not given and not statements:
        found = (_UNIT.search(text.translate(_PLAIN)) for text, is_other in texts if is_other)
        doubts += [match[0] for match in found if match and _name(match) in ("meV", "eV", "THz")]
    stated = {name for name, _ in statements}
    names = " and ".join(sorted(stated))
    if stated and not stated & ENERGY_UNITS.keys():
        raise ValueError(f"its unit, {names}, is not supported; convert to one of {_CHOICES}")
    if len({name for name, names_part in statements if names_part}) > 1:
        raise ValueError(f"its energies and couplings are in {names}; convert them to one unit")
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


def _mentions(texts: Iterable[str]) -> tuple[set[tuple[str, bool]], list[str]]:
    """Return the units stated, and the clauses that only hint at a unit other than cm⁻¹.

    With each unit goes whether it is said of the energies or the couplings in particular.
    """
    statements = set()
    doubts = []
    for clause in _clauses(texts):
        matches = list(_UNIT.finditer(clause))
        rest, others = _OTHER_QUANTITY.subn("", clause)
        if others and not _OUR_QUANTITY.search(rest):
            doubts += [clause for match in matches if _name(match) in ("meV", "eV", "THz")]
            continue
        if declared := _DECLARED_UNSUPPORTED.search(clause):
            statements.add((declared[1], "energ" in declared[0].lower()))
        elif not matches and _DECLARATION.search(clause):
            doubts.append(clause)
        for match in matches:
            before = clause[max(0, match.start() - 30) : match.start()]
            if not _AFTER_NUMBER.search(before):
                statements.add((_name(match) or match[0], bool(_AFTER_PART.search(before))))
            elif _name(match) != "cm-1":
                doubts.append(clause)  # Such as "shifted by 1.5 eV".
    return statements, doubts


def _name(match: re.Match[str]) -> str | None:
    return next((name for n, name in enumerate(_SPELLINGS, start=1) if match[n]), None)


def _clauses(texts: Iterable[str]) -> Iterable[str]:
    for text in texts:
        text = _NAME_ENDING.sub(lambda match: " cm-1" if match[1] else " a.u. ", text)
        yield from map(str.strip, re.split(r"[,;]|\. ", " ".join(text.translate(_PLAIN).split())))
