"""The disk cache of compiled code.

Numba's own cache looks only at a function's file, so an edited callee leaves stale callers; it trusts what it reads;
and its index can be crossed by two writers. Here an entry is one file, named after everything that went into it,
written atomically and checked against its digest. An entry that is missing, damaged or unwritable costs a compilation.

Entries are code, so none that another user can write is loaded, unless FASTMIX_TRUST_CACHE is 1.
"""

import contextlib
import hashlib
import os
import pickle
import stat
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize

from fastmix_kernels.runtime.sources import edited

#: Called with no arguments whenever something is about to be compiled.
compile_listeners: list[Callable[[], None]] = []
#: Windows has access lists instead of owners and modes. There the user's home stands for what is private.
_HAS_OWNERS = hasattr(os, "geteuid")


def _told_to_trust() -> bool:
    return os.environ.get("FASTMIX_TRUST_CACHE") == "1"


def _is_own_group(group: int) -> bool:
    """Whether this is the group that many systems make for each user, of the same name and with no other member."""
    import grp
    import pwd

    try:
        user, entry = pwd.getpwuid(os.geteuid()), grp.getgrgid(group)
    except KeyError:
        return False
    return user.pw_gid == group and user.pw_name == entry.gr_name and set(entry.gr_mem) <= {user.pw_name}


def _is_private(status: os.stat_result) -> bool:
    """Whether no one but this user, and root, can write to a file or a folder."""
    by_group = status.st_mode & stat.S_IWGRP and not _is_own_group(status.st_gid)
    return status.st_uid in (os.geteuid(), 0) and not by_group and not status.st_mode & stat.S_IWOTH


def trusted(folder: Path) -> bool:
    """Whether code may be loaded from a folder. One that does not exist holds none."""
    if _told_to_trust():
        return True
    if not _HAS_OWNERS:
        return folder.resolve().is_relative_to(Path.home().resolve())
    try:
        return _is_private(folder.stat())
    except OSError:
        return True


def writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o777 if _told_to_trust() else 0o755, parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return True
    except OSError:
        return False


def chosen_folder() -> Path:
    """Return the folder that the environment names."""
    if chosen := os.environ.get("FASTMIX_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache")) / "fastmix"


def distrust(folder: Path) -> str:
    """Return the message for a folder that is not `trusted`."""
    return (
        f"The cache {folder} is not used, since another user may be able to write to it, and it holds code. Set "
        "FASTMIX_CACHE_DIR to a folder of your own, or FASTMIX_TRUST_CACHE=1 if you trust all who can write there."
    )


def _spare_folders() -> tuple[Path, ...]:
    """Return a private folder among the temporary files, if there can be one. No setting makes another's serve."""
    with contextlib.suppress(OSError):
        spare = Path(tempfile.gettempdir()) / f"fastmix-cache-{os.geteuid() if _HAS_OWNERS else 'own'}"
        spare.mkdir(mode=0o700, exist_ok=True)
        if (_is_private(spare.lstat()) if _HAS_OWNERS else trusted(spare)) and writable(spare):
            return (spare,)
    return ()


@cache
def folders() -> tuple[Path, ...]:
    """Return the folders to read, in order. The last, if there is any, is the one written to."""
    first = chosen_folder()
    can_write = writable(first)
    if trusted(first):
        return (first,) if can_write else (first, *_spare_folders())
    warnings.warn(distrust(first), RuntimeWarning, stacklevel=1)
    return _spare_folders()


def entry_name(name: str, key: object) -> str:
    stamp = repr((key, numba.__version__, sys.implementation.cache_tag))
    return f"{name}-{hashlib.sha256(stamp.encode()).hexdigest()[:32]}"


def _digest(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def read(name: str) -> Any:
    """Return the value stored under an `entry_name`, or None."""
    for folder in folders():
        with contextlib.suppress(Exception), (folder / name).open("rb") as file:
            # The open file is checked as well as its folder, which may have been swapped for another since.
            if _told_to_trust() or not _HAS_OWNERS or _is_private(os.fstat(file.fileno())):
                digest, payload = file.read(32), file.read()
                if digest == _digest(name, payload):
                    return pickle.loads(payload)
    return None


def _claim_file(name: str) -> Path | None:
    return folders()[-1] / f"{name}.claim" if folders() else None


def announce() -> None:
    for listener in list(compile_listeners):
        listener()


def claim(name: str) -> None:
    """Tell other processes that this one is compiling an entry. It is a hint, and nobody ever waits for it."""
    with contextlib.suppress(OSError):
        if path := _claim_file(name):
            os.close(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o644))


def claimed(name: str) -> bool:
    return (path := _claim_file(name)) is not None and os.path.exists(path)


def release(name: str) -> None:
    with contextlib.suppress(OSError):
        if path := _claim_file(name):
            path.unlink()


def write(name: str, value: Any) -> None:
    if edited() or not folders():
        return
    payload = serialize.dumps(value)
    path = folders()[-1] / name
    draft = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        draft.touch(mode=0o644, exist_ok=False)
        draft.write_bytes(_digest(name, payload) + payload)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
