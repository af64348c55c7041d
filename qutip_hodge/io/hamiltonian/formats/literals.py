"""A bracketed literal: its cells, its name, and what the expression around it does to it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..cells import REAL, Cell, is_number, joined_complex, parse_cell, quoted
from ..factors import factor_around, not_applied
from ..grid import Row
from ..limits import MAX_COLUMNS, MAX_ROWS, MAX_SITES, check_limit
from ..units import without_units
from .brackets import Group, Source

#: Functions and methods that leave a matrix's numbers as they are.
WRAPPER = (
    r"(?:(?!\d)\w+\.)*(?:(?:as)?array|Array|(?:as|cs[rc]_)?matrix|Matrix|mat|Qobj|tensor|N"
    r"|DataFrame|Hermitian|Symmetric|MatrixForm|SparseArray|sparse|full|double)(?:\{[\w, {}]*\})?"
)
_CALLED = re.compile(rf"(?<![\w.])(?:{WRAPPER}\s*|(?:Complex|Float)F?\d*)$")
NO_CHANGE = re.compile(
    r"\.(?:astype\((?:\w+\.)?(?:float|complex)\d*\)|copy\(\)|reshape\([\w, ()-]*\))"
    r"|// *(?:N|MatrixForm)\b"
)
_ASSIGNED = re.compile(r"(?<![=<>!])=(?!=)|:=?|<-|->|=>|\breturn\b")
_LOOSE_FACTOR = re.compile(r'(?:^|,)\s*+(\*(?!\*) ?\w*|[\d.]+ ?\*(?=\s*"))')
_CAST = re.compile(r"(?:np|numpy)\.(?:float|int|complex)\d+\(([^()]*)\)")
_COMPLEX_CALL = re.compile(r"\b[Cc]omplex[(\[]([^()\[\]]*)[)\]]")
_BARE_UNIT = re.compile(r"(?<![\w.*])(?<![\d.] )(?:I|im)\b")
_PADDED_COMPLEX = re.compile(rf"(?<=[\d.]) +(?=[+-]{REAL}j)")
_CELL = re.compile(r""""[^"]*"|'[^']*'|[^\s,]+""")
_LISTED_CELL = re.compile(r""""[^"]*"|'[^']*'|[^\s,][^,]*""")


@dataclass
class Literal:
    """A list of numbers, or a matrix."""

    group: Group
    rows: list[Row]
    is_matrix: bool
    flaw: str | None = None
    factor: float = 1.0
    #: Its variable or key, after those of the objects that hold it.
    path: list[str] = field(default_factory=list)
    #: The words before and after it, and where the expression that has them starts and ends.
    words: list[str] = field(default_factory=list)
    span: tuple[int, int] = (0, 0)

    @property
    def name(self) -> str:
        """What `sheet=` calls it."""
        return "/".join(self.path)

    def refuse(self, source: Source, position: int, text: str) -> None:
        """Note some text that changes the matrix, unless a flaw is known already."""
        self.flaw = self.flaw or not_applied(f"line {source.line(position)}", text)


def find_literals(source: Source, within: Group) -> Iterator[Literal]:
    """Yield the lists and matrices in a group, in the order of the file."""
    for group in within.children:
        lists = [child for child in group.children if _is_list(source, child)]
        rows = [child for child in lists if child.opener != "("] or lists
        has_keys = _ASSIGNED.search(group.outline)
        if has_keys or not _is_list(source, group):
            yield from find_literals(source, group)
        elif len(rows) > 1 and not any(_has_lists(source, row) for row in rows):
            yield _nested(source, group, rows)
        elif lists:
            yield from find_literals(source, group)
        elif "," in group.outline or len(group.outline.split(None, 1)) > 1:
            yield _plain(source, group)


def _is_list(source: Source, group: Group) -> bool:
    """Tell a list from a call, an index or a parenthesis."""
    before = source.mask[max(0, group.start - 80) : group.start]
    if group.opener == "(":
        return "," in group.outline and not group.is_call
    is_typed = re.search(r"(?:(?<![\w.])[\d.]+|(?:Complex|Float)F?\d+|[\])}])\Z", before)
    return not group.is_call or bool(is_typed)


def _has_lists(source: Source, group: Group) -> bool:
    return any(child.opener != "(" and _is_list(source, child) for child in group.children)


def _nested(source: Source, group: Group, children: list[Group]) -> Literal:
    texts = [source.code[child.start + 1 : child.end - 1] for child in children]
    if all(text.rstrip().endswith("j") and "," not in text for text in texts):
        texts = [_PADDED_COMPLEX.sub("", text) for text in texts]  # as NumPy prints them
    starts = [child.start for child in children]
    literal = _literal(source, group, list(zip(starts, texts, strict=True)))
    others = [child.start for child in set(group.children).difference(children)]
    if extra := re.search(r"[^\s,;~]", group.outline):
        others.append(group.start + 1 + extra.start())
    if others:
        literal.flaw = None
        literal.refuse(source, min(others), source.code[min(others) : min(others) + 40])
    return literal


def _plain(source: Source, group: Group) -> Literal:
    pieces = re.compile(r"[^;\s][^;\n]*").finditer(source.mask, group.start + 1, group.end - 1)
    lines = [(piece.start(), source.code[piece.start() : piece.end()]) for piece in pieces]
    literal = _literal(source, group, lines)
    if ";" not in group.outline and all(text.rstrip()[-1] == "," for _, text in lines[:-1]):
        literal.is_matrix = False  # One list, wrapped.
    return literal


