"""How efficiency and the Hodge norms follow the dephasing rate, with no control."""

from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import qutip as qt
from numpy.typing import ArrayLike

from .._base import checks
from .._base.checks import FloatArray
from .._base.records import storable
from .._base.tables import Table, Tabular
from .._jobs.runner import CheckpointPath, Runner
from ..dynamics.evaluator import Evaluator
from ..flows.decomposition import hodge
from ..flows.from_pulse import integrated_current
from ..models.model import TransportModel
from ..models.operators import entries
from ..models.units import CM
from ..pulses.control import ControlSet

_ROWS_SHOWN = 12


@storable
@dataclass(frozen=True, eq=False, repr=False)
class DephasingScan(Tabular):
    """The uncontrolled η, G and C at each dephasing rate. Made by `dephasing_scan`.

    Attributes
    ----------
    model : TransportModel
    T : float
        The duration, in ps.
    rates : ndarray
        In 1/ps.
    efficiencies, G, C : ndarray
        One value a rate.
    """

    model: TransportModel
    T: float
    rates: FloatArray
    efficiencies: FloatArray
    G: FloatArray
    C: FloatArray

    @property
    def spearman_G(self) -> float:
        """Spearman's rank correlation of η with G."""
        return _spearman(self.efficiencies, self.G)

    @property
    def spearman_C(self) -> float:
        """Spearman's rank correlation of η with C."""
        return _spearman(self.efficiencies, self.C)

    def table(self, most: int = _ROWS_SHOWN) -> Table:
        rows = np.column_stack([self.rates, self.efficiencies, self.G, self.C])
        peak = rows[self.efficiencies.argmax()]
        shown = np.unique(np.linspace(0, len(rows) - 1, most).round().astype(int))
        return Table(
            f"Dephasing scan ({len(shown)} of {len(rows)} rates shown)",
            ["rate", "η", "G", "C"],
            rows[shown].tolist(),
            [".4g", ".5f", ".4f", ".4f"],
            [
                f"η peaks at {peak[1]:.5f}, at the rate {peak[0]:.4g}.",
                f"Spearman(η, G) = {self.spearman_G:.5f}, Spearman(η, C) = {self.spearman_C:.4f}",
            ],
        )


def dephasing_scan(
    model: TransportModel,
    T: float,
    rates: ArrayLike | None = None,
    *,
    progress_bar: str | bool = False,
    num_cpus: int | None = None,
    executor: Executor | None = None,
    checkpoint: CheckpointPath = None,
) -> DephasingScan:
    """Scan the dephasing rate of an uncontrolled model.

    At each rate γ, the model's constant diagonal collapse operators give way to √γ |n⟩⟨n| on every
    site, or to √γ times each node's number operator. All else stays, superoperators too.

    Parameters
    ----------
    model : TransportModel
    T : float
        The duration, in ps.
    rates : array_like, optional
        In 1/ps. By default the paper's 100, log-spaced from 1e-3 to 1e3 cm⁻¹.
    progress_bar, num_cpus, executor, checkpoint
        As in `grape`.

    Returns
    -------
    DephasingScan
    """
    checks.instance("model", model, TransportModel)
    T = checks.positive("T", T)
    rates = np.logspace(-3, 3, 100) * CM if rates is None else rates
    rates = np.array(checks.non_negative_array("rates", rates))
    if rates.ndim != 1 or len(rates) < 2:
        raise ValueError(f"rates must list two or more rates, but has shape {rates.shape}.")
    runner = Runner((model, T), progress_bar, num_cpus, executor, checkpoint)
    with runner.limits():
        Evaluator(_dephased(model, rates.max()), ControlSet(), T, 1).prepare()
        points = runner.map("Scanning dephasing", _point, [(model, T, rate) for rate in rates])
    return DephasingScan(model, T, rates, *np.transpose(points))


def _point(model: TransportModel, T: float, rate: float) -> tuple[float, float, float]:
    model = _dephased(model, rate)
    parts = hodge(integrated_current(model, T=T))
    efficiencies = Evaluator(model, ControlSet(), T, 1).efficiencies(np.zeros((0, 1)))
    return float(efficiencies.mean()), parts.G, parts.C


def _dephased(model: TransportModel, rate: float) -> TransportModel:
    dephasing = [np.sqrt(rate) * number for number in model.site_operators()]

    def change(system: TransportModel) -> TransportModel:
        return system.replace(c_ops=dephasing + [op for op in system.c_ops if not _dephases(op)])

    return model.map_systems(change)


def _dephases(operator: qt.Qobj | qt.QobjEvo) -> bool:
    if not isinstance(operator, qt.Qobj) or operator.issuper:
        return False
    return bool(np.all(entries(operator).row == entries(operator).col))


def _spearman(first: FloatArray, second: FloatArray) -> float:
    from scipy import stats  # slow to import

    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return float("nan")
    return float(stats.spearmanr(first, second).statistic)
