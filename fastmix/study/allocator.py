"""Having glibc keep the memory that one pass frees, since faulting it in again slows the next pass by half."""

import contextlib
import ctypes
import os
import platform
import threading
from collections.abc import Iterator

import numpy as np

#: The memory that one pass through the kernels may take: enough to hide Python's share, and still in the cache.
PASS_BYTES = 6 << 20
_KEPT_BYTES = 4 * PASS_BYTES
_DEFAULT_BYTES = 128 << 10
#: The variables that fix glibc's thresholds, each with its number in `mallopt`.
_THRESHOLDS = {"MALLOC_TRIM_THRESHOLD_": -1, "MALLOC_MMAP_THRESHOLD_": -3}
_lock, _users = threading.Lock(), 0


def raise_thresholds() -> None:
    """Free one large block. Unless its thresholds are fixed, glibc then keeps blocks up to that size."""
    np.empty(_KEPT_BYTES, np.uint8)


def _fixed_thresholds() -> dict[int, int]:
    """Return the thresholds that the environment has fixed, as Dask's does in its workers."""
    given = {number: os.environ.get(name, "") for name, number in _THRESHOLDS.items()}
    if not any(map(str.isdecimal, given.values())) or platform.libc_ver()[0] != "glibc":
        return {}
    return {number: min(int(text), 2**31 - 1) if text.isdecimal() else _DEFAULT_BYTES for number, text in given.items()}


@contextlib.contextmanager
def keeping_freed_memory() -> Iterator[None]:
    """Raise fixed thresholds while any thread is inside, and then put them back."""
    fixed = _fixed_thresholds()

    def count(change: int) -> None:
        global _users
        with _lock:
            _users += change
            for number, size in fixed.items():
                ctypes.CDLL(None).mallopt(number, max(size, _KEPT_BYTES) if _users else size)

    count(1)
    try:
        yield
    finally:
        count(-1)
