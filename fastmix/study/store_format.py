"""The SQLite file that holds a study's results. docs/store.md describes the format.

Every row carries a CRC-32 of its other columns, since SQLite does not notice a changed byte in a value.
"""

from __future__ import annotations

import contextlib
import functools
import json
import os
import sqlite3
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

import numpy as np

from fastmix.errors import FastmixError
from fastmix.study.pieces import Piece
from fastmix.study.record import Estimates, Record
from fastmix.study.series import Series
from fastmix.version import __version__

FILE = "results.sqlite"
FORMAT = 1
_APPLICATION = int.from_bytes(b"fmix")
_SCHEMA = (
    "CREATE TABLE study (key TEXT PRIMARY KEY, value TEXT, crc INTEGER)",
    "CREATE TABLE pieces (cell INTEGER, first INTEGER, stop INTEGER, sums BLOB, failures TEXT, seconds BLOB,"
    " crc INTEGER, PRIMARY KEY (cell, first))",
    "CREATE TABLE estimates (cell INTEGER, first INTEGER, stop INTEGER, numbers BLOB, crc INTEGER,"
    " PRIMARY KEY (cell, first))",
)
_FIELDS = ("definition", "cells", "true", "arms", "series", "streams", "versions", "functions", "keeps_estimates")


class DamageError(Exception):
    pass


@contextlib.contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turn what SQLite and the system say into one message."""
    try:
        yield
    except (sqlite3.Error, DamageError, OSError, UnicodeError) as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            message = f"Another process is using {path}. Wait for it to end, or choose another folder."
        elif name.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM")):
            message = f"Cannot write to {path.parent}: it is read-only, or permission is denied. Nothing was changed."
        elif name.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            message = (
                f"Cannot write {path}: the disk is full, or failing ({error}). What was stored is kept: "
                "make room, and the same call resumes."
            )
        elif isinstance(error, OSError):
            message = f"Cannot use the folder {path.parent}: {error.strerror}."
        else:
            message = f"{path} is damaged ({error}), and was left as it is. Restore a copy, or choose another folder."
        raise FastmixError(message) from None


def uri_of(path: PurePath) -> str:
    """SQLite takes no host in a URI, so the server of a Windows network path must be part of the path."""
    text = path.as_posix().replace("//?/UNC/", "//", 1).removeprefix("//?/")
    return f"file://{'' if text.startswith('/') else '/'}{quote(os.fsencode(text), safe='/:')}"


def connect(path: Path, create: bool = False) -> sqlite3.Connection:
    """A reader also opens it for writing if it may, so as to roll back what a killed run left half done."""
    return sqlite3.connect(f"{uri_of(path)}?mode={'rwc' if create else 'rw'}", 30, uri=True, isolation_level=None)


def _crc(row: tuple[Any, ...]) -> int:
    crc = 0
    for value in row:
        crc = zlib.crc32(value if isinstance(value, bytes) else f"{value}\n".encode(), crc)
    return crc


def _put(db: sqlite3.Connection, table: str, *row: Any) -> None:
    db.execute(f"INSERT OR REPLACE INTO {table} VALUES ({'?, ' * len(row)}?)", (*row, _crc(row)))


def _rows(db: sqlite3.Connection, query: str, *values: int) -> Iterator[tuple[Any, ...]]:
    for row in db.execute(query, values).fetchall():
        if _crc(row[:-1]) != row[-1]:
            raise DamageError("a checksum does not match")
        yield row[:-1]


def _bytes(values: Any) -> bytes:
    return np.asarray(values, "<f8").tobytes()


def _floats(blob: bytes) -> Any:
    return np.frombuffer(blob, "<f8").astype(float)


def create(db: sqlite3.Connection) -> None:
    for statement in (f"PRAGMA application_id = {_APPLICATION}", f"PRAGMA user_version = {FORMAT}", *_SCHEMA):
        db.execute(statement)


def write_heading(db: sqlite3.Connection, record: Record) -> None:
    for key in _FIELDS:
        _put(db, "study", key, json.dumps(getattr(record, key)))


def write_pieces(db: sqlite3.Connection, cell: int, pieces: tuple[Piece, ...]) -> None:
    db.execute("DELETE FROM pieces WHERE cell = ?", (cell,))
    for piece in pieces:
        failures = json.dumps([[*key, count] for key, count in sorted(piece.failures.items())])
        _put(db, "pieces", cell, piece.first, piece.stop, _bytes(piece.nodes), failures, _bytes(piece.seconds))


def write_estimates(db: sqlite3.Connection, cell: int, first: int, values: Any) -> None:
    _put(db, "estimates", cell, first, first + len(values), _bytes(values))


def read(db: sqlite3.Connection, path: Path) -> Record | None:
    """Return what the file holds, or None if it is empty."""
    application, version = (db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version"))
    if not (application or version or db.execute("SELECT 1 FROM sqlite_master").fetchone()):
        return None
    if application != _APPLICATION or version < 1:
        raise DamageError("it is not a store of fastmix results")
    if version > FORMAT:
        raise FastmixError(
            f"{path} has format version {version}, from a later fastmix; fastmix {__version__} reads up to version "
            f"{FORMAT}. Upgrade fastmix. The file was left as it is."
        )
    if (verdict := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise DamageError(verdict.splitlines()[-1])
    heading = {key: json.loads(value) for key, value in _rows(db, "SELECT * FROM study")}
    if heading.keys() != set(_FIELDS):
        raise DamageError("its definition is incomplete")
    heading |= {key: list(map(tuple, heading[key])) for key in ("cells", "arms")}
    heading["series"] = [Series(*series) for series in heading["series"]]
    record = Record(**heading, pieces=[()] * len(heading["cells"]))
    for cell, first, stop, sums, failures, seconds in _rows(db, "SELECT * FROM pieces ORDER BY cell, first"):
        counts = Counter({(arm, reason): count for arm, reason, count in json.loads(failures)})
        nodes = list(_floats(sums).reshape(-1, 3, len(record.series)))
        record.pieces[cell] += (Piece(first, stop, nodes, counts, _floats(seconds)),)
    record.estimates = functools.partial(stored_estimates, path, record)
    return record


def stored_estimates(path: Path, record: Record) -> Iterator[Estimates]:
    """Yield the estimates of the replications that the record covers, without holding the file in between."""
    query = "SELECT * FROM estimates WHERE cell = ? AND first = ?"
    with explaining(path), contextlib.closing(connect(path)) as db:
        for cell, piece in ((cell, piece) for cell, pieces in enumerate(record.pieces) for piece in pieces):
            first = piece.first
            while first < piece.stop:
                if (row := next(_rows(db, query, cell, first), None)) is None:
                    raise DamageError("some estimates are missing")
                yield cell, first, _floats(row[3]).reshape(row[2] - first, -1)[: piece.stop - first]
                first = row[2]


def path_in(folder: Any) -> Path:
    if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
        raise FastmixError(f"The folder of a study's results must be a path, not {folder!r:.60}.")
    return Path(folder).expanduser().absolute() / FILE


def load(folder: str | os.PathLike[str]) -> Record:
    path, record = path_in(folder), None
    with explaining(path):
        path = path.parent if path.parent.is_file() else path
        if path.is_file():
            with contextlib.closing(connect(path)) as db:
                db.execute("BEGIN")
                record = read(db, path)
    if record is None:
        raise FastmixError(f"There are no results in {folder}: run a study with out= or --out to store some.")
    return record
