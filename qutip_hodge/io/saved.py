"""Saving and loading models, problems, pulses and results."""

import os
from pathlib import Path
from typing import Any

from .._jobs.archive import read_archive, write_archive
from ..control.problem import ControlProblem
from ..models.model import TransportModel
from ..models.operators import as_operator, entries, require_hermitian


def save(value: Any, path: str | os.PathLike[str]) -> None:
    """Write an object to a file that every later release opens.

    The write is atomic, and the file holds no pickle.

    Parameters
    ----------
    value : object
        A model, problem, pulse or any result; or a list, tuple or dict of them and of plain values.
    path : str or Path
        The file, usually ending in ``.npz``. One that is already there is replaced.

    Raises
    ------
    ValueError
        If `load` could not give the value back, as with a Python function. Nothing is written.
    """
    write_archive(_as_path(path), value, trial=_Builder())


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
    return read_archive(_as_path(path), _Builder())


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's path, but got a {type(path).__name__}.")
    return Path(path).expanduser()


class _Builder:
    """Calls the constructors. Models that differ only in H share the rest, as samples do."""

    def __init__(self) -> None:
        self._models: dict[tuple[Any, ...], TransportModel] = {}

    def __call__(self, cls: type, fields: dict[str, Any]) -> Any:
        if cls is ControlProblem and fields.get("edges") is None:
            raise ValueError("a problem has no edges")  # the default could be millions of them
        return self._model(**fields) if cls is TransportModel else cls(**fields)

    def _model(self, H: Any, c_ops: Any, rho0: Any, target: Any, labels: Any) -> TransportModel:
        H = as_operator("H", H)
        pattern = entries(H)  # decides which states are sites
        operators = map(id, (rho0, target, *c_ops))
        key = str(H.dims), pattern.row.tobytes(), pattern.col.tobytes(), *labels, *operators
        if key in self._models:
            require_hermitian("H", H)
            return self._models[key]._with(H=H)
        self._models[key] = TransportModel(H, c_ops, rho0, target, labels=labels)
        return self._models[key]
