"""Saving and loading models, problems, pulses and results."""

import os
from pathlib import Path
from typing import Any

from .._jobs.archive import read_archive, write_archive
from ..control.problem import ControlProblem
from ..models.model import TransportModel
from .embedded import archive_in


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
    """Read a file that `save` wrote, or the data in a page that `report` wrote.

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
    file = _as_path(path)
    return read_archive(file, _Builder(), archive_in(file))


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's path, but got a {type(path).__name__}.")
    return Path(path).expanduser()


class _Builder:
    """Calls the constructors. Models that differ only in H share the rest, as samples do."""

    def __init__(self) -> None:
        self._models: dict[tuple[Any, ...], tuple[TransportModel, object]] = {}

    def __call__(self, cls: type, fields: dict[str, Any]) -> Any:
        if cls is ControlProblem and fields.get("edges") is None:
            raise ValueError("a problem has no edges")  # the default could be millions of them
        return self._model(**fields) if cls is TransportModel else cls(**fields)

    def _model(self, H: Any, **rest: Any) -> TransportModel:
        # Equal records are one object. The model holds copies, so `rest` is kept for their ids.
        nodes = rest.get("nodes") or {}
        operators = rest["rho0"], rest["target"], *rest["c_ops"], *nodes.values()
        key = tuple(rest), tuple(rest["labels"]), tuple(nodes), *map(id, operators)
        if key in self._models:
            return self._models[key][0].with_hamiltonian(H)
        self._models[key] = TransportModel(H, **rest), rest
        return self._models[key][0]
