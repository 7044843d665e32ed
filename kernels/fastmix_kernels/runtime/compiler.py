"""The decorators that hold every compiler flag.

No kernel has a signature, so importing compiles nothing, and none uses fastmath: vectors are explicit (see `lanes`),
so nothing needs reassociating, and NaN and infinity keep their meaning.
"""

import gc
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

from fastmix_kernels.runtime.lean import CALLED, COPIED, ENTERED
from fastmix_kernels.runtime.linking import CodeCache
from fastmix_kernels.runtime.sources import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

# A fork copies locks, but not the threads that would release them, so it waits until nothing is being compiled.
if hasattr(os, "register_at_fork"):
    _release = global_compiler_lock.release
    os.register_at_fork(before=global_compiler_lock.acquire, after_in_parent=_release, after_in_child=_release)


@contextmanager
def compiling() -> Iterator[None]:
    """Hold Numba's lock, and pause the garbage collector, which otherwise takes a fifth of the time."""
    with global_compiler_lock:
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
        dispatcher.compile = compiling()(dispatcher.compile)
        # Numba would compile a function again for each literal integer that it is passed.
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
        return cast(Function, dispatcher)

    return decorate


#: Called from Python, without the GIL. Counts no references, so it takes working memory from `scratch` or its caller.
kernel = _decorator(nogil=True, _nrt=False, pipeline_class=ENTERED)
#: Called from other kernels only.
inner = _decorator(linked=True, no_cpython_wrapper=True, _nrt=False, pipeline_class=CALLED)
#: Called from other kernels only, and small enough to copy into each.
inline = _decorator(no_cpython_wrapper=True, _nrt=False, forceinline=True, pipeline_class=COPIED)
#: Like `kernel`, where working memory has no small bound: it may call `np.empty`.
allocating_kernel = _decorator(nogil=True, _nrt=True, pipeline_class=ENTERED)


def shared(function: Function) -> Function:
    """Leave a small function as Python, and let kernels call it too."""
    register = register_jitable(_nrt=False, forceinline=True, error_model="numpy", pipeline_class=COPIED)
    return cast(Function, register(function))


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
    compiled: Any = CFunc(function, (arguments, numba.void), {}, {"_nrt": False, "error_model": "numpy"}, CALLED)
    compiled._cache = CodeCache("family", lambda: key)
    with compiling():
        compiled.compile()
    return compiled
