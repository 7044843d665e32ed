"""A family's compiled loops, and how kernels call them.

A *slot* is one function of a family, such as log f with two derivatives, looped over rows of log times. Kernels reach
it by address, so each kernel compiles once for all families. It is specialised on which parameters are free.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from fastmix_kernels.runtime.compiler import callback
from fastmix_kernels.runtime.lanes import VECTOR, Lanes, intrinsic, where
from fastmix_kernels.runtime.tracing import DOUBLE, INTEGER, Traced

#: The jets of log f and log S. Add the order of the derivatives, 0 to 3.
DENSITY, SURVIVAL = 0, 4
#: The family's own cumulative hazard (-log S, or -log F where it is reversed), and its log without and with two
#: derivatives.
CUMULATIVE, LOG_CUMULATIVE, LOG_CUMULATIVE_JET = 8, 9, 10
#: log(f / S); and the log time at which LOG_CUMULATIVE takes a value, where that has a closed form.
LOG_HAZARD, INVERSE = 11, 12
N_SLOTS = 13

#: Takes a zero and the coordinates, free ones first, and returns the function from a row to its outputs.
Formula = Callable[[Lanes, Sequence[Lanes]], Callable[[Lanes], Sequence[Lanes]]]


def _emit_loop(context: Any, builder: Any, formula: Formula, n_free: int, n_known: int, arguments: Any) -> None:
    free, known, rows, weights, count, out = arguments

    def place(address: Any, index: Any, kind: Any = VECTOR) -> Any:
        index = INTEGER(index) if isinstance(index, int) else index
        return builder.gep(builder.inttoptr(address, kind.as_pointer()), [index])

    def read(where: Any) -> Traced:
        return Traced(context, builder, builder.load(where, align=8))

    zero = Traced(context, builder, ir.Constant(VECTOR, None))
    constants = [zero.like(read(place(known, i, DOUBLE))) for i in range(n_known)]
    of_row = formula(zero, [read(place(free, i)) for i in range(n_free)] + constants)
    with cgutils.for_range(builder, count) as loop:
        values = of_row(read(place(rows, loop.index)))
        with builder.if_else(builder.icmp_unsigned("==", weights, INTEGER(0))) as (tabulating, summing):
            with tabulating:
                first = builder.mul(loop.index, INTEGER(len(values)))
                for i, value in enumerate(values):
                    builder.store(value.value, place(out, builder.add(first, INTEGER(i))), align=8)
            with summing:
                weight = read(place(weights, loop.index))
                for i, value in enumerate(values):
                    running = read(place(out, i)) + weight * where(weight != 0, value, 0)
                    builder.store(running.value, place(out, i), align=8)


def compile_slot(formula: Formula, n_free: int, n_known: int, name: str, key: object) -> Any:
    """Return the slot as a C function. `formula` is called only if the cache has nothing under `key`."""

    @intrinsic
    def loops(typer: Any, free: Any, known: Any, rows: Any, weights: Any, count: Any, out: Any) -> Any:
        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            _emit_loop(context, builder, formula, n_free, n_known, args)
            return context.get_dummy_value()

        return types.none(*[types.int64] * 6), emit

    def slot(free: int, known: int, rows: int, weights: int, count: int, out: int) -> None:
        loops(free, known, rows, weights, count, out)

    return callback(slot, (types.int64,) * 6, name, key)


@intrinsic
def call_slot(typer: Any, slot: Any, free: Any, known: Any, rows: Any, weights: Any, count: Any, out: Any) -> Any:
    """Run a slot on `count` rows: add the weighted sums to `out` or, where `weights` is 0, store each row's outputs."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        builder.call(builder.inttoptr(args[0], ir.FunctionType(ir.VoidType(), [INTEGER] * 6).as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.none(*[types.int64] * 7), emit
