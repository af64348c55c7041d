"""From lines of numbers, perhaps under headings, to rows of cells."""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from ..cells import REAL, Cell, is_number, joined_complex, parse_cell
from ..factors import factor_around
from ..grid import Aside, Grid, Kind, Row, Tables, named_tables, parse_rows
from ..limits import MAX_MATRICES, check_limit, check_run
from ..names import SETTING, hamiltonian_rank, names_energies

_SEPARATORS = ";\t,|"
_SPACES = " "
# A spreadsheet's #N/A is a broken number, and taking it for a comment would lose its row.
_COMMENT = re.compile(r"\s*(?!#(?:N/A|[A-Z/0]+[!?]))(?:[#%!]|//)[#%!/ ]*")
_END_COMMENT = re.compile(
    r"(?<=[\d.ij)])[ \t]{1,80}(?:[#!]|//|%(?= *[a-zA-Z]))(?![A-Z/0]+[!?]|N/A|\d)"
)
_RULE = re.compile(r"[\s|:+]*(?:---|===)[\s|:+=-]*")
_BRACKETED = re.compile(r"\s*(?:- )?[\[{][\s\[{]*[-+−.\d]")
_SPARSE_ENTRY = re.compile(rf"\s*\((\d+), ?(\d+)\)\s+([+-]?{REAL}(?:[+-]{REAL}[ij])?)\s*")
_NUMBERS = re.compile(r"\s*(?:\S{1,20}?[\s,;|]+)?[-+−(]*\.?\d[-+−\d\s.,;|()eEdDij]*+")
_LONE_NUMBER = re.compile(
    r"^[ \t]*+[-+]?\d++(?:[.,]\d*+)?(?:[eEdD][-+]?\d+)?[ \t,;]*+$", re.MULTILINE
)
_HEADING = re.compile(
    r"\s*(?:([^\W\d][^:=,;]{0,60}?)\s*[:=]|\[(\w[\w ]{2,60})\]|[$&](\w+)|([A-Za-z_]{6,40}))\s*"
)
_PARAMETER = re.compile(r"\s*[^\W\d][\w ]*=|\s*(?:[$&]end|/)\s*$", re.IGNORECASE)
_SETTING = re.compile(rf"\W*{SETTING}\b", re.IGNORECASE)
_FACTOR = re.compile(r"\s*(?:\w+ *=)?(.{1,40}[*×])\s*")
_COLUMNS = re.compile(r"\s*Columns? (\d+)(?: (?:through|to|and) (\d+))?:?\s*")
_NUMBERS_IN_ONE_TAB_CELL = re.compile(r"(?:^|\t) *[-+]?[\d.]+ +[-+]?[\d.]+ *(?:\t|$)")
_ONE_DECIMAL_COMMA = re.compile(r"(?!0,1$|1,2$)[-−]?\d+,\d+")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


class _Line(NamedTuple):
    number: int
    text: str
    is_comment: bool
    #: A comment at its end, or the whole of a line that is one.
    comment: str = ""


def text_tables(text: str, decimal: str | None, notes: list[str]) -> Tables:
    """Return a text as one table, or as those under its headings."""
    # One long column is counted before it is read.
    if (breaks := text.count("\n")) > 1000:
        count = len(_LONE_NUMBER.findall(text))
        check_run(count if count > breaks - 20 else 1, slack=1)
    lines = _lines(text)
    sections = _sections(lines) if re.search(r"[:=\]$&]|[A-Za-z]{4}", text) else []
    if not sections:
        return {"": _grids(lines, [], decimal, notes)}
    check_limit(len(sections), MAX_MATRICES, "matrices")
    return named_tables(
        (name, _grids(lines[start:end], [lines[:start], lines[end:]], decimal, notes))
        for name, start, end in sections
    )


