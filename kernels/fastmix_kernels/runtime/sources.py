"""Fingerprints of source code as this process imported it, which name the entries of the cache."""

import hashlib
import os
import re
from pathlib import Path
from typing import NamedTuple

_IMPORT = re.compile(rb"^ *from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


class _Source(NamedTuple):
    path: Path
    stamp: tuple[int, int] | None
    text: bytes


_sources: dict[str, _Source] = {}
_fingerprints: dict[str, str] = {}


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def remember(package: str, file: str) -> None:
    """Read a package's sources. Its `__init__`, the `file`, calls this before the rest is imported."""
    folder = Path(file).parent
    for path in folder.rglob("*.py"):
        module = ".".join([package, *path.relative_to(folder).with_suffix("").parts])
        _sources[module] = _Source(path, _stamp(path), path.read_bytes())


def edited() -> bool:
    """Whether a source has changed since it was read. A module imported later may then hold either version."""
    return any(_stamp(source.path) != source.stamp for source in _sources.values())


def _imported_by(module: str) -> set[str]:
    named = set()
    for origin, members in _IMPORT.findall(_sources[module].text):
        named |= {origin, *(origin + b"." + member for member in re.findall(rb"\w+", members))}
    return {name.decode() for name in named} & _sources.keys()


def fingerprint(module: str) -> str:
    """Return a hash of a module and of all the remembered modules that it imports, directly or not."""
    if module not in _fingerprints:
        source = _sources[module]
        own = source.text if _stamp(source.path) == source.stamp else os.urandom(16)
        others = "".join(map(fingerprint, sorted(_imported_by(module))))
        _fingerprints[module] = hashlib.sha256(own + others.encode()).hexdigest()
    return _fingerprints[module]
