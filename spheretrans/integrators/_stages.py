"""The compiled loops of RK4 for du/dt = W u, where each row of W is a stencil.

A step of length h from the fields u has four stages, s = 0 to 3. With v_0 = u, each finds a rate
r_s = W v_s, and uses it twice:

    total += h r_s / (6, 3, 3, 6)[s]            the total starts as u, and ends as the new fields
    v_(s+1) = u + h r_s (1/2, 1/2, 1)[s]        the input of the next stage

A large problem is bound by the memory traffic of its weights. So the rate, the total and the next
input are formed together, row by row, and for all the fields while the row is in the cache.

Fields here have shape (fields, n), so that the values of one field lie together.

The loops also *prefetch*: they tell the processor which rows to load next. Numba has no way to ask
for that instruction, so this module emits LLVM's by hand. It saves a quarter of an RK4 step on an
Intel Xeon. On an AMD EPYC, with 300,000 stencils of 31 on one thread, it saves a sixth in a flow
that varies and nothing in a steady one. No result depends on it.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from spheretrans._util.compiled import compiled
from spheretrans._util.types import Array
from spheretrans.integrators._tiles import STAGES

TOTAL_DIVISORS = (6.0, 3.0, 3.0, 6.0)
_NEXT_FRACTIONS = (0.5, 0.5, 1.0, 0.0)  # the last stage has no next

_LINE_BYTES = 64  # what the processor loads at a time
# Far enough that the memory arrives before it is needed, and near enough that it is still there.
_BYTES_AHEAD = 3072
_IS_INTERPRETED = bool(numba.config.DISABLE_JIT)  # then no instruction can be emitted


class Step(NamedTuple):
    """All that one step reads and writes. Each tuple has an array for each stage."""

    columns: Array
    """The nodes of each stencil, (n, size)."""
    weights: Array
    """(n, 1, size), or (n, 3, size) if there are factors."""
    factors: tuple[Array, ...]
    """(n, 3): how much of each of its three sets of weights a row takes. Empty if it has one."""
    sources: tuple[Array, ...]
    """(n,): added to the rate of the last field. Empty if there is none, or no factors."""
    inputs: tuple[Array, ...]
    """v_s. The first is u, and the step writes the others."""
    start: Array
    """u."""
    total: Array
    """The step writes the new fields here."""
    length: float
    """h."""


@compiled(fastmath={"contract"})
def take_runs(runs: Array, step: Step) -> None:
    """Compute these runs of `_tiles`, in order.

    Runs of the same stage go together. Picking an array out of a tuple changes its reference count,
    for which the threads contend, so that must be seldom.
    """
    begin = 0
    while begin < len(runs):
        stage = runs[begin, 0]
        end = begin + 1
        while end < len(runs) and runs[end, 0] == stage:
            end += 1
        if len(step.factors[stage]):
            _take_mixed(runs[begin:end], stage, step)
        else:
            _take_steady(runs[begin:end], stage, step)
        begin = end


@compiled(fastmath={"contract"}, inline="always")
def _take_steady(runs: Array, stage: int, step: Step) -> None:
    """Runs of one stage, for one set of weights."""
    columns = step.columns
    weights = step.weights
    start = step.start
    total = step.total
    given = step.inputs[stage]
    following = step.inputs[(stage + 1) % STAGES]
    total_so_far = total if stage > 0 else start
    to_total = step.length / TOTAL_DIVISORS[stage]
    to_next = step.length * _NEXT_FRACTIONS[stage]

    for run in range(len(runs)):
        first = numba.uint64(runs[run, 1])  # unsigned, which spares a test for negative indices
        end = numba.uint64(runs[run, 2])
        for field in range(len(given)):
            values = given[field]
            for i in range(first, end):
                if stage == 0 and field == 0:  # later, the row is in the cache
                    _prefetch_after(weights[i])
                    _prefetch_after(columns[i])
                rate = _dot(weights[i, 0], columns[i], values)
                total[field, i] = total_so_far[field, i] + to_total * rate
                if stage < STAGES - 1:
                    following[field, i] = start[field, i] + to_next * rate


@compiled(fastmath={"contract"}, inline="always")
def _take_mixed(runs: Array, stage: int, step: Step) -> None:
    """Runs of one stage, for three sets of weights. A row is mixed once for all the fields."""
    columns = step.columns
    weights = step.weights
    start = step.start
    total = step.total
    factors = step.factors[stage]
    source = step.sources[stage]
    given = step.inputs[stage]
    following = step.inputs[(stage + 1) % STAGES]
    total_so_far = total if stage > 0 else start
    to_total = step.length / TOTAL_DIVISORS[stage]
    to_next = step.length * _NEXT_FRACTIONS[stage]
    mixed = np.empty(columns.shape[1])

    for run in range(len(runs)):
        first = numba.uint64(runs[run, 1])
        end = numba.uint64(runs[run, 2])
        for i in range(first, end):
            _prefetch_after(weights[i])
            _prefetch_after(columns[i])
            a = factors[i, 0]
            b = factors[i, 1]
            c = factors[i, 2]
            for j in range(len(mixed)):
                mixed[j] = a * weights[i, 0, j] + b * weights[i, 1, j] + c * weights[i, 2, j]
            for field in range(len(given)):
                rate = _dot(mixed, columns[i], given[field])
                if len(source) and field == len(given) - 1:
                    rate += source[i]
                total[field, i] = total_so_far[field, i] + to_total * rate
                if stage < STAGES - 1:
                    following[field, i] = start[field, i] + to_next * rate


@compiled(fastmath={"contract"}, inline="always")
def _dot(weights: Array, columns: Array, values: Array) -> float:
    """The sum of weights[j] values[columns[j]].

    It is kept as four scalar sums: vector gathers, which the compiler would choose, are slower.
    """
    sum0 = sum1 = sum2 = sum3 = 0.0
    fours = len(weights) // 4
    for k in range(fours):
        sum0 += weights[4 * k] * values[columns[4 * k]]
        sum1 += weights[4 * k + 1] * values[columns[4 * k + 1]]
        sum2 += weights[4 * k + 2] * values[columns[4 * k + 2]]
        sum3 += weights[4 * k + 3] * values[columns[4 * k + 3]]
    for j in range(numba.uint64(4 * fours), numba.uint64(len(weights))):
        sum0 += weights[j] * values[columns[j]]
    return (sum0 + sum1) + (sum2 + sum3)


@compiled(inline="always")
def _prefetch_after(row: Array) -> None:
    """Start to load as much memory as this contiguous row holds, from some way beyond it."""
    if _IS_INTERPRETED:
        return
    for offset in range(_BYTES_AHEAD, _BYTES_AHEAD + row.nbytes, _LINE_BYTES):
        _prefetch(row, offset)


@intrinsic
def _prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start to load the memory `offset` bytes into an array.

    The instruction never faults, so the address may lie past the array's end. As a Numba intrinsic,
    this function gets the arguments' types, and returns a signature and a generator of LLVM code.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array_value, offset_value = arguments
        data = context.make_array(array)(context, builder, array_value).data
        first_byte = builder.bitcast(data, cgutils.voidptr_t)
        address = builder.gep(first_byte, [offset_value])

        int32 = ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
        prefetch = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        for_reading = int32(0)
        keep_in_all_caches = int32(3)
        is_data = int32(1)
        builder.call(prefetch, [address, for_reading, keep_in_all_caches, is_data])
        return context.get_dummy_value()

    return types.void(array, types.intp), generate
