"""Short vectors of float64 for kernels, where numba's own vectoriser leaves speed unused.

They are LLVM's generic vectors, which it maps to whatever registers the machine has, ARM's included.
`+`, `-`, `*` and `/` work lane by lane. Arrays are addressed as if flat, and nothing checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

_Built = tuple[Any, Callable[..., Any]] | None
_FUSED = ("contract",)

_intrinsic: Callable[[Callable[..., _Built]], Callable[..., Any]] = intrinsic(prefer_literal=True)


class _Lanes(types.Type):  # type: ignore[misc]
    """numba's type for an LLVM vector of `count` float64 values."""

    def __init__(self, count: int) -> None:
        self.vector = ir.VectorType(ir.DoubleType(), count)
        super().__init__(f"Lanes{count}")


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _is_plain(array: Any, *dtypes: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype in dtypes and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer())


@_intrinsic
def load(_: Any, array: Any, place: Any, count: Any) -> _Built:
    """From float64 or float32."""
    if not (_is_plain(array, types.float64, types.float32) and isinstance(count, types.IntegerLiteral)):
        return None
    lanes = _Lanes(count.literal_value)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = ir.VectorType(context.get_value_type(array.dtype), lanes.vector.count)
        loaded = builder.load(_address(context, builder, signature, values, stored), align=4)
        return loaded if stored == lanes.vector else builder.fpext(loaded, lanes.vector)

    return lanes(array, types.intp, count), build


@_intrinsic
def store(_: Any, array: Any, place: Any, lanes: Any) -> _Built:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, lanes.vector), align=8)

    return (types.none(array, types.intp, lanes), build) if _is_plain(array, types.float64) else None


@_intrinsic
def spread(_: Any, value: Any, count: Any) -> _Built:
    """The same value in every lane."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = _Lanes(count.literal_value)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        empty = lanes.vector(ir.Undefined)
        first = builder.insert_element(empty, values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), lanes.vector.count)(None))

    return lanes(types.float64, count), build


def _lane_by_lane(emit: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    def apply(_: Any, a: Any, b: Any) -> _Built:
        return a(a, b), lambda context, builder, signature, values: emit(builder, *values)

    return _intrinsic(apply)


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    apply = _lane_by_lane(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSED))
    overload(symbol)(lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, _Lanes) and a == b else None)


@_intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> _Built:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return a(a, b, then, otherwise), build


lesser = _lane_by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
greater = _lane_by_lane(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))

_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
