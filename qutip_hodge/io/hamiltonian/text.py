"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from .cells import REAL, Cell, is_number, parse_cell
from .grid import Grid, Row, parse_rows
from .limits import MAX_CELLS, MAX_ROWS, check_limit

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ESCAPED_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19]")
_SEPARATORS = ";\t,|"
_SPACES = " "
_INVISIBLE = re.compile(r"[\x00\x1a\u200b\u200e\u200f\ufeff]")
# A spreadsheet's #N/A is a broken number, and taking it for a comment would lose its row.
_COMMENT = re.compile(r"\s*(?!#(?:N/A|[A-Z/0]+[!?]))(?:[#%!]|//)[#%!/ ]*")
_END_COMMENT = re.compile(r"(?<=[\d.ij)])[ \t]{1,80}(?:[#!]|//)(?![A-Z/0]+[!?]|N/A|\d)")
_RULE = re.compile(r"[\s|:+]*(?:---|===)[\s|:+=-]*")
_BRACKETED = re.compile(r"\s*[\[{][\s\[{]*[-+−.\d]")
_FORTRAN_COMPLEX = re.compile(rf"\( *([+-]?{REAL}) *, *\+?(-?{REAL}) *\)")
_SPACED_COMPLEX = re.compile(rf"(?<=[\d.]) ([+-]) (?={REAL}\*?(?:im|[ijIJ])\b)")
_NUMBERS_IN_ONE_TAB_CELL = re.compile(r"(?:^|\t) *[-+]?[\d.]+ +[-+]?[\d.]+ *(?:\t|$)")
_ONE_DECIMAL_COMMA = re.compile(r"(?!0,1$|1,2$)[-−]?\d+,\d+")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)')


class _Line(NamedTuple):
    number: int
    text: str
    is_comment: bool


def text_grids(data: bytes, decimal: str | None) -> Iterator[Grid]:
    """Split a file in each way that turns it into numbers, the likeliest first."""
    text, notes = _decode(data)
    lines, remarks = _lines(text)
    for separator in _separators([line.text for line in lines if not line.is_comment]):
        rows = (Row(line.number, _cells(line, separator), line.is_comment) for line in lines)
        # Semicolons suggest a locale in which a point may separate thousands.
        parsed = parse_rows(rows, decimal, usual=None if separator == ";" else ".")
        yield Grid(parsed, aligned=separator != _SPACES, remarks=remarks, notes=notes)


def _decode(data: bytes) -> tuple[str, list[str]]:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace"), []
    even_zeros, odd_zeros = data[:2000:2].count(0), data[1:2000:2].count(0)
    if abs(even_zeros - odd_zeros) > len(data[:2000]) / 4:
        return data.decode("utf-16-be" if even_zeros > odd_zeros else "utf-16-le", "replace"), []
    if len(_CONTROL_BYTES.findall(data[:2000])) > 3 + len(data[:2000]) / 30:
        raise ValueError("it is not text; save the matrix as CSV, .xlsx or .npy")
    try:
        return data.decode(), []
    except UnicodeDecodeError:
        # Numbers are the same in every code page, so only labels and comments are at stake.
        note = "The text is read as Windows-1252; if the labels look wrong, save it as UTF-8."
        return data.decode(errors="surrogateescape").translate(_ESCAPED_BYTES), [note]


def _lines(text: str) -> tuple[list[_Line], list[str]]:
    """Return the lines that hold anything, and the words of the comments."""
    breaks = sum(map(text.count, "\n\r\v\f\x1c\x1d\x1e\x85\u2028\u2029")) - text.count("\r\n")
    check_limit(breaks, MAX_ROWS, "lines")
    check_limit(sum(map(text.count, _SEPARATORS)), MAX_CELLS, "cells")
    words = islice(re.finditer(r"\S+", text), MAX_CELLS + 1)
    check_limit(sum(1 for _ in words), MAX_CELLS, "cells")

    text = _INVISIBLE.sub("", text)
    if "i" in text or "j" in text or "I" in text:
        text = _SPACED_COMPLEX.sub(r"\1", text)
    lines: list[_Line] = []
    remarks = []
    for number, line in enumerate(text.splitlines(), start=1):
        if comment := _COMMENT.match(line):
            remarks.append(line[comment.end() :])
            lines.append(_Line(number, remarks[-1], True))
        elif lines and _continues_quote(lines[-1], line):
            lines[-1] = lines[-1]._replace(text=f"{lines[-1].text} {line}")
        elif line.strip() and not _RULE.fullmatch(line):
            if "#" in line or "!" in line or "//" in line:
                line, *remark = _END_COMMENT.split(line, maxsplit=1)
                remarks += remark
            lines.append(_Line(number, _without_code_syntax(line), False))
    return lines, remarks


def _continues_quote(previous: _Line, line: str) -> bool:
    return not previous.is_comment and line.count('"') % 2 == previous.text.count('"') % 2 == 1


def _without_code_syntax(line: str) -> str:
    """Remove the brackets of a printed array, and respell Fortran's (re, im)."""
    if _BRACKETED.match(line):
        line = line.lstrip(" \t[{").rstrip(" \t]},;")
    if "(" in line and ";" not in line:
        line = _FORTRAN_COMPLEX.sub(r"\1+\2j", line)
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
