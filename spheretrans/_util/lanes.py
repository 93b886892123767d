"""A Numba type that holds one number from each of eight stencils.

A stencil's matrices are too small for their rows to vectorise well. But an algorithm without
pivoting takes the same steps on every stencil. So code that is written for one stencil, on this
type, solves eight at a time with vector instructions. Each of the eight places is a lane.

To use it, `allocate` floats with a last axis of length LANES, and fill lane k with stencil k. In
compiled code, `view` those floats as an array without that axis. Its entries take + - * /, with
each other or with plain numbers, and the functions at the end of this module. They cannot be
compared, since the lanes could not take different branches.

With NUMBA_DISABLE_JIT=1 there is one lane, a plain float, and Python runs the same code slowly.

The rest of the module teaches Numba the type. Each operation has a typing, which says what type it
returns, and a lowering, which writes its LLVM instructions.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from spheretrans._util.types import Array

# Eight fill a 512-bit register; with narrower ones, LLVM splits each operation.
LANES = 1 if numba.config.DISABLE_JIT else 8

Lanes: TypeAlias = Any
"""One number from each stencil."""
LaneArray: TypeAlias = Any
"""An array of `Lanes`, from `view`."""

on_lanes = numba.njit(nogil=True, error_model="numpy")
"""Compiles a function that takes lanes. It is cached on disk as a part of its caller."""

inlined_on_lanes = numba.njit(nogil=True, error_model="numpy", forceinline=True)
"""Likewise for a short loop, to which passing the arrays would add as much time again."""


def allocate(*shape: int, zeroed: bool = True) -> Array:
    """Floats of shape (*shape, LANES), aligned for vector loads."""
    size = math.prod(shape) * LANES
    padded = np.zeros(size + LANES) if zeroed else np.empty(size + LANES)
    address_in_floats = padded.ctypes.data // padded.itemsize
    start = -address_in_floats % LANES
    return padded[start : start + size].reshape(*shape, LANES)


# The type, which LLVM holds as a vector of doubles


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="spheretrans_lanes")


_LANES_TYPE = _LanesType()
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _as_vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments of a call as LLVM vectors. A plain number is copied into every lane."""
    index = ir.IntType(32)
    all_from_lane_0 = ir.VectorType(index, LANES)(None)
    vectors = []
    for argument, numba_type in zip(arguments, signature.args, strict=True):
        if numba_type == _LANES_TYPE:
            vectors.append(argument)
        else:
            number = context.cast(builder, argument, numba_type, types.float64)
            in_lane_0 = builder.insert_element(_VECTOR(None), number, index(0))
            vectors.append(builder.shuffle_vector(in_lane_0, in_lane_0, all_from_lane_0))
    return vectors


# Arithmetic


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    """Make one of Python's binary operators an LLVM instruction, if either side is lanes."""

    def result_type(left: Any, right: Any) -> Any:
        if _LANES_TYPE in (left, right):
            return _LANES_TYPE
        return None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = _as_vectors(context, builder, signature, arguments)
        # "contract" lets a product and a sum fuse into one instruction.
        return getattr(builder, instruction)(left, right, flags=("contract",))

    type_callable(function)(lambda context: result_type)
    lower_builtin(function, _LANES_TYPE, _LANES_TYPE)(lower)
    lower_builtin(function, _LANES_TYPE, types.Number)(lower)
    lower_builtin(function, types.Number, _LANES_TYPE)(lower)


_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.isub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.imul, "fmul")
_define_operator(operator.truediv, "fdiv")
_define_operator(operator.itruediv, "fdiv")


# Functions


def _call_llvm(name: str) -> Callable[..., Any]:
    """The lowering that calls one of LLVM's own functions, such as llvm.sqrt, on vectors."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = _as_vectors(context, builder, signature, arguments)
        function_type = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
        full_name = f"llvm.{name}.v{LANES}f64"
        function = cgutils.get_or_insert_function(builder.module, function_type, full_name)
        return builder.call(function, vectors)

    return lower


def _unary(name: str) -> Any:
    return intrinsic(lambda context, a: (_LANES_TYPE(a), _call_llvm(name)))


def _binary(name: str) -> Any:
    return intrinsic(lambda context, a, b: (_LANES_TYPE(a, b), _call_llvm(name)))


@intrinsic
def splat(typing_context: Any, number: Any) -> Any:
    """The same number in every lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _as_vectors(context, builder, signature, arguments)[0]

    return _LANES_TYPE(number), lower


