"""The decorators that hold every compiler flag.

No kernel has a signature, so importing compiles nothing, and none uses fastmath: vectors are explicit (see `lanes`),
so nothing needs reassociating, and NaN and infinity keep their meaning.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core.ccallback import CFunc
from numba.extending import register_jitable

from fastmix_kernels.runtime.linking import CodeCache
from fastmix_kernels.runtime.pipeline import KernelCompiler
from fastmix_kernels.runtime.sources import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector, which otherwise takes a fifth of the time that compiling does."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _decorator(linked: bool = False, **flags: Any) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        if cast(Any, numba.config).DISABLE_JIT:  # importing still works, and the first use of a family says why not
            return function
        dispatcher = cast(Any, numba.njit)(error_model="numpy", no_cfunc_wrapper=True, **flags)(function)
        dispatcher._cache = CodeCache(function.__name__, lambda: fingerprint(function.__module__), linked)
        dispatcher.compile = _without_collection()(dispatcher.compile)
        # Numba would compile a function again for each literal integer that it is passed.
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
        return cast(Function, dispatcher)

    return decorate


#: Called from Python, without the GIL. Counts no references, so it takes working memory from `scratch` or its caller.
kernel = _decorator(nogil=True, _nrt=False, pipeline_class=KernelCompiler)
#: Called from other kernels only.
inner = _decorator(linked=True, no_cpython_wrapper=True, _nrt=False)
#: Called from other kernels only, and small enough to copy into each.
inline = _decorator(no_cpython_wrapper=True, _nrt=False, forceinline=True)
#: Like `kernel`, where working memory has no small bound: it may call `np.empty`.
allocating_kernel = _decorator(nogil=True, _nrt=True, pipeline_class=KernelCompiler)


def shared(function: Function) -> Function:
    """Leave a small function as Python, and let kernels call it too."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function))


def made_for(callee: Any, function: Function) -> Function:
    """Name a closure after the kernel that it calls, so that it is cached apart and follows that kernel's sources."""
    function.__name__ = function.__qualname__ = f"{function.__name__}_{callee.__name__}"
    function.__module__ = callee.__module__
    return function


def callback(function: Callable[..., None], arguments: tuple[Any, ...], name: str, key: object) -> Any:
    """Compile `function` as a C function, cached under `key`, and return it with its `address`.

    `name` becomes the symbol in the process, so it must differ wherever `key` does.
    """
    function.__name__ = function.__qualname__ = name
    compiled: Any = CFunc(function, (arguments, numba.void), locals={}, options={"_nrt": False, "error_model": "numpy"})
    compiled._cache = CodeCache("family", lambda: key)
    with _without_collection():
        compiled.compile()
    return compiled
