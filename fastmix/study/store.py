"""Keeping a run's finished blocks in its folder, and taking up those of an earlier run."""

from __future__ import annotations

import contextlib
import functools
import json
import os
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from fastmix.errors import FastmixError, ModelError
from fastmix.study import store_format as file
from fastmix.study.job import Done
from fastmix.study.pieces import Piece
from fastmix.study.record import Record

#: Saves come at least so many seconds apart, and far enough apart to take only this share of the time.
_PAUSE, _SHARE = 0.5, 0.01
_WAITING_BYTES = 16 << 20


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Hold a transaction on an empty database: a lock that is portable, and that dies with its process.

    It cannot be one on the store itself, which others may read during a run.
    """
    path = folder / ".lock"
    busy = FastmixError(f"Another process is writing to {folder}. Wait for it to end, or choose another folder.")
    with contextlib.closing(sqlite3.connect(path, 0, isolation_level=None)) as lock:
        try:
            opened = path.stat()
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
            if not os.path.samestat(opened, path.stat()):
                raise busy
        except FileNotFoundError:
            raise busy from None
        except sqlite3.OperationalError as error:
            raise (busy if error.sqlite_errorname == "SQLITE_BUSY" else error) from None
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                path.unlink()


def _difference(stored: Record, wanted: Record) -> str | None:
    """Return why a run cannot take up what is stored, if it cannot."""
    given = json.loads(json.dumps(wanted.definition))
    for key, value in given.items():
        if key != "replications" and json.dumps(stored.definition.get(key)) != json.dumps(value):
            return f"a different study: its {key} = {stored.definition.get(key)!r:.200}, not {value!r:.200}"
    for python, prints in wanted.functions.items():
        for name in (name for name, mark in stored.functions.get(python, {}).items() if prints[name] != mark):
            return f"a different study: the code of the function {name} has changed"
    if (stored.streams, stored.series) != (wanted.streams, wanted.series):
        return f"a run of fastmix {stored.versions[-1]}, which this version can open but not resume"
    if (most := max((piece.stop for cell in stored.pieces for piece in cell), default=0)) > given["replications"]:
        return f"a longer run of this study, and a run cannot be shortened: ask for {most:,} replications or more"
    if wanted.keeps_estimates and not stored.keeps_estimates and any(stored.pieces):
        return "a run of this study that did not keep its estimates"
    return None


class Store:
    """A context in which `record` starts as what the folder holds, and what is noted is saved, also on the way out."""

    def __init__(self, folder: Any, record: Record) -> None:
        self._path, self._record = file.path_in(folder), record
        self.folder = self._path.parent
        self._waiting: list[tuple[Done, tuple[Piece, ...]]] = []
        self._due, self._bytes = time.monotonic() + _PAUSE, 0

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack, file.explaining(self._path):
            self.folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(self.folder))
            self._db = stack.enter_context(contextlib.closing(file.connect(self._path, create=True)))
            with self._db:
                self._db.execute("BEGIN")
                if (stored := file.read(self._db, self._path)) is None:
                    file.create(self._db)
                else:
                    self._take_up(stored)
                file.write_heading(self._db, self._record)
            self._record.estimates = functools.partial(file.stored_estimates, self._path, self._record)
            self._closing = stack.pop_all()
        return self

    def _take_up(self, stored: Record) -> None:
        record = self._record
        if why := _difference(stored, record):
            raise ModelError(f"The folder {self.folder} holds {why}. Nothing was changed. Choose another folder.")
        record.pieces, record.functions = stored.pieces, stored.functions | record.functions
        record.versions = list(dict.fromkeys(stored.versions + record.versions))
        record.keeps_estimates |= stored.keeps_estimates

    def note(self, done: Done, pieces: tuple[Piece, ...]) -> None:
        """Take a finished task, and all that its cell now has."""
        self._waiting.append((done, pieces))
        self._bytes += done.piece.nodes[0].nbytes * 8 + (0 if done.estimates is None else done.estimates.nbytes)

    def save_if_due(self) -> None:
        if time.monotonic() >= self._due or self._bytes > _WAITING_BYTES:
            self.save()

    def save(self) -> None:
        if not self._waiting:
            return
        began = time.monotonic()
        with file.explaining(self._path), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            for cell, pieces in {done.cell: pieces for done, pieces in self._waiting}.items():
                file.write_pieces(self._db, cell, pieces)
            for done, _ in self._waiting:
                if done.estimates is not None:
                    file.write_estimates(self._db, done.cell, done.piece.first, done.estimates)
        self._waiting, self._bytes = [], 0
        self._due = began + min(max(_PAUSE, (time.monotonic() - began) / _SHARE), 60)

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        with self._closing:
            self._db.rollback()
            self.save()
            if isinstance(error, KeyboardInterrupt):
                done, wanted = self._record.done(), self._record.definition["replications"]
                error.add_note(
                    f"{sum(done):,} of {wanted * len(done):,} data sets are kept in {self.folder}. "
                    "To resume, run the same command again."
                )
