"""Small matrices held in vector registers, for the site kernel.

A tile is a square of at most 8 rows, each one LLVM vector of 8 doubles, which LLVM lowers to what
the CPU has. In memory a tile takes 64 doubles of a flat array, padded with zeros. Its side is part
of its type, so every operation here is emitted unrolled. numba's own vectoriser does badly on
loops this short.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
TILE = LANES * LANES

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

    def unpack(self, numba_type: Any, value: ir.Value) -> Any:
        """Return a tile as its rows, an array as its pointer, and anything else as it is."""
        if isinstance(numba_type, _Tile):
            return cgutils.unpack_tuple(self.builder, value, numba_type.side)
        if isinstance(numba_type, types.Array):
            return self.context.make_array(numba_type)(self.context, self.builder, value).data
        return value

    def entry(self, data: ir.Value, start: ir.Value, row: int, column: int) -> ir.Value:
        tile = self.builder.gep(data, [start], inbounds=True)
        return self.builder.gep(tile, [start.type(LANES * row + column)], inbounds=True)

    def row(self, data: ir.Value, start: ir.Value, row: int) -> ir.Value:
        return self.builder.bitcast(self.entry(data, start, row, 0), _VECTOR.as_pointer())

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


def _lowered(result: Any, arguments: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """Return the signature and the code generator that `intrinsic` expects."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        emitter = _Emitter(context, builder)
        value = emit(emitter, *map(emitter.unpack, signature.args, values))
        if isinstance(result, _Tile):
            return cgutils.pack_array(builder, value)
        return context.get_dummy_value() if value is None else value

    return result(*arguments), generate


@intrinsic
def zeros(_: Any, side: Any) -> Any:
    """Return a tile of zeros. ``side`` is a tuple whose length is the tile's side."""
    return _lowered(_Tile(len(side)), (side,), lambda out, _: [_ZERO] * len(side))


@intrinsic
def load(_: Any, side: Any, array: Any, start: Any) -> Any:
    """Return the tile at ``array[start]``."""

    def emit(out: _Emitter, _: Any, data: ir.Value, at: ir.Value) -> _Rows:
        return [out.builder.load(out.row(data, at, row), align=8) for row in range(len(side))]

    return _lowered(_Tile(len(side)), (side, array, types.intp), emit)


@intrinsic
def store(_: Any, array: Any, start: Any, tile: Any) -> Any:
    """Write a tile at ``array[start]``."""

    def emit(out: _Emitter, data: ir.Value, at: ir.Value, rows: _Rows) -> None:
        for index, row in enumerate(rows):
            out.builder.store(row, out.row(data, at, index), align=8)

    return _lowered(types.void, (array, types.intp, tile), emit)


@intrinsic
def add_scaled(_: Any, total: Any, factor: Any, tile: Any) -> Any:
    """Return ``total + factor * tile`` entry by entry, for a factor that is a number or a tile."""
    is_tile = isinstance(factor, _Tile)

    def emit(out: _Emitter, sums: _Rows, scale: Any, rows: _Rows) -> _Rows:
        return list(map(out.fma, sums, scale if is_tile else [out.splat(scale)] * len(rows), rows))

    return _lowered(total, (total, factor if is_tile else types.float64, tile), emit)


@intrinsic
def negative(_: Any, tile: Any) -> Any:
    """Return ``-tile``."""
    return _lowered(tile, (tile,), lambda out, rows: [out.builder.fneg(row) for row in rows])


def _product(total: Any, array: Any, right: Any, transposed: bool) -> Any:
    def emit(out: _Emitter, sums: _Rows, data: ir.Value, at: ir.Value, rows: _Rows) -> _Rows:
        # Four rows at a time fit the sixteen half-width registers of AVX2.
        for first in range(0, len(sums), 4):
            for inner, row in enumerate(rows):
                for outer in range(first, min(first + 4, len(sums))):
                    place = (inner, outer) if transposed else (outer, inner)
                    factor = out.splat(out.builder.load(out.entry(data, at, *place)))
                    sums[outer] = out.fma(sums[outer], factor, row)
        return sums

    return _lowered(total, (total, array, types.intp, right), emit)


@intrinsic
def add_product(_: Any, total: Any, array: Any, start: Any, right: Any) -> Any:
    """Return ``total + left @ right``, where ``left`` is the tile at ``array[start]``."""
    return _product(total, array, right, transposed=False)


@intrinsic
def add_transposed_product(_: Any, total: Any, array: Any, start: Any, right: Any) -> Any:
    """Return ``total + left.T @ right``, where ``left`` is the tile at ``array[start]``."""
    return _product(total, array, right, transposed=True)


@intrinsic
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


@intrinsic
def squared_norm(_: Any, tile: Any) -> Any:
    """Return the sum of the squares of a tile's entries."""

    def emit(out: _Emitter, rows: _Rows) -> ir.Value:
        total = _ZERO
        for row in rows:
            total = out.fma(total, row, row)
        for bit in (4, 2, 1):
            partners = out.shuffle(total, total, [lane ^ bit for lane in range(LANES)])
            total = out.builder.fadd(total, partners)
        return out.builder.extract_element(total, ir.IntType(32)(0))

    return _lowered(types.float64, (tile,), emit)
