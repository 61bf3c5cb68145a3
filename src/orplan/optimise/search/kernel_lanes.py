"""Compiled: four floats at a time.

The bed loops are too short for the compiler to vectorise by itself. These operations state it outright; on a
processor without such instructions LLVM splits them up again.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 4
Lanes: TypeAlias = Any
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, kind: Any, table: Any, indices: list[Any]) -> Any:
    array = context.make_array(kind)(context, builder, table)
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, indices), _VECTOR.as_pointer())


def _load(_: Any, table: Any, row: Any, part: Any, point: Any) -> Any:
    def generate(context: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, table, values[0], list(values[1:])), align=8)

    return _LANES(table, types.intp, types.intp, types.intp), generate


def _store(_: Any, table: Any, row: Any, part: Any, point: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, __: Any, values: Any) -> None:
        builder.store(values[4], _address(context, builder, table, values[0], list(values[1:4])), align=8)

    return types.void(table, types.intp, types.intp, types.intp, _LANES), generate


def _repeat(_: Any, number: Any) -> Any:
    def generate(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        lanes = ir.Constant(_VECTOR, None)
        for lane in range(LANES):
            lanes = builder.insert_element(lanes, values[0], ir.IntType(32)(lane))
        return lanes

    return _LANES(types.float64), generate


def _total(_: Any, lanes: Any) -> Any:
    def generate(__: Any, builder: Any, ___: Any, values: Any) -> Any:
        a, b, c, d = (builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(LANES))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return types.float64(_LANES), generate


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    type_callable(symbol)(lambda _: lambda left, right: _LANES if left == right == _LANES else None)
    lower_builtin(symbol, _LanesType, _LanesType)(lambda _, builder, __, values: getattr(builder, instruction)(*values))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

load: Callable[[Any, int, int, int], Lanes] = intrinsic(_load)
"""`table[row, part, point : point + LANES]`"""
store: Callable[[Any, int, int, int, Lanes], None] = intrinsic(_store)
repeat: Callable[[float], Lanes] = intrinsic(_repeat)
total: Callable[[Lanes], float] = intrinsic(_total)
