"""What the caller said about a file, and how a message asks for more."""

import datetime
import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmix.errors import DataError
from fastmix.readers.table import Cell, as_cell, as_text

ColumnName = str | int | None
ROLES = ("time", "status", "component", "count", "lower", "upper", "entry", "at_risk", "tested", "end")
#: The roles that take a column, or one date or number for all rows.
MOMENTS = ("start", "as_of", "horizon")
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
    left_censored: list[Cell] | None
    on_test: int | None
    covariates: list[str | int] | None
    unused: list[str | int]
    date_order: str | None
    sheet: str | int | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None

    @property
    def lists_values(self) -> bool:
        return self.failed is not None or self.censored is not None


def checked_options(**given: Any) -> Options:
    """Check the arguments of `read_data`, but for the path."""
    get = given.get
    if strays := given.keys() - {*ROLES, *MOMENTS, *Options.__annotations__}:
        raise TypeError(f"Unknown options: {', '.join(strays)}.")
    columns = {role: column_name(role, get(role)) for role in ROLES if get(role) is not None}
    return Options(
        columns | {role: _moment(role, get(role)) for role in MOMENTS if get(role) is not None},
        failed=status_values(get("failed")),
        censored=status_values(get("censored")),
        left_censored=status_values(get("left_censored")),
        on_test=_units(get("on_test")),
        covariates=None if get("covariates") is None else _names("covariates", get("covariates")),
        unused=[] if get("unused") is None else _names("unused", get("unused")),
        date_order=_date_order(get("date_order")),
        sheet=None if get("sheet") is None else column_name("sheet", get("sheet")),
        encoding=get("encoding"),
        delimiter=delimiter_from(get("delimiter")),
        decimal=decimal_from(get("decimal")),
    )


def _moment(role: str, given: Any) -> str | int:
    if isinstance(given, float | datetime.date | np.datetime64):
        return str(given)
    return column_name(role, given)


def _names(role: str, given: Any) -> list[str | int]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [column_name(role, name) for name in (given if several else [given])]


def _units(given: Any) -> int | None:
    if given is not None and not re.fullmatch(r"[1-9]\d{0,11}(?:\.0)?", str(given)):
        raise DataError(f"on_test must be a whole number of units, not {given!r:.60}.")
    return None if given is None else int(float(given))


def _date_order(given: Any) -> str | None:
    if given is not None and str(given).lower() not in ("dmy", "mdy", "ymd"):
        raise DataError(f"date_order must be 'dmy', 'mdy' or 'ymd', not {given!r:.60}.")
    return None if given is None else str(given).lower()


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
        flag = name.replace("_", "-")
        if isinstance(value, list):
            items = ", ".join(repr(item) if isinstance(item, str) else as_text(item) for item in value)
            python.append(f"{name}=[{items}]")
            flags.append(f"--{flag} {shlex.quote(','.join(map(as_text, value)))}")
        else:
            python.append(f"{name}={value!r}")
            flags.append(f"--{flag} {shlex.quote(str(value))}")
    return f"{', '.join(python)} ({' '.join(flags)})"
