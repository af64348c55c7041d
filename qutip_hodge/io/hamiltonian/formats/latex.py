"""From LaTeX tables and matrices to rows of cells."""

import re
from collections.abc import Iterator

from ..cells import Cell
from ..factors import factor_around, not_applied
from ..grid import Aside, Grid, Kind, Row, Tables, named_tables, parse_rows
from ..limits import MAX_MATRICES, check_limit
from ..units import without_units

_ARGUMENT = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+\}"
_OPTION = r"(?:\[[^\]\n]{0,80}\])?"
_BEGIN = re.compile(
    rf"\\begin\{{(?:(tabular[x*])\}}{_ARGUMENT}{_OPTION}\s*{_ARGUMENT}"
    rf"|(tabular|longtable|array)\}}{_OPTION}\s*{_ARGUMENT}"
    rf"|((?:[pbB]|small)?matrix\*?)\}}(?:\[[lcr]\])?)"
)
_COMMENT = re.compile(r"(?<!\\)%.*")
_ROW_END = re.compile(r"\\\\\*?(?:\[[-\d.]+ ?[a-z]{2}\])?|\\tabularnewline|\\cr\b")
_SPAN = re.compile(rf"\\multicolumn\s*\{{(\d{{1,3}})\}}\s*{_ARGUMENT}")
_LAYOUT = re.compile(
    rf"\\(?:(?:top|mid|bottom|col)rule|hline|addlinespace){_OPTION}"
    rf"|\\(?:cmidrule{_OPTION}(?:\(\w*\))?|cline|[hv]?phantom|[hv]space\*?|(?:cell|row|text)?color"
    rf"{_OPTION}|label|cite[pt]?|noalign|begin|end|multirow{_ARGUMENT})(?:{_ARGUMENT}|\*)"
    r"|\\(?:text(?:bf|it|rm|sf|tt|normal)?|math(?:bf|it|rm|sf|cal)|bm|boldsymbol|emph|underline|bf"
    r"|it|rm|bfseries|boldmath|num|tablenum|si|unit|mbox|hat|centering|small|displaystyle|nonumber"
    r"|ensuremath|caption)(?![a-zA-Z])|\\(?:left|right|[bB]igg?[lr]?)\s*[()\[\].]|\\[!()\[\]]|\$"
)
_RESPELLED = [
    (re.compile(pattern), spelling)
    for pattern, spelling in {
        r"(?<=\d)\\,(?=\d{3})": "",
        r"\\[,;: ]|~|\\q?quad": " ",
        r"\\[dt]?frac\{([^{}]*)\}\{([^{}]*)\}": r"((\1)/(\2))",
        r"\\textminus ?|\\textendash ?|-{2,3}": "-",
        r"\\(?:times|cdot)(?![a-z])": "×",
        r"\\(?:tothe|textsuperscript)": "^",
        r"\{(?=e-?\d+\})": "{1",
        r"\\(?:SI|qty)\{([^{}]*)\}": r"\1 ",
        r"\\([a-zA-Z]+)\{": r" \1 ",
        r"\\([a-zA-Z]+)": r" \1",
        r"[{}\\]": "",
    }.items()
]
_MATH_EDGE = re.compile(
    r"\$|\\[\[\]]|\\(?:begin|end)\{(?:equation|align|eqnarray|gather|displaymath)\w*\*?\}|\n\s*\n"
    r"|(?<![\\\w])[a-zA-Z]{2,20} [a-z]{2,20}[:.]? *\n"
)
_FLOAT_EDGE = re.compile(r"\\(?:begin|end)\{(?:sideways)?table\*?\}")


def latex_tables(text: str, decimal: str | None, notes: list[str]) -> Tables:
    """Return the tables and matrices of a LaTeX text, and nothing for any other text."""
    if "&" not in text or "\\\\" not in text:
        return {}
    code = _COMMENT.sub(lambda match: " " * len(match[0]), text)
    found = list(_BEGIN.finditer(code))
    check_limit(len(found), MAX_MATRICES, "matrices")
    if not found and len(re.findall(r"&[^&\n]*\\\\\s*(?:\\hline\s*)?$", code, re.M)) > 1:
        return {"": [Grid(parse_rows(_rows(code, 0, len(code)), decimal), notes=notes)]}
    tables = []
    for index, begin in enumerate(found):
        kind = begin[1] or begin[2] or begin[3]
        end = code.find(f"\\end{{{kind}}}", begin.end())
        if end < 0:
            line = code.count("\n", 0, begin.start()) + 1
            raise ValueError(f"the {kind} on line {line} never ends; complete it")
        after = end + len(f"\\end{{{kind}}}")
        is_math = not kind.startswith(("tabular", "longtable"))
        # The text that belongs to it: its float or paragraph, short of the next table.
        low = max(0, code.rfind("\\end{", 0, begin.start()) if index else 0, begin.start() - 3000)
        high = min(found[index + 1].start() if found[index + 1 :] else len(code), after + 3000)
        if len(found) > 1 or "\\begin{document}" in code:
            edge = re.compile(r"\n\s*\n") if is_math else _FLOAT_EDGE
            low = max([low, *(m.end() for m in edge.finditer(code, low, begin.start()))])
            high = min([high, *(m.start() for m in edge.finditer(code, after, high))])
        places = low, begin.start(), begin.end(), end, after, high
        label = re.search(r"\\label\{([^{}]*)\}", code[low:high])
        name, factor, flaw = _equation(code, places) if is_math else ("", 1.0, None)
        grids = _grids(text, code, places, decimal, factor, flaw, notes, is_math)
        tables.append((name or (label[1] if label else ""), grids))
    return named_tables(tables)


