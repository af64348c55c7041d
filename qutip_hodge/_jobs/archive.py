"""The file behind `save`, `load` and checkpoints. ``docs/saved-files.md`` gives its format."""

import contextlib
import functools
import importlib.metadata
import io
import itertools
import json
import math
import os
import platform
import uuid
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._base.records import ARRAY_KINDS, QOBJ, STORABLE, Decoder, Encoder, parameters
from .._base.version import __version__

Build = Callable[[type, dict[str, Any]], Any]

FORMAT = "qutip-hodge"
FORMAT_VERSION = 2
#: The most that a file may hold or unpack to. A pulse on all pairs of 100 sites takes 40 MB.
MAX_BYTES = 4_000_000_000
MAX_HEADER_BYTES = 100_000_000
MAX_NESTING = 64

_HEADER = "header.npy"
_LIBRARIES = ("qutip", "qutip-qtrl", "numpy", "scipy", "numba")
_CHUNK_BYTES = 2**20
_MOST_EMPTY_ROWS = 1_000_000
_PAIR_GROWTH = 8  # from a row of two integers to a tuple of them


class _Refusal(Exception):
    """A file that is whole, but not one that we can open."""


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Write a file so that a reader, or a crash, finds either the old one or the new."""
    with _replacing(path) as file:
        file.write(content)


def constructed(cls: type, fields: dict[str, Any]) -> Any:
    """Return the object of a record."""
    return cls(**fields)


def write_archive(
    path: Path, value: Any, trial: Build | None = None, is_durable: bool = True
) -> None:
    """Write ``value`` with the format's version and those of the libraries.

    With ``trial``, the file is put in place only once it has been read back with that builder.
    One that ``is_durable`` has reached the disk by then.
    """
    encoder = Encoder()
    header = {"format": FORMAT, "version": FORMAT_VERSION, "libraries": libraries()}
    try:
        header |= {"content": encoder.encode(value), "records": encoder.records}
        text = json.dumps(header, separators=(",", ":")).encode()
        # Whatever is written must open again.
        _require_size("has a header of", len(text), MAX_HEADER_BYTES)
        _Audit(header, {name: array.nbytes for name, array in encoder.arrays.items()})
        arrays: dict[str, Any] = {"header": np.frombuffer(text, np.uint8), **encoder.arrays}
        with _replacing(path, is_durable) as file:
            np.savez(file, **arrays)
            _require_size("takes", file.tell(), MAX_BYTES)
            if trial is not None:
                _read_back(file, trial)
    except RecursionError:
        raise ValueError(
            f"Cannot write {path}: value contains itself or is nested too deeply. Flatten it."
        ) from None
    except _Refusal as refusal:
        raise ValueError(f"Cannot write {path}: value {refusal}") from None


def read_archive(path: Path, build: Build = constructed, content: bytes | None = None) -> Any:
    """Return the value in a file, or in its ``content``; or raise ValueError saying why not."""
    try:
        file: BinaryIO = path.open("rb") if content is None else io.BytesIO(content)
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    with file:
        try:
            size = os.fstat(file.fileno()).st_size if content is None else len(content)
            _require_size("takes", size, MAX_BYTES)
            if not b"PK".startswith(file.read(2)):
                raise _Refusal("is not a file that qutip-hodge saved. Give one written by save().")
            with zipfile.ZipFile(file) as archive:
                return _read(archive, size, build)
        except _Refusal as refusal:
            raise ValueError(f"{path} {refusal}") from None
        except Exception as error:  # zipfile, NumPy and each constructor have errors of their own
            raise ValueError(
                f"{path} is truncated or damaged ({type(error).__name__}: {error!s:.200}). "
                "Restore it from a copy, or compute it again."
            ) from error


def _read_back(file: BinaryIO, build: Build) -> None:
    size = file.tell()
    try:
        with zipfile.ZipFile(file) as archive:
            _read(archive, size, build)
    except (_Refusal, OSError):
        raise
    except Exception as error:
        raise _Refusal(
            f"could not be loaded again ({type(error).__name__}: {error!s:.200}). "
            "Leave that part out."
        ) from error


@contextlib.contextmanager
def _replacing(path: Path, is_durable: bool = True) -> Iterator[BinaryIO]:
    """Give a draft beside ``path``, which takes its place only once it is whole."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise ValueError(f"Cannot write {path}: it is a folder or a device. Name a file.")
        with draft.open("x+b") as file:
            yield file
            file.flush()
            if is_durable:
                os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise ValueError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _read(archive: zipfile.ZipFile, file_bytes: int, build: Build) -> Any:
    members = archive.infolist()
    sizes = {member.filename: member.file_size for member in members}
    header = None
    if _HEADER in sizes:
        _require_size("has a header of", sizes[_HEADER], MAX_HEADER_BYTES)
        with contextlib.suppress(ValueError):
            header = json.loads(_array(archive, _HEADER).tobytes())
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _Refusal("is an archive, but not one of qutip-hodge. Give one written by save().")
    if header["version"] > FORMAT_VERSION:
        raise _Refusal(
            f"has format version {header['version']}, which is newer than the {FORMAT_VERSION} "
            "that this release reads. Upgrade qutip-hodge."
        )
    # With nothing compressed and nothing shared, reading takes no more memory than the file.
    if sum(sizes.values()) > file_bytes or any(member.compress_type for member in members):
        raise _Refusal("is compressed or claims more than it holds. Give one written by save().")
    audit = _Audit(header, {name.removesuffix(".npy"): size for name, size in sizes.items()})
    arrays = {name: _array(archive, f"{name}.npy") for name in audit.arrays}
    return Decoder(header["records"], arrays, build).decode(header["content"])


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    listed = archive.getinfo(name)
    if listed.compress_type:
        raise ValueError(f"{name} is compressed")
    with archive.open(listed) as member:
        # NumPy parses a header as Python, so it must never see a damaged one. Reading to the end
        # tests the checksum.
        while member.read(_CHUNK_BYTES):
            pass
        member.seek(0)
        # NumPy allocates whatever a header claims, so compare the claim with the member first.
        np.lib.format.read_magic(member)
        shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if dtype.kind not in ARRAY_KINDS or dtype.itemsize == 0:
            raise ValueError(f"{name} holds {dtype} values; pickles are never loaded")
        if math.prod(shape) * dtype.itemsize != listed.file_size - member.tell():
            raise ValueError(f"{name} does not have the size that its shape claims")
        if 0 in shape and math.prod(itertools.takewhile(bool, shape)) > _MOST_EMPTY_ROWS:
            raise ValueError(f"{name} claims too many empty rows")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


