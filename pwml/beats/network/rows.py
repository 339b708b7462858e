"""A row of WIDTH numbers as one value in compiled code, which the processor keeps in registers.

The network's matrices are so small that BLAS, and numba's own loops, spend longer on overhead
than on arithmetic. LLVM turns these operations into the vector instructions of any processor.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

WIDTH = 32

Row = Any  # exists in compiled code only

_LANES = ir.VectorType(ir.FloatType(), WIDTH)
_MATRIX = types.Array(types.float32, 2, "C")


class _RowType(types.Type):
    pass


_ROW = _RowType("pwml.Row")
register_model(_RowType)(partial(models.PrimitiveModel, be_type=_LANES))


def _address(context: Any, builder: Any, matrix: Any, row: Any) -> Any:
    data = context.make_array(_MATRIX)(context, builder, matrix).data
    start = builder.gep(data, [builder.mul(row, row.type(WIDTH))])
    return builder.bitcast(start, _LANES.as_pointer())


def _load(_: Any, matrix: Any, row: Any) -> Any:
    """Return a row of a matrix that is WIDTH wide. No bound is checked."""

    def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
        return builder.load(_address(context, builder, *given), align=4)

    return _ROW(_MATRIX, types.intp), emit


def _store(_: Any, matrix: Any, row: Any, value: Any) -> Any:
    """Overwrite a row of a matrix that is WIDTH wide. No bound is checked."""

    def emit(context: Any, builder: Any, _: Any, given: Any) -> None:
        builder.store(given[2], _address(context, builder, *given[:2]), align=4)

    return types.void(_MATRIX, types.intp, _ROW), emit


def _zeros(_: Any) -> Any:
    """Return a row of zeros."""
    return _ROW(), lambda *_: _LANES(None)


def _plus(_: Any, total: Any, factor: Any, row: Any) -> Any:
    """Return total + factor * row, where the factor is one number."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        first = ir.IntType(32)(0)
        lanes = builder.insert_element(_LANES(None), given[1], first)
        lanes = builder.shuffle_vector(lanes, lanes, ir.VectorType(first.type, WIDTH)(None))
        term = builder.fmul(lanes, given[2], flags=["contract"])
        return builder.fadd(given[0], term, flags=["contract"])

    return _ROW(_ROW, types.float32, _ROW), emit


def _larger(_: Any, one: Any, other: Any) -> Any:
    """Return the larger of two rows' numbers in each place."""

    def emit(_: Any, builder: Any, __: Any, given: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *given), *given)

    return _ROW(_ROW, _ROW), emit


load: Callable[..., Row] = intrinsic(_load)
store: Callable[..., None] = intrinsic(_store)
zeros: Callable[..., Row] = intrinsic(_zeros)
plus: Callable[..., Row] = intrinsic(_plus)
larger: Callable[..., Row] = intrinsic(_larger)
