"""Arithmetic on 16 single-precision numbers at once, with the processor's vector instructions.

Numba vectorizes only simple loops, and long ones. The rows of a school class are short, so the gradient's loops
name their vectors outright: `load` gives a value of `LANES` numbers, on which +, −, × and / work lane by lane, also
with a plain number. LLVM fits these to whatever registers the processor has, so nothing is compiled at install.

Each function's Python body says what it does, and is what runs under NUMBA_DISABLE_JIT. Below it stands the same in
LLVM's instructions. No function checks an index: arrays are padded so that a vector never reaches past their end.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from stepp_flow.kernels.compiling import bare_inlined

LANES = 16
Singles = NDArray[np.float32]
Lanes = Any  # `LANES` numbers: an array in Python, and a vector in compiled code

_VECTOR, _WHOLE = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
_FUSE = ["contract"]  # a product and a sum may become one instruction; sums keep their order


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Any) -> None:
        super().__init__(manager, lanes, _VECTOR)


_LANES = _LanesType()


def aligned_zeros(*shape: int) -> Singles:
    """Zeros that begin at a multiple of a vector's size in memory, where vectors are read fastest."""
    room = np.zeros(math.prod(shape) + LANES, np.float32)
    start = -room.ctypes.data // room.itemsize % LANES
    return room[start : start + math.prod(shape)].reshape(shape)


def load(array: np.ndarray, start: int) -> Lanes:
    """The entries from `start` on, of a contiguous array of float32 or int8, counted as if it were flat."""
    return array.ravel()[start : start + LANES].astype(np.float32)


def store(array: Singles, start: int, value: Lanes) -> None:
    """The reverse of `load`."""
    array.ravel()[start : start + LANES] = value


def filled(number: float) -> Lanes:
    """The same number in every lane."""
    return np.full(LANES, number, np.float32)


def slid(value: Lanes) -> Lanes:
    """Each lane moved down by one, with 0 in the last."""
    return np.append(value[1:], np.float32(0))


def sqrt(value: Lanes) -> Lanes:
    return np.sqrt(value)


def at_least(value: Lanes, bound: Lanes) -> Lanes:
    """The larger of the two. A `value` of NaN stays NaN."""
    return np.maximum(value, bound)


def at_most(value: Lanes, bound: Lanes) -> Lanes:
    """The smaller of the two. A `value` of NaN stays NaN."""
    return np.minimum(value, bound)


def total(value: Lanes) -> float:
    """The sum of the lanes."""
    return float(value.sum())


def log_total(value: Lanes) -> float:
    """The sum of the lanes' logarithms, in double precision."""
    return float(np.log(value.astype(float)).sum())


def _power_of_two(rounded: Lanes) -> Lanes:
    """2ⁿ, where `rounded` is `_ROUNDER` + n, and so holds the whole number n in its lowest bits."""
    return ((rounded.view(np.int32) + 127) << 23).view(np.float32)


def _compiled_as(function: Any, arguments: int, result: Any) -> Callable[[Any], Any]:
    """Register the decorated code generator as what `function` does in compiled code."""

    def register(generate: Any) -> Any:
        def typed(*given: Any) -> Any:
            is_operator = function.__module__ == "_operator"
            return None if is_operator and _LANES not in given else result

        # Numba reads the number of arguments from the signature.
        typers: dict[int, Any] = {
            1: lambda a: typed(a),
            2: lambda a, b: typed(a, b),
            3: lambda a, b, c: typed(a, b, c),
        }
        type_callable(function)(lambda context: typers[arguments])
        for kinds in _OPERANDS if function.__module__ == "_operator" else [(types.Any,) * arguments]:
            lower_builtin(function, *kinds)(generate)
        return generate

    return register


