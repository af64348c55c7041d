"""A user's H and collapse operators in any form that ``mesolve`` takes, checked."""

import copy
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import qutip as qt
from scipy import sparse

from .._base import checks
from .._base.frozen import FrozenList
from .._base.records import same
from .decay import checked_decay, not_hermitian
from .generator import Generator, Varying
from .operators import (
    DOUBLE_TOLERANCE,
    Space,
    as_csr,
    fixed_operator,
    peak,
    space_of,
    tolerance_of,
    worst_pair,
)
from .parts import at_time_zero
from .superoperators import from_hamiltonian, from_superoperator, mirrored, two_sided
from .terms import TimeDependent, as_term, as_time_dependent, handed_out, has_array
from .varying import Motion

Term: TypeAlias = qt.Qobj | TimeDependent

_C_OPS_REFUSAL = (
    "A model's c_ops cannot be edited in place. "
    "Use model.replace(c_ops=model.c_ops + [operator]), which returns a new model."
)


class Drift:
    """The master equation without control.

    ``H`` and ``c_ops`` are in a form that can be saved, and ``generator`` is their constant part.
    """

    #: That of its input. A sample keeps its nominal model's, whose rounding it still holds.
    _tolerance = DOUBLE_TOLERANCE

    def __init__(
        self,
        H: Any,
        c_ops: Any,
        *,
        args: dict[str, Any] | None = None,
        tlist: Any = None,
        space: Space = None,
    ) -> None:
        if args is not None:
            checks.instance("args", args, dict)
        self._unshifted, self._shift = as_term("H", H, space, args, tlist), None
        self.space = space_of(as_time_dependent(self.H).constant)
        self.size = int(self.space.shape[0])
        if c_ops is None or callable(c_ops):  # as a Qobj and a QobjEvo are
            c_ops = [] if c_ops is None else [c_ops]
        c_ops = checks.listed("c_ops", c_ops)
        self.c_ops = [
            as_term(f"c_ops[{index}]", operator, self.space, args, tlist)
            for index, operator in enumerate(c_ops)
        ]
        self.needs_tlist = any(map(has_array, [H, *c_ops]))
        self._jumps = tuple(as_csr(op) for op in self.c_ops if _is_jump(op))
        self._take_apart(is_checked=True)

    @functools.cached_property
    def H(self) -> Term:
        """H, which a sample builds only if it is asked for."""
        if self._shift is None:
            return self._unshifted
        H = as_time_dependent(self._unshifted)
        added = two_sided(-1j * self._shift) if H.issuper else self._shift
        constant = fixed_operator(as_csr(H.constant) + added, self.space)
        return TimeDependent(constant, H.terms, H.functions) if H is self._unshifted else constant

    @property
    def is_constant(self) -> bool:
        """Whether nothing depends on time."""
        return self._motion is None

    @property
    def loses_probability(self) -> bool:
        """Whether the trace is known to fall."""
        return self.generator.decay is not None or bool(self._motion and self._motion.decays)

    def varying(self, T: float, start: float = 0.0) -> Varying | None:
        """Return the part that depends on time between ``start`` and ``T``, if any does."""
        return None if self._motion is None else self._motion.between(float(start), float(T))

    def patterns(self) -> list[Generator]:
        """Return generators that have every entry which the drift is known to have."""
        return [self.generator, *(self._motion.patterns if self._motion else [])]

    @functools.cached_property
    def qutip_H(self) -> qt.Qobj | qt.QobjEvo:
        """H as QuTiP's solvers take it."""
        return handed_out(self.H)

    @functools.cached_property
    def qutip_c_ops(self) -> list[Any]:
        """The collapse operators as QuTiP's solvers take them."""
        return FrozenList(map(handed_out, self.c_ops), _C_OPS_REFUSAL)

    def with_hamiltonian(self, H: Any) -> "Drift":
        """Return the drift with another H and the very same jumps."""
        changed = self._with(as_term("H", H, self.space, None, None))
        changed._take_apart(is_checked=True)
        if self.is_constant or self.loses_probability or changed.loses_probability:
            return changed
        before, after = as_time_dependent(self.H), as_time_dependent(changed.H)
        if same((before.terms, before.functions), (after.terms, after.functions)):
            changed._motion = self._motion  # so that loaded samples follow it once
        return changed

    def shifted(self, shift: sparse.csr_array) -> "Drift":
        """Return the drift with a Hermitian matrix added to H."""
        changed = self._with(self.H, shift)
        changed.generator = dataclasses.replace(self.generator, H=self.generator.H + shift)
        return changed

    def mapped(self, change: Callable[[qt.Qobj], qt.Qobj]) -> "Drift":
        """Return the drift after a linear map of each operator, such as a cut to some states."""

        def apply(term: Term) -> Term:
            return term.mapped(change) if isinstance(term, TimeDependent) else change(term)

        changed = Drift.__new__(Drift)
        changed._unshifted, changed._shift = apply(self.H), None
        changed.space = space_of(as_time_dependent(changed.H).constant)
        changed.size = int(changed.space.shape[0])
        c_ops = map(apply, self.c_ops)
        changed.c_ops = [op for op in c_ops if not _is_jump(op) or as_csr(op).nnz]
        changed._jumps = tuple(as_csr(op) for op in changed.c_ops if _is_jump(op))
        changed._take_apart(is_checked=False)  # a cut through a Redfield tensor may add a little
        return changed

    def _with(self, H: Term, shift: Any = None) -> "Drift":
        _ = self.qutip_c_ops  # so that the copy shares them
        changed = copy.copy(self)
        for stale in "H", "qutip_H":
            vars(changed).pop(stale, None)
        changed._unshifted, changed._shift = H, shift
        return changed

    def _take_apart(self, is_checked: bool) -> None:
        named = {"H": self.H} | {f"c_ops[{k}]": op for k, op in enumerate(self.c_ops)}
        moving = {name: term for name, term in named.items() if isinstance(term, TimeDependent)}
        linear = {
            name: at_time_zero(term) if name in moving else as_csr(term)
            for name, term in named.items()
            if name == "H" or term.issuper
        }
        scale = max(map(peak, linear.values()))
        self._tolerance = max(self._tolerance, *map(tolerance_of, linear.values()))
        tolerance = self._tolerance if is_checked else float("inf")
        names = " with ".join(linear)
        H = sparse.csr_array((self.size,) * 2, dtype=complex) if self.H.issuper else linear.pop("H")
        generator = dataclasses.replace(from_hamiltonian(H), jumps=self._jumps)
        if linear:
            generator = _with_superoperators(generator, linear, tolerance * scale)
        if is_checked and not (moving and peak(generator.decay) > tolerance * scale):
            try:
                decay = checked_decay(names, generator.decay, scale, tolerance)
            except ValueError as error:
                raise error if linear else _slip(H) from None
            is_rounded = decay is None and peak(generator.decay) > DOUBLE_TOLERANCE * scale
            if is_rounded and not linear and not moving:
                self.H = fixed_operator(generator.H, self.space)
            generator = dataclasses.replace(generator, decay=decay)
        self.generator = generator
        scale = max([scale, *(peak(jump) ** 2 for jump in self._jumps)]) if moving else scale
        self._motion = Motion(moving, generator.decay, scale, tolerance) if moving else None


def _is_jump(term: Term) -> bool:
    return isinstance(term, qt.Qobj) and not term.issuper


def _with_superoperators(
    generator: Generator, superoperators: dict[str, sparse.csr_array], noise: float
) -> Generator:
    total = functools.reduce(lambda one, other: one + other, superoperators.values())
    slip = (total - mirrored(total)) / 2
    if peak(slip) > noise:
        raise not_hermitian(" with ".join(superoperators))
    more = from_superoperator(total - slip)
    decays = [decay for decay in (generator.decay, more.decay) if decay is not None]
    return Generator(
        generator.H + more.H,
        generator.jumps + more.jumps if more.jumps else generator.jumps,
        sum(decays[1:], decays[0]) if decays else None,
        more.superoperator,
    )


def _slip(H: sparse.csr_array) -> ValueError:
    return ValueError(
        f"H must be Hermitian, or H₀ − iΓ/2 with a decay Γ ≥ 0, but {worst_pair(H)}. "
        "Make the entries complex conjugates, or mend the sign of the decay."
    )
