"""Small matrices held in vector registers, for the site kernel.

A tile is at most 8 rows, each one LLVM vector of 8 doubles, which LLVM lowers to what the CPU has.
In memory its rows follow each other in a flat array, padded with zeros. The number of rows is part
of its type, so every operation here is emitted unrolled. numba's own vectoriser does badly on
loops this short. Above each operation stands the same in NumPy, which runs where nothing compiles.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from ..compiling import COMPILES

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZERO = ir.Constant(_VECTOR, [0.0] * LANES)
_Rows = list[ir.Value]


class _Tile(types.Type):
    def __init__(self, side: int) -> None:
        self.side = side
        super().__init__(name=f"Tile{side}")


@register_model(_Tile)
class _TileModel(models.PrimitiveModel):
    def __init__(self, manager: Any, tile: _Tile) -> None:
        super().__init__(manager, tile, ir.ArrayType(_VECTOR, tile.side))


class _Emitter:
    """Writes the vector instructions of one operation."""

    def __init__(self, context: Any, builder: ir.IRBuilder) -> None:
        self.context, self.builder = context, builder
        # The sums of a product must stay in registers, and AVX2 has only sixteen of half the width.
        self.rows_at_once = LANES if "+avx512f" in context.codegen().magic_tuple()[2] else 4

    def unpack(self, kind: Any, value: ir.Value) -> Any:
        """Return a tile as its rows, an array as its pointer, and a tuple as a list of such."""
        if isinstance(kind, _Tile):
            return cgutils.unpack_tuple(self.builder, value, kind.side)
        if isinstance(kind, types.Array):
            return self.context.make_array(kind)(self.context, self.builder, value).data
        if isinstance(kind, types.BaseTuple):
            return list(
                map(self.unpack, kind, cgutils.unpack_tuple(self.builder, value, len(kind)))
            )
        return None if kind == types.none else value

    def at(self, data: ir.Value, offset: ir.Value | int) -> ir.Value:
        index = ir.IntType(32)(offset) if isinstance(offset, int) else offset
        return self.builder.gep(data, [index], inbounds=True)

    def row(self, tile: ir.Value, row: int) -> ir.Value:
        return self.builder.bitcast(self.at(tile, LANES * row), _VECTOR.as_pointer())

    def load_row(self, tile: ir.Value, row: int) -> ir.Value:
        return self.builder.load(self.row(tile, row), align=8)

    def shuffle(self, first: ir.Value, second: ir.Value, lanes: list[int]) -> ir.Value:
        mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes)
        return self.builder.shuffle_vector(first, second, mask)

    def splat(self, scalar: ir.Value) -> ir.Value:
        vector = self.builder.insert_element(_ZERO, scalar, ir.IntType(32)(0))
        return self.shuffle(vector, _ZERO, [0] * LANES)

    def fma(self, total: ir.Value, first: ir.Value, second: ir.Value) -> ir.Value:
        # fmuladd fuses only where the CPU can; llvm.fma would call a slow library elsewhere.
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{LANES}f64"
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, [first, second, total])

    def keep_order(self) -> None:
        """Keep LLVM from loading early or only once, which costs more in spills than it saves."""
        self.builder.fence("acq_rel", "singlethread")

    def summed(self, sums: _Rows, inner: Any, add: Callable[[_Rows, Any], _Rows]) -> _Rows:
        """Return ``sums`` after ``add(sums, block)`` for each block of ``inner``."""
        pattern, number = inner
        if pattern is None:
            return add(sums, None)
        starts, blocks = pattern[:2]
        first, last = (self.builder.load(self.at(self.at(starts, number), n)) for n in (0, 1))
        cells = [cgutils.alloca_once_value(self.builder, row) for row in sums]
        with cgutils.for_range_slice(self.builder, first, last, first.type(1)) as (index, _):
            block = self.builder.load(self.at(blocks, index))
            added = add([self.builder.load(cell) for cell in cells], block)
            for row, cell in zip(added, cells, strict=True):
                self.builder.store(row, cell)
        return [self.builder.load(cell) for cell in cells]


def _lowered(result: Any, arguments: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """Return the signature and the code generator that `intrinsic` expects."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder)
        value = emit(emitter, *map(emitter.unpack, signature.args, values))
        if isinstance(result, _Tile):
            return cgutils.pack_array(builder, value)
        return context.get_dummy_value() if value is None else value

    return result(*arguments), generate


