"""A folder that keeps each finished job, and drafts of long ones, under a hash of what it was."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from .._base.records import Encoder, Unsavable, fingerprint, first_fingerprint
from .._base.warning import warn
from .archive import (
    FORMAT,
    FORMAT_VERSION,
    libraries,
    read_archive,
    write_archive,
    write_atomically,
)


def source_hash(package: Path) -> str:
    """Return a hash of the names and contents of a package's source files."""
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        with contextlib.suppress(OSError):  # such as an editor's lock, which is a broken link
            digest.update(hashlib.sha256(path.read_bytes()).digest())
            digest.update(os.fsencode(path.relative_to(package).as_posix()))
    return digest.hexdigest()


# Read on import, since the files of an editable install may change under a running program.
SOURCE = source_hash(Path(__file__).parents[1])


class Checkpoint:
    """The jobs of one problem. Jobs are deterministic, so a rerun asks for the same.

    ``was_revised`` says that the release of format 1 built such a subject from other numbers, so
    that its folders cannot be told apart by their hash. None of their jobs is ever used.
    """

    def __init__(self, folder: Any, subject: object, was_revised: bool = False) -> None:
        if not isinstance(folder, str | os.PathLike) or folder == "":
            raise ValueError(f"checkpoint must be the path of a folder, but got {folder!r}.")
        self.folder = Path(folder).expanduser().absolute()
        self._shared, self._has_warned = Encoder(), False
        try:
            problem = fingerprint(subject, self._shared)
        except Unsavable as error:
            raise ValueError(
                f"checkpoint cannot be used with this problem: {error.what} cannot be saved, so a "
                "later call could not tell whether the problem is the same. Leave checkpoint out, "
                "or give time dependence as a string, or as an array with a tlist."
            ) from None
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(
                f"Cannot make the checkpoint folder {self.folder}: {error.strerror}. "
                "Choose another path."
            ) from error
        manifest = self.folder / "checkpoint.json"
        expected = {"format": FORMAT, "version": FORMAT_VERSION, "problem": problem}
        try:
            found = json.loads(manifest.read_bytes())
        except (OSError, ValueError):
            found = None
        match found:
            case _ if found == expected:
                return
            case _ if not manifest.exists():
                pass
            case {"format": name, "version": 1, "problem": theirs} if name == FORMAT:
                if not was_revised and theirs != first_fingerprint(subject):
                    raise self._refusal("of a different problem")
            case dict() if found | {"problem": problem} == expected:
                raise self._refusal("of a different problem")
            case _:
                raise self._refusal("that this release cannot read")
        write_atomically(manifest, json.dumps(expected).encode())

    def keys(
        self, function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]], shared: Iterable[Any]
    ) -> list[str]:
        """Return a name for each job. Other code may compute otherwise, so has other names."""
        self._shared = self._shared.remembering(shared)
        encoder = self._shared.remembering(shared)
        code = SOURCE, libraries(), function.__module__, function.__qualname__
        return [fingerprint((code, job), encoder) for job in jobs]

    def finished(self, keys: Sequence[str]) -> dict[int, Any]:
        """Return the results that are kept, by index. A damaged one is computed again."""
        return self._read("job", keys, range(len(keys)))

    def drafts(self, keys: Sequence[str], indices: Iterable[int]) -> dict[int, Any]:
        """Return what is kept of those of the jobs that were begun and not finished."""
        return self._read("draft", keys, indices)

    def put(self, key: str, result: Any) -> None:
        """Keep a job's result in the place of any draft."""
        # What a power cut spoils fails its checksum and is computed again, so this does not wait
        # for the disk, unless the job was long enough to have a draft.
        draft = self._path("draft", key)
        if self._write("job", key, result, is_durable=draft.exists()):
            with contextlib.suppress(OSError):
                draft.unlink()

    def put_draft(self, key: str, draft: Any) -> None:
        """Keep what an unfinished job could be resumed from."""
        self._write("draft", key, draft, is_durable=True)

    def _write(self, kind: str, key: str, value: Any, is_durable: bool) -> bool:
        try:
            write_archive(self._path(kind, key), {key: value}, is_durable=is_durable)
        except Unsavable:
            raise
        except ValueError as error:  # a full disk must not cost the work that is still in memory
            if not self._has_warned:
                self._has_warned = True
                warn(f"The call goes on, but its checkpoint is incomplete. {error}")
            return False
        return True

    def _read(self, kind: str, keys: Sequence[str], indices: Iterable[int]) -> dict[int, Any]:
        found = {}
        for index in indices:
            if (path := self._path(kind, keys[index])).exists():
                with contextlib.suppress(ValueError, LookupError, TypeError):
                    found[index] = read_archive(path)[keys[index]]
        return found

    def _path(self, kind: str, key: str) -> Path:
        return self.folder / f"{kind}-{key}.npz"

    def _refusal(self, what: str) -> ValueError:
        return ValueError(
            f"{self.folder} holds a checkpoint {what}, which was left untouched. "
            "Choose another folder, or delete that one to start again."
        )
