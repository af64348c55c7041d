"""Opening the ZIP archive that a workbook or an .npz file is."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from ..cells import quoted
from ..limits import MAX_PARTS, MAX_UNPACKED_BYTES, check_limit


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Give one error for the many that a library raises on a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise ValueError(
            f"it is not a readable {kind} ({quoted(str(error))}); save the matrix again"
        ) from error


def unpack(data: bytes) -> dict[str, bytes]:
    """Return an archive's parts, having inflated no more than it declares."""
    kind = ".xlsx workbook or .npz archive"
    check_limit(data.count(b"PK\x01\x02"), MAX_PARTS, "parts in an archive")
    with damage_reported(kind):
        archive = zipfile.ZipFile(io.BytesIO(data))
    listed = archive.infolist()
    check_limit(sum(part.file_size for part in listed), MAX_UNPACKED_BYTES, "bytes unpacked")
    parts = {}
    with damage_reported(kind), archive:
        for part in listed:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unusual compression")
            with archive.open(part) as stream:
                parts[part.filename] = stream.read(part.file_size)
    return parts
