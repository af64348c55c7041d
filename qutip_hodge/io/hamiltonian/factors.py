"""Text that changes the numbers: a numeric factor is worked out, and all else is refused."""

import re

from .cells import REAL, quoted
from .grid import Aside, Kind
from .names import hamiltonian_rank
from .units import without_units

_TERM = re.compile(
    rf" ?(?:\.?([*/×·x]))? ?([+-]?) ?(?:(@)|({REAL})(?: ?(?:\^|\*\*|\*\^) ?([+-]?\d{{1,2}}))?)"
)
_INNERMOST = re.compile(r"\(([^()@]*)\)")
_POWER = r"(?:10+(?![\d.])|1(?:\.0*)?e[+-]?\d|0\.0*1\b)"
_SCALING = re.compile(
    rf"(?<![\w.*])(?<!\d )(?:[×*] ?\(?\.?\d|x ?{_POWER})|[a-z)\]] ?(?:×|/ ?(?={_POWER})) ?\d"
    r"|\b(?:times|(?:multipl|divid|scale)\w*(?: \w+){0,4} (?:by|with)(?: a factor(?: of)?)?) \.?\d"
    rf"|\b(?:units?|factor)(?: of|:| ?=) ?{_POWER}|[(\[]10 ?\^|\bin (?:hundreds|thousands)\b"
    r"|^\W*(?:(?:energy|common|overall|unit)[ _])?(?:scal(?:e|ing)[ _]?)?"
    r"(?:scal(?:e|ing)|(?:pre)?factor|multiplier)(?: is)?[\s\"':=,;]+"
    r"(?!1(?:\.0*)?(?![\d.e]))-?\.?\d",
    re.IGNORECASE,
)
_OPERATOR = re.compile(
    r"^[\])} ]*(?:\.?[*/×^+]|- ) ?(?:[\d(.]|[\w.]+(?:$|[(;*]))|[\w)\]] \.?[*/×+]$"
    r"|[\w)]\.?[*×] ?[\[({]+$|\d\.?[*×]$"
    r"|^(?:[\d.]+ ?[*×] ?\w+|\w+ ?[*×/] ?[\d.e]+) ?[=:]$"
    r"|^[\])}][\])};, ]*$|^\W*(?:(?:energy|diagonal)[ _])?(?:offset|shift)[\s\"':=,;]+-?[1-9]",
    re.IGNORECASE,
)
_BESIDE = re.compile(r"(?<!\S)(?:[\d.e+-]*\d ?[*×] ?(?!$)|[*×/+] ?[\d(]|\* ?[a-z]\w*$|x ?10+$)")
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
    text = without_units(" ".join(aside.text.split()))
    if aside.kind is Kind.LABEL:
        # x10 may be the tenth of the sites x1, x2 and so on.
        is_site = re.search(r"\bx9\b|^x10$", text)
        return not is_site and bool(_SCALING.search(text) or _BESIDE.search(text))
    if _SCALING.search(text):
        return True
    if aside.kind is Kind.COMMENT or text[:1] == text[-1:] == "*":
        return False
    change = _CHANGE.match(text[:200])
    is_changed = change and hamiltonian_rank(change[1]) and re.search(r"=.*\w", text[:200])
    return bool(is_changed or _OPERATOR.search(text))
