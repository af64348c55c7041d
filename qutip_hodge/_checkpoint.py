"""A folder that keeps each finished job, under a hash of what the job was."""

import json
import os
from pathlib import Path
from typing import Any

from ._archive import FORMAT, FORMAT_VERSION, read_archive, write_archive, write_atomically
from ._records import fingerprint

MISSING = object()


class Checkpoint:
    """The finished jobs of one problem. Jobs are deterministic, so a rerun asks for the same."""

    def __init__(self, folder: Any, subject: object) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise ValueError(f"checkpoint must be the path of a folder, but got {folder!r}.")
        self.folder = Path(folder).expanduser()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ValueError(
                f"Cannot make the checkpoint folder {self.folder}: {error.strerror}. "
                "Choose another path."
            ) from error
        manifest = self.folder / "checkpoint.json"
        expected = {"format": FORMAT, "version": FORMAT_VERSION, "problem": fingerprint(subject)}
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

    def get(self, key: str) -> Any:
        """Return a job's result, or MISSING if it has to be computed."""
        try:
            return read_archive(self._path(key))
        except ValueError:
            return MISSING

    def put(self, key: str, result: Any) -> None:
        """Keep a job's result."""
        write_archive(self._path(key), result)

    def _path(self, key: str) -> Path:
        return self.folder / f"job-{key}.npz"