def _require_size(verb: str, size: int, limit: int) -> None:
    if size > limit:
        raise _Refusal(
            f"{verb} {size / 1e6:.0f} MB, past the limit of {limit / 1e6:.0f} MB. "
            "Save it in smaller parts."
        )


class _Audit:
    """Holds a header to the limits before anything is built, and lists the ``arrays`` it uses."""

    def __init__(self, header: dict[str, Any], array_bytes: dict[str, int]) -> None:
        self.arrays: set[str] = set()
        self._array_bytes, self._bytes = array_bytes, 0
        self._depths: dict[str, int] = {}
        self._copied_bytes: dict[str, int] = {}
        for name, record in header["records"].items():
            kind, fields, before = record["type"], record["fields"], self._bytes
            self._depths[name] = self._depth(list(fields.values()))
            if kind == QOBJ:
                # A model copies each operator that it is given.
                self._bytes += 8 * _checked_rows(fields["shape"])
                self._copied_bytes[name] = self._bytes - before
            elif kind not in STORABLE or not set(fields) <= set(parameters(kind)):
                raise _Refusal(
                    f"holds a {kind!s:.60} that this release does not know. Upgrade qutip-hodge."
                )
        self._depth(header["content"])
        _require_size("unpacks to", self._bytes, MAX_BYTES)

    def _depth(self, tree: Any) -> int:
        if not isinstance(tree, list | dict):
            return 0
        match tree:
            case {"record": name}:
                self._bytes += self._copied_bytes.get(name, 0)
                return self._depths[name]
            case {"array": name}:
                self._use(name, 1)
                return 0
            case {"pairs": {"array": name}}:
                self._use(name, _PAIR_GROWTH)
                return 0
            case dict():
                return max(map(self._depth, tree.values()), default=0)
        depth = 1 + max(map(self._depth, tree), default=0)
        if depth > MAX_NESTING:
            raise _Refusal(f"is nested past the limit of {MAX_NESTING} levels. Flatten it.")
        return depth

    def _use(self, array: str, growth: int) -> None:
        self._bytes += growth * self._array_bytes[array]
        self.arrays.add(array)


def _checked_rows(shape: list[int]) -> int:
    if min(shape) < 1:
        raise ValueError(f"an operator has the shape {shape}")
    return max(shape)


@functools.cache
def libraries() -> dict[str, str]:
    """Return the versions of the package and of all that it computes with."""
    others = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    return {FORMAT: __version__, "python": platform.python_version(), **others}
