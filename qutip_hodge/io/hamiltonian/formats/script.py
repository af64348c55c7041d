"""From a script, a JSON file or a program's input to the matrices that it spells out."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ..cells import parse_cell, quoted
from ..factors import changes_numbers, not_applied
from ..grid import Aside, Grid, Kind, Row, Tables, named_tables
from ..limits import MAX_MATRICES, check_limit
from ..names import SETTING, hamiltonian_rank, last_part, names_energies, names_labels
from ..units import unit_in_name
from .brackets import Group, Source
from .literals import WRAPPER, Literal, find_literals, read_surroundings

_NAME = r"(?<![\w.])[^\W\d][\w.]*+"
_INDEX = r"[\[(][^\n=]{0,100}[\])](?:\.\w+)?"
_STATEMENT = re.compile(
    rf"(?P<name>{_NAME})(?P<part> ?{_INDEX})?(?:, ?\w+){{0,5}}[ \t]*+(?P<by>\.?[-+*/^@]{{0,2}})"
    r"(?:=(?!=)|<-)|\b(?P<returned>return)\b"
    rf"|(?:fill_diagonal\(|copyto\(|put\(|\.at\(|\w!\(|\bout ?=|To\[)\s*(?P<changed>{_NAME})"
    rf"|(?P<owner>{_NAME})(?:(?<=\.fill)|(?<=\.sort)|(?<=\.resize)|(?<=\.append)|(?<=\.pop)"
    r"|(?<=[a-z]_))\("
)
_SETTING = re.compile(
    rf"(?<![\w.])[\"']?({SETTING}|description|comment|notes?|title)[\"']?[ \t]*[:=]", re.IGNORECASE
)
_BARE_NUMBERS = re.compile(r"^[ \t]*+[^\s\[({~=]{0,20}?[-+]?\.?\d[-+\d.,;eE \t*]*+$", re.M)
_ABOUT_ENERGY = re.compile(r"hamiltonian|energies|couplings|\bunits\b", re.IGNORECASE)
_CONVERSION = re.compile(r"conver|->|→|\b(?:in)?to\b", re.IGNORECASE)


class _Statement(NamedTuple):
    start: int
    name: str
    #: What is assigned to the name, or None if the statement changes it in place.
    value: str | None
    text: str


def script_tables(text: str, notes: list[str]) -> Tables:
    """Return the literals of a text, or nothing if its numbers are not in literals."""
    if "[" not in text and "{" not in text and not re.search(r"(?:array|mat|matrix)\(", text):
        return {}
    source = Source(text)
    # A lone bracket in a title or label opens no literal.
    literals = [
        item for item in find_literals(source, source.root) if item.group.is_closed or not item.flaw
    ]
    matrices = [item for item in literals if item.is_matrix]
    lists = [item for item in literals if not item.is_matrix and item.rows]
    check_limit(len(matrices), MAX_MATRICES, "matrices")
    bare = list(_BARE_NUMBERS.finditer(source.root.outline))
    if not any(map(_has_numbers, matrices)) and (len(bare) > 1 or len(lists) > MAX_MATRICES):
        return {}
    for literal in matrices + lists[:MAX_MATRICES]:
        read_surroundings(source, literal)
    matrices = [item for item in matrices if _has_numbers(item) or hamiltonian_rank(_name(item))]
    flat = [item for item in lists if _has_numbers(item) and hamiltonian_rank(_name(item))]
    if len({_name(item) for item in flat}) < len(flat):
        flat = []  # They are rows, one a line.
    if not matrices + flat:
        return {}
    parts = [last_part(_name(item)) for item in lists]
    beside = [
        item
        for item, part in zip(lists, parts, strict=True)
        if names_energies(part) or names_labels(part)
    ]
    script = _Script(source, matrices + flat + beside, bare, notes)
    return named_tables((_name(item), script.grids(item)) for item in script.literals)


def _has_numbers(literal: Literal) -> bool:
    numbers = sum(row.numbers() for row in literal.rows)
    return numbers > 2 and 3 * numbers >= sum(len(row.cells) for row in literal.rows)


def _name(literal: Literal) -> str:
    return "/".join(literal.path)


class _Script:
    """What the rest of a file says about each of its literals."""

    def __init__(
        self, source: Source, literals: list[Literal], bare: list[re.Match[str]], notes: list[str]
    ) -> None:
        self.source, self.literals, self.bare, self.notes = source, literals, bare, notes
        self.code_lines = source.code.split("\n")
        self.statements: dict[str, list[_Statement]] = defaultdict(list)
        starts = {source.line(literal.span[0]) for literal in literals}
        for statement in self._statements():
            is_literal = source.line(statement.start) in starts and "[" in statement.text
            if not (
                is_literal and statement.value and re.search(r"[\[{]\s*[-\d\[{]", statement.value)
            ):
                self.statements[statement.name].append(statement)

    def _statements(self) -> Iterator[_Statement]:
        source = self.source
        for match in _STATEMENT.finditer(source.mask):
            group = source.enclosing(match.start())
            end = min(group.item(match.end())[1], match.end() + 300)
            text = source.code[match.start() : max(end, match.end())]
            name = match["name"] or match["changed"] or match["owner"] or "return"
            stem = re.sub(r"\.(?:real|imag|flat|data|T)$", "", name)
            if match["owner"] or match["changed"] or match["part"] or match["by"] or stem != name:
                stem = name.rpartition(".")[0] if match["owner"] else stem
                yield _Statement(match.start(), stem, None, text)
            elif group.opener != "(":
                yield _Statement(match.start(), name, source.code[match.end() : end], text)

    def grids(self, literal: Literal) -> Iterator[Grid]:
        """Yield the one grid of a literal."""
        flaw = literal.flaw or self._loose_text(literal) or self._later_change(literal)
        yield Grid(
            [*self._header(literal), *literal.rows],
            exact=literal.is_matrix,
            factor=literal.factor,
            flaw=flaw,
            doubt=self._successor(literal),
            asides=lambda: self._asides(literal),
            notes=self.notes,
        )

    def _loose_text(self, literal: Literal) -> str | None:
        source = self.source
        count = [float(n) for n in range(len(literal.rows) + 1)]
        for match in self.bare:
            cells = [parse_cell(word, ".") for word in match[0].replace(",", " ").split()]
            is_numbers = all(isinstance(cell, float) for cell in cells)
            if is_numbers and cells not in (count[-1:], count[-1:] * 2, count[1:], count[:-1]):
                return not_applied(f"line {source.line(match.start())}", match[0])
        for position in source.strays:
            if source.mask[position] != ")":
                line, mark = source.line(position), source.mask[position]
                return f"the {mark!r} on line {line} closes nothing; complete the matrix"
        return None

    def _scope_end(self, literal: Literal) -> int:
        """Return where the function that holds a local variable ends."""
        line = self.code_lines[self.source.line(literal.span[0]) - 1]
        indent = len(line) - len(line.lstrip())
        if not indent or "." in _name(literal):
            return len(self.source.mask)
        following = re.compile(rf"^[ \t]{{0,{indent - 1}}}(?:def|function|class) ", re.M)
        found = following.search(self.source.mask, literal.span[1])
        return found.start() if found else len(self.source.mask)

    def _later_change(self, literal: Literal) -> str | None:
        end = self._scope_end(literal)
        for name in dict.fromkeys(literal.path):
            for later in self.statements.get(name, []):
                if literal.group.end <= later.start < end and not _is_copy(later.value, name):
                    return not_applied(f"line {self.source.line(later.start)}", later.text)
        return None

    def _successor(self, literal: Literal) -> str | None:
        """Find a statement that makes the Hamiltonian proper, of which this may be a part."""
        if not literal.path:
            return None
        name, end = literal.path[0], self._scope_end(literal)
        rank = hamiltonian_rank(_name(literal))
        word = rf"(?<![\w.]){re.escape(name)}\b"
        diagonal = r"(?:\w+\.)?[dD]iag\w*[(\[]([\w.]+)[)\]]"
        for target, statements in self.statements.items():
            their_rank = 2 if target == "return" else hamiltonian_rank(target)
            for other in statements if their_rank >= max(rank, 1) and target != name else []:
                value = "".join((other.value or other.text).split())
                total = re.fullmatch(rf"{diagonal}\+{word}|{word}\+{diagonal}", value)
                if _is_copy(other.value, name) or (
                    total and names_energies(last_part(total[1] or total[2]))
                ):
                    continue
                is_used = literal.group.end <= other.start < end and re.search(word, value)
                # H_cm times a constant is the same Hamiltonian in another unit.
                operators = r"(?<!\de)[-+]" if unit_in_name(name) else r"[-+*/]"
                is_other = rank == 0 and their_rank == 2 and target != "return"
                if re.search(operators, value) if is_used else is_other:
                    text = quoted(" ".join(other.text.split()))
                    return f"line {self.source.line(other.start)} has {text}, which is not applied"
        return None

    def _settings(self, literal: Literal) -> Iterator[Aside]:
        """Yield the keys such as "unit" and "scale" that bear on a literal."""
        source = self.source
        holders = literal.group.holders()
        rivals = {group for other in self.literals if (group := _object(other)) not in holders}
        for match in _SETTING.finditer(source.code):
            group = source.enclosing(match.start())
            if group in rivals or (group.opener == "(" and group not in holders):
                continue
            end = min(group.item(match.end())[1], match.end() + 300)
            value = re.sub(r"[\"'{}]", "", source.code[match.end() : end]).strip()
            aside = Aside(source.line(match.start()), f"{match[1]}: {value}", Kind.TITLE)
            # What is done with a variable shows in the statements that use it.
            is_used = len(re.findall(rf"\b{match[1]}\b", source.mask)) > 1
            if not (is_used and changes_numbers(aside)):
                yield aside

    def _lines_above(self, literal: Literal) -> range:
        """Return the comments and titles between a literal and the code before it."""
        first = last = self.source.line(literal.span[0])
        while first > 1 and not _is_code(self.code_lines[first - 2]):
            first -= 1
        return range(first, last)

    def _header(self, literal: Literal) -> Iterator[Row]:
        lines = self._lines_above(literal)[-3:]
        texts = self.source.text.split("\n", lines.stop)
        for line in lines:
            words = re.sub(r"^\W+", "", texts[line - 1]).replace(",", " ").split()
            is_comment = not self.code_lines[line - 1].strip()
            if words and words[0] != "import" and (is_comment or not literal.path):
                yield Row(line, [*words], True, texts[line - 1].strip())

    def _asides(self, literal: Literal) -> Iterator[Aside]:
        """Yield the rest of the file. Only what is near the literal, or general, speaks of it."""
        source, settings = self.source, list(self._settings(literal))
        first, last = map(source.line, literal.span)
        above = self._lines_above(literal)
        has_code_after = any(map(_is_code, self.code_lines[last:]))
        stop = last + 1 if has_code_after else len(self.code_lines) + 1
        opening = next((n for n, line in enumerate(self.code_lines) if _is_code(line)), 0)
        yield from settings
        yield from (Aside(first, words, Kind.NAME) for words in literal.words if words.strip())
        for position, comment in source.comments:
            for line, text in enumerate(comment.split("\n"), start=source.line(position)):
                is_alone = not self.code_lines[line - 1].strip()
                is_general = is_alone and line < first and not _CONVERSION.search(text)
                is_general = is_general and bool(line <= opening or _ABOUT_ENERGY.search(text))
                kind = Kind.COMMENT if above.start <= line < stop or is_general else Kind.OTHER
                if re.search(r"\w", text):
                    yield Aside(line, text.strip(), kind)
        taken = {aside.line for aside in settings}
        for line, code in enumerate(self.code_lines, start=1):
            if first <= line <= last:
                # What shares a line with the literal's statement.
                head = source.code[: literal.span[0]].rpartition("\n")[2] if line == first else ""
                tail = source.code[literal.span[1] :].partition("\n")[0] if line == last else ""
                for piece in (head, tail):
                    if re.search(r"\w", piece):
                        kind = Kind.OTHER if _is_code(piece) else Kind.TITLE
                        yield Aside(line, piece.strip(" \t,;")[:200], kind)
            elif line not in taken and re.search(r"\w", code):
                is_title = above.start <= line < stop and not code.startswith(("import", "from"))
                yield Aside(line, code.strip(), Kind.TITLE if is_title else Kind.OTHER)


def _object(literal: Literal) -> Group | None:
    return next((group for group in literal.group.holders()[1:] if group.opener == "{"), None)


def _is_code(line: str) -> bool:
    return bool(re.search(r"=|\w\(|[\])}],?;?\s*$(?<![a-zA-Z1]\))|\":", line[-500:]))


def _is_copy(value: str | None, name: str) -> bool:
    pattern = rf"(?:{WRAPPER}[(\[])*{re.escape(name)}(?:,dtype=[\w.]*(?:float|complex)\d*|[)\]])*"
    return value is not None and bool(re.fullmatch(pattern, "".join(value.split())))
