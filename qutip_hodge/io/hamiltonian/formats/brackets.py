"""The brackets, strings and comments of source code in any language. Nothing is evaluated."""

import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from functools import cached_property

from ..limits import MAX_BRACKETS, MAX_NESTING, check_limit

_PYTHON = re.compile(r"^[ \t]*(?:import \w|from [\w.]+ import |def \w)|\b(?:np|numpy)\.", re.M)
_STRING = r"""(?P<string>(?<!\\)"(?:[^"\\\n]|\\.)*+"|(?<![\w\])}.'])'[^'\n]*+')"""
_CONTINUATION = r"(?P<joint>(?:\.\.\.|\\|&)[ \t]*+(?:%.*)?\n)"
_BANNER = r"^[ \t]*+(?:[-=*_~]{3,}+|\*[^\d\n]*\*)[ \t]*$"
_BLOCKS = ('"""', '"""'), ("'''", "'''"), ("#=\\s", "=#")
_FOREIGN_BLOCKS = (r"\(\*(?!\))", r"\*\)"), (r"/\*", r"\*/"), (r"%\{[ \t]*\n", r"%\}")
# Before a lone number or MatrixForm, these marks are operators.
_FOREIGN_COMMENT = r"|(?<![\w!])!(?!=).*|(?:%|//)(?! ?(?:[\d.]+|N|MatrixForm)[ ;]*$).*"
_MATRIX_STRING = re.compile(r"""(?<=mat\(|rix\()("{3}|'{3}|["'])([-+\d\s.,;ej]++)\1""")
_BRACKET = re.compile(r"[\[\](){}]")
_IN_A_TITLE = re.compile(r"(?<=[a-zA-Z] )\([a-zA-Z][\w .]{0,80}\n")
_CLOSERS = {"[": "]", "(": ")", "{": "}"}


def _lexer(blocks: tuple[tuple[str, str], ...], comment: str = "") -> re.Pattern[str]:
    spans = "|".join(rf"{opener}(?s:.*?)(?:{closer}|\Z)" for opener, closer in blocks)
    comment = rf"(?P<comment>{spans}|#.*|{_BANNER}{comment})"
    return re.compile(f"{comment}|{_STRING}|{_CONTINUATION}", re.MULTILINE)


_PYTHON_LEXER, _OTHER_LEXER = _lexer(_BLOCKS), _lexer(_BLOCKS + _FOREIGN_BLOCKS, _FOREIGN_COMMENT)


@dataclass(eq=False)
class Group:
    """A pair of brackets and what is between them; or the whole file, which has no parent."""

    mask: str
    start: int
    end: int
    parent: "Group | None" = None
    children: list["Group"] = field(default_factory=list)
    is_closed: bool = False

    @property
    def opener(self) -> str:
        """The opening bracket."""
        return self.mask[self.start] if self.parent else ""

    @property
    def is_call(self) -> bool:
        """Whether the brackets follow a name or a value, as those of a call or an index do."""
        return self.start > 0 and bool(re.match(r"[\w\])}]", self.mask[self.start - 1]))

    @cached_property
    def outline(self) -> str:
        """The inside, with each inner group written as a run of "~" of its own length."""
        pieces, position = [], self.start + 1
        for child in self.children:
            pieces += [self.mask[position : child.start], "~" * (child.end - child.start)]
            position = child.end
        return "".join(pieces) + self.mask[position : self.end - 1]

    @cached_property
    def _breaks(self) -> list[int]:
        # A line that ends or begins with an operator belongs to its neighbour.
        joined = r"[-+*/=]\s*+|:\s*+(?=~)|\n\s{0,80}+(?=\.?[*/+×]|-(?!-))"
        found = re.finditer(r"([,;])" if self.parent else rf"{joined}|([;\n])", self.outline)
        return [self.start, *(self.start + 1 + m.start() for m in found if m[1]), self.end - 1]

    def holders(self) -> list["Group"]:
        """Return this group and those around it."""
        return [self, *(self.parent.holders() if self.parent else [])]

    def item(self, position: int) -> tuple[int, int]:
        """Return where the statement, argument or entry around a position starts and ends."""
        index = min(bisect_left(self._breaks, position), len(self._breaks) - 1)
        return self._breaks[index - 1] + 1, self._breaks[index]

    def outlined(self, start: int, end: int) -> str:
        """Return a part of the outline, by positions in the file."""
        return self.outline[start - self.start - 1 : end - self.start - 1]


class Source:
    """A text, with `code` lacking its comments and `mask` the insides of its strings too."""

    def __init__(self, text: str) -> None:
        self.lines = text.split("\n")
        self._newlines = [match.start() for match in re.finditer("\n", text)]
        self.comments: list[tuple[int, str]] = []
        text = _MATRIX_STRING.sub(lambda m: f"[{m[2]}]".center(len(m[0])), text)
        code, mask, position = [], [], 0
        for match in (_PYTHON_LEXER if _PYTHON.search(text) else _OTHER_LEXER).finditer(text):
            kept = re.sub(".", " ", match[0])
            hidden = " " * len(kept) if match["joint"] else kept
            if match["string"]:
                kept, hidden = match[0], '"' * len(match[0])
            elif match["comment"] or "%" in match[0]:
                self.comments.append((match.start(), match[0]))
            code += [text[position : match.start()], kept]
            mask += [code[-2], hidden]
            position = match.end()
        self.code, self.mask = ("".join(parts) + text[position:] for parts in (code, mask))
        self.code_lines = self.code.split("\n")
        self.root = Group(self.mask, -1, len(text) + 1, is_closed=True)
        #: Closing brackets that close nothing.
        self.strays: list[int] = []
        self._places, self._inside = [-1], [self.root]
        self._nest()

    def _nest(self) -> None:
        check_limit(sum(map(self.mask.count, "[({")), MAX_BRACKETS, "pairs of brackets")
        stack = [self.root]
        for match in _BRACKET.finditer(self.mask):
            if match[0] == "(" and len(stack) == 1 and _IN_A_TITLE.match(self.mask, match.start()):
                continue
            if match[0] in _CLOSERS:
                stack.append(Group(self.mask, match.start(), len(self.mask), stack[-1]))
                stack[-2].children.append(stack[-1])
                check_limit(len(stack) - 1, MAX_NESTING, "levels of brackets")
            elif _CLOSERS.get(stack[-1].opener) == match[0]:
                group = stack.pop()
                group.end, group.is_closed = match.end(), True
            else:
                self.strays.append(match.start())
            self._places.append(match.start())
            self._inside.append(stack[-1])

    def line(self, position: int) -> int:
        """Return the line of a position, from 1."""
        return bisect_left(self._newlines, position) + 1

    def enclosing(self, position: int) -> Group:
        """Return the innermost group around a position."""
        return self._inside[bisect_right(self._places, position) - 1]
