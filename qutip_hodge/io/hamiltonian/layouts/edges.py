"""Lists of ``i j value``, whose sites are numbers or names."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..cells import is_number, is_text, quoted, spelled, whole_number
from ..factors import not_applied
from ..grid import Grid, Row
from ..limits import MAX_SITES, check_limit
from ..names import FACTOR, names_coupling, names_energies, names_something_else
from .labels import LARGEST_LABEL
from .readings import Fit, Misfit, Options, Reading, not_a_number
from .symmetry import mirror_triangle

EDGES = ("edges", "named-edges")

_Site = int | str
_Entries = dict[tuple[_Site, _Site], complex]
_ABOVE_ANY_ENERGY = 500_000
_SITE_COLUMN = re.compile(
    r"[ijmn]|(?i:row|col(?:umn)?|from|to|source|target|donor|acceptor"
    r"|(?:site|pigment|res(?:idue|id)?|node|chl|mol|state)[ _]?[12abijmn])"
)


def named_rows(rows: Sequence[Row], options: Options) -> tuple[Sequence[Row], list[Row]] | None:
    """Part the heading from the entries, if the rows list pairs of names."""

    def is_entry(row: Row) -> bool:
        cells = row.filled()
        return not row.is_comment and any(map(is_number, cells[2:])) and len(cells) < 20

    def has_names(row: Row) -> bool:
        return is_entry(row) and any(map(is_text, row.filled()[:3]))

    first = next((index for index, row in enumerate(rows[:5000]) if has_names(row)), None)
    if first is None:
        return None
    width = Counter(len(row.filled()) for row in rows[:5000] if has_names(row)).most_common(1)[0][0]
    first = next(n for n, row in enumerate(rows) if is_entry(row) and len(row.filled()) == width)
    entries = [row for row in rows[first:] if is_entry(row)]
    header, names = _header(rows[:first], entries, aligned=True)
    i, j = _site_columns(names, entries)
    left, right = ({row.cell(n) for row in entries} for n in (i, j))
    if not all(any(map(is_text, side)) for side in (left, right)):
        return None
    is_headed = header and all(_SITE_COLUMN.fullmatch(names[n]) for n in (i, j))
    # A table with a spoilt pair of entries has text in both columns too, but not side by side.
    both = sum(is_text(row.cell(i)) and is_text(row.cell(j)) for row in entries)
    if not ((left & right and 2 * both > len(entries)) or is_headed or options.layout):
        return None
    known = left | right
    # A line that starts with a site, or has only numbers, is no title, whatever else is wrong.
    start = next(
        n
        for n, row in enumerate(rows)
        if n == first
        or (row.cell(i) in known and (row.cell(j) in known or row.numbers()) and not row.is_comment)
        or (row.is_data() and row.numbers() > 1)
    )
    entries = [row for row in rows[start:] if row.numbers() or row.cell(i) in known]
    # A name and one number is a site's energy.
    return rows[:start], [
        row._replace(cells=[row.cells[0], *row.cells])
        if len(row.cells) == width - 1 == 2 and is_text(row.cells[0]) and is_number(row.cells[1])
        else row
        for row in entries
        if not row.is_comment
    ]


def read_edges(
    grid: Grid, above: Sequence[Row], rows: Sequence[Row], options: Options
) -> list[Reading]:
    """Read a list whose sites are counted from 0 or from 1, or have names or residue numbers."""
    header, names = _header(above, rows, grid.aligned)
    sites = _site_columns(names, rows)
    has_names = 2 * sum(
        any(is_text(row.cell(n)) for n in sites) for row in rows if row.numbers()
    ) > len(rows)
    rows = [row for row in rows if has_names or row.numbers()]
    read_site = (lambda cell: spelled(cell) or None) if has_names else whole_number
    pairs = [tuple(read_site(row.cell(n)) for n in sites) for row in rows]
    width = max(row.numbers() for row in rows) + 2 * has_names
    confirmed = options.layout is not None
    if not confirmed and (width < 3 or 2 * sum(None in pair for pair in pairs) >= len(rows)):
        return []
    if has_names and not confirmed and not named_rows([*above, *rows], options):
        return []
    # Few rows of whole numbers may as well be a table.
    is_headed = bool(header) and all(_SITE_COLUMN.fullmatch(names[n]) for n in sites)
    is_sure = confirmed or has_names or is_headed or options.column is not None
    fit = Fit.FLAWED if is_sure or len(rows) > width + 1 else Fit.NONE
    if not has_names and _is_size_line(rows[0], len(rows) - 1):
        if any("MatrixMarket" in row.text for row in above):
            rows, pairs = rows[1:], pairs[1:]
        elif not confirmed and pairs[0][0] == max(site or 0 for pair in pairs for site in pair):
            raise Misfit(
                f"{grid.place(rows[0])} may give the size of the list; remove it, or give "
                "layout='edges' (--layout) to take it as a site energy",
                fit,
            )
    values, notes = _value_columns(grid, rows, names, sites, options, fit)
    entries = _entries(grid, rows, pairs, values, fit)
    order, first = _sites(entries, options, fit, is_sure or len(rows) > 3)
    if absent := len(order) - len({site for pair in entries for site in pair}):
        notes.append(f"{absent} sites are never named, and are left uncoupled.")
    notes += _check_energies(entries, order, first is None, fit, confirmed)
    if len(rows) == 1 and not is_sure and len(names) != 3:
        raise Misfit(
            "three numbers may be one coupling or a packed triangle; give layout= (--layout) as "
            "'edges', 'packed-upper', 'packed-lower', 'couplings-upper' or 'couplings-lower'",
            Fit.DOUBTFUL,
        )
    reading = Reading(
        _matrix(entries, order),
        "edges",
        "list of i, j, value " + ("with named sites" if first is None else f"counted from {first}"),
        [str(site) for site in order] if first is None else None,
        notes,
        fit=max(fit, Fit.SHAPE),
        lines=[row.line for row in (header, *rows) if row],
        other_columns=[name for n, name in enumerate(names) if n not in values],
    )
    return [reading]


def _header(
    above: Sequence[Row], rows: Sequence[Row], aligned: bool
) -> tuple[Row | None, list[str]]:
    """Return the nearest row that has one name for each column, and the names."""
    width = max(len(row.cells) for row in rows[:50])
    for row in reversed(above[-3:]):
        names: list[str] = []
        for name in map(spelled, row.cells):
            if name[:1] in ("(", "[") and names and len(row.cells) > width:
                names[-1] += f" {name}"  # a unit, parted from its column's name by a space
            else:
                names.append(name)
        if len(names) == width > 2 or (aligned and not row.is_comment and len(names) > width > 2):
            return row, names
    return None, []


def _site_columns(names: list[str], rows: Sequence[Row]) -> list[int]:
    named = [n for n, name in enumerate(names) if _SITE_COLUMN.fullmatch(name)]
    if len(named) == 2:
        return named[::-1] if [names[n] for n in named] == ["j", "i"] else named
    start = min(next(n for n, cell in enumerate(row.cells) if cell != "") for row in rows)
    if len(names) > start + 3 and names[start] == "":
        start += 1  # An unnamed first column is the index of a data frame.
    return [start, start + 1]


def _value_columns(
    grid: Grid, rows: Sequence[Row], names: list[str], sites: list[int], options: Options, fit: Fit
) -> tuple[list[int], list[str]]:
    """Return the column of the values, or those of their two parts, and a note on any others."""
    numeric = {n for row in rows for n, cell in enumerate(row.cells) if is_number(cell)}
    named = dict(enumerate(names))
    free = [n for n in sorted(numeric) if n not in sites and (n > sites[1] or named.get(n))]
    free = free or [max(sites) + 1]
    parts = [
        [n for n in free if re.search(rf"(?<![a-z])(?:{word})(?![a-z])", named.get(n, ""), re.I)]
        for word in ("re|real", "im|imag|imaginary")
    ]
    likely = [
        n for n in free if names_coupling(named.get(n, "")) or names_energies(named.get(n, ""))
    ]
    choices = ", ".join(
        f"{n + 1} ({quoted(named[n])})" if n in named else str(n + 1) for n in free[:20]
    )
    if options.column is not None:
        wanted = str(options.column).strip().casefold()
        spellings = {n: named.get(n, "").casefold() for n in free}
        chosen = [
            n
            for n, name in spellings.items()
            if wanted in (str(n + 1), name, re.split(r" ?[(\[]", name)[0])
        ]
        if len(chosen) != 1:
            raise Misfit(
                f"it has no one column of values {options.column!r}; "
                f"give column= (--column) one of {choices}",
                fit,
            )
    elif len(real := parts[0] or [n for n in likely if n not in parts[1]]) == len(parts[1]) == 1:
        chosen = real + parts[1]
    elif len(likely) == 1:
        chosen = likely
    elif (
        (len(free) == 1 or options.layout)
        and not likely
        and not _is_geometry(named.get(free[0], ""))
    ):
        chosen = free[:1]
    else:
        # Any table with two columns of whole numbers comes this far.
        is_listed = likely or is_text(rows[0].cell(sites[0])) or len(free) == 1
        if all(0 <= (whole_number(row.cell(n)) or 0) <= len(rows) for row in rows for n in sites):
            fit = max(fit, Fit.EXACT_SHAPE)
        extra = next((row for row in rows if is_number(row.cell(free[-1]))), rows[0])
        raise Misfit(
            f"{grid.place(extra)} has more numbers than i, j and a value, or none headed as a "
            f"coupling; give column= (--column) as the one of {choices} that holds it, or head "
            "the parts of a complex one re and im",
            fit if is_listed or fit < Fit.FLAWED else Fit.EXACT_SHAPE,
        )
    for n in set(free).difference(chosen):
        if re.fullmatch(f"{FACTOR}|sign", named.get(n, ""), re.IGNORECASE):
            raise Misfit(not_applied(f"column {n + 1}", named[n]), Fit.DOUBTFUL)
    others = ", ".join(
        quoted(named[n]) if n in named else str(n + 1) for n in free if n not in chosen
    )
    return chosen, [f"These columns are left out: {others}."] if others else []


def _is_geometry(name: str) -> bool:
    return names_something_else(name) or bool(re.match(r"[rRd](?:_?ij|_?mn)?\b", name))


def _sites(
    entries: _Entries, options: Options, fit: Fit, is_sure: bool
) -> tuple[Sequence[_Site], int | None]:
    """Return the sites in order, and the number that they count from if they are no names."""
    uses = Counter(site for pair in entries for site in pair)
    numbers = sorted(site for site in uses if isinstance(site, int))
    if len(uses) < 2 and (not numbers or numbers[0] < 2 or options.layout == "named-edges"):
        raise Misfit("it names one site only; list at least two", fit)
    # Residue numbers begin far from 1. In a small table, whole numbers would not recur.
    are_residues = bool(numbers) and 1 < len(uses) < numbers[0] - 1 and numbers[-1] < LARGEST_LABEL
    if (
        not numbers
        or options.layout == "named-edges"
        or (are_residues and (is_sure or min(uses.values()) > 1))
    ):
        check_limit(len(uses), MAX_SITES, "sites")
        diagonal = [i for i, j in entries if i == j]
        return numbers or (diagonal if len(diagonal) == len(uses) else list(uses)), None
    first = min(numbers[0], 1)
    size = numbers[-1] + 1 - first
    try:
        check_limit(size, MAX_SITES, f"sites (it names site {numbers[-1]:.12g})")
    except ValueError as error:
        # A smaller number may be a site energy in a table after all.
        raise Misfit(str(error), Fit.OVERSIZE if size > _ABOVE_ANY_ENERGY else fit) from None
    order = range(first, first + size)
    if size > len(uses) and not options.layout:
        raise Misfit(
            f"as a list of i, j, value it never names site {min(set(order) - set(uses))}; give "
            "layout='named-edges' (--layout) if the numbers are labels, or layout='edges' to "
            "keep such sites uncoupled",
            fit,
        )
    return order, first


def _check_energies(
    entries: _Entries, sites: Sequence[_Site], are_names: bool, fit: Fit, confirmed: bool
) -> list[str]:
    """A sparse list leaves out an energy of zero, but zero is no absolute site energy."""
    absent = [site for site in sites if (site, site) not in entries]
    if len(absent) in (0, len(sites)):
        return []
    lowest = min(abs(value) for (i, j), value in entries.items() if i == j)
    strongest = max((abs(value) for (i, j), value in entries.items() if i != j), default=0)
    # A name with no energy may also be a misspelt one.
    if (are_names or lowest > 10 * strongest) and not confirmed:
        raise Misfit(
            f"site {absent[0]} has no energy, though others have; add it, or give "
            "layout='edges' (--layout) to take it as zero",
            fit,
        )
    return [f"{len(absent)} of the {len(sites)} site energies are not listed, and are zero."]


def _is_size_line(row: Row, entries: int) -> bool:
    return entries > 0 and row.cells == [row.cell(0), row.cell(0), entries]


def _entries(
    grid: Grid, rows: Sequence[Row], pairs: Sequence[tuple], columns: list[int], fit: Fit
) -> _Entries:
    entries: _Entries = {}
    for row, (i, j) in zip(rows, pairs, strict=True):
        if i is None or j is None:
            raise Misfit(f"{grid.place(row)} is not i, j, value; start it with two sites", fit)
        value = 0j
        for column, factor in zip(columns, (1, 1j), strict=False):
            cell = row.cell(column)
            if isinstance(cell, str) or cell != cell:
                raise not_a_number(grid, row, column, fit)
            value += factor * cell
        if entries.setdefault((i, j), value) != value:
            raise Misfit(
                f"{grid.place(row)} gives the pair {i}, {j} a second value; keep one of them", fit
            )
    return entries


def _matrix(entries: _Entries, sites: Sequence[_Site]) -> np.ndarray:
    size = len(sites)
    matrix = np.zeros((size, size), dtype=complex)
    index = {site: n for n, site in enumerate(sites)}
    rows, columns = np.array([(index[i], index[j]) for i, j in entries]).T
    values = np.array(list(entries.values()))
    # A pair listed both ways round overwrites its own mirror image.
    matrix[columns, rows] = values.conj()
    matrix[rows, columns] = values
    return mirror_triangle(matrix)[0] if len(entries) == size**2 else matrix
