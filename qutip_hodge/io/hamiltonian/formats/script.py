"""From a script, a JSON file or a program's input to the matrices that it spells out."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from ..cells import parse_cell
from ..factors import changes_numbers, not_applied
from ..grid import Aside, Grid, Kind, Row, Tables, named_tables
from ..limits import MAX_MATRICES, check_limit
from ..names import (
    SETTING,
    hamiltonian_rank,
    last_part,
    names_list,
    names_something_else,
)
from .brackets import Source
from .literals import Literal, find_literals, read_surroundings
from .statements import Statements

_LAST_NAME = re.compile(r"(\w[\w ]*?)[\"']?\s*(?:: ?[\w.]+ ?=|<-|[=:])(?!\s*- )[^=:\[]*\Z")
# JSON spells all but ASCII in this way.
_ESCAPE = re.compile(r"\\u(?!00[0-7]|[dD][89a-fA-F])([\da-fA-F]{4})")
_SETTING = re.compile(rf"(?<![\w.])[\"']?({SETTING})[\"']?[ \t]*[:=]", re.IGNORECASE)
_BARE_NUMBERS = re.compile(r"^[ \t]*+[^\s\[({~=]{0,20}?[-+]?\.?\d[-+\d.,;eE \t*]*+$", re.M)
_ABOUT_ENERGY = re.compile(r"hamiltonian|energies|couplings|\bunits\b", re.IGNORECASE)
_ABOUT_THE_FILE = re.compile(r"\b(?:meta\w*|info|header|attrs|general|units)\W*$", re.IGNORECASE)
_ABOUT_CONSTANTS = re.compile(r"conver|->|→|\b(?:in)?to\b|constant|hbar|boltzmann", re.IGNORECASE)


def script_tables(text: str, notes: list[str]) -> Tables:
    """Return the literals of a text, or nothing if its numbers are not in literals."""
    if not re.search(r"[\[{]|(?:array|mat|matrix)\(|= ?\(\s*\(", text):
        return {}
    source = Source(_ESCAPE.sub(lambda match: chr(int(match[1], 16)), text))
    # A lone bracket in a title or label opens no literal.
    literals = [
        item for item in find_literals(source, source.root) if item.group.is_closed or not item.flaw
    ]
    matrices = [item for item in literals if item.is_matrix]
    lists = [item for item in literals if not item.is_matrix and _may_matter(source, item)]
    bare = list(_BARE_NUMBERS.finditer(source.root.outline))
    if not any(map(_has_numbers, matrices)) and (len(bare) > 1 or len(lists) > MAX_MATRICES):
        return {}
    check_limit(len(matrices + lists), MAX_MATRICES, "matrices")
    for literal in matrices + lists:
        read_surroundings(source, literal)
    matrices = [item for item in matrices if _has_numbers(item) or hamiltonian_rank(item.name)]
    beside = [item for item in lists if names_list(item.name)]
    # A list with the name of another literal is a row or the diagonal, and no flat matrix.
    names = Counter(item.name for item in matrices + lists)
    flat = [item for item in lists if _has_numbers(item) and names[item.name] == 1]
    flat = [item for item in flat if hamiltonian_rank(last_part(item.name))]
    if not matrices + flat:
        return {}
    script = _Script(source, matrices + flat + beside, bare, notes)
    return named_tables((item.name, script.grids(item)) for item in script.literals)


def _may_matter(source: Source, literal: Literal) -> bool:
    """Tell by a glance at its name whether a list may be a matrix, energies or labels."""
    start = literal.group.start
    found = _LAST_NAME.search(source.code[max(0, start - 80) : start])
    name = found[1].split()[-1] if found and literal.rows else ""
    return names_list(name) or hamiltonian_rank(name) > 0


def _has_numbers(literal: Literal) -> bool:
    numbers = sum(row.numbers() for row in literal.rows)
    return numbers > 2 and 3 * numbers >= sum(len(row.cells) for row in literal.rows)


class _Script:
    """What the rest of a file says about each of its literals."""

    def __init__(
        self, source: Source, literals: list[Literal], bare: list[re.Match[str]], notes: list[str]
    ) -> None:
        self.source, self.literals, self.bare, self.notes = source, literals, bare, notes
        self.statements = Statements(source, literals)

    def grids(self, literal: Literal) -> Iterator[Grid]:
        """Yield the one grid of a literal."""
        flaw = literal.flaw or self._loose_text(literal) or self.statements.change(literal)
        yield Grid(
            [*self._header(literal), *literal.rows],
            exact=literal.is_matrix,
            factor=literal.factor,
            flaw=flaw,
            doubt=lambda: self.statements.successor(literal),
            asides=lambda: self._asides(literal),
            notes=self.notes,
        )

    def _loose_text(self, literal: Literal) -> str | None:
        source = self.source
        count = [float(n) for n in range(len(literal.rows) + 1)]
        for match in self.bare:
            cells = [parse_cell(word, ".") for word in match[0].replace(",", " ").split()]
            is_numbers = all(isinstance(cell, float) for cell in cells)
            line = source.line(match.start())
            above = self.source.code_lines[max(0, line - 100) : line] if is_numbers else []
            heading = next((text for text in reversed(above) if re.search(r"[a-z]{3}|]", text)), "")
            if names_something_else(heading):
                continue
            if is_numbers and cells not in (count[-1:], count[-1:] * 2, count[1:], count[:-1]):
                return not_applied(f"line {line}", match[0])
        for position in source.strays:
            if source.mask[position] != ")":
                line, mark = source.line(position), source.mask[position]
                return f"the {mark!r} on line {line} closes nothing; complete the matrix"
        return None

    def _settings(self, literal: Literal) -> Iterator[Aside]:
        """Yield the keys such as "unit" and "scale" that bear on a literal."""
        source, holders = self.source, literal.group.holders()
        section = self._section(source.line(literal.span[0]))
        for match in islice(_SETTING.finditer(source.code), MAX_MATRICES):
            group, line = source.enclosing(match.start()), source.line(match.start())
            if group in holders:
                owner = "" if group.parent else self._section(line).removeprefix(section)
            else:
                owner = source.code[max(0, group.start - 30) : group.start + 1]
            if owner and not _ABOUT_THE_FILE.search(owner):
                continue
            end = min(group.item(match.end())[1], match.end() + 300)
            value = re.sub(r"[\"'{}]", "", source.code[match.end() : end]).strip()
            aside = Aside(line, f"{match[1]}: {value}", Kind.TITLE)
            # What is done with a variable shows in the statements that use it.
            uses = re.finditer(rf"\b{match[1]}\b", source.mask)
            if not (changes_numbers(aside) and any(islice(uses, 1, 2))):
                yield aside

    def _section(self, line: int) -> str:
        """Return the heading of an INI file's section, or the YAML key, that a line is under."""
        is_indented = self.source.code_lines[line - 1][:1].isspace()
        pattern = r"\[[a-zA-Z][\w.]*\]\s*" + r"|\w+:\s*" * is_indented
        above = reversed(self.source.code_lines[max(0, line - 1000) : line - 1])
        return next((text for text in above if re.fullmatch(pattern, text)), "")

    def _lines_above(self, literal: Literal) -> range:
        """Return the comments and titles between a literal and the code before it."""
        first = last = self.source.line(literal.span[0])
        while first > 1 and not _is_code(self.source.code_lines[first - 2]):
            first -= 1
        return range(first, last)

    def _header(self, literal: Literal) -> Iterator[Row]:
        lines = self._lines_above(literal)[-3:]
        texts = self.source.lines
        for line in lines:
            words = re.sub(r"^\W+", "", texts[line - 1]).replace(",", " ").split()
            is_comment = not self.source.code_lines[line - 1].strip()
            if words and words[0] != "import" and (is_comment or not literal.path):
                yield Row(line, [*words], True, texts[line - 1].strip())

    def _asides(self, literal: Literal) -> Iterator[Aside]:
        """Yield the rest of the file. Only what is near the literal, or general, speaks of it."""
        source, settings = self.source, list(self._settings(literal))
        first, last = map(source.line, literal.span)
        above = self._lines_above(literal)
        has_code_after = any(map(_is_code, self.source.code_lines[last:]))
        stop = last + 1 if has_code_after else len(self.source.code_lines) + 1
        opening = next((n for n, line in enumerate(self.source.code_lines) if _is_code(line)), 0)
        # The comments right above the first statement are about that statement.
        while (
            opening
            and not self.source.code_lines[opening - 1].strip()
            and source.lines[opening - 1]
        ):
            opening -= 1
        yield from settings
        yield from (Aside(first, words, Kind.NAME) for words in literal.words if words.strip())
        for position, comment in source.comments:
            for line, text in enumerate(comment.split("\n"), start=source.line(position)):
                is_alone = not self.source.code_lines[line - 1].strip()
                is_general = line < first and (line <= opening or _ABOUT_ENERGY.search(text))
                is_ours = above.start <= line <= last or (
                    is_alone
                    and (is_general or last < line < stop)
                    and not _ABOUT_CONSTANTS.search(text)
                )
                kind = Kind.COMMENT if is_ours else Kind.OTHER
                if re.search(r"\w", text):
                    yield Aside(line, text.strip(), kind)
        taken = {aside.line for aside in settings}
        for line, code in enumerate(self.source.code_lines, start=1):
            if first <= line <= last:
                # What shares a line with the literal's statement.
                head = source.code[: literal.span[0]].rpartition("\n")[2] if line == first else ""
                tail = source.code[literal.span[1] :].partition("\n")[0] if line == last else ""
                for piece in (head, tail):
                    if re.search(r"\w", piece):
                        kind = Kind.OTHER if _is_code(piece) else Kind.TITLE
                        yield Aside(line, piece.strip(" \t,;"), kind)
            elif line not in taken and re.search(r"\w", code):
                is_title = above.start <= line < stop and not code.startswith(("import", "from"))
                yield Aside(line, code.strip(), Kind.TITLE if is_title else Kind.OTHER)


def _is_code(line: str) -> bool:
    return bool(re.search(r"=|\w\(|[\])}],?;?\s*$(?<![a-zA-Z1]\))|\":", line[-500:]))