def _literal(source: Source, group: Group, lines: list[tuple[int, str]]) -> Literal:
    rows, flaw, wide = [], None, 0
    for start, text in lines:
        text = joined_complex(_COMPLEX_CALL.sub(r"(\1)", _CAST.sub(r"\1", text)))
        words = (_LISTED_CELL if "," in text.rstrip(", \t\n") else _CELL).findall(text)
        check_limit(len(words), MAX_ROWS, "cells in a row")
        wide += len(words) > MAX_COLUMNS
        check_limit(len(words) if wide > 2 else 0, MAX_SITES, "sites")
        cells: list[Cell] = []
        for word in map(str.strip, words):
            cell = word.strip("\"'") if word[0] in "\"'" else parse_cell(word, ".")
            if word[0] not in "\"'" and not is_number(cell):
                cell = parse_cell(_BARE_UNIT.sub("1j", word.replace("_", "")), ".")
                if not is_number(cell) and not flaw:
                    line = source.line(max(start, source.code.find(word, start, group.end)))
                    flaw = f"line {line} holds {quoted(word)}; put a finite number there"
            cells.append(cell)
        if any(cell != "" for cell in cells):
            rows.append(Row(source.line(start), cells))
    is_matrix = len(rows) > 1 and any(len(row.cells) > 1 for row in rows)
    return Literal(group, rows, is_matrix, flaw)


def read_surroundings(source: Source, literal: Literal) -> None:
    """Go outwards from a literal, and gather its name, its factor and any flaw."""
    group, start, end = literal.group, literal.group.start, literal.group.end
    for holder in group.holders():
        if not holder.is_closed:
            line = source.line(holder.start)
            literal.flaw = f"the {holder.opener!r} on line {line} is never closed; complete it"
    while parent := group.parent:
        first, last = parent.item(group.start)
        marks = list(_ASSIGNED.finditer(parent.outlined(first, start)))
        before = source.code[first + marks[-1].end() if marks else first : start]
        if not parent.parent and source.code[end:last].lstrip().startswith(","):
            last = end
        _apply(source, literal, before, source.code[end:last], group)
        if marks:
            # Only the last line names it, since a banner or "import *" runs on.
            target = parent.outlined(first, first + marks[-1].start())
            first += target.rstrip().rfind("\n") + 1 if not parent.parent else 0
        if not literal.path:
            literal.span = (last - len(source.mask[first:last].lstrip()), last)
        if marks:
            _name(source, literal, parent, first, marks[-1][0], start - len(before))
        called = _CALLED.search(source.code, max(0, parent.start - 80), max(0, parent.start))
        if marks and not called and (parent.is_call or marks[-1][0] not in (":", "->")):
            return
        if parent.parent and (loose := _LOOSE_FACTOR.search(parent.outline)) and marks:
            literal.refuse(source, parent.start + loose.end(), loose[1])
        if parent.parent and not marks and not _holds_it_whole(source, literal, parent, called):
            line_start = source.code.rfind("\n", 0, parent.start) + 1
            literal.refuse(source, parent.start, source.code[line_start : parent.start + 80])
        group, start, end = parent, called.start() if called else parent.start, parent.end


def _holds_it_whole(
    source: Source, literal: Literal, parent: Group, called: re.Match[str] | None
) -> bool:
    if called:
        numbers = source.mask[literal.group.start : literal.group.end]
        return not ("." in numbers and re.search(r"\b(?:u?int\d*|bool)\b", parent.outline))
    if parent.opener == "(":
        return not parent.is_call
    return _is_list(source, parent) and not re.search(r'[^\s,~"]', parent.outline)


def _apply(source: Source, literal: Literal, before: str, after: str, group: Group) -> None:
    before, rest = _CALLED.sub("", before.strip()[-300:]), NO_CHANGE.sub("", after.strip()[:300])
    if not re.sub(r"\bin\b|[\s().]", "", without_units(rest)):
        literal.words.append(rest)
        rest = ""
    factor = factor_around(before, rest)
    if factor is not None:
        literal.factor *= factor
    elif factor_around(before, "") is None:
        literal.refuse(source, group.start, before)
    else:
        literal.refuse(source, group.end + len(after) - len(after.lstrip()), after)


def _name(source: Source, literal: Literal, parent: Group, first: int, mark: str, end: int) -> None:
    """Take the name from the text before the `mark` that ends at `end`."""
    end -= len(mark)
    target, outline = source.code[first:end].strip(), parent.outlined(first, end).strip()
    literal.words.append(target)
    # An index makes it part of a matrix; a declaration or a notebook's Out[3] does not.
    indexed = re.fullmatch(r"(?!Out|In)[\w.]+(?:\[(?![:, ]*\])|\().*[\])]", target[:200])
    is_part = indexed and not re.search(r"\([a-zA-Z]|\[\s*[\"']", target)
    if is_part or re.search(r"[*/+^]|-(?![a-zA-Z])", without_units(outline)):
        literal.refuse(source, end, target + mark)
    if outline.endswith('"'):
        literal.path.insert(0, target[len(outline.rstrip('"')) :].strip("\"'"))
        return
    declared = re.sub(r"(?<=\w): ?(?:\w+\.\w+|[A-Z]\w+|ndarray|list)?~*$", "", outline[-200:])
    names = re.findall(r"[^\W\d][\w.]*", without_units(declared) if " " in declared else declared)
    if names and mark != "return":
        literal.path.insert(0, names[-1])
