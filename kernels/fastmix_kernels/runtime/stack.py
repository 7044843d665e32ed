"""Room on the stack for large models.

Kernels keep their working memory on the stack, and a matrix over D coordinates takes 64 D² bytes of it. How much stack
the caller has cannot be known, so a large model's kernel runs in a thread of its own, whose stack is made to fit.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")

# The deepest chain of calls, a profile of a quantile, holds about as much as eight matrices.
_BYTES_PER_ENTRY = 16 * 64
# Up to this size that is under 150 kB, which any thread has to spare.
_SMALL = 12
# The kernel may have to be compiled first, in the same thread.
_FOR_THE_COMPILER = 16 * 2**20
_stack_size_lock = threading.Lock()


def with_room(size: int, kernel: Callable[..., Result], *arguments: object) -> Result:
    """Return `kernel(*arguments)`, for a model with `size` coordinates."""
    if size <= _SMALL:
        return kernel(*arguments)
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(kernel(*arguments))
        except BaseException as error:
            outcome.set_exception(error)

    with _stack_size_lock:
        usual = threading.stack_size(_FOR_THE_COMPILER + (_BYTES_PER_ENTRY * size * size >> 20 << 20))
        try:
            threading.Thread(target=run, daemon=True).start()
        finally:
            threading.stack_size(usual)
    return outcome.result()
