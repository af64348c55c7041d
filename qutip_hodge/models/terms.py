"""An operator that depends on time, from any of QuTiP's forms and back to a QobjEvo."""

import contextlib
import itertools
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import numpy as np
import qutip as qt

from .._base import checks
from .._base.records import storable
from . import coefficients
from .coefficients import Coefficient, Combined, Piecewise
from .formula import Formula
from .operators import Space, as_csr, as_operator, as_qobj, fixed_operator, space_of

_DATA = (numbers.Number, Piecewise, Formula)


@storable
class TimeDependent:
    """constant + Σ coefficient(t) × operator + Σ function(t): operators or superoperators."""

    def __init__(
        self,
        constant: qt.Qobj,
        terms: Sequence[tuple[qt.Qobj, Coefficient]] = (),
        functions: Sequence[qt.QobjEvo] = (),
    ) -> None:
        self.constant = as_operator("An operator", constant, supers=True)
        self.terms = tuple((self._alike(operator), factor) for operator, factor in terms)
        self.functions = tuple(functions)
        self.issuper = bool(self.constant.issuper)
        # A file could otherwise hand text to QuTiP, which would run it.
        for function in self.functions:
            checks.instance("A function of time", function, qt.QobjEvo)
        for _, factor in self.terms:
            for leaf in coefficients.leaves(factor):
                if not isinstance(leaf, (*_DATA, qt.Coefficient)):
                    raise ValueError(f"A coefficient cannot be a {type(leaf).__name__}.")

    def _alike(self, operator: qt.Qobj) -> qt.Qobj:
        operator = as_operator("A term", operator, space_of(self.constant), supers=True)
        if operator.shape != self.constant.shape:
            raise ValueError("Its terms must be all operators or all superoperators.")
        return operator

    def mapped(self, change: Callable[[qt.Qobj], qt.Qobj]) -> "TimeDependent":
        """Return the result of a linear map on each operator."""

        def changed(function: qt.QobjEvo) -> qt.QobjEvo:
            return qt.QobjEvo(lambda t: change(function(t)))

        terms = [(change(operator), factor) for operator, factor in self.terms]
        return TimeDependent(change(self.constant), terms, list(map(changed, self.functions)))

    def for_qutip(self) -> qt.QobjEvo:
        """Return a new QobjEvo."""
        terms: list[Any] = [self.constant] if as_csr(self.constant).nnz or not self.terms else []
        for operator, factor in self.terms:
            scale, rest = coefficients.for_qutip(factor)
            terms.append([scale * operator, rest])
        return sum(self.functions, qt.QobjEvo(terms, compress=False))


