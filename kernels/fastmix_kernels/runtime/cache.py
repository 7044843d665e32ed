"""The disk cache of compiled code.

Numba's own cache looks only at a function's file, so an edited callee leaves stale callers; it trusts what it reads;
and its index can be crossed by two writers. Here an entry is one file, named after everything that went into it,
written atomically and checked against its digest. An entry that is missing, damaged or unwritable costs a compilation.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize

from fastmix_kernels.runtime.sources import edited

#: Called with no arguments whenever something is about to be compiled.
compile_listeners: list[Callable[[], None]] = []


def writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700 if folder.parent == Path(tempfile.gettempdir()) else 0o777, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


@cache
def folders() -> tuple[Path, ...]:
    """Return the folders to read, in order. The last is the one written to."""
    if chosen := os.environ.get("FASTMIX_CACHE_DIR"):
        first = Path(chosen)
    else:
        base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        first = Path(base or os.path.expanduser("~/.cache")) / "fastmix"
    if writable(first) or not hasattr(os, "getuid"):
        return (first,)
    # Entries are code, so a folder among the temporary files serves only if no one else can write to it.
    with contextlib.suppress(OSError):
        spare = Path(tempfile.gettempdir()) / f"fastmix-cache-{os.getuid()}"
        if writable(spare) and spare.lstat().st_uid == os.getuid() and not spare.lstat().st_mode & 0o022:
            return first, spare
    return (first,)


def entry_name(name: str, key: object) -> str:
    stamp = repr((key, numba.__version__, sys.implementation.cache_tag))
    return f"{name}-{hashlib.sha256(stamp.encode()).hexdigest()[:32]}"


def read(name: str) -> Any:
    """Return the value stored under an `entry_name`, or None."""
    for folder in folders():
        with contextlib.suppress(Exception):
            entry = (folder / name).read_bytes()
            if hashlib.sha256(entry[32:]).digest() == entry[:32]:
                return pickle.loads(entry[32:])
    return None


def write(name: str, value: Any) -> None:
    if edited():
        return
    payload = serialize.dumps(value)
    path = folders()[-1] / name
    draft = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
