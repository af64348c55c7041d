"""Numbers as people spell them."""

import math
import re
from collections.abc import Iterable

#: A number, or text. An empty cell is "", and a dash or NaN that stands for one is NaN.
Cell = str | float | complex

REAL = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
_IMAGINARY = rf"({REAL}) ?\*?(?:im|[ijIJ])"
_REAL_CELL = re.compile(rf"[+-]? ?{REAL}")
_COMPLEX_CELL = re.compile(rf"\(?(?:([+-]?{REAL}) ?(?=[+-]))?(\+?-?) ?{_IMAGINARY}\)?")
_PLAIN_SIGNS = str.maketrans("−–—‐‑‒﹣－＋．，", "--------+.,")
_PYTHON_SPELLING = str.maketrans("dD", "ee", " ")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d+)?")
    for mark, other in (".,", ",.")
}
_EXPONENT = re.compile(r"(?<=[\d.])(?:\*\^| ?[*×x·] ?10(?:\^|\*\*))(?:([+-]?\d+)|\(([+-]?\d+)\))")
_PRECISION = re.compile(r"(?<=[\d.])`[\d.]*")  # as Mathematica writes it
_PAIR = re.compile(rf"\( *([+-]?{REAL}) *, *\+?(-?{REAL}) *\)")
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) ([+-]) +(?={REAL}\*?(?:im|[ijIJ])\b)")
_LONGEST_NUMBER = 120
# Beyond this, squares and changes of unit overflow.
_LARGEST_NUMBER = 1e100


def parse_cell(cell: Cell, decimal: str) -> Cell:
    """Return the number that a cell spells with this decimal mark, or else its text."""
    if not isinstance(cell, str):
        too_large = max(abs(cell.real), abs(cell.imag)) > _LARGEST_NUMBER
        return str(cell) if too_large else cell
    if not cell or len(cell) > _LONGEST_NUMBER:
        return cell
    text = cell if cell.isascii() else cell.translate(_PLAIN_SIGNS)
    if decimal == "," or not _REAL_CELL.fullmatch(text):
        return _parse_unusual(cell, text, decimal)
    return parse_cell(_real(text), decimal)


def _parse_unusual(cell: str, text: str, decimal: str) -> Cell:
    if text.lower() in ("-", "--", "nan"):
        return math.nan
    text = _EXPONENT.sub(r"e\1\2", _PRECISION.sub("", _SPACED_THOUSANDS.sub("", text)))
    thousands = "," if decimal == "." else "."
    if _GROUPED[decimal].fullmatch(text):
        text = text.replace(thousands, "")
    if thousands in text or text.endswith(","):
        return cell
    text = text.replace(",", ".")
    if _REAL_CELL.fullmatch(text):
        return parse_cell(_real(text), decimal)
    if match := _COMPLEX_CELL.fullmatch(text):
        real, sign, imaginary = match.groups("0")
        value = complex(_real(real), _real(sign.replace("+", "") + imaginary))
        return parse_cell(value if value.imag else value.real, decimal)
    return cell


def _real(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return float(text.translate(_PYTHON_SPELLING))


def joined_complex(text: str, pairs: bool = True) -> str:
    """Respell "1 + 2i", and with `pairs` Fortran's "(1, 2)", so that no separator parts them."""
    if pairs and "(" in text:
        text = _PAIR.sub(r"\1+\2j", text)
    return _SPACED_COMPLEX.sub(r"\1", text) if "+ " in text or "- " in text else text


def decimal_mark(cells: Iterable[Cell], usual: str | None) -> str:
    """Find the decimal mark from the cells that are a number under only one of the two.

    `usual` is the mark to take on trust where no cell tells, if there is one.
    """
    votes = {".": 0, ",": 0}
    doubtful: dict[str, str] = {}
    for cell in cells:
        if not isinstance(cell, str) or not ("." in cell or "," in cell):
            continue
        marks = [mark for mark in votes if is_number(parse_cell(cell, mark))]
        if len(marks) == 2:
            doubtful.setdefault("," if "," in cell else ".", cell)
        elif marks:
            votes[marks[0]] += 1
            if votes[marks[0]] > 100:
                break
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    for mark, cell in doubtful.items():
        if mark != usual:
            raise ValueError(
                f"the {mark!r} in {cell!r} may be a decimal mark or may separate thousands; "
                "name the decimal mark with decimal='.' or decimal=',' (--decimal)"
            )
    return "."


def is_number(cell: Cell) -> bool:
    """Tell whether a cell is a number, or stands in for one."""
    return not isinstance(cell, str)


def is_text(cell: Cell) -> bool:
    """Tell whether a cell holds words."""
    return isinstance(cell, str) and cell != ""


def whole_number(cell: Cell) -> int | None:
    """Return the cell's value if it could number a site."""
    return int(cell) if isinstance(cell, float) and cell >= 0 and cell.is_integer() else None


def spelled(cell: Cell) -> str:
    """Write a cell as text."""
    return cell if isinstance(cell, str) else format(cell, ".12g")


def quoted(cell: Cell) -> str:
    """Quote a cell in a message, cut short if it is long."""
    text = spelled(cell)
    return repr(text if len(text) <= 40 else text[:37] + "...")
