"""Writing straight-line arithmetic as plain Python that emits machine instructions.

A `Traced` stands for a value in the function being compiled: a float, an integer or a truth value, one or a vector of
them. Operators on it append instructions. So `exp` or a family's derivatives read like their formulas, serve floats and
vectors alike, and compile in milliseconds, since Numba has no types to infer in them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

DOUBLE, INTEGER, BIT = ir.DoubleType(), ir.IntType(64), ir.IntType(1)


def _arithmetic(on_floats: str, on_integers: str, swap: bool = False) -> Callable[[Traced, Any], Traced]:
    def operate(self: Traced, other: Any) -> Traced:
        operands = (self.like(other).value, self.value) if swap else (self.value, self.like(other).value)
        if self.element == DOUBLE:
            return self.new(getattr(self.builder, on_floats)(*operands, flags=["contract"]))
        return self.new(getattr(self.builder, on_integers)(*operands))

    return operate


def _comparison(relation: str) -> Callable[[Traced, Any], Any]:
    def compare(self: Traced, other: Any) -> Traced:
        emit = self.builder.fcmp_unordered if relation == "!=" else self.builder.fcmp_ordered
        return self.new(emit(relation, self.value, self.like(other).value))

    return compare


class Traced:
    """A value in the function being compiled."""

    def __init__(self, context: Any, builder: Any, value: Any) -> None:
        self.context, self.builder, self.value = context, builder, value
        self.width: int = getattr(value.type, "count", 0)
        self.element = value.type.element if self.width else value.type

    def new(self, value: Any) -> Traced:
        return Traced(self.context, self.builder, value)

    def shaped(self, element: Any) -> Any:
        return ir.VectorType(element, self.width) if self.width else element

    def like(self, other: Any) -> Traced:
        """Return `other`, a number or a traced scalar, with this value's width."""
        if not isinstance(other, Traced):
            number = float(other) if self.element == DOUBLE else int(other)
            return self.new(ir.Constant(self.value.type, [number] * self.width if self.width else number))
        if other.width or not self.width:
            return other
        undefined = ir.Constant(self.shaped(other.element), ir.Undefined)
        first = self.builder.insert_element(undefined, other.value, ir.IntType(32)(0))
        return self.new(self.builder.shuffle_vector(first, undefined, ir.Constant(self.shaped(ir.IntType(32)), None)))

    def call(self, intrinsic: str) -> Traced:
        """Apply one of LLVM's functions of a float."""
        kind = self.value.type
        name = f"llvm.{intrinsic}.{f'v{self.width}' if self.width else ''}f64"
        function = cgutils.get_or_insert_function(self.builder.module, ir.FunctionType(kind, [kind]), name)
        return self.new(self.builder.call(function, [self.value]))

    def call_each(self, name: str) -> Traced:
        """Apply a function of the C library to each element of a vector."""
        function = cgutils.get_or_insert_function(self.builder.module, ir.FunctionType(DOUBLE, [DOUBLE]), name)
        function.attributes.add("readnone")
        result = self.value
        for index in map(ir.IntType(32), range(self.width)):
            value = self.builder.call(function, [self.builder.extract_element(self.value, index)])
            result = self.builder.insert_element(result, value, index)
        return self.new(result)

    def choose(self, yes: Any, no: Any) -> Traced:
        """Return `yes` where this truth value holds, and `no` elsewhere."""
        zero = self.new(ir.Constant(self.shaped(DOUBLE), None))
        return self.new(self.builder.select(self.value, zero.like(yes).value, zero.like(no).value))

    def bits(self) -> Traced:
        return self.new(self.builder.bitcast(self.value, self.shaped(INTEGER)))

    def as_float(self) -> Traced:
        """Undo `bits`."""
        return self.new(self.builder.bitcast(self.value, self.shaped(DOUBLE)))

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", swap=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", ""), _arithmetic("fdiv", "", swap=True)
    __and__, __or__ = _arithmetic("", "and_"), _arithmetic("", "or_")
    __xor__ = _arithmetic("", "xor")
    __lshift__, __rshift__ = _arithmetic("", "shl"), _arithmetic("", "lshr")
    __lt__, __le__, __gt__, __ge__ = (_comparison(relation) for relation in ("<", "<=", ">", ">="))
    __eq__: Any = _comparison("==")
    __ne__: Any = _comparison("!=")
    __hash__ = object.__hash__

    def __neg__(self) -> Traced:
        return self.new(self.builder.fneg(self.value))

    def __invert__(self) -> Traced:
        return self.new(self.builder.xor(self.value, self.like(1).value))

    def __abs__(self) -> Traced:
        return self.call("fabs")

    def __bool__(self) -> bool:
        raise TypeError("A traced value is not known until the kernel runs: use where(), not if.")
