"""Eight floats as one value, for kernels.

`Lanes` is a Numba type with arithmetic and comparisons. LLVM maps it to one AVX-512 register, two of AVX2 or four of
NEON, so a kernel is vectorised because it is written so, and sums in the same order on every machine. What the lanes
hold is the kernel's choice: eight data sets, eight rows of one, eight quadrature nodes or eight proposals.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import extending, types
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from fastmix_kernels.runtime.tracing import BIT, DOUBLE, Traced

WIDTH = 8
VECTOR = ir.VectorType(DOUBLE, WIDTH)

# For annotations. In a kernel these are the Numba types below; in a `traced` function, a `Traced`.
Lanes = Any
Mask = Any
# Numba's annotations of an intrinsic describe its typing function, not what kernels call.
intrinsic: Any = extending.intrinsic
Function = TypeVar("Function", bound=Callable[..., Any])


class _LanesType(types.Type):
    pass


LANES, MASK = _LanesType("Lanes"), _LanesType("Mask")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR if kind == LANES else ir.VectorType(BIT, WIDTH))


def _register(function: Any, body: Any, result: Callable[[tuple[Any, ...]], Any], patterns: list[Any]) -> None:
    """Teach Numba `function`: its type is `result(argument types)`, or None to decline, and `body` traces it."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, args: Any, kws: Any) -> Any:
            kind = result(args)
            return kind and signature(kind, *(types.float64 if isinstance(a, types.Number) else a for a in args))

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        values = [Traced(context, builder, value) for value in args]
        widest = max(values, key=lambda value: value.width)
        out = body(*(widest.like(value) for value in values))
        if isinstance(out, tuple):
            return context.make_tuple(builder, sig.return_type, [part.value for part in out])
        return out.value

    infer_global(function, types.Function(Template))
    for pattern in patterns:
        lower_builtin(function, *pattern)(lower)


def _teach_operators() -> None:
    numbers = [(_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)]

    def giving(kind: Any, operand: Any) -> Callable[[tuple[Any, ...]], Any]:
        def result(args: tuple[Any, ...]) -> Any:
            fits = all(a == operand or (operand == LANES and isinstance(a, types.Number)) for a in args)
            return kind if fits and operand in args else None

        return result

    for name in ("add", "sub", "mul", "truediv"):
        for spelling in (name, f"i{name}"):
            _register(getattr(operator, spelling), getattr(operator, name), giving(LANES, LANES), numbers)
    for name in ("lt", "le", "gt", "ge", "eq", "ne"):
        _register(getattr(operator, name), getattr(operator, name), giving(MASK, LANES), numbers)
    for name, in_place in (("and_", "iand"), ("or_", "ior")):
        for spelling in (name, in_place):
            _register(getattr(operator, spelling), getattr(operator, name), giving(MASK, MASK), numbers[:1])
    for function, kind in ((operator.neg, LANES), (abs, LANES), (operator.invert, MASK)):
        _register(function, function, giving(kind, kind), [(_LanesType,)])


_teach_operators()


def traced(outputs: int = 1) -> Callable[[Function], Function]:
    """Make a branch-free function callable from kernels, on floats or `Lanes`, and from other traced functions.

    Called twice on the same traced values it emits its instructions once.
    """

    def result(args: tuple[Any, ...]) -> Any:
        kind = LANES if LANES in args or MASK in args else types.float64
        return kind if outputs == 1 else types.UniTuple(kind, outputs)

    def decorate(body: Function) -> Function:
        @wraps(body)
        def function(*args: Any) -> Any:
            seen = args[0].__dict__.setdefault("results", {})
            key = (body, *(id(a) if isinstance(a, Traced) else a for a in args))
            if key not in seen:
                seen[key] = body(*args), args
            return seen[key][0]

        _register(function, body, result, [(types.VarArg(types.Any),)])
        return cast(Function, function)

    return decorate


@traced()
def where(condition: Mask, yes: Lanes, no: Lanes) -> Lanes:
    return condition.choose(yes, no)


@traced()
def maximum(x: Lanes, bound: Lanes) -> Lanes:
    """The larger of the two; a NaN in `x` stays."""
    return where(x < bound, bound, x)


@traced()
def minimum(x: Lanes, bound: Lanes) -> Lanes:
    """The smaller of the two; a NaN in `x` stays."""
    return where(x > bound, bound, x)


@intrinsic
def splat(typer: Any, number: Any) -> Any:
    """splat(number): that number in every lane."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return Traced(context, builder, ir.Constant(VECTOR, None)).like(Traced(context, builder, args[0])).value

    return LANES(types.float64), emit


@intrinsic
def ramp(typer: Any) -> Any:
    """ramp(): 0, 1, ..., 7."""
    return LANES(), lambda *_: ir.Constant(VECTOR, [float(i) for i in range(WIDTH)])


@intrinsic
def lane(typer: Any, values: Any, index: Any) -> Any:
    """lane(values, index): one float of a `Lanes`, or one truth value of a `Mask`."""
    kind = types.float64 if values == LANES else types.boolean
    return kind(values, types.intp), lambda context, builder, sig, args: builder.extract_element(*args)


@intrinsic
def some(typer: Any, mask: Any) -> Any:
    """some(mask): whether it holds in any lane."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(args[0], ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))

    return types.boolean(MASK), emit


def _reduction(combine: Callable[[Traced, Traced], Traced]) -> Any:
    @intrinsic
    def reduce(typer: Any, values: Any) -> Any:
        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            value = Traced(context, builder, args[0])
            for distance in (4, 2, 1):
                order = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [i ^ distance for i in range(WIDTH)])
                value = combine(value, value.new(builder.shuffle_vector(value.value, value.value, order)))
            return builder.extract_element(value.value, ir.IntType(32)(0))

        return types.float64(LANES), emit

    return reduce


#: total(values) and largest(values): over the lanes.
total, largest = _reduction(operator.add), _reduction(maximum)