def _same_as(plain: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    return intrinsic if COMPILES else lambda _: plain


def _view(rows: int, array: Any, start: int) -> Any:
    return array[start : start + rows * LANES].reshape(rows, LANES)


def _widened(matrix: Any) -> Any:
    wide = np.zeros((len(matrix), LANES))
    wide[:, : matrix.shape[1]] = matrix
    return wide


@_same_as(lambda array, start: array[start:])
def skip(_: Any, array: Any, start: Any) -> Any:
    """Return ``array[start:]``, without the checks of a slice. Its length is not updated."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        view = context.make_array(array)(context, builder, values[0])
        view.data = builder.gep(view.data, [values[1]], inbounds=True)
        return view._getvalue()

    return array(array, types.intp), generate


@_same_as(lambda side: np.zeros((len(side), LANES)))
def zeros(_: Any, side: Any) -> Any:
    """Return a tile of zeros. ``side`` is a tuple whose length is the number of rows."""
    return _lowered(_Tile(len(side)), (side,), lambda out, _: [_ZERO] * len(side))


@_same_as(lambda side, array, start: _view(len(side), array, start).copy())
def load(_: Any, side: Any, array: Any, start: Any) -> Any:
    """Return the tile at ``array[start]``."""

    def emit(out: _Emitter, _: Any, data: ir.Value, at: ir.Value) -> _Rows:
        tile = out.at(data, at)
        return [out.load_row(tile, row) for row in range(len(side))]

    return _lowered(_Tile(len(side)), (side, array, types.intp), emit)


@_same_as(lambda side, array, start: _widened(array[None, start::LANES][:, : len(side)]))
def load_column(_: Any, side: Any, array: Any, start: Any) -> Any:
    """Return the column of a tile that begins at ``array[start]``, as a tile of one row."""

    def emit(out: _Emitter, _: Any, data: ir.Value, at: ir.Value) -> _Rows:
        top, column = out.at(data, at), _ZERO
        for row in range(len(side)):
            entry = out.builder.load(out.at(top, LANES * row))
            column = out.builder.insert_element(column, entry, ir.IntType(32)(row))
        return [column]

    return _lowered(_Tile(1), (side, array, types.intp), emit)


@_same_as(lambda array, start, tile: np.copyto(_view(len(tile), array, start), tile))
def store(_: Any, array: Any, start: Any, tile: Any) -> Any:
    """Write a tile at ``array[start]``."""

    def emit(out: _Emitter, data: ir.Value, at: ir.Value, rows: _Rows) -> None:
        place = out.at(data, at)
        for index, row in enumerate(rows):
            out.builder.store(row, out.row(place, index), align=8)

    return _lowered(types.void, (array, types.intp, tile), emit)


@_same_as(lambda tile, number: tile + number)
def shifted(_: Any, tile: Any, number: Any) -> Any:
    """Return a tile with a number added to every entry."""

    def emit(out: _Emitter, rows: _Rows, scalar: ir.Value) -> _Rows:
        shift = out.splat(scalar)
        return [out.builder.fadd(row, shift) for row in rows]

    return _lowered(tile, (tile, types.float64), emit)


@_same_as(lambda total, factor, tile: total + factor * tile)
def add_scaled(_: Any, total: Any, factor: Any, tile: Any) -> Any:
    """Return ``total + factor * tile`` entry by entry, for a factor that is a number or a tile."""
    is_tile = isinstance(factor, _Tile)

    def emit(out: _Emitter, sums: _Rows, scale: Any, rows: _Rows) -> _Rows:
        return list(map(out.fma, sums, scale if is_tile else [out.splat(scale)] * len(rows), rows))

    return _lowered(total, (total, factor if is_tile else types.float64, tile), emit)


def _product(sign: int, transposed: bool) -> Any:
    """Return the operation ``total + sign * Σ left @ right``, with each left transposed or not.

    An operand is (array, start, stride), and has a tile at ``start + stride * block``. The sum is
    over the partners of a block in a `Pattern`, given as ``inner`` = (pattern, block), or over
    block 0 alone if the pattern is None.
    """

    def plain(total: Any, left: Any, right: Any, inner: Any) -> Any:
        side, (pattern, own) = len(total), inner
        for block in pattern.partners[slice(*pattern.starts[own : own + 2])] if pattern else [0]:
            A, B = (_view(side, array, at + stride * block) for array, at, stride in (left, right))
            total = total + sign * (A[:, :side].T if transposed else A[:, :side]) @ B
        return total

    def emit(out: _Emitter, total: _Rows, left: Any, right: Any, inner: Any) -> _Rows:
        def add(first: int, sums: _Rows, block: ir.Value) -> _Rows:
            A, B = (
                out.at(out.at(data, at), 0 if block is None else out.builder.mul(stride, block))
                for data, at, stride in (left, right)
            )
            for k in range(len(total)):
                out.keep_order()
                row = out.load_row(B, k)
                row = row if sign > 0 else out.builder.fneg(row)
                for i in range(first, first + len(sums)):
                    entry = out.at(A, LANES * k + i if transposed else LANES * i + k)
                    factor = out.splat(out.builder.load(entry))
                    sums[i - first] = out.fma(sums[i - first], factor, row)
            return sums

        rows: _Rows = []
        for first in range(0, len(total), out.rows_at_once):
            strip = total[first : first + out.rows_at_once]
            rows += out.summed(strip, inner, functools.partial(add, first))
        return rows

    @_same_as(plain)
    def product(_: Any, total: Any, left: Any, right: Any, inner: Any) -> Any:
        return _lowered(total, (total, left, right, inner), emit)

    return product


add_product = _product(1, transposed=False)
subtract_product = _product(-1, transposed=False)
add_transposed_product = _product(1, transposed=True)


@_same_as(lambda tile: _widened(tile[:, : len(tile)].T))
def transpose(_: Any, tile: Any) -> Any:
    """Return ``tile.T``."""

    def emit(out: _Emitter, rows: _Rows) -> _Rows:
        rows = rows + [_ZERO] * (LANES - len(rows))
        for bit in (1, 2, 4):  # swap this bit of the row's number with that of the lane's
            low = [lane - bit + LANES if lane & bit else lane for lane in range(LANES)]
            high = [lane + LANES if lane & bit else lane + bit for lane in range(LANES)]
            rows = [
                out.shuffle(rows[row & ~bit], rows[row | bit], high if row & bit else low)
                for row in range(LANES)
            ]
        return rows[: tile.side]

    return _lowered(tile, (tile,), emit)


@_same_as(lambda tile: float(tile.sum()))
def total_of(_: Any, tile: Any) -> Any:
    """Return the sum of a tile's entries."""

    def emit(out: _Emitter, rows: _Rows) -> ir.Value:
        while len(rows) > 1:
            rows = [*rows[2:], out.builder.fadd(*rows[:2])]
        [total] = rows
        for bit in (4, 2, 1):
            partners = out.shuffle(total, total, [lane ^ bit for lane in range(LANES)])
            total = out.builder.fadd(total, partners)
        return out.builder.extract_element(total, ir.IntType(32)(0))

    return _lowered(types.float64, (tile,), emit)
