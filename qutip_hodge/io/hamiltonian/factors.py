"""Text that changes the numbers: a numeric factor is worked out, and all else is refused."""

import re
from itertools import filterfalse

from .cells import REAL, quoted
from .grid import Aside, Kind
from .names import FACTOR, OFFSET, hamiltonian_rank
from .units import opens_with_other_quantity, without_units

_TERM = re.compile(
    rf" ?(?:\.?([*/×·x]))? ?([+-]?) ?(?:(@)|({REAL})(?: ?(?:\^|\*\*|\*\^) ?([+-]?\d{{1,2}}))?)"
)
_INNERMOST = re.compile(r"\(([^()@]*)\)")
_EXPONENTIAL = r"(?:10\s?(?:\^|\*\*)\s?\(?[+-]?\d+|1(?:\.0*)?e[+-]?\d+)"
_POWER = rf"(?:{_EXPONENTIAL}|10+(?:\.0*)?(?![\d.])|0\.0*1\b)"
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")
_KEY_AND_VALUE = r"^\W*{}(?:\sis)?[\s\"':=,;]+"
# No title or comment may hold these. "¤" stands for a unit.
_SCALING = re.compile(
    rf"""(?<![\w.*])(?<!\d\ )(?:[×*÷]\ ?\(?\.?\d|[x·]\ ?{_POWER})     # × 100, but not 7 × 7
    |(?!\bw/)[a-z)\]¤]\ ?(?:×\ ?\d|/\ ?{_POWER})|^\W*/\ ?{_POWER}\W*$ # H/100
    |^\W*(?:\w+\ ?=\ ?)?(?:{_POWER}|[\d.]+)\ ?[*×x]$                  # 100 *
    |^\W*(?:{_EXPONENTIAL}\W*$|{_POWER}\ ?H\b)|[(\[]10\ ?\^           # 1e2
    |(?:\bin|[(\[×])\ ?{_POWER}\ ?¤|10\^-?\d+\ ?¤                     # in 100 cm-1
    |\b(?:units?|factor)(?:\ of|:|\ ?=)\ ?{_POWER}
    |\bunits\ of\ (?:[\d.]+\ ?¤|(?-i:[JVΔ])\b|ħ|hbar|k_?b?\ ?T\b)     # in units of J
    |\btimes\ \.?\d|\b{_POWER}\ times\ (?:smaller|larger|too)|\bin\ (?:hundreds|thousands)\b
    |\b(?:multipl|divid|scale)\w*(?:\ \w+){{0,4}}\ (?:by|with)(?:\ a\ factor(?:\ of)?)?
        \ (?:\.?\d|(?:a\ |one\ )?(?:ten|hundred|thousand)\b)
    |{_KEY_AND_VALUE.format(FACTOR)}(?!1(?:\.0*)?(?![\d.e]))-?\.?\d   # scale: 100
    """,
    re.IGNORECASE | re.VERBOSE,
)
# A comment may hold these, but a bare line may not.
_OPERATOR = re.compile(
    rf"""^[\])}}\ ]*(?:\.?[*/×^+]|-\ )\ ?(?:[\d(.]|[\w.]+(?:$|[(;*]))  # * cm2au
    |[\w)\]]\ \.?[*/×+]$|[\w)]\.?[*×]\ ?[\[({{]+$|\d\.?[*×]$|=\ ?-$   # cm2au *
    |^(?:[\d.]+\ ?[*×]\ ?\w+|\w+\ ?[*×/]\ ?[\d.e]+|-H\w*)\ ?[=:]$     # H/2 =
    |^[\])}}][\])}};,\ ]*$                                            # the end of a literal
    |^(?:H\ [-+]|add)\ \d|{_KEY_AND_VALUE.format(OFFSET)}-?[1-9]      # offset: 12000
    """,
    re.IGNORECASE | re.VERBOSE,
)
_BESIDE = re.compile(
    r"(?<!\S)(?:[\d.e+-]*\d ?[*×] ?(?!$)|[*×/+] ?[\d(]|\* ?[a-z]\w*$|x ?10+$|-[JVH](?:_?ij)?\b)"
)
_CHANGE = re.compile(r"[> ]*([\w.]+) ?(?:[(\[].*[)\]] ?=|\.?[-+*/]=|=.*\b\1\b)")


def factor_around(before: str, after: str) -> float | None:
    """Return the number by which the text on both sides multiplies a matrix, if that is all."""
    text = " ".join(f"{before} @{after}".replace("−", "-").split())
    if len(text) > 200 or text.count("@") > 1:
        return None
    while inner := _INNERMOST.search(text):
        value = _product(inner[1].strip())
        if value is None:
            return None
        text = f"{text[: inner.start()]} {value:.17g}{text[inner.end() :]}"
    return _product(" ".join(text.split()))


def _product(text: str) -> float | None:
    value, position = 1.0, 0
    while term := _TERM.match(text, position):
        operator, sign, matrix, digits, power = term.groups()
        is_joined = operator or (matrix and not sign)
        if (operator if position == 0 else not is_joined) or (matrix and operator == "/"):
            return None
        try:
            number = float(re.sub("[dD]", "e", digits or "1"))
            if "*^" in term[0]:
                number, power = number * 10.0 ** int(power), None
            number = number ** int(power or 1) * (-1 if sign == "-" else 1)
            value = value / number if operator == "/" else value * number
        except ArithmeticError:
            return None
        position = term.end()
    return value if 0 < position == len(text) and 1e-50 < abs(value) < 1e50 else None


def not_applied(place: str, text: str) -> str:
    """Say that some text may change the matrix."""
    return (
        f"{place} has {quoted(' '.join(text.split()))}, which may change the matrix and is not "
        "applied; work it into the numbers, or remove it if they are right as they stand"
    )


def changes_numbers(aside: Aside) -> bool:
    """Tell whether text that would be skipped is more than a plain title or comment."""
    if aside.kind in (Kind.OTHER, Kind.NAME):
        return False
    clauses = re.split(r"(?<=[,;.] )", " ".join(aside.text.replace("$", "").split()))
    text = without_units("".join(filterfalse(opens_with_other_quantity, clauses)), "¤")
    text = re.sub(r"(?<=10)⁻?[⁰¹²³⁴-⁹]+", lambda m: "^" + m[0].translate(_SUPERSCRIPTS), text)
    if aside.kind is Kind.LABEL:
        # x10 may be the tenth of the sites x1, x2 and so on.
        is_site = re.search(r"\bx9\b|^x10$", text)
        return not is_site and bool(_SCALING.search(text) or _BESIDE.search(text.replace("¤", "")))
    if _SCALING.search(text):
        return True
    if aside.kind is Kind.COMMENT or text[:1] == text[-1:] == "*":
        return False
    text = text.replace("¤", "")
    change = _CHANGE.match(text[:200])
    is_changed = change and hamiltonian_rank(change[1]) and re.search(r"=.*\w", text[:200])
    return bool(is_changed or _OPERATOR.search(text))
