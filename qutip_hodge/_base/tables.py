"""Tables that print in a terminal, display in Jupyter and open safely in a spreadsheet."""

import csv
import html
import io
import locale
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_FORMULAS = ("=", "+", "-", "@")
_SPELLINGS = {
    **dict.fromkeys("−–—", "-"),
    **dict.fromkeys("·×", "*"),
    **dict.fromkeys("‘’", "'"),
    **dict.fromkeys("“”", '"'),
    "±": "+/-",
    "→": "->",
    "←": "<-",
    "↔": "<->",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "…": "...",
    "√": "sqrt",
    "∫": "integral",
    "∞": "inf",
    "†": "+",
    "ħ": "hbar",
    "⁻": "^-",
    "²": "^2",
    "³": "^3",
}


@dataclass(frozen=True)
class Table:
    """Rows of values under a title, with one format specification a column."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    formats: Sequence[str] = ()
    notes: Sequence[str] = ()

    def text(self) -> str:
        """Return the table in aligned columns, in characters that can be printed here."""

        def shown(text: str) -> str:
            return legible(printable(text))

        lines = [[shown(cell) for cell in line] for line in (self.header, *self._cells())]
        widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
        is_text = self._text_columns()
        body = ["  ".join(map(_padded, line, widths, is_text)).rstrip() for line in lines]
        parts = [shown(self.title), *body, *map(shown, self.notes)]
        return "\n".join(part for part in parts if part)

    def html(self) -> str:
        """Return the table as HTML in which every cell is plain text."""
        sides = ["left" if is_text else "right" for is_text in self._text_columns()]
        head = _html_row("th", self.header, sides)
        body = "".join(_html_row("td", row, sides) for row in self._cells())
        notes = "".join(f"<p>{_escape(note)}</p>" for note in self.notes)
        # The two classes keep MathJax 2 and 3 from typesetting a label such as $x$.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_escape(self.title)}</b></p>'
            f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{notes}</div>"
        )

    def csv(self) -> str:
        """Return the header and rows as CSV, with numbers at full precision."""
        buffer = io.StringIO()
        csv.writer(buffer).writerows(
            [_inert(cell) for cell in row] for row in (self.header, *self.rows)
        )
        return buffer.getvalue()

    def _cells(self) -> list[list[str]]:
        formats = self.formats or [""] * len(self.header)
        return [
            [_formatted(value, spec) for value, spec in zip(row, formats, strict=True)]
            for row in self.rows
        ]

    def _text_columns(self) -> list[bool]:
        return [
            all(row[column] is None or isinstance(row[column], str) for row in self.rows)
            for column in range(len(self.header))
        ]


class Tabular:
    """Base of the results that show themselves as a table."""

    def table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.table().text()

    def _repr_html_(self) -> str:
        return self.table().html()


def value_format(values: Iterable[float], decimals: int = 5) -> str:
    """Return the format for a column of a goal's values, which may be in any unit."""
    largest = max(map(abs, values), default=0)
    return f".{decimals}f" if largest == 0 or 1e-3 <= largest < 1e4 else f".{decimals - 1}e"


def format_value(value: float) -> str:
    """Return one value of a goal, with enough digits at any size."""
    return format(value, value_format([value], 6))


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def legible(text: str) -> str:
    """Spell out what standard output, or a file opened with no encoding, could not take.

    So η is "eta" in Windows-1252 or ASCII, and stays as it is in UTF-8.
    """
    if text.isascii():
        return text
    for encoding in getattr(sys.stdout, "encoding", None), locale.getpreferredencoding(False):
        if isinstance(encoding, str) and not _fits(text, encoding):
            text = "".join(char if _fits(char, encoding) else _spelled(char) for char in text)
    return text


def _fits(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except (UnicodeError, LookupError):
        return text.isascii()
    return True


def _spelled(char: str) -> str:
    if char in _SPELLINGS:
        return _SPELLINGS[char]
    plain = unicodedata.normalize("NFKC", char)  # ₀ is 0, and µ is μ
    if plain.isascii():
        return plain
    match unicodedata.name(plain[0], "").split():
        case ["GREEK", size, "LETTER", name] if len(plain) == 1:
            name = name.lower().replace("lamda", "lambda")
            return name.capitalize() if size == "CAPITAL" else name
    return char.encode("ascii", "backslashreplace").decode()


def _formatted(value: object, spec: str) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else format(value, spec)


def _width(text: str) -> int:
    """Return the columns that a terminal gives to text: two for 漢, none for an accent."""
    spacing = (char for char in text if not unicodedata.combining(char))
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in spacing)


def _padded(cell: str, width: int, is_text: bool) -> str:
    room = " " * (width - _width(cell))
    return cell + room if is_text else room + cell


def _html_row(tag: str, cells: Sequence[str], sides: Sequence[str]) -> str:
    tagged = (
        f'<{tag} style="text-align: {side}">{_escape(cell)}</{tag}>'
        for cell, side in zip(cells, sides, strict=True)
    )
    return f"<tr>{''.join(tagged)}</tr>"


def _escape(text: str) -> str:
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def _inert(cell: object) -> object:
    """Quote text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and (cell[:1] in ("\t", "\r") or cell.lstrip().startswith(_FORMULAS)):
        return "'" + cell
    return cell
