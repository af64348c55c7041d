"""What the statements of a script do to a literal after it is written."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ..cells import quoted
from ..factors import factor_around, not_applied
from ..names import hamiltonian_rank, last_part, names_energies
from ..units import is_power_of_ten, unit_in_name
from .brackets import Source
from .literals import NO_CHANGE, WRAPPER, Literal

_NAME = r"(?<![\w.])[^\W\d][\w.]*+"
_INSIDE = r"[^\[\]()\n]"
_INDEX = rf"[\[(](?:{_INSIDE}|[\[(](?:{_INSIDE}|[\[(]{_INSIDE}*+[\])])*+[\])])*+[\])]"
_STATEMENT = re.compile(
    r"(?:\b(?:\w+\.){0,3}(?:fill_diagonal|copyto|put|putmask|place|at|setattr)\(|lmul!\([\w.]*,"
    rf"|(?<!\w)\w++!\(|\bout ?=|\b(?:Add|Append)To\[)\s*(?P<changed>{_NAME})"
    rf"|(?P<name>{_NAME})(?P<part>(?: ?{_INDEX}){{1,4}}(?:\.\w+)?)?"
    r"(?:(?P<among>(?=(?:, ?\w+){1,5} *=(?!=)))|[ \t]*+(?P<by>\.?[-+*/^@]{0,2})(?:=(?!=)|<-))"
    r"|(?P<owner>(?<![\w.])[\w.]{1,80})\.(?:fill|sort|resize|append|pop|itemset|set\w+|\w+_)\("
    r"|\breturn\b"
)
_FUNCTION = re.compile(r"^([ \t]*)(?:def|function) (?:[^=(\n]{0,80}= ?)?(\w+!?)\(", re.MULTILINE)


class _Statement(NamedTuple):
    start: int
    #: What is assigned to the name, or None if the statement changes it in place.
    value: str | None
    text: str


class Statements:
    """The assignments and changes in a script, other than those that write a literal."""

    def __init__(self, source: Source, literals: list[Literal]) -> None:
        self.source = source
        self.functions = list(_FUNCTION.finditer(source.mask))
        self.by_name: dict[str, list[_Statement]] = defaultdict(list)
        starts = {source.line(literal.span[0]) for literal in literals}
        for name, statement in self._find():
            is_literal = re.search(r"[\[{(]\s*[-\d\[{(]", statement.value or "")
            if not (is_literal and source.line(statement.start) in starts):
                self.by_name[name].append(statement)

    def _find(self) -> Iterator[tuple[str, _Statement]]:
        source = self.source
        for match in _STATEMENT.finditer(source.mask):
            group = source.enclosing(match.start())
            end = min(group.item(match.end())[1], match.end() + 300)
            text = source.code[match.start() : max(end, match.end())]
            name = match["name"] or match["changed"] or match["owner"] or "return"
            stem = re.sub(r"\.(?:real|imag|flat|data|T)$", "", name)
            if match["owner"] or match["changed"] or match["part"] or match["by"] or stem != name:
                if match["among"] is None or group.opener != "(":
                    yield stem, _Statement(match.start(), None, text)
            elif group.opener != "(":
                value = "".join(source.code[match.end() : end].split())
                yield name, _Statement(match.start(), value, text)

    def _scope(self, literal: Literal) -> tuple[str, int]:
        """Return the function that holds a local variable, if one does, and where it ends."""
        line = self.source.code_lines[self.source.line(literal.span[0]) - 1]
        indent = len(line) - len(line.lstrip())
        outer = [found for found in self.functions if len(found[1]) < indent]
        above = [found[2] for found in outer if found.start() < literal.span[0]]
        below = [found.start() for found in outer if found.start() > literal.span[0]]
        if not above or "." in literal.name:
            return "", len(self.source.mask)
        return above[-1], min(below, default=len(self.source.mask))

    def _sharing(self, name: str) -> set[str]:
        """Return the other names of a variable's array: plain copies, its rows, and arguments."""
        mask, word = self.source.mask, rf"(?<![\w.]){re.escape(name)}(?![\w.])"
        names = set(re.findall(rf"\bfor (\w+) in {word}", mask))
        names |= {key for key, found in self.by_name.items() if any(s.value == name for s in found)}
        parameters = {
            found[2]: mask[found.end() : found.end() + 300].partition(")")[0].split(",")
            for found in self.functions
        }
        for function, before in re.findall(rf"(?<!\w)(\w++!?)\(([^()]{{0,200}}?){word}", mask):
            theirs = [each for each in parameters.get(function, []) if each.strip() != "self"]
            names.update(re.findall(r"^\s*(\w+)", "".join(theirs[before.count(",") :][:1])))
        return names - {name}

    def change(self, literal: Literal) -> str | None:
        """Find a statement that changes a literal's variable."""
        function, end = self._scope(literal)
        for name in literal.path:
            changes = [
                later
                for later in self.by_name.get(name, [])
                if literal.group.end <= later.start < end
                and not _is_copy(_calls_replaced(later.value, function, name), name)
            ]
            for other in self._sharing(name):
                changes += [each for each in self.by_name.get(other, []) if each.value is None]
            if changes:
                return not_applied(f"line {self.source.line(changes[0].start)}", changes[0].text)
        return None

    def successor(self, literal: Literal) -> str | None:
        """Find a statement that makes the Hamiltonian proper, of which this may be a part."""
        function, end = self._scope(literal)
        name = literal.path[0] if literal.path else function
        rank = hamiltonian_rank(literal.name) if literal.path else 1
        word = rf"(?<![\w.]){re.escape(name)}\b"
        for target, statements in self.by_name.items() if name else ():
            their_rank = 2 if target == "return" else hamiltonian_rank(target)
            is_alias = False
            for other in statements if target != name else []:
                value = _calls_replaced(other.value or "".join(other.text.split()), function, name)
                if _is_copy(value, name) or _adds_energies(value, word):
                    is_alias = target != "return"
                    continue
                if literal.group.end <= other.start < end and re.search(word, value):
                    is_doubt = _is_derived(value, name, word, their_rank >= max(rank, 1))
                else:
                    is_doubt = rank == 0 and their_rank == 2 and target != "return"
                is_changed = is_alias and other.start < end and target in value
                if is_doubt or is_changed:
                    text = quoted(" ".join(other.text.split()))
                    return f"line {self.source.line(other.start)} has {text}, which is not applied"
        return None


