"""Telling when a solver's states and the equation given for them disagree, and what to do."""

from typing import Any, NamedTuple

import numpy as np

from .._base.checks import FloatArray
from .series import Currents

_LARGE_ERROR = 3e-4  # of a probability; QuTiP's default tolerances alone leave a tenth of this
_LARGE_MISS = 3e-3  # likewise, for the whole state
_USE_TENSOR = (
    "Pass qutip.bloch_redfield_tensor(H, a_ops, c_ops, fock_basis=True), with the solver's "
    "sec_cutoff, in the place of H and c_ops. Without fock_basis it is in the eigenbasis of H."
)
_STORE_ADOS = "Run HEOMSolver with options={'store_ados': True}"


class Faults(NamedTuple):
    """Three measures of how far the currents of a result may be wrong."""

    #: The balance residual, at the end or on the way.
    residual: float
    #: How far the stored states are from the equation's, where that is thought to be whole.
    miss: float
    #: An estimate for each edge's integral, where it is not.
    errors: FloatArray

    @property
    def is_astray(self) -> bool:
        """Whether the states are not those of the equation."""
        return self.miss > _LARGE_MISS


def is_hierarchy(result: Any) -> bool:
    """Tell whether a result is HEOMSolver's."""
    return hasattr(result, "store_ados")


def is_redfield(result: Any) -> bool:
    """Tell whether a result is brmesolve's, with a bath."""
    return bool(getattr(result, "stats", {}).get("num_a_ops"))


def complaint(
    result: Any, found: Currents, faults: Faults, lacks_tensor: bool, decays: bool
) -> str | None:
    """Return a warning with its remedy, if the currents found for a result need one."""
    if lacks_tensor:
        # What circulates would show in no check, so this does not wait for one to fail.
        return (
            "result comes from brmesolve, whose baths carry currents that H and c_ops do not "
            f"hold, so these leave them out. {_USE_TENSOR}"
        )
    large = _LARGE_ERROR * max(1.0, np.abs(found.populations).max())
    worst = faults.errors.max(initial=0)
    if worst > large:
        return (
            f"The flow on {found.edges[faults.errors.argmax()]} may be wrong by {worst:.1e}, since "
            f"what the baths do between the stored times is not known. {_STORE_ADOS}, or use a "
            "finer tlist."
        )
    if faults.residual > large:
        fault = (
            f"The currents miss the change in the populations by {faults.residual:.1e} (the "
            "balance residual)."
        )
    elif faults.is_astray:
        fault = f"The stored states miss those that H and c_ops give by {faults.miss:.1e}."
    else:
        return None
    return " ".join([fault, *_remedies(result, decays)])


def _remedies(result: Any, decays: bool) -> list[str]:
    found = ["Check that H, c_ops and args are those that the solver was given."]
    if is_redfield(result):
        found.append(_USE_TENSOR)
    if is_hierarchy(result) and not result.store_ados:
        found.append(f"A bath whose Q is not diagonal carries a current. {_STORE_ADOS}.")
    elif is_hierarchy(result):
        found.append("They must include any terminator.")
    if decays:
        found.append("Under a non-Hermitian H it needs options={'normalize_output': False}.")
    if hasattr(result, "seeds"):
        return [*found, "An average of trajectories also needs a larger ntraj."]
    return [
        *found,
        "If they are, give it a smaller atol and rtol, and a max_step for a brief pulse.",
    ]
