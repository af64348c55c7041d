"""A saved file as text inside a report, so that the page can be sent alone."""

import base64
import re
import zlib
from pathlib import Path

_OPENING = b"<!DOCTYPE html>"
_ELEMENT = re.compile(rb'<script type="text/plain" id="saved">([^<]*)</script>')
_MOST_PAGE_BYTES = 10_000_000
#: The largest saved file that a page may hold.
MOST_BYTES = 50_000_000


def as_text(archive: bytes) -> str:
    """Return a saved file's bytes as the content of the page's element "saved"."""
    return base64.b64encode(zlib.compress(archive)).decode()


def archive_in(path: Path) -> bytes | None:
    """Return the saved file that a report holds, or None if the path is no HTML page."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            if file.read(len(_OPENING)).lower() != _OPENING.lower():
                return None
            found = _ELEMENT.search(file.read(_MOST_PAGE_BYTES))
    except OSError:
        return None  # reading it as an archive says what is wrong
    if found is None:
        raise ValueError(
            f"{path} is a page with no saved result: it is cut short, is no report, or the result "
            "was too large for it. Give a file written by save()."
        )
    inflater = zlib.decompressobj()
    try:
        archive = inflater.decompress(base64.b64decode(found[1]), MOST_BYTES + 1)
    except (ValueError, zlib.error):
        archive = b""
    if not inflater.eof:
        raise ValueError(f"The result in {path} is damaged. Restore the page from a copy.")
    return archive
