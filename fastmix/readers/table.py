"""A file's cells by column, with the row numbers that the file gives them."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmix.data.covariates import RESERVED
from fastmix.errors import DataError

Cell = str | float
Codes = NDArray[np.int32]
HEAD = 500
_OWN_HEADER = [name for name in RESERVED if name != "horizon"]


def as_cell(value: Any) -> Cell:
    """Return a number as a float and anything else as text, "" where it is missing."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool | np.bool_):
        return str(bool(value))
    if isinstance(value, numbers.Real | Decimal):
        return "" if value != value else float(value)
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace").strip()
    return "" if value is None else str(value)


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def quoted(cell: Cell) -> str:
    """Return a cell as a message shows it."""
    text = as_text(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[object], most: int = 12) -> str:
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def encode(blocks: Iterable[Sequence[Cell]]) -> tuple[list[Cell], Codes]:
    """Return the distinct cells in order of appearance, and each cell's position among them."""
    seen: defaultdict[Cell, int] = defaultdict(count().__next__)
    codes = [np.fromiter(map(seen.__getitem__, block), np.int32, len(block)) for block in blocks]
    return list(seen), np.concatenate(codes)


class Column(ABC):
    """One column. `number` counts from 1; `name` is "" where the column has no header."""

    name = ""
    number = 0

    @property
    @abstractmethod
    def head(self) -> list[Cell]:
        """The first cells."""

    @property
    @abstractmethod
    def distinct(self) -> tuple[list[Cell], Codes]:
        """The distinct cells, and each row's position among them."""

    @abstractmethod
    def cell(self, index: int) -> Cell: ...

    def __str__(self) -> str:
        return f"column {quoted(self.name)}" if self.name else f"column {self.number}"


class TextColumn(Column):
    """Text held as blocks of lines, which takes no more memory than the file and lets a block be parsed at once."""

    def __init__(self, blocks: list[str]) -> None:
        self.blocks = blocks

    @cached_property
    def head(self) -> list[Cell]:
        return [*"\n".join(self.blocks[:2]).split("\n", HEAD)[:HEAD]]

    @cached_property
    def distinct(self) -> tuple[list[Cell], Codes]:
        if all(_single_characters(block) for block in self.blocks):
            characters = np.frombuffer("".join(block[::2] for block in self.blocks).encode(), np.uint8)
            present = np.bincount(characters) > 0
            positions = (np.cumsum(present) - 1).astype(np.int32)
            return [chr(byte) for byte in np.flatnonzero(present)], positions[characters]
        return encode(block.split("\n") for block in self.blocks)

    def cell(self, index: int) -> Cell:
        for block in self.blocks:
            size = block.count("\n") + 1
            if index < size:
                return block.split("\n")[index]
            index -= size
        raise IndexError(index)


def _single_characters(block: str) -> bool:
    return len(block) % 2 == 1 and block.isascii() and "\n" not in block[::2] and not block[1::2].strip("\n")


class MixedColumn(Column):
    """Numbers and text, as a workbook or a DataFrame holds them."""

    def __init__(self, cells: list[Cell], codes: Codes) -> None:
        self.cells, self.codes = cells, codes

    @cached_property
    def head(self) -> list[Cell]:
        return [self.cells[code] for code in self.codes[:HEAD]]

    @property
    def distinct(self) -> tuple[list[Cell], Codes]:
        return self.cells, self.codes

    def cell(self, index: int) -> Cell:
        return self.cells[self.codes[index]]


class NumberColumn(Column):
    """Numbers, NaN where missing."""

    def __init__(self, values: NDArray[np.float64]) -> None:
        self.values = values

    @cached_property
    def head(self) -> list[Cell]:
        return [as_cell(value) for value in self.values[:HEAD].tolist()]

    @cached_property
    def distinct(self) -> tuple[list[Cell], Codes]:
        values = np.unique(self.values)
        return [as_cell(value) for value in values.tolist()], np.searchsorted(values, self.values).astype(np.int32)

    def cell(self, index: int) -> Cell:
        return as_cell(float(self.values[index]))


@dataclass
class Table:
    """Columns of equal length.

    `rows` holds each row's number in the file. `notes` say how the file was read, and `cautions` say what was left out
    or assumed. `remarks` are the lines of text around the table.
    """

    columns: list[Column]
    rows: NDArray[np.int32]
    form: str = ""
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def named(self, names: Sequence[str]) -> Table:
        """Give the columns their names and numbers."""
        if not len(self.rows):
            raise DataError("There are no rows of data.")
        gaps = np.flatnonzero(np.diff(self.rows) > 1)
        if len(gaps):
            more = f" and {len(gaps) - 1} more" if len(gaps) > 1 else ""
            self.notes.append(f"No data in row {self.rows[gaps[0]] + 1}{more}.")
        for place, column in enumerate(self.columns):
            column.name, column.number = names[place] if place < len(names) else "", place + 1
        return self

    @property
    def is_own(self) -> bool:
        """Whether this is the table that `LifeData.to_frame` gives, whose labels need no interpreting."""
        return [column.name for column in self.columns if column.name][: len(_OWN_HEADER)] == _OWN_HEADER

    @property
    def own_extras(self) -> list[Column]:
        """The columns of such a table that stand where its covariates do."""
        return [column for column in self.columns if column.name not in ("", *RESERVED)] if self.is_own else []

    def fault(self, index: int, column: Column, problem: str) -> DataError:
        """Return the error for one cell."""
        return DataError(f"Row {self.rows[index]}, {column}: {problem}.")

    def refuse(self, bad: NDArray[np.bool_], column: Column, problem: str) -> None:
        """Raise for the first `bad` row, with its cell in place of {} in `problem`."""
        if bad.any():
            index, others = int(bad.argmax()), int(bad.sum()) - 1
            more = f" (and {others} more {'row' if others == 1 else 'rows'} like it)" if others else ""
            raise self.fault(index, column, problem.replace("{}", quoted(column.cell(index))) + more)