def _sections(lines: list[_Line]) -> list[tuple[str, int, int]]:
    """Return the name and extent of each block of numbers, if headings tell them apart."""
    sections, sizes = [], []
    name, start, size, end = "", 0, 0, 0
    for index, line in enumerate([*lines, _Line(0, "end:", False)]):
        if line.is_comment:
            continue
        heading = None if _COLUMNS.fullmatch(line.text) else _HEADING.fullmatch(line.text)
        if size and (heading or _PARAMETER.match(line.text)):
            sections.append((name, start, end))
            sizes.append(size)
            name, start, size = "", end, 0
        if heading and (not name or not hamiltonian_rank(name)):
            name, start = heading[heading.lastindex or 0], max(start, end)
        size += not heading and bool(_NUMBERS.fullmatch(line.text))
        end = index + 1
    blocks = [name for (name, *_), size in zip(sections, sizes, strict=True) if size > 1]
    is_headed = any(hamiltonian_rank(name) or names_energies(name) for name, *_ in sections)
    return sections if len(sections) > 1 and (is_headed or sum(map(bool, blocks)) > 1) else []


def _grids(
    lines: list[_Line], outside: list[list[_Line]], decimal: str | None, notes: list[str]
) -> Iterator[Grid]:
    """Split lines in each way that turns them into numbers, the likeliest first."""

    def asides() -> Iterator[Aside]:
        for line in lines:
            if line.comment and not line.is_comment:
                yield Aside(line.number, line.comment, Kind.COMMENT)
        for side, others in enumerate(outside):
            is_opening = side == 0
            for line in others:
                is_opening = is_opening and not _HEADING.fullmatch(line.text)
                is_ours = is_opening or _SETTING.match(line.text) or hamiltonian_rank(line.text)
                kind = Kind.COMMENT if line.is_comment else Kind.TITLE
                text = line.comment if line.is_comment else f"{line.text} {line.comment}"
                yield Aside(line.number, text.strip(), kind if is_ours else Kind.OTHER)

    body, factor = _without_factor(lines)
    body = _columns_joined(body)
    for separator in _separators([line.text for line in body if not line.is_comment]):
        rows = (
            Row(line.number, _cells(line, separator), line.is_comment, _as_typed(line))
            for line in body
        )
        # Semicolons suggest a locale in which a point may separate thousands.
        parsed = parse_rows(rows, decimal, usual=None if separator == ";" else ".")
        yield Grid(parsed, separator != _SPACES, factor=factor, asides=asides, notes=notes)


def _as_typed(line: _Line) -> str:
    return line.comment if line.is_comment else line.text


def _without_factor(lines: list[_Line]) -> tuple[list[_Line], float]:
    """Take out a line such as MATLAB's "1.0e+02 *" that comes before all the numbers."""
    for index, line in enumerate(lines):
        if line.is_comment:
            continue
        if (match := _FACTOR.fullmatch(line.text)) and (factor := factor_around(match[1], "")):
            return lines[:index] + lines[index + 1 :], factor
        if _NUMBERS.fullmatch(line.text):
            break
    return lines, 1.0


def _columns_joined(lines: list[_Line]) -> list[_Line]:
    """Put the pieces of a display such as "Columns 1 through 4" side by side."""
    heads = [(n, match) for n, line in enumerate(lines) if (match := _COLUMNS.fullmatch(line.text))]
    if not heads:
        return lines
    pieces: list[list[_Line]] = []
    rest, done = [], 0
    for (start, head), (end, _) in pairwise([*heads, (len(lines), heads[0][1])]):
        first, last = int(head[1]), int(head[2] or head[1])
        piece = [line for line in lines[start + 1 : end] if not line.is_comment]
        while piece and not _NUMBERS.fullmatch(piece[-1].text):
            rest.append(piece.pop())
        rest += [line for line in lines[start + 1 : end] if line.is_comment]
        pieces.append(piece)
        widths = {len(line.text.split()) for line in piece}
        if first != done + 1 or widths != {last - done} or len(piece) != len(pieces[0]):
            raise ValueError(
                f"the columns under line {lines[start].number} do not fit their heading or "
                "those before them; copy the whole display again"
            )
        done = last
    if len(pieces[0]) not in (1, done):
        raise ValueError(
            f"the display from line {lines[heads[0][0]].number} has {len(pieces[0])} rows and "
            f"{done} columns; copy the whole of a square matrix"
        )
    rows = zip(*pieces, strict=True)
    joined = [row[0]._replace(text=" ".join(line.text for line in row)) for row in rows]
    return lines[: heads[0][0]] + joined + sorted(rest)


