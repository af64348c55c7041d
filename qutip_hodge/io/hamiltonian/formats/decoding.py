"""From bytes to text."""

import codecs
import re
from itertools import islice

from ..limits import MAX_CELLS, MAX_ROWS, check_limit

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
_INVISIBLE = re.compile(r"[\x00\x1a\u200b\u200e\u200f\ufeff]")


def decode(data: bytes) -> tuple[str, list[str]]:
    """Return a text of a size within the limits, with plain line ends, and any note on it."""
    text, notes = _characters(data)
    breaks = sum(map(text.count, "\n\r\v\f\x1c\x1d\x1e\x85\u2028\u2029")) - text.count("\r\n")
    check_limit(breaks, MAX_ROWS, "lines")
    check_limit(sum(map(text.count, ";\t,|&")), MAX_CELLS, "cells")
    if len(text) > 2 * MAX_CELLS:
        words = islice(re.finditer(r"\S+", text), MAX_CELLS + 1)
        check_limit(sum(1 for _ in words), MAX_CELLS, "cells")
    return "\n".join(_INVISIBLE.sub("", text).splitlines()), notes


def _characters(data: bytes) -> tuple[str, list[str]]:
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