class FrozenEvo(qt.QobjEvo):
    """The QobjEvo that a model hands out. Whatever is computed from it is a plain one."""

    def __init__(self, source: TimeDependent) -> None:
        super().__init__(source.for_qutip(), compress=False)
        self.source = source

    def arguments(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise ValueError(
            "This operator belongs to a model, and cannot be edited in place. "
            "Use model.replace(args=...), or edit its .copy() and pass that."
        )

    tidyup = arguments

    def compress(self, **options: Any) -> None:
        """Leave the terms as they are, which is the same operator."""

    def to_list(self) -> list[Any]:
        return list(qt.QobjEvo(FrozenEvo(self.source), compress=False).to_list())

    # Python asks a subclass first, and QobjEvo's own reflected products would swap the factors.
    def __rmul__(self, other: Any) -> Any:
        return other * self.copy()

    def __rmatmul__(self, other: Any) -> Any:
        return other @ self.copy()

    # As for a number, these give a new object. QuTiP's solvers add to what they are given.
    def __iadd__(self, other: Any) -> Any:
        return self + other

    def __isub__(self, other: Any) -> Any:
        return self - other

    def __imul__(self, other: Any) -> Any:
        return self * other

    def __imatmul__(self, other: Any) -> Any:
        return self @ other

    def __itruediv__(self, other: Any) -> Any:
        return self / other

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenEvo, (self.source,)

    def __deepcopy__(self, memo: Any) -> qt.QobjEvo:
        return self.source.for_qutip()


def as_term(
    name: str, value: Any, space: Space, args: dict[str, Any] | None, tlist: Any
) -> qt.Qobj | TimeDependent:
    """Return a user's operator or superoperator, checked: a Qobj if it is constant."""
    if isinstance(value, TimeDependent):
        value = FrozenEvo(value) if args else value
    elif isinstance(value, FrozenEvo) and not args:
        value = value.source
    elif not _is_evolving(value):
        if not isinstance(value, qt.Qobj):
            as_qobj(name, value, "a Qobj, an array of numbers, or a time-dependent form of Qobj")
        return as_operator(name, value, space, supers=True)
    if not isinstance(value, TimeDependent):
        value = _read(name, value, args, tlist)
    as_operator(name, value.constant, space, supers=True)
    return value if value.terms or value.functions else value.constant


def has_array(value: Any) -> bool:
    """Tell whether a user's term has a coefficient that is an array."""
    if not isinstance(value, list | tuple):
        return False
    is_term = len(value) == 2 and isinstance(value[0], qt.Qobj)
    return (is_term and isinstance(value[1], np.ndarray)) or any(map(has_array, value))


def _is_evolving(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(isinstance(item, qt.Qobj) or _is_evolving(item) for item in value)
    return callable(value) and not isinstance(value, qt.Qobj)


def _read(name: str, value: Any, args: dict[str, Any] | None, tlist: Any) -> TimeDependent:
    _refuse_eigenbasis(name, value)
    try:
        pieces = [_evolving(item, args or {}, tlist) for item in _items(value)]
        if any("feedback = " in repr(piece) for piece in pieces):
            raise ValueError("it has feedback from the state, and the dynamics must be linear")
        return _gathered(name, pieces)
    except Exception as error:  # QuTiP raises a bare Exception for a name missing in a string
        cause = error.__cause__ if type(error) is Exception and error.__cause__ else error
        raise ValueError(
            f"{name} must be a Qobj, a QobjEvo or one of QuTiP's time-dependent forms, but gave "
            f"{type(cause).__name__}: {str(cause).rstrip('.')}. Pass the args= that its "
            "coefficients need, and tlist= with arrays."
        ) from error


def _refuse_eigenbasis(name: str, value: Any) -> None:
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    if is_pair and [getattr(item, "type", None) for item in value] == ["super", "oper"]:
        raise ValueError(
            f"{name} is a tensor in the eigenbasis, with that basis beside it. "
            "Call bloch_redfield_tensor(..., fock_basis=True), and pass what it returns."
        )


def _items(value: Any) -> list[Any]:
    if not isinstance(value, list | tuple):
        return [value]
    is_one_term = len(value) == 2 and isinstance(value[0], qt.Qobj)
    if is_one_term and not isinstance(value[1], qt.Qobj | qt.QobjEvo | list | tuple):
        return [value]
    return list(value)


def _evolving(item: Any, args: dict[str, Any], tlist: Any) -> qt.QobjEvo:
    if isinstance(item, list | tuple):
        operator, factor = item
        if isinstance(factor, str):
            with contextlib.suppress(ValueError):  # then it is Python, for QuTiP to run
                factor = coefficients.for_qutip(Formula(factor, args))[1]
        item = [[operator, factor]]
    # Compressing would merge or drop terms by absolute tolerances.
    return qt.QobjEvo(item, args, tlist=tlist, compress=False)


def _gathered(name: str, pieces: list[qt.QobjEvo]) -> TimeDependent:
    first = as_operator(name, pieces[0](0), supers=True)
    constant, terms, functions = 0 * as_csr(first), [], []
    for piece in pieces:
        if (space_of(piece), piece.shape) != (space_of(first), first.shape):
            raise ValueError(f"its terms have the dims {first.dims} and {piece.dims}")
        for term in piece.to_list():
            operator, factor = (term, 1) if isinstance(term, qt.Qobj) else term
            if isinstance(factor, dict):
                functions.append(coefficients.snapshot(qt.QobjEvo(operator, factor)))
                continue
            factor = coefficients.from_qutip(factor) if callable(factor) else factor
            if isinstance(factor, Piecewise | Formula | Combined | qt.Coefficient):
                terms.append((operator, factor))
            else:
                constant = constant + factor * as_csr(operator)
    return TimeDependent(fixed_operator(constant, space_of(first)), terms, functions)


def handed_out(term: qt.Qobj | TimeDependent) -> qt.Qobj | qt.QobjEvo:
    """Return a term as QuTiP's solvers take it."""
    return FrozenEvo(term) if isinstance(term, TimeDependent) else term


def as_time_dependent(term: qt.Qobj | TimeDependent) -> TimeDependent:
    """Return any term in the one form."""
    return term if isinstance(term, TimeDependent) else TimeDependent(term)


def liouvillian_of(H: qt.Qobj | qt.QobjEvo, c_ops: Sequence[qt.Qobj | qt.QobjEvo]) -> qt.QobjEvo:
    """Return the generator that ``mesolve`` would follow, for a non-Hermitian H too."""
    H = qt.QobjEvo(H, compress=False)
    total = H if H.issuper else -1j * (qt.spre(H) - qt.spost(H.dag()))
    for operator in c_ops:
        total = total + (operator if operator.issuper else _dissipator(operator))
    return qt.QobjEvo(total)


def _dissipator(jump: qt.Qobj | qt.QobjEvo) -> qt.Qobj | qt.QobjEvo:
    if not isinstance(jump, FrozenEvo) or jump.source.functions:
        return qt.lindblad_dissipator(jump)
    # QuTiP's product of two arrays takes an uneven grid of tiny steps for an even one.
    terms = [(jump.source.constant, 1.0), *jump.source.terms]
    products = []
    for (A, a), (B, b) in itertools.product(terms, repeat=2):
        loss = qt.spre(B.dag() * A) + qt.spost(B.dag() * A)
        products.append((qt.sprepost(A, B.dag()) - loss / 2, coefficients.overlap(a, b)))
    return TimeDependent(0 * products[0][0], products).for_qutip()