def _plain(text: str) -> str:
    """Return the words and numbers of some LaTeX, without its typesetting."""
    if re.search(r"[\\${}~]|--", text):
        text = _LAYOUT.sub("", text)
        for pattern, spelling in _RESPELLED:
            text = pattern.sub(spelling, text)
    return " ".join(text.split())


def _rows(code: str, start: int, end: int) -> Iterator[Row]:
    line = code.count("\n", 0, start) + 1
    for text in _ROW_END.split(code[start:end]):
        cells: list[Cell] = []
        for piece in re.split(r"(?<!\\)&", text):
            span = _SPAN.search(piece)
            cell = _plain(_SPAN.sub("", piece) if span else piece)
            blanks = int(span[1]) - 1 if span else 0
            if blanks and re.fullmatch(r"[-+ \d.]*\d", cell):
                cell = f"{cell} across {blanks + 1} columns"
            cells += ["-" if cell == "×" else cell, *[""] * blanks]
        lead = text.find("&") if "&" in text else len(text.rstrip())
        yield Row(line + text.count("\n", 0, lead), cells)
        line += text.count("\n")


def _equation(code: str, places: tuple[int, ...]) -> tuple[str, float, str | None]:
    """Return the name of a matrix in an equation, its factor, and any flaw."""
    low, start, _, _, after, high = places
    target, _, before = _plain(_MATH_EDGE.split(code[low:start])[-1]).rpartition("=")
    rest = _plain(_MATH_EDGE.split(code[after:high])[0])
    bare = re.sub(r"\bin\b|units of|\( *\)|\[ *\]", "", without_units(rest)).strip(" .,;")
    factor = factor_around(before.strip(" &"), bare)
    line = code.count("\n", 0, start) + 1
    name = re.sub(r"[/(] *\)?$", "", without_units(target).strip(" &"))
    if re.search(r"[-+*/×]", re.sub(r"\(+(\w+)\)/\( *\)+", r"\1", name)):
        return "", 1.0, not_applied(f"line {line}", f"{target} =")
    name = name.replace(" ", "")[-40:]
    if factor is not None:
        return name, factor, None
    if factor_around(before.strip(" &"), "") is None:
        return name, 1.0, not_applied(f"line {line}", before)
    return name, 1.0, not_applied(f"line {line + code.count(chr(10), start, after)}", rest)


def _grids(
    text: str,
    code: str,
    places: tuple[int, ...],
    decimal: str | None,
    factor: float,
    flaw: str | None,
    notes: list[str],
    is_math: bool,
) -> Iterator[Grid]:
    low, start, body, end, after, high = places

    def asides() -> Iterator[Aside]:
        first, last = start, after
        if is_math:
            first -= len(_MATH_EDGE.split(code[low:start])[-1])
            last += len(_MATH_EDGE.split(code[after:high])[0])
        pieces = [(0, low, Kind.OTHER), (low, first, Kind.TITLE), (first, start, Kind.NAME)]
        pieces += [
            (after, last, Kind.NAME),
            (last, high, Kind.TITLE),
            (high, len(code), Kind.OTHER),
        ]
        for begin, stop, kind in pieces:
            lines = code[begin:stop].split("\n")
            for line, words in enumerate(map(_plain, lines), code.count("\n", 0, begin) + 1):
                if re.search(r"\w", words) and not re.fullmatch(r"\[[htbpH!]+\]", words):
                    # The factor is applied, so it no longer scales the unit after it.
                    words = re.sub(r"^[^a-zA-Z]*", "", words) if kind is Kind.NAME else words
                    yield Aside(line, words, kind)
        line, position = 1, 0
        for match in _COMMENT.finditer(text):
            line, position = line + text.count("\n", position, match.start()), match.start()
            yield Aside(line, match[0], Kind.COMMENT if low <= position < high else Kind.OTHER)

    rows = parse_rows(_rows(code, body, end), decimal)
    yield Grid(rows, exact=is_math, factor=factor, flaw=flaw, asides=asides, notes=notes)
