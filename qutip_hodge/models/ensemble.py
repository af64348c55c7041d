"""Static disorder: many copies of a system, judged by their mean efficiency."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from .._base import checks
from .._base.memory import require_memory
from .._base.records import storable
from .disorder import Disorder, bonds
from .model import Stricter, TransportModel
from .networks import PerSite, per_site

_SAMPLES = 192

Change = Callable[[TransportModel], TransportModel]


@storable
class Ensemble(TransportModel):
    """Copies of a system, with their mean efficiency as the objective. Made by `disordered`.

    Attributes
    ----------
    nominal : TransportModel
        The model without disorder, or the first of a list. ``H``, ``c_ops``, ``rho0`` and
        ``target`` are its own.
    models : tuple of TransportModel
        The samples.
    """

    _remedy = "Use model.replace(...) for its operators, or call disordered again."

    def __init__(
        self, nominal: TransportModel, models: Sequence[TransportModel], disorder: Disorder | None
    ) -> None:
        self._adopt(nominal)
        self._nominal = nominal
        self.models = tuple(models)
        self.disorder = disorder
        # Without baths, only the back end knows how much of a large state it will follow.
        require_memory(
            2 * sum(model.state_bytes() for model in self.models if model.has_baths),
            f"An ensemble of {len(self.models)} such samples",
            "Use fewer samples, or a lower depth.",
        )

    def arguments(self) -> dict[str, Any]:
        return {"nominal": self.nominal, "models": self.models, "disorder": self.disorder}

    @property
    def nominal(self) -> TransportModel:
        return self._nominal

    @property
    def is_constant(self) -> bool:
        return all(model.is_constant for model in self.models)

    @property
    def has_baths(self) -> bool:
        return any(model.has_baths for model in self.models)

    @functools.cached_property
    def target_range(self) -> tuple[float, float]:
        distinct = {id(model.target): model for model in self.models}.values()
        lowest, highest = zip(*(model.target_range for model in distinct), strict=True)
        return min(lowest), max(highest)

    def members(self) -> Sequence[TransportModel]:
        return self.models

    def replace(self, **changes: Any) -> TransportModel:
        if self.disorder is None:
            return super().replace(**changes)
        return _drawn(self.nominal.replace(**changes), self.disorder, len(self.models))

    def fresh(self, samples: int, seed: int) -> TransportModel | None:
        if self.disorder is None:
            return None
        return Ensemble(self.nominal, self.disorder.draw(self.nominal, samples, seed), None)

    def training(self) -> TransportModel:
        if self.disorder is None:
            return self
        return Ensemble(self.nominal, self.disorder.spread(self.nominal, len(self.models)), None)

    def stricter(self) -> dict[str, Stricter]:
        if self.disorder is not None:
            return {
                name: Stricter(self._around(model), reference and self._around(reference))
                for name, (model, reference) in self.nominal.stricter().items()
            }
        each = [model.stricter() for model in self.models]
        found = {}
        for name in dict.fromkeys(name for own in each for name in own):
            pairs = [own.get(name, Stricter(m)) for own, m in zip(each, self.models, strict=True)]
            references = [pair.reference or m for pair, m in zip(pairs, self.models, strict=True)]
            is_exact = all(pair.reference is None for pair in pairs)
            found[name] = Stricter(
                _listed([pair.model for pair in pairs]), None if is_exact else _listed(references)
            )
        return found

    def stand_in(
        self,
        sites: Sequence[int] | None = None,
        samples: int | None = None,
        depth: int | None = None,
    ) -> TransportModel:
        models, disorder = self.models[:samples], self.disorder
        if sites is None and depth is None and len(models) == len(self.models):
            return self
        nominal = self.nominal.stand_in(sites, None, depth)
        if disorder is None:
            return Ensemble(nominal, [m.stand_in(sites, None, depth) for m in models], None)
        kept = None if sites is None else np.array(self.states_kept(sites))
        if kept is not None and self.nodes is None:
            disorder = dataclasses.replace(disorder, sigma=disorder.sigma[kept[1:-1] - 1])
        return Ensemble(nominal, self._around(nominal, kept, samples).models, disorder)

    def _around(
        self, nominal: TransportModel, kept: Any = None, samples: int | None = None
    ) -> "Ensemble":
        """Return the drawn shifts on another nominal model, the rest of which they then share."""
        shifts = [model.generator.H - self.generator.H for model in self.models[:samples]]
        if kept is not None:
            shifts = [shift[kept][:, kept] for shift in shifts]
        return Ensemble(nominal, list(map(nominal.shifted, shifts)), None)

    def map_systems(self, change: Change) -> TransportModel:
        return self.map_members(lambda member: member.map_systems(change))

    def map_members(self, change: Change) -> TransportModel:
        return Ensemble(change(self.nominal), list(map(change, self.models)), self.disorder)

    def summary(self) -> list[list[object]]:
        return [*self.nominal.summary(), ["samples", str(len(self.models))]]


def disordered(
    model: TransportModel | Sequence[TransportModel],
    sigma: PerSite | None = None,
    samples: int = _SAMPLES,
    seed: int = 0,
    *,
    coupling_sigma: float = 0.0,
) -> Ensemble:
    """Add static Gaussian disorder to a model, or join a list of models into an ensemble.

    If the model has nodes, they are its sites: each shifts by its number operator.

    Parameters
    ----------
    model : TransportModel, or a list of them
        The nominal model. A list is taken as the samples themselves, with equal weights.
    sigma : float, array_like or dict
        The standard deviation of the site energies in rad/ps: one, or one for each site.
    samples : int
        How many copies to draw. A pulse overfits a few dozen.
    seed : int
        The same seed gives the same samples.
    coupling_sigma : float
        The standard deviation of each non-zero constant coupling between two sites, in rad/ps.

    Returns
    -------
    TransportModel
        A model whose efficiency is the mean over its samples, which are in ``.models``.
    """
    samples, seed = checks.count("samples", samples), checks.count("seed", seed, 0)
    coupling_sigma = checks.non_negative("coupling_sigma", coupling_sigma)
    if not isinstance(model, TransportModel):
        if isinstance(model, str) or not isinstance(model, Iterable):
            raise ValueError(
                f"model must be a TransportModel or a list of them, but got {type(model).__name__}."
            )
        models = list(model)
        if sigma is not None or coupling_sigma or seed or samples not in (_SAMPLES, len(models)):
            raise ValueError(
                "model is a list, which is its own samples. "
                "Leave out sigma, coupling_sigma, samples and seed."
            )
        return _joined(models)
    if model.nominal is not model:
        raise ValueError("model is already disordered. Start from its .nominal.")
    if sigma is None and not coupling_sigma:
        raise ValueError("sigma is missing. Give the site energies' deviation, such as 40 * qh.CM.")
    if coupling_sigma and not len(bonds(model, True)[0]):
        raise ValueError(
            "coupling_sigma is given, but the constant part of H couples no two sites. "
            "Leave it out, or pass a list of your own samples."
        )
    sigma = checks.frozen(per_site("sigma", 0 if sigma is None else sigma, *model.site_names()))
    return _drawn(model, Disorder(sigma, coupling_sigma, seed), samples)


def _drawn(nominal: TransportModel, disorder: Disorder, samples: int) -> Ensemble:
    return Ensemble(nominal, disorder.draw(nominal, samples, None), disorder)


def _listed(models: list[TransportModel]) -> Ensemble:
    return Ensemble(models[0], models, None)


def _joined(models: list[TransportModel]) -> Ensemble:
    if not models:
        raise ValueError("model is an empty list. Give at least one model.")
    for index, model in enumerate(models):
        checks.instance(f"model[{index}]", model, TransportModel)
        first = models[0]
        if model.nominal is not model:
            raise ValueError(f"model[{index}] is already disordered. List its .models instead.")
        if (model.space, model.sites) != (first.space, first.sites):
            raise ValueError(
                f"model[{index}] has dims {model.rho0.dims} and {len(model.sites)} sites, but "
                f"model[0] has dims {first.rho0.dims} and {len(first.sites)}. They must agree."
            )
        if list((model.nodes or {}).items()) != list((first.nodes or {}).items()):
            raise ValueError(f"model[{index}] and model[0] differ in their nodes. They must agree.")
    return _listed(models)