@intrinsic
def if_less(typing_context: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a < b, and else `otherwise`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b, then, otherwise = _as_vectors(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _LANES_TYPE(a, b, then, otherwise), lower


@intrinsic
def view(typing_context: Any, floats: Any) -> Any:
    """A C-ordered array of shape (..., LANES), as an array of lanes that shares its memory.

    The view counts no references, so its slices cost nothing; `floats` must outlive it.
    """
    result_type = types.Array(_LANES_TYPE, floats.ndim - 1, "C", aligned=False)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(floats)(context, builder, arguments[0])
        result = context.make_array(result_type)(context, builder)
        context.populate_array(
            result,
            data=builder.bitcast(source.data, _VECTOR.as_pointer()),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=context.get_abi_sizeof(_VECTOR),
            meminfo=None,
        )
        return result._getvalue()

    return result_type(floats), lower


@intrinsic
def load(typing_context: Any, floats: Any, first: Any) -> Any:
    """The numbers of a flat array from an index on, one in each lane."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(floats)(context, builder, arguments[0])
        address = builder.gep(source.data, [arguments[1]])
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _LANES_TYPE(floats, types.intp), lower


@intrinsic
def quick_sqrt(typing_context: Any, number: Any) -> Any:
    """The root of a number above 0, to about a unit in the last place.

    AVX-512 gives y = 1 / sqrt(s) to 14 bits, many times as fast as a true root. With e = 1 - s y^2,

        sqrt(s) = s y (1 - e)^(-1/2) = s y (1 + e / 2 + 3 e^2 / 8 + 5 e^3 / 16 + ...).
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _, _, features = context.codegen().magic_tuple()
        if "+avx512f" not in features.split(","):
            return _call_llvm("sqrt")(context, builder, signature, arguments)
        (s,) = arguments
        mask = ir.IntType(LANES)
        function_type = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR, mask])
        name = "llvm.x86.avx512.rsqrt14.pd.512"
        estimate = cgutils.get_or_insert_function(builder.module, function_type, name)
        y = builder.call(estimate, [s, s, mask(-1)])
        types_of_both = _LANES_TYPE(_LANES_TYPE, _LANES_TYPE)
        return context.compile_internal(builder, _corrected_root, types_of_both, [s, y])

    return _LANES_TYPE(_LANES_TYPE), lower


def _corrected_root(s: Lanes, y: Lanes) -> Lanes:
    root = s * y
    e = 1.0 - root * y
    return root + (root * e) * (1 / 2 + e * (3 / 8 + e * (5 / 16)))


sqrt = _unary("sqrt")
log = _unary("log")
magnitude = _unary("fabs")
larger = _binary("maxnum")
smaller = _binary("minnum")
copysign = _binary("copysign")


def _across_lanes(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """A function from lanes to one number. It folds the vector in half until one lane is left."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        index = ir.IntType(32)
        vector = arguments[0]
        width = LANES
        while width > 1:
            width //= 2
            upper_half = [(lane + width) % LANES for lane in range(LANES)]
            moved = builder.shuffle_vector(vector, vector, ir.VectorType(index, LANES)(upper_half))
            vector = combine(builder, vector, moved)
        return builder.extract_element(vector, index(0))

    return intrinsic(lambda context, a: (types.float64(a), lower))


sum_of_lanes = _across_lanes(lambda builder, a, b: builder.fadd(a, b))
least_of_lanes = _across_lanes(
    lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)
)


# With the compiler switched off, these functions of one float stand in for those above.
if numba.config.DISABLE_JIT:
    globals().update(
        splat=np.float64,
        view=lambda floats: floats[..., 0],
        load=operator.getitem,
        if_less=lambda a, b, then, otherwise: then if a < b else otherwise,
        quick_sqrt=np.sqrt,
        sqrt=np.sqrt,
        log=np.log,
        magnitude=np.abs,
        larger=np.fmax,
        smaller=np.fmin,
        copysign=np.copysign,
        sum_of_lanes=np.float64,
        least_of_lanes=np.float64,
    )
