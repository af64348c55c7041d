"""A folder that keeps each finished job, under a hash of what the job was."""

import contextlib
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .._base.records import Encoder, fingerprint
from .._base.version import __version__
from .archive import FORMAT, FORMAT_VERSION, read_archive, write_archive, write_atomically


class Checkpoint:
    """The finished jobs of one problem. Jobs are deterministic, so a rerun asks for the same."""

    def __init__(self, folder: Any, subject: object) -> None:
        if not isinstance(folder, str | os.PathLike) or folder == "":
            raise ValueError(f"checkpoint must be the path of a folder, but got {folder!r}.")
        self.folder = Path(folder).expanduser().absolute()
        expected = {"format": FORMAT, "version": FORMAT_VERSION, "problem": fingerprint(subject)}
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(
                f"Cannot make the checkpoint folder {self.folder}: {error.strerror}. "
                "Choose another path."
            ) from error
        manifest = self.folder / "checkpoint.json"
        if not manifest.exists():
            write_atomically(manifest, json.dumps(expected).encode())
        try:
            found = json.loads(manifest.read_bytes())
        except (OSError, ValueError):
            found = None
        if found != expected:
            ours = isinstance(found, dict) and found | {"problem": expected["problem"]} == expected
            what = "of a different problem" if ours else "that this release cannot read"
            raise ValueError(
                f"{self.folder} holds a checkpoint {what}, which was left untouched. "
                "Choose another folder, or delete that one to start again."
            )

    def keys(self, function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[str]:
        """Return a name for each job. Another release may compute otherwise, so has other names."""
        encoder = Encoder()
        return [fingerprint((__version__, function.__name__, job), encoder) for job in jobs]

    def finished(self, keys: Sequence[str]) -> dict[int, Any]:
        """Return the results that are kept, by index. A damaged one is computed again."""
        results = {}
        for index, key in enumerate(keys):
            with contextlib.suppress(ValueError):
                results[index] = read_archive(self._path(key))
        return results

    def put(self, key: str, result: Any) -> None:
        """Keep a job's result."""
        write_archive(self._path(key), result)

    def _path(self, key: str) -> Path:
        return self.folder / f"job-{key}.npz"
