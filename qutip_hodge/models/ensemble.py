"""Static disorder: many copies of a system, judged by their mean efficiency."""

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base import checks
from .._base.checks import FloatArray
from .._base.memory import require_memory
from .._base.records import storable
from .model import TransportModel
from .networks import PerSite, per_site
from .operators import sparse_operator

_BYTES_PER_ENTRY = 100  # of a sample's H, in the model and in its back end
_BYTES_PER_SAMPLE = 10_000
_STATES_PER_SAMPLE = 2  # its back end keeps the first state and the last costate


@storable
@dataclass(frozen=True, eq=False)
class Disorder:
    """The distribution that an ensemble was drawn from, with deviations in rad/ps."""

    sigma: FloatArray
    coupling_sigma: float
    seed: int

    def draw(self, model: TransportModel, samples: int, fresh: int | None) -> list[TransportModel]:
        """Return the ensemble's own samples, or those of the separate stream ``fresh``."""
        H = model.H.full()
        require_memory(
            samples * (_BYTES_PER_ENTRY * H.size + _BYTES_PER_SAMPLE),
            f"An ensemble of {samples} samples",
            "Use fewer samples.",
        )
        stream = () if fresh is None else (fresh,)
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=stream))
        sites = np.array(model.sites)
        # Only couplings that exist vary, so every sample has the nominal model's graph.
        coupled = np.nonzero(np.triu(H, 1)) if self.coupling_sigma else (sites[:0], sites[:0])
        phases = np.exp(1j * np.angle(H[coupled])) if H.imag.any() else 1.0
        members = []
        for _ in range(samples):
            shift = np.zeros_like(H)
            shift[coupled] = phases * rng.normal(0, self.coupling_sigma, len(coupled[0]))
            shift += shift.conj().T
            shift[sites, sites] = rng.normal(0, self.sigma)
            members.append(model._with(H=sparse_operator(H + shift, model.H.dims)))
        return members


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

    def __init__(
        self, nominal: TransportModel, models: Sequence[TransportModel], disorder: Disorder | None
    ) -> None:
        for name in ("H", "c_ops", "rho0", "target", "labels", "sites"):
            setattr(self, name, getattr(nominal, name))
        self.nominal = nominal
        self.models = tuple(models)
        self.disorder = disorder
        require_memory(
            sum(model.state_bytes() for model in self.models) * _STATES_PER_SAMPLE,
            f"An ensemble of {len(self.models)} such samples",
            "Use fewer samples, or a lower depth if they have baths.",
        )

    def members(self) -> Sequence[TransportModel]:
        return self.models

    def _mapped(self, change: Callable[[TransportModel], TransportModel]) -> "Ensemble":
        return Ensemble(change(self.nominal), list(map(change, self.models)), self.disorder)

    def summary(self) -> list[list[object]]:
        return [*self.nominal.summary(), ["samples", str(len(self.models))]]


def disordered(
    model: TransportModel | Sequence[TransportModel],
    sigma: PerSite | None = None,
    samples: int = 192,
    seed: int = 0,
    *,
    coupling_sigma: float = 0.0,
) -> Ensemble:
    """Add static Gaussian disorder to a model, or join a list of models into an ensemble.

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
        The standard deviation of each non-zero coupling, in rad/ps.

    Returns
    -------
    TransportModel
        A model whose efficiency is the mean over its samples, which are in ``.models``.
    """
    if not isinstance(model, TransportModel):
        if isinstance(model, str) or not isinstance(model, Iterable):
            raise ValueError(
                f"model must be a TransportModel or a list of them, but got {type(model).__name__}."
            )
        if sigma is not None or coupling_sigma:
            raise ValueError(
                "model is a list, which is its own samples. Leave out sigma and coupling_sigma."
            )
        return _joined(list(model))
    if isinstance(model, Ensemble):
        raise ValueError("model is already disordered. Start from its .nominal.")
    if sigma is None and not coupling_sigma:
        raise ValueError("sigma is missing. Give the site energies' deviation, such as 40 * qh.CM.")
    disorder = Disorder(
        checks.frozen(per_site("sigma", 0 if sigma is None else sigma, model.labels, model.sites)),
        checks.non_negative("coupling_sigma", coupling_sigma),
        checks.count("seed", seed, 0),
    )
    model = copy.deepcopy(model)  # so that later changes to the user's do not reach the samples
    return Ensemble(model, disorder.draw(model, checks.count("samples", samples), None), disorder)


def _joined(models: list[TransportModel]) -> Ensemble:
    if not models:
        raise ValueError("model is an empty list. Give at least one model.")
    for index, model in enumerate(models):
        checks.instance(f"model[{index}]", model, TransportModel)
        if isinstance(model, Ensemble):
            raise ValueError(f"model[{index}] is already disordered. List its .models instead.")
        if (model.H.dims, model.sites) != (models[0].H.dims, models[0].sites):
            raise ValueError(
                f"model[{index}] has dims {model.H.dims} and {len(model.sites)} sites, but "
                f"model[0] has dims {models[0].H.dims} and {len(models[0].sites)}. They must agree."
            )
    models = copy.deepcopy(models)
    return Ensemble(models[0], models, None)
