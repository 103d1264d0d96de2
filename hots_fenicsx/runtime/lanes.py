"""Four numbers in one vector register, for compiled loops.

Numba vectorizes long loops by itself. The rows of a cell's table are too short for that: most of
the time would go into entering and leaving each loop. Nothing here checks its bounds.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, register_model

from hots_fenicsx.arrays import WIDTH

#: Each function under it takes Numba's typing context first, which its callers leave out.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    if (kind.dtype, kind.layout) != (types.float64, "C"):
        raise TypeError(f"Lanes are read from contiguous arrays of doubles, and not from {kind}")
    data = context.make_array(kind)(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The entries from `start` on, of a contiguous array of doubles taken as flat."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.int64, lanes), generate


@intrinsic
def repeated(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _VECTOR(None)
        for lane in range(WIDTH):
            lanes = builder.insert_element(lanes, arguments[0], ir.IntType(32)(lane))
        return lanes

    return _LANES(types.float64), generate


@intrinsic
def product(_: Any, first: Any, second: Any) -> Any:
    """first × second, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments, flags=["contract"])

    return _LANES(first, second), generate


@intrinsic
def add_product(_: Any, total: Any, first: Any, second: Any) -> Any:
    """total + first × second, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        term = builder.fmul(*arguments[1:], flags=["contract"])
        return builder.fadd(arguments[0], term, flags=["contract"])

    return _LANES(total, first, second), generate


@intrinsic
def sums(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The sum of each argument's lanes, in a lane of its own."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def folded(first: Any, second: Any, *picks: list[int]) -> Any:
            masks = map(ir.VectorType(ir.IntType(32), WIDTH), picks)
            return builder.fadd(*(builder.shuffle_vector(first, second, mask) for mask in masks))

        halves = (folded(*arguments[n : n + 2], [0, 4, 2, 6], [1, 5, 3, 7]) for n in (0, 2))
        return folded(*halves, [0, 1, 4, 5], [2, 3, 6, 7])

    return _LANES(a, b, c, d), generate
