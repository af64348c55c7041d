"""The file behind `save`, `load` and checkpoints. ``docs/saved-files.md`` gives its format."""

import functools
import importlib.metadata
import io
import json
import math
import os
import platform
import uuid
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ._records import Arrays, Encoder, decode
from ._version import __version__

FORMAT = "qutip-hodge"
FORMAT_VERSION = 1
#: The most that a file may unpack to. A pulse on all pairs of 100 sites takes 40 MB.
MAX_UNPACKED_BYTES = 4_000_000_000
MAX_HEADER_BYTES = 100_000_000

_HEADER = "header.npy"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    EOFError,
    ArithmeticError,
    AttributeError,
    LookupError,
    MemoryError,
    RuntimeError,
    TypeError,
    ValueError,
)


class _Refusal(ValueError):
    """A file that is whole, but not one that we can open."""


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Write a file so that a reader, or a crash, finds either the old one or the new."""
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error
    finally:
        if draft.exists():
            draft.unlink()


def write_archive(path: Path, value: Any) -> None:
    """Write ``value`` with the format's version and those of the libraries."""
    encoder = Encoder()
    content = encoder.encode(value)
    header = {"format": FORMAT, "version": FORMAT_VERSION, "libraries": _libraries()}
    text = json.dumps(header | {"content": content}).encode()
    arrays: dict[str, Any] = {"header": np.frombuffer(text, np.uint8), **encoder.arrays}
    try:
        _require_size(len(text), sum(array.nbytes + 128 for array in arrays.values()))
    except _Refusal as refusal:
        raise ValueError(f"Cannot write {path}: it {refusal} Save it in parts.") from None
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    write_atomically(path, buffer.getbuffer())


def read_archive(path: Path) -> Any:
    """Return the value in a file, or raise ValueError saying why it cannot be opened."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    with file:
        try:
            if file.read(2) != b"PK":
                raise _Refusal("is not a file that qutip-hodge saved. Give one written by save().")
            with zipfile.ZipFile(file) as archive:
                return _read(archive)
        except _Refusal as refusal:
            raise ValueError(f"{path} {refusal}") from None
        except _DAMAGE as error:
            raise ValueError(
                f"{path} is truncated or damaged ({type(error).__name__}: {error}). "
                "Restore it from a copy, or compute it again."
            ) from error


def _read(archive: zipfile.ZipFile) -> Any:
    sizes = {member.filename: member.file_size for member in archive.infolist()}
    _require_size(sizes.get(_HEADER, 0), sum(sizes.values()))
    try:
        header = json.loads(_array(archive, _HEADER).tobytes()) if _HEADER in sizes else None
    except ValueError:
        header = None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _Refusal("is an archive, but not one of qutip-hodge. Give one written by save().")
    if header["version"] > FORMAT_VERSION:
        raise _Refusal(
            f"has format version {header['version']}, which is newer than the {FORMAT_VERSION} "
            "that this release reads. Upgrade qutip-hodge."
        )
    arrays: Arrays = {name.removesuffix(".npy"): _array(archive, name) for name in sizes}
    return decode(header["content"], arrays)


def _require_size(header_bytes: int, total_bytes: int) -> None:
    for part, size, limit in (
        ("unpacks to", total_bytes, MAX_UNPACKED_BYTES),
        ("has a header of", header_bytes, MAX_HEADER_BYTES),
    ):
        if size > limit:
            raise _Refusal(f"{part} {size / 1e6:.0f} MB, past the limit of {limit / 1e6:.0f} MB.")


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(name) as member:
        # NumPy allocates whatever a header claims, so compare the claim with the member first.
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if math.prod(shape) * dtype.itemsize > archive.getinfo(name).file_size:
            raise ValueError(f"{name} is shorter than its shape")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


@functools.cache
def _libraries() -> dict[str, str]:
    others = {
        name: importlib.metadata.version(name) for name in ("qutip", "numpy", "scipy", "numba")
    }
    return {FORMAT: __version__, "python": platform.python_version(), **others}