_OPERANDS = [(_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)]


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments as vectors, with a plain number repeated in every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _LANES:
            single = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_VECTOR(ir.Undefined), single, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, _WHOLE(None))
        vectors.append(value)
    return vectors


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """That of the vector which begins at the second argument, in the array that is the first."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    entry = context.get_data_type(signature.args[0].dtype)
    start = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(array.data, [start]), ir.VectorType(entry, LANES).as_pointer())


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _lane_by_lane(instruction: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature, values), flags=_FUSE)

    return generate


def _bounded(comparison: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, bound = _vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(comparison, value, bound), bound, value)

    return generate


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _compiled_as(_operator, 2, _LANES)(_lane_by_lane(_instruction))
_compiled_as(at_least, 2, _LANES)(_bounded("<"))
_compiled_as(at_most, 2, _LANES)(_bounded(">"))


@_compiled_as(load, 2, _LANES)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector = builder.load(_address(context, builder, signature, values), align=1)
    return vector if signature.args[0].dtype == types.float32 else builder.sitofp(vector, _VECTOR)


@_compiled_as(store, 3, types.none)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values), align=1)
    return context.get_dummy_value()


@_compiled_as(filled, 1, _LANES)
def _filled(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _vectors(context, builder, signature, values)[0]


@_compiled_as(slid, 1, _LANES)
def _slid(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.shuffle_vector(values[0], _VECTOR(None), _WHOLE(list(range(1, LANES + 1))))


@_compiled_as(sqrt, 1, _LANES)
def _sqrt(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _call(builder, f"llvm.sqrt.v{LANES}f32", _VECTOR, values[0])


def _folded(builder: Any, vector: Any, instruction: str, until: int = 1) -> Any:
    """Added or multiplied half by half, so that the operations do not wait for one another."""
    while (half := vector.type.count // 2) >= until:
        places = ir.VectorType(ir.IntType(32), half)
        low, high = (
            builder.shuffle_vector(vector, vector, places(list(range(start, start + half))))
            for start in (0, half)
        )
        vector = getattr(builder, instruction)(low, high)
    return vector


@_compiled_as(total, 1, types.float64)
def _total(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    summed = builder.extract_element(_folded(builder, values[0], "fadd"), ir.IntType(32)(0))
    return builder.fpext(summed, ir.DoubleType())


@_compiled_as(log_total, 1, types.float64)
def _log_total(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """A product of four singles always fits into a double, so four logarithms do for all the lanes."""
    doubles = builder.fpext(values[0], ir.VectorType(ir.DoubleType(), LANES))
    products = _folded(builder, doubles, "fmul", LANES // 4)
    logs = _call(builder, f"llvm.log.v{LANES // 4}f64", products.type, products)
    return builder.extract_element(_folded(builder, logs, "fadd"), ir.IntType(32)(0))


@_compiled_as(_power_of_two, 1, _LANES)
def _power(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    exponent = builder.add(builder.bitcast(values[0], _WHOLE), _WHOLE([127] * LANES))
    return builder.bitcast(builder.shl(exponent, _WHOLE([23] * LANES)), _VECTOR)


_ROUNDER = 1.5 * 2**23  # adding it rounds a single-precision number to a whole one
_LOG2_HIGH = 355 / 512  # log 2 in so few bits that its whole multiples are exact
_LOG2_LOW = math.log(2) - _LOG2_HIGH
_SERIES = tuple(1 / math.factorial(n) for n in range(6, -1, -1))


@bare_inlined
def exp(x: Lanes) -> Lanes:
    """exp(x) to about 2 parts in 10⁷, as 2ⁿ exp(r) with x = n log 2 + r (Cody and Waite's reduction).

    It is never below exp(−40), so that products of two stay in the range where processors are fast. Above 88.4 it
    is infinite.
    """
    x = at_most(at_least(x, -40.0), 89.0)
    rounded = x * (1 / math.log(2)) + _ROUNDER
    doublings = rounded - _ROUNDER
    rest = (x - doublings * _LOG2_HIGH) - doublings * _LOG2_LOW
    series = filled(_SERIES[0])
    for coefficient in _SERIES[1:]:
        series = series * rest + coefficient
    return series * _power_of_two(rounded)


@bare_inlined
def add_to(array: Singles, start: int, value: Lanes) -> None:
    store(array, start, load(array, start) + value)
