"""Vectors of eight doubles, which LLVM lowers to the registers that the CPU has.

numba's own vectoriser does badly on loops this short. Each operation is given twice: in NumPy,
which says what it does and runs under NUMBA_DISABLE_JIT, and as the instructions that it compiles
to. Compiled, none checks an index.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from ..compiling import COMPILES

LANES = 8

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_LANE = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(name="GeneralVector")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _DOUBLES)


_VECTOR = _Vector()


def _compiled_as(result: Any, emit: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Replace a function by ``emit(builder, *arguments)``, which sees an array as a pointer.

    A ``result`` of None is the type of the first argument's items.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        value = emit(builder, *arguments)
        return context.get_dummy_value() if result is types.void else value

    def typed(*kinds: Any) -> Any:
        widened = [types.intp if isinstance(kind, types.Integer) else kind for kind in kinds]
        return (kinds[0].dtype if result is None else result)(*widened), generate

    by_count = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        3: lambda _, a, b, c: typed(a, b, c),
        4: lambda _, a, b, c, d: typed(a, b, c, d),
    }
    return lambda plain: (
        intrinsic(by_count[len(inspect.signature(plain).parameters)]) if COMPILES else plain
    )


def _item(out: Any, data: Any, at: Any) -> Any:
    return out.load(out.gep(data, [at], inbounds=True))


def _place(out: Any, data: Any, at: Any) -> Any:
    return out.bitcast(out.gep(data, [at], inbounds=True), _DOUBLES.as_pointer())


def _shuffled(out: Any, vector: Any, lanes: list[int]) -> Any:
    return out.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_LANE, LANES), lanes))


def _splat(out: Any, number: Any) -> Any:
    return _shuffled(out, out.insert_element(_DOUBLES(None), number, _LANE(0)), [0] * LANES)


def _gather(out: Any, data: Any, start: Any, offsets: Any, at: Any) -> Any:
    vector, data = _DOUBLES(None), out.gep(data, [start], inbounds=True)
    for lane in range(LANES):
        offset = out.zext(_item(out, offsets, out.add(at, at.type(lane))), at.type)
        vector = out.insert_element(vector, _item(out, data, offset), _LANE(lane))
    return vector


def _add_product(out: Any, total: Any, first: Any, second: Any) -> Any:
    # These flags let LLVM fuse the two where the CPU can.
    return out.fadd(total, out.fmul(first, second, flags=["contract"]), flags=["contract"])


def _summed(out: Any, vector: Any) -> Any:
    for bit in (4, 2, 1):
        vector = out.fadd(vector, _shuffled(out, vector, [lane ^ bit for lane in range(LANES)]))
    return out.extract_element(vector, _LANE(0))


@_compiled_as(None, _item)
def item(array: Any, at: int) -> Any:
    """Return one item, without numba's test for a negative index."""
    return array[at].item()


@_compiled_as(_VECTOR, lambda out, data, at: out.load(_place(out, data, at), align=8))
def load(array: Any, at: int) -> Any:
    """Return the vector that starts at ``array[at]``."""
    return array[at : at + LANES].copy()


@_compiled_as(types.void, lambda out, data, at, v: out.store(v, _place(out, data, at), align=8))
def store(array: Any, at: int, vector: Any) -> None:
    """Write a vector from ``array[at]`` on."""
    array[at : at + LANES] = vector


@_compiled_as(_VECTOR, _gather)
def gather(array: Any, start: int, offsets: Any, at: int) -> Any:
    """Return the items at the unsigned offsets from ``start`` that ``offsets[at]`` begins."""
    return array[start:][offsets[at : at + LANES]]


@_compiled_as(_VECTOR, _splat)
def splat(number: float) -> Any:
    """Return a number in every lane."""
    return np.full(LANES, number)


@_compiled_as(_VECTOR, lambda out, first, second: out.fadd(first, second))
def add(first: Any, second: Any) -> Any:
    """Return the sums."""
    return first + second


@_compiled_as(_VECTOR, lambda out, first, second: out.fmul(first, second))
def multiply(first: Any, second: Any) -> Any:
    """Return the products."""
    return first * second


@_compiled_as(_VECTOR, _add_product)
def add_product(total: Any, first: Any, second: Any) -> Any:
    """Return ``total + first * second``."""
    return total + first * second


@_compiled_as(types.float64, _summed)
def summed(vector: Any) -> Any:
    """Return the sum of the lanes."""
    return vector.sum()