def _lines(text: str) -> list[_Line]:
    """Return the lines that hold anything."""
    lines: list[_Line] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if comment := _COMMENT.match(line):
            lines.append(_Line(number, line[comment.end() :], True, line))
        elif lines and '"' in line and _continues_quote(lines[-1], line):
            lines[-1] = lines[-1]._replace(text=f"{lines[-1].text} {line}")
        elif line.strip() and not _RULE.fullmatch(line):
            remark = ""
            if "#" in line or "!" in line or "%" in line or "//" in line:
                line, remark = [*_END_COMMENT.split(line, maxsplit=1), ""][:2]
            lines.append(_Line(number, _without_code_syntax(line), False, remark.strip()))
    return lines


def _continues_quote(previous: _Line, line: str) -> bool:
    return not previous.is_comment and line.count('"') % 2 == previous.text.count('"') % 2 == 1


def _without_code_syntax(line: str) -> str:
    """Remove the brackets of a printed row, and put each complex number in one piece."""
    if _BRACKETED.match(line):
        line = line.strip().removeprefix("- ").lstrip(" \t[{").rstrip(" \t]},;")
    if "(" in line and (entry := _SPARSE_ENTRY.fullmatch(joined_complex(line, pairs=False))):
        return " ".join(entry.groups())
    line = joined_complex(line, pairs=";" not in line)
    return line.rstrip("; ")


def _separators(lines: list[str]) -> list[str]:
    """Return the separators under which most of the digits fall into numbers."""
    sample = [line[:2000] for line in lines[:: len(lines) // 50 + 1]]
    present = [mark for mark in _SEPARATORS if any(mark in line for line in sample)]
    if any(_NUMBERS_IN_ONE_TAB_CELL.search(line) for line in sample[len(sample) // 2 :]):
        present = [mark for mark in present if mark != "\t"]
    scores = {mark: _digits_in_numbers(sample, mark) for mark in (*present, _SPACES)}
    likely = [mark for mark, score in scores.items() if score >= 0.7 * max(scores.values())]
    # Two columns make no layout beyond a dimer, so these commas are decimal.
    if sum(bool(_ONE_DECIMAL_COMMA.fullmatch(line.strip())) for line in sample) > 2:
        likely.sort(key=lambda mark: mark == ",")
    # In a regular table an empty cell is meant: closing it up would shift its neighbours.
    tabs = {line.count("\t") for line in lines if "\t" in line}
    if "\t" in likely and len(tabs) == 1 and all("\t" in line for line in sample[-2:]):
        return likely[: likely.index("\t") + 1]
    return likely


def _digits_in_numbers(lines: list[str], separator: str) -> int:
    return sum(
        sum(map(str.isdigit, cell))
        for line in lines
        for cell in _split(line, separator)
        if is_number(parse_cell(cell, ".")) or is_number(parse_cell(cell, ","))
    )


def _cells(line: _Line, separator: str) -> list[Cell]:
    if line.is_comment and separator not in line.text:
        separator = "," if "," in line.text else _SPACES
    return [*_split(line.text, separator)]


def _split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        cells = line.split(None if separator == _SPACES else separator)
    elif separator == _SPACES:
        cells = [inside or bare for inside, bare in _WORD.findall(line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]
