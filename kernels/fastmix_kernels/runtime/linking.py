"""Storing compiled functions in the cache, and linking them to each other by address.

Numba copies a callee's code into every caller, and optimises and compiles it again there, so the cost of a kernel grows
with its depth: a profile interval took 37 s to compile. Here a large callee is compiled once. Callers link a stub that
jumps to a symbol named after its cache entry, and loading a caller first loads the entries whose symbols it names.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from fastmix_kernels.runtime.cache import announce, claim, claimed, entry_name, read, release, write
from fastmix_kernels.runtime.lanes import intrinsic
from fastmix_kernels.runtime.vectors import viewed_type

_SYMBOL = "fastmix.entry."
#: A callee of fewer instructions is copied into its callers, where it may be inlined.
_SMALL = 150

_loaded: dict[str, Any] = {}


def _stand_in(name: str, result: Any) -> None:
    """Make callers link a stub, in place of the function's code."""
    description, library = result.fndesc, result.library
    kind = result.target_context.call_conv.get_function_type(description.restype, description.argtypes)
    module = result.target_context.create_module(name)
    stub = ir.Function(module, kind, description.mangled_name)
    stub.linkage = "linkonce_odr"
    stub.attributes.add("alwaysinline")
    builder = ir.IRBuilder(stub.append_basic_block())
    builder.ret(builder.call(ir.Function(module, kind, _SYMBOL + name), stub.args))
    library._shared_module = binding.parse_assembly(str(module))


def _publish(name: str, result: Any) -> Any:
    binding.add_symbol(_SYMBOL + name, result.library.get_pointer_to_function(result.fndesc.mangled_name))
    _loaded[name] = result
    return result


def _load(name: str, context: Any) -> Any:
    if name in _loaded:
        return _loaded[name]
    entry = read(name)
    if entry is None or not all(_load(callee, context) for callee in entry[0]):
        return None
    return _publish(name, CompileResult._rebuild(context, *entry[1]))


def address_of(function: Any, *examples: Any) -> int:
    """Compile a kernel's inner function for arguments like these, and return its address for `call_at`."""
    kinds = tuple(map(viewed_type, map(numba.typeof, examples), function.py_func.__annotations__.values()))
    function.compile(kinds)
    result = function.overloads[kinds]
    return int(result.library.get_pointer_to_function(result.fndesc.mangled_name))


@intrinsic
def call_at(typer: Any, address: Any, *arguments: Any) -> Any:
    """call_at(address, *arguments): call an inner function that returns nothing."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        kinds, values = tuple(sig.args[1]), cgutils.unpack_tuple(builder, args[1])
        function = builder.inttoptr(args[0], context.call_conv.get_function_type(numba.void, kinds).as_pointer())
        context.call_conv.call_function(builder, function, numba.void, kinds, values)
        return context.get_dummy_value()

    return numba.void(numba.int64, numba.types.StarArgTuple.from_types(arguments)), emit


class CodeCache(NullCache):
    """The cache of one function, in the shape that Numba's dispatchers expect.

    `linked` is for a function that only kernels call, and that need not be inlined.
    """

    def __init__(self, name: str, key: Callable[[], object], linked: bool = False) -> None:
        self.name, self.key, self.linked = name, key, linked

    def _entry(self, signature: Any, codegen: Any) -> str:
        config: Any = numba.config
        key = self.key(), str(signature), codegen.magic_tuple(), config.BOUNDSCHECK, int(config.OPT)
        return entry_name(self.name, key)

    def under_way(self, sig: Any, target_context: Any) -> bool:
        """Whether another process seems to be compiling this."""
        return claimed(self._entry(sig, target_context.codegen()))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Compiled code needs Numba's memory runtime, but not its library of implementations, which is slow to load.
        rtsys.initialize(target_context)
        name = self._entry(sig, target_context.codegen())
        if (result := _load(name, target_context)) is None:
            claim(name)
            announce()
        return result

    def save_overload(self, sig: Any, cres: Any) -> None:
        cres.library._ensure_finalized()  # a C function is not linked until then
        name, module = self._entry(sig, cres.codegen), cres.library._final_module
        callees = [f.name.removeprefix(_SYMBOL) for f in module.functions if f.name.startswith(_SYMBOL)]
        if self.linked and str(module.get_function(cres.fndesc.mangled_name)).count("\n") > _SMALL:
            _stand_in(name, cres)
        _publish(name, cres)
        write(name, (callees, cres._replace(type_annotation=None)._reduce()))
        release(name)
