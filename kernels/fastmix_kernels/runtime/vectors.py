"""Arrays whose entries are `Lanes`.

In Python such an array is a NumPy array [..., 8]. In a kernel it is indexed as NumPy would, with `Lanes` for its rows:
for u [batches, D, 8], `u[batch]` is a view, `u[batch, i]` is `Lanes`, and `u[batch, i, k]` is one float. A view may
be filled or copied into, and the first axis may be sliced. Indices are never negative.

A kernel's argument becomes one by being annotated `Vectors`, by itself or as a field of a named tuple.
"""

import functools
import operator
from typing import Annotated, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, make_attribute_wrapper, models, register_model

from fastmix_kernels.runtime.lanes import LANES, VECTOR, WIDTH, intrinsic
from fastmix_kernels.runtime.tracing import DOUBLE, INTEGER, Traced

Vectors = Annotated[Any, "an array [..., 8]"]
_BYTES = 8 * WIDTH


class _VectorsType(types.Type):
    def __init__(self, ndim: int) -> None:
        self.ndim = ndim
        super().__init__(f"Vectors{ndim}")


@register_model(_VectorsType)
class _VectorsModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("data", types.CPointer(types.float64)), ("shape", types.UniTuple(types.intp, kind.ndim))]
        super().__init__(manager, kind, members)


make_attribute_wrapper(_VectorsType, "shape", "shape")