def _calls_replaced(value: str | None, function: str, name: str) -> str:
    """Write the variable in place of each call of the function that holds it."""
    call = rf"(?<![\w.])(?:\w+\.)?{re.escape(function)}\([^()]*\)"
    return re.sub(call, lambda _: name, value or "") if function else value or ""


def _is_derived(value: str, name: str, word: str, is_hamiltonian: bool) -> bool:
    """Tell whether an expression rescales a matrix, or makes another Hamiltonian of it."""
    bare = re.sub(rf"{WRAPPER}\(@\)", "@", re.sub(word, "@", value, count=1))
    factor = factor_around(*bare.split("@", 1))
    # H_cm times a constant is the same Hamiltonian in another unit.
    has_unit = unit_in_name(name)
    is_scaled = factor and (not has_unit or is_power_of_ten(factor))
    operator = re.search(r"(?<!\de)[-+]" if has_unit else r"[-+*/]", value)
    return bool(is_scaled or (operator and is_hamiltonian))


def _adds_energies(value: str, word: str) -> bool:
    """Tell whether an expression is diag(E) + J, which is what the two lists are read as."""
    diagonal = r"(?:\w+\.)?[dD]iag\w*[(\[]([\w.]+)[)\]]"
    total = re.fullmatch(rf"{diagonal}\+{word}|{word}\+{diagonal}", value)
    return total is not None and names_energies(last_part(total[1] or total[2]))


def _is_copy(value: str, name: str) -> bool:
    ending = r",dtype=[\w.]*(?:float|complex)\d*|,dims=[\w\[\],]*|[)\]]"
    pattern = rf"(?:{WRAPPER}[(\[])*{re.escape(name)}(?:{ending})*+"
    return bool(re.fullmatch(pattern, NO_CHANGE.sub("", value)))
