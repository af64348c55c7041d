"""The names of the sites, from a header, a comment or the first column."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from ..cells import Cell, is_text, spelled, whole_number
from ..grid import Row

#: A larger whole number is an energy in cm⁻¹.
LARGEST_LABEL = 10_000
_PROSE = re.compile(
    r"hamiltonian|matrix|energies|couplings|table|units?|in|of|the|for|from|.*[:=]|\(.*\)|\W+"
    r"|m?ev|thz|cm-1|1/cm",
    re.IGNORECASE,
)


def is_consecutive(cells: Sequence[Cell]) -> bool:
    """Tell whether cells count upwards in ones."""
    first = whole_number(cells[0]) if cells else None
    return first is not None and list(cells) == list(range(first, first + len(cells)))


def is_numbering(cells: Sequence[Cell]) -> bool:
    """Tell whether cells look like site or residue numbers rather than energies."""
    numbers = [number for number in map(whole_number, cells) if number is not None]
    if len(numbers) < max(len(cells), 2) or max(numbers) >= LARGEST_LABEL:
        return False
    rising = all(a < b for a, b in pairwise(numbers))
    return is_consecutive(cells) or (rising and len(numbers) > 3)


def header_names(row: Row, start: int, size: int, width: int, aligned: bool) -> list[str] | None:
    """Return the names that a row gives to `width` columns from `start`, if it is a header.

    The first `size` columns are the sites.
    """
    filled = row.filled()
    if row.is_comment and spelled(filled[0]).endswith(":"):
        filled = filled[1:]
    if aligned and not row.is_comment and "" not in map(row.cell, range(start, start + size)):
        # R writes no cell above the row names.
        names = filled if len(row.cells) == width else row.cells[start : start + width]
    elif len(filled) in (size, width):
        names = filled
    elif start and len(filled) in (size + start, width + start):
        names = filled[start:]
    elif not aligned and len(filled) == 2 * size and is_numbering(filled[1::2]):
        pairs = zip(filled[::2], filled[1::2], strict=True)
        names = [f"{spelled(word)} {spelled(number)}" for word, number in pairs]
    else:
        return None
    texts = [spelled(name) for name in names]
    if (row.is_comment or not aligned) and any(map(_PROSE.fullmatch, texts[:size])):
        return None
    if row.is_comment and any(text.isalpha() and text.islower() and text[1:] for text in texts):
        return None
    are_values = any(not is_text(name) and whole_number(name) is None for name in names[:size])
    return None if are_values or len(set(texts[:size])) < 2 else texts


def folded(label: str) -> str:
    """Return what two spellings of one label have in common."""
    return re.sub(r"[\s_]", "", unicodedata.normalize("NFKC", label).casefold())


def site_labels(names: Sequence[str] | None, size: int) -> tuple[tuple[str, ...], list[str]]:
    """Return one distinct label a site, and a note if any had to be changed."""
    counting = tuple(str(n + 1) for n in range(size))
    if names is None or list(names) == [str(n) for n in range(size)]:
        return counting, []
    labels = [unicodedata.normalize("NFC", name) or counting[n] for n, name in enumerate(names)]
    notes = []
    while len(uses := Counter(labels)) < size:
        labels = [f"{name}#{n + 1}" if uses[name] > 1 else name for n, name in enumerate(labels)]
        notes = ["Labels that occur twice have their site number added, after a #."]
    return tuple(labels), notes