@infer_global(len)
class _Length(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        return signature(types.intp, *args) if isinstance(args[0], _VectorsType) else None


@lower_builtin(len, _VectorsType)
def _length(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.extract_value(args[0], (1, 0))


def _made(context: Any, builder: Any, data: Any, shape: list[Any]) -> Any:
    view = cgutils.create_struct_proxy(_VectorsType(len(shape)))(context, builder)
    view.data, view.shape = data, cgutils.pack_array(builder, shape)
    return view._getvalue()


def _integers(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    several = isinstance(kind, types.BaseTuple)
    given = zip(cgutils.unpack_tuple(builder, value), kind) if several else [(value, kind)]
    return [context.cast(builder, one, one_kind, types.intp) for one, one_kind in given]


def _locate(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, list[Any]]:
    """Emit the pointer to what `array[index]` selects, and the shape of that."""
    data, shape = (
        builder.extract_value(values[0], 0),
        cgutils.unpack_tuple(builder, builder.extract_value(values[0], 1)),
    )
    if isinstance(kinds[1], types.SliceType):
        span = context.make_helper(builder, kinds[1], values[1])
        stop = builder.select(builder.icmp_signed("<", span.stop, shape[0]), span.stop, shape[0])
        places, left = [span.start], [builder.sub(stop, span.start), *shape[1:]]
    else:
        places = _integers(context, builder, kinds[1], values[1])
        left = shape[len(places) :]
    offset = places[0]
    for axis, length in enumerate([*shape[1:], INTEGER(WIDTH)], 1):
        offset = builder.mul(offset, length)
        offset = builder.add(offset, places[axis]) if axis < len(places) else offset
    return builder.gep(data, [offset], inbounds=True), left


def _selected(array: Any, index: Any) -> Any:
    """Return the type of `array[index]`, or None if that is not ours to say."""
    if not isinstance(array, _VectorsType):
        return None
    if isinstance(index, types.SliceType):
        return None if index.has_step else array
    places = tuple(index) if isinstance(index, types.BaseTuple) else (index,)
    if not all(isinstance(place, types.Integer) for place in places):
        return None
    left = array.ndim - len(places)
    return _VectorsType(left) if left > 0 else {0: LANES, -1: types.float64}.get(left)


@infer_global(operator.getitem)
class _GetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        kind = _selected(*args)
        return kind and signature(kind, args[0], types.unliteral(args[1]))


@infer_global(operator.setitem)
class _SetItem(AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        kind, value = _selected(*args[:2]), types.float64 if isinstance(args[2], types.Number) else args[2]
        fits = value in (kind, types.float64) or (value == LANES and kind != types.float64)
        return signature(types.none, args[0], types.unliteral(args[1]), value) if kind and fits else None


@lower_builtin(operator.getitem, _VectorsType, types.Any)
def _get(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    place, shape = _locate(context, builder, sig.args, args)
    if shape:
        return _made(context, builder, place, shape)
    return builder.load(builder.bitcast(place, VECTOR.as_pointer()) if sig.return_type == LANES else place, align=8)


@lower_builtin(operator.setitem, _VectorsType, types.Any, types.Any)
def _set(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    (place, shape), value = _locate(context, builder, sig.args, args), args[2]
    if _selected(*sig.args[:2]) == types.float64:
        builder.store(value, place)
        return context.get_dummy_value()
    rows = builder.bitcast(place, VECTOR.as_pointer())
    with cgutils.for_range(builder, functools.reduce(builder.mul, shape, INTEGER(1))) as loop:
        if isinstance(sig.args[2], _VectorsType):
            source = builder.bitcast(builder.extract_value(value, 0), VECTOR.as_pointer())
            row = builder.load(builder.gep(source, [loop.index]), align=8)
        else:
            row = _widened(context, builder, value)
        builder.store(row, builder.gep(rows, [loop.index]), align=8)
    return context.get_dummy_value()


def _widened(context: Any, builder: Any, value: Any) -> Any:
    return Traced(context, builder, ir.Constant(VECTOR, None)).like(Traced(context, builder, value)).value


def viewed_type(kind: Any, annotation: Any) -> Any:
    """Return the type that a kernel's argument has inside the kernel."""
    if isinstance(kind, types.BaseNamedTuple):
        fields = map(viewed_type, kind, kind.instance_class.__annotations__.values())
        return types.BaseTuple.from_types(list(fields), kind.instance_class)
    if annotation != Vectors or isinstance(kind, _VectorsType):
        return kind
    if not (isinstance(kind, types.Array) and kind.dtype == types.float64 and kind.layout == "C" and kind.ndim > 1):
        raise TypeError(f"Vectors are made from a C-ordered array [..., 8] of floats, not from {kind}.")
    return _VectorsType(kind.ndim - 1)


def _view(context: Any, builder: Any, kind: Any, viewed: Any, value: Any) -> Any:
    if kind == viewed:
        return value
    if isinstance(kind, types.BaseNamedTuple):
        fields = zip(kind, viewed, cgutils.unpack_tuple(builder, value))
        return context.make_tuple(builder, viewed, [_view(context, builder, *field) for field in fields])
    array = context.make_array(kind)(context, builder, value)
    return _made(context, builder, array.data, cgutils.unpack_tuple(builder, array.shape)[:-1])


@functools.cache
def viewer(annotation: Any) -> Any:
    """Return the function with which a kernel turns an argument into its `viewed_type`."""

    @intrinsic
    def view(typer: Any, argument: Any) -> Any:
        viewed = viewed_type(argument, annotation)
        return viewed(argument), lambda context, builder, sig, args: _view(context, builder, argument, viewed, args[0])

    return view


@intrinsic
def address(typer: Any, array: Any, *index: Any) -> Any:
    """address(array), address(array, i, j): where `Vectors` or a C-ordered array, or an entry of the first, begin."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        if isinstance(array, types.Array):
            return builder.ptrtoint(context.make_array(array)(context, builder, args[0]).data, INTEGER)
        place = _locate(context, builder, sig.args, args)[0] if index else builder.extract_value(args[0], 0)
        return builder.ptrtoint(place, INTEGER)

    return types.int64(array, types.StarArgTuple.from_types(index)), emit


def _array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    strides = [INTEGER(8)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(data, array.data.type)
    context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None)
    return array._getvalue()


@intrinsic
def flat(typer: Any, array: Any) -> Any:
    """flat(vectors): their floats, as a plain array with one axis."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        shape = cgutils.unpack_tuple(builder, builder.extract_value(args[0], 1))
        size = functools.reduce(builder.mul, shape, INTEGER(WIDTH))
        return _array(context, builder, sig.return_type, builder.extract_value(args[0], 0), [size])

    return (types.float64[::1](array), emit) if isinstance(array, _VectorsType) else None


def _eight_from(context: Any, builder: Any, kind: Any, array: Any, index_kind: Any, index: Any) -> Any:
    view, places = context.make_array(kind)(context, builder, array), _integers(context, builder, index_kind, index)
    offset = places[0]
    for place, length in zip(places[1:], cgutils.unpack_tuple(builder, view.shape)[1:]):
        offset = builder.add(builder.mul(offset, length), place)
    return builder.bitcast(builder.gep(view.data, [offset], inbounds=True), VECTOR.as_pointer())


def _is_plain(array: Any, ndim: int) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout, array.ndim) == (types.float64, "C", ndim)


@intrinsic
def load(typer: Any, array: Any, *index: Any) -> Any:
    """load(array, i, j): `array[i, j : j + 8]`, of a plain array."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load(_eight_from(context, builder, array, args[0], sig.args[1], args[1]), align=8)

    return (LANES(array, types.StarArgTuple.from_types(index)), emit) if _is_plain(array, len(index)) else None


@intrinsic
def store(typer: Any, values: Any, array: Any, *index: Any) -> Any:
    """store(values, array, i, j): to the place that `load` reads."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        builder.store(args[0], _eight_from(context, builder, array, args[1], sig.args[2], args[2]), align=8)
        return context.get_dummy_value()

    sig = types.none(LANES, array, types.StarArgTuple.from_types(index))
    return (sig, emit) if values == LANES and _is_plain(array, len(index)) else None


@intrinsic
def gather(typer: Any, array: Any, row: Any, column: Any) -> Any:
    """gather(array, row, column): `array[row : row + 8, column]`, of a plain array."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        view, values = context.make_array(array)(context, builder, args[0]), ir.Constant(VECTOR, None)
        length = builder.extract_value(view.shape, 1)
        for i in range(WIDTH):
            offset = builder.add(builder.mul(builder.add(args[1], length.type(i)), length), args[2])
            values = builder.insert_element(values, builder.load(builder.gep(view.data, [offset])), ir.IntType(32)(i))
        return values

    return (LANES(array, types.intp, types.intp), emit) if _is_plain(array, 2) else None


def _on_the_stack(dtype: Any, zeroed: bool) -> Any:
    @intrinsic
    def allocate(typer: Any, *shape: Any) -> Any:
        kind = _VectorsType(len(shape)) if dtype == LANES else types.Array(dtype, len(shape), "C")

        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            lengths = _integers(context, builder, sig.args[0], args[0])
            size = functools.reduce(builder.mul, lengths, INTEGER(_BYTES if dtype == LANES else 8))
            memory = builder.alloca(ir.IntType(8), size)
            memory.align = _BYTES
            if zeroed:
                cgutils.memset(builder, memory, size, 0)
            if dtype == LANES:
                return _made(context, builder, builder.bitcast(memory, DOUBLE.as_pointer()), lengths)
            return _array(context, builder, kind, memory, lengths)

        return kind(types.StarArgTuple.from_types(shape)), emit

    return allocate


#: scratch(*shape) and zeros(*shape): small `Vectors` on the stack. floats(*shape) and integers(*shape): the same for
#: plain zeros. Each lives until the function returns, so never return one, and never make one in a loop.
scratch, zeros = _on_the_stack(LANES, zeroed=False), _on_the_stack(LANES, zeroed=True)
floats, integers = _on_the_stack(types.float64, zeroed=True), _on_the_stack(types.int64, zeroed=True)
