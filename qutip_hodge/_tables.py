"""Tables that print in a terminal, display in Jupyter and open safely in a spreadsheet."""

import csv
import html
import io
from collections.abc import Sequence
from dataclasses import dataclass

_FORMULAS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Table:
    """Rows of values under a title, with one format specification a column."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    formats: Sequence[str] = ()
    notes: Sequence[str] = ()

    def text(self) -> str:
        """Return the table in aligned columns."""
        lines = [[printable(cell) for cell in line] for line in (self.header, *self._cells())]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligns = [str.ljust if is_text else str.rjust for is_text in self._text_columns()]
        body = [
            "  ".join(
                align(cell, width) for cell, width, align in zip(line, widths, aligns, strict=True)
            ).rstrip()
            for line in lines
        ]
        parts = [printable(self.title), *body, *map(printable, self.notes)]
        return "\n".join(part for part in parts if part)

    def html(self) -> str:
        """Return the table as HTML in which every cell is plain text."""
        head = "".join(f"<th>{_escape(cell)}</th>" for cell in self.header)
        body = "".join(
            "<tr>" + "".join(f"<td>{_escape(cell)}</td>" for cell in row) + "</tr>"
            for row in self._cells()
        )
        notes = "".join(f"<p>{_escape(note)}</p>" for note in self.notes)
        # The two classes keep MathJax 2 and 3 from typesetting a label such as $x$.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_escape(self.title)}</b></p>'
            f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{notes}</div>"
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

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _formatted(value: object, spec: str) -> str:
    if value is None:
        return ""
    return value if isinstance(value, str) else format(value, spec)


def _escape(text: str) -> str:
    return html.escape(text).replace("$", "<span>$</span>")


def _inert(cell: object) -> object:
    """Quote text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and (cell[:1] in ("\t", "\r") or cell.lstrip().startswith(_FORMULAS)):
        return "'" + cell
    return cell
