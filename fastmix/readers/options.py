"""What the caller said about a file, and how a message asks for more."""

import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from fastmix.errors import DataError
from fastmix.readers.table import Cell, as_cell, as_text

ColumnName = str | int | None
ROLES = ("time", "status", "component", "count", "lower", "upper", "entry")
SPACES = " "
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": SPACES, "spaces": SPACES, "whitespace": SPACES, "\\s+": SPACES}
_DELIMITERS |= {"comma": ",", "semicolon": ";", "pipe": "|"}
_MARKS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


@dataclass(frozen=True)
class Options:
    """The arguments of `read_data`, checked. `columns` maps a role to the name or number given for it."""

    columns: dict[str, str | int]
    failed: list[Cell] | None
    censored: list[Cell] | None
    sheet: str | int | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None

    @property
    def lists_values(self) -> bool:
        return self.failed is not None or self.censored is not None


def column_name(role: str, given: Any) -> str | int:
    if isinstance(given, str):
        return given
    if isinstance(given, bool) or not hasattr(given, "__index__"):
        raise DataError(f"{role} must be a name, or a number counted from 1, not {given!r:.60}.")
    return int(given)


def status_values(given: Any) -> list[Cell] | None:
    if given is None:
        return None
    values = given if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
    return [as_cell(value) for value in values] or None


def delimiter_from(given: Any) -> str | None:
    delimiter = _DELIMITERS.get(given.lower(), given) if isinstance(given, str) else given
    if delimiter is not None and not (isinstance(delimiter, str) and re.fullmatch(r'[^\w"\r\n.]', delimiter)):
        raise DataError(f"delimiter must be one punctuation mark, 'tab' or 'space', not {given!r:.60}.")
    return delimiter


def decimal_from(given: Any) -> str | None:
    if given is not None and str(given).lower() not in _MARKS:
        raise DataError(f"decimal must be '.' or ',', not {given!r:.60}.")
    return None if given is None else _MARKS[str(given).lower()]


def ask(**options: Any) -> str:
    """Spell options for Python and for the command line.

    Examples
    --------
    >>> ask(status="end state", failed=[1.0, 2.0])
    "status='end state', failed=[1, 2] (--status 'end state' --failed 1,2)"
    """
    python, flags = [], []
    for name, value in options.items():
        if isinstance(value, list):
            items = ", ".join(repr(item) if isinstance(item, str) else as_text(item) for item in value)
            python.append(f"{name}=[{items}]")
            flags.append(f"--{name} {shlex.quote(','.join(map(as_text, value)))}")
        else:
            python.append(f"{name}={value!r}")
            flags.append(f"--{name} {shlex.quote(str(value))}")
    return f"{', '.join(python)} ({' '.join(flags)})"
