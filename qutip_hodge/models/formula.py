"""QuTiP's string coefficients, interpreted as arithmetic, so that a file's text is never run."""

import ast
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from .._base import checks
from .._base.checks import ComplexArray, FloatArray
from .._base.records import storable

_Rule = Callable[[Mapping[str, Any]], Any]

_LONGEST = 10_000
_SAME_IN_NUMPY = "sin cos tan sinh cosh tanh exp log log10 sqrt real imag conj abs"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _SAME_IN_NUMPY.split()},
    **{f"a{name}": getattr(np, f"arc{name}") for name in _SAME_IN_NUMPY.split()[:6]},
    "erf": special.erf,
    "zerf": special.erf,
    "arg": np.angle,
    "norm": lambda z: np.abs(z) ** 2,
    "pow": np.power,
    "min": lambda *values: functools.reduce(np.minimum, values),
    "max": lambda *values: functools.reduce(np.maximum, values),
    "float": lambda x: 1.0 * x,
    "int": np.trunc,
}
_MODULES = {"np": np, "spe": special}
# Beside every ufunc of those modules, with the number of arguments that each takes.
_NOT_UFUNCS = {"where": 3, "clip": 3, "sinc": 1, "real": 1, "imag": 1, "angle": 1}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: lambda x: 1.0 * np.logical_not(x),
    ast.And: lambda x, y: np.where(x, y, x),
    ast.Or: lambda x, y: np.where(x, x, y),
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}


@storable
class Formula:
    """Arithmetic on the time ``t`` and on numbers named in ``args``. Other text is a ValueError."""

    def __init__(self, text: str, args: Mapping[str, Any]) -> None:
        self.text, self._given = text, args
        self.args: dict[str, Any] = {}
        self._comparisons: list[_Rule] = []
        try:
            if len(text) > _LONGEST:
                raise ValueError("it is too long")
            self._rule = self._read(ast.parse(text.strip(), mode="eval").body)
            self.values(np.zeros(1))
        except (
            SyntaxError,
            TypeError,
            LookupError,
            RecursionError,
            MemoryError,
            OverflowError,
        ) as error:
            raise ValueError(f"the coefficient {text[:80]!r} is not plain arithmetic") from error

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self.args)

    def at(self, t: float, **args: Any) -> complex:
        """Return the value at one time, as a QuTiP solver asks for it."""
        with np.errstate(all="ignore"):  # in the branch that a condition does not take
            return complex(self._rule({**self.args, **args, "t": t}))

    def values(self, times: FloatArray) -> ComplexArray:
        """Return the value at each time."""
        return self._evaluated(self._rule, times)

    def switches(self, times: FloatArray) -> list[FloatArray]:
        """Return each comparison's truth at each time. These show a window however brief."""
        return [self._evaluated(rule, times).real for rule in self._comparisons]

    def _evaluated(self, rule: _Rule, times: FloatArray) -> ComplexArray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(rule({**self.args, "t": times}), times.shape).astype(complex)

    def _read(self, node: ast.expr) -> _Rule:
        match node:
            case ast.Constant(value=int() | float() | complex() as number):
                return _constant(1.0 * number)  # a power of integers could take for ever
            case ast.Name(id="t"):
                return lambda names: names["t"]
            case ast.Name(id=name) if name in self._given:
                return self._argument(name, ())
            case ast.Subscript(ast.Name(id=name), ast.Constant(value=int() as index)):
                return self._argument(name, index)
            case ast.Name(id="pi") | ast.Attribute(ast.Name(id="np"), "pi"):
                return _constant(np.pi)
            case ast.UnaryOp(op, operand):
                return self._applied(_OPERATORS[type(op)], [operand])
            case ast.BinOp(left, op, right):
                return self._applied(_OPERATORS[type(op)], [left, right])
            case ast.BoolOp(op, operands):
                join = _OPERATORS[type(op)]
                return self._applied(lambda *values: functools.reduce(join, values), operands)
            case ast.IfExp(test, body, orelse):
                return self._applied(np.where, [test, body, orelse])
            case ast.Compare(left, ops, rights):
                pairs = zip(ops, [left, *rights], rights, strict=False)
                rules = [self._applied(_OPERATORS[type(op)], sides) for op, *sides in pairs]
                self._comparisons += rules
                return lambda names: functools.reduce(np.multiply, (r(names) for r in rules), 1.0)
            case ast.Call(function, operands, []):
                return self._applied(_function(function, len(operands)), operands)
        raise LookupError(node)

    def _argument(self, name: str, index: Any) -> _Rule:
        value = np.asarray(self._given[name])
        if value.dtype.kind not in "biufc" or np.ndim(value[index]):
            raise TypeError(name)
        self.args[name] = checks.frozen(value) if value.ndim else value.item()
        return lambda names: 1.0 * np.asarray(names[name])[index].item()

    def _applied(self, function: Callable[..., Any], operands: list[ast.expr]) -> _Rule:
        rules = [self._read(operand) for operand in operands]
        return lambda names: function(*(rule(names) for rule in rules))


def _constant(number: complex) -> _Rule:
    return lambda names: number


def _function(node: ast.expr, operands: int) -> Callable[..., Any]:
    match node:
        case ast.Name(id=name):
            function = _FUNCTIONS[name]
            if getattr(function, "nin", operands) == operands:  # one more would be written into
                return function
        case ast.Attribute(ast.Name(id=module), name):
            function = vars(_MODULES[module])[name]
            is_ufunc = isinstance(function, np.ufunc) and function.signature is None
            if operands == (getattr(function, "nin", None) if is_ufunc else _NOT_UFUNCS[name]):
                return function
    raise LookupError(node)
