"""Saving and loading models, problems, pulses and results."""

import os
from pathlib import Path
from typing import Any

from .._jobs.archive import read_archive, write_archive


def save(value: Any, path: str | os.PathLike[str]) -> None:
    """Write an object to a file that every later release opens.

    The write is atomic, and the file holds no pickle.

    Parameters
    ----------
    value : object
        A model, problem, pulse or any result; or a list, tuple or dict of them and of plain values.
    path : str or Path
        The file, usually ending in ``.npz``. One that is already there is replaced.
    """
    write_archive(_as_path(path), value)


def load(path: str | os.PathLike[str]) -> Any:
    """Read a file that `save` wrote.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    object
        What was saved.

    Raises
    ------
    ValueError
        If the file is missing, truncated, foreign, too large, or from a newer release.
    """
    return read_archive(_as_path(path))


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's path, but got a {type(path).__name__}.")
    return Path(path).expanduser()
