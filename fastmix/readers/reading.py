"""Reading life data from a file, standard input or a DataFrame."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError, FastmixWarning
from fastmix.readers import frames, sources
from fastmix.readers.assembly import assemble
from fastmix.readers.decoding import decode_with_name
from fastmix.readers.delimited import read_text
from fastmix.readers.options import ROLES, ColumnName, Options, column_name, decimal_from, delimiter_from, status_values
from fastmix.readers.roles import Roles, find_roles, is_blank
from fastmix.readers.statuses import Status
from fastmix.readers.table import Table, listed

_WORKBOOK_MARKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Reading:
    """Life data, with an account of how they were read.

    Attributes
    ----------
    data
        The data.
    source
        The file's name and form.
    columns
        For each role that a column fills, which column that is and how it was read.
    unused
        The columns that were not read.
    notes
        Where the header and any title were found, and the like.
    cautions
        Rows left out as totals or comments, and assumptions that deserve a look.
    """

    data: LifeData
    source: str
    columns: dict[str, str]
    unused: tuple[str, ...]
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    def describe(self) -> str:
        """Return the account as text."""
        data = self.data
        totals = [_counted(data.n, "unit"), _counted(data.n_failures, "failure")]
        totals.append(f"{data.n - data.n_failures} censored")
        lines = dict(self.columns)
        if modes := data.failures_by_label():
            nameless = data.n_failures - sum(modes.values())
            lines["modes"] = listed(f"{name}: {total}" for name, total in modes.items())
            lines["modes"] += f"; {nameless} of unknown mode" if nameless else ""
        if bounded := int(data.count[~np.isnan(data.upper)].sum()):
            lines["intervals"] = f"{_counted(bounded, 'failure')} known only to lie in an interval"
        if late := int(data.count[data.entry > 0].sum()):
            lines["truncated"] = f"{_counted(late, 'unit')} entered after age 0"
        if self.unused:
            lines["unused"] = listed(self.unused)
        return "\n".join(
            [
                f"Read {self.source}: {', '.join(totals)}",
                *(f"  {name:<11} {text}" for name, text in lines.items()),
                *([f"  {' '.join(self.notes)}"] if self.notes else []),
                *(f"  Caution: {caution}" for caution in self.cautions),
            ]
        )


def read_data(
    path: Any,
    time: ColumnName = None,
    status: ColumnName = None,
    failed: Any = None,
    component: ColumnName = None,
    count: ColumnName = None,
    *,
    lower: ColumnName = None,
    upper: ColumnName = None,
    entry: ColumnName = None,
    censored: Any = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> LifeData:
    r"""Read life data from CSV or other delimited text, a workbook, Parquet or a DataFrame.

    Columns are found by their usual names. Where a file can be read in two ways, the error says which option to add.

    Parameters
    ----------
    path
        A path, "-" for standard input, an open file or a DataFrame.
    time, status, component, count
        The columns of times, statuses, failure modes and numbers of units: each a header in any letter case, or a
        number counted from 1. "none" says that there is no such column.
    failed, censored
        The status values that mean a failure, or a censored unit: one value or a list. With only one of the two
        given, every other value means the opposite.
    lower, upper
        The columns that bound a failure time. An empty `upper` is a unit still running at `lower`.
    entry
        The column of ages at which units came under observation.
    sheet
        A workbook's sheet, by name or by number counted from 1.
    encoding, delimiter, decimal
        A text file's encoding, its separator (one character, "tab" or "space") and its decimal mark ("." or ",").

    Raises
    ------
    DataError
        If the file cannot be read, has a bad cell, or is ambiguous.

    Warns
    -----
    FastmixWarning
        For rows left out as totals or comments, and for assumptions that deserve a look.

    Examples
    --------
    >>> from io import StringIO
    >>> read_data(StringIO("Hours;Mode\n12,5;wear\n30;crack\n40;suspended\n"))
    <LifeData: 3 units, 2 failures (crack: 1, wear: 1)>
    >>> read_data(StringIO("time,status\n306,2\n1010,1\n"), failed=2)
    <LifeData: 2 units, 1 failures>
    """
    reading = read_source(
        path,
        time,
        status,
        failed,
        component,
        count,
        lower=lower,
        upper=upper,
        entry=entry,
        censored=censored,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
    )
    for caution in reading.cautions:
        warnings.warn(caution, FastmixWarning, stacklevel=2)
    return reading.data


def read_source(
    path: Any,
    time: ColumnName = None,
    status: ColumnName = None,
    failed: Any = None,
    component: ColumnName = None,
    count: ColumnName = None,
    *,
    lower: ColumnName = None,
    upper: ColumnName = None,
    entry: ColumnName = None,
    censored: Any = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Reading:
    r"""Read life data as `read_data` does, and return them with an account of how, in place of any warning.

    Examples
    --------
    >>> from io import StringIO
    >>> print(read_source(StringIO("id,hours,state\nA,12,F\nB,40,S\n")).describe())
    Read the file (text, separated by commas): 2 units, 1 failure, 1 censored
      time        column 'hours'
      status      column 'state' (failure: F; censored: S)
      unused      'id'
      Header in row 1.
    """
    named = zip(ROLES, (time, status, component, count, lower, upper, entry))
    options = Options(
        columns={role: column_name(role, given) for role, given in named if given is not None},
        failed=status_values(failed),
        censored=status_values(censored),
        sheet=None if sheet is None else column_name("sheet", sheet),
        encoding=encoding,
        delimiter=delimiter_from(delimiter),
        decimal=decimal_from(decimal),
    )
    name = "the DataFrame" if frames.is_frame(path) else sources.name_of(path)
    try:
        table = _load(path, options)
        roles = find_roles(table, options)
        if options.lists_values and "status" not in roles:
            raise DataError("failed and censored list the values of a status column, but there is none.")
        data, statuses = assemble(table, roles, options)
    except DataError as error:
        raise DataError(str(error) if name in ("the file", "the DataFrame") else f"{name}: {error}") from None
    free = [column for column in table.columns if column not in roles.values()]
    unused = [column for column in free if column.name or not is_blank(column)]
    return Reading(
        data,
        f"{name} ({table.form})" if table.form else name,
        _account(roles, statuses, data),
        tuple(repr(column.name) if column.name else str(column) for column in unused),
        tuple(table.notes),
        tuple(table.cautions),
    )


def _load(source: Any, options: Options) -> Table:
    content = None if frames.is_frame(source) else sources.fetch(source)
    if isinstance(content, bytes) and content.startswith(_WORKBOOK_MARKS):
        from fastmix.readers.workbooks import read_workbook

        return read_workbook(content, options)
    if options.sheet is not None:
        raise DataError("A sheet is named, but this is not a workbook.")
    if content is None:
        return frames.read_frame(source)
    encoding = "utf-8"
    if isinstance(content, bytes):
        if content.startswith(b"PAR1") and b"\0" in content[:4096]:
            return frames.read_parquet(content)
        content, encoding = decode_with_name(content, options.encoding)
    table = read_text(content, options)
    table.form += "" if encoding == "utf-8" else f", {encoding}"
    return table


def _account(roles: Roles, status: Status | None, data: LifeData) -> dict[str, str]:
    order = ("time", "lower", "upper", "entry", "status", "failures", "suspensions", "component", "count")
    account = {role: str(roles[role]) for role in order if role in roles}
    for role in account.keys() & {"failures", "suspensions"}:
        account[role] += " (numbers of units)" if "time" in roles else " (times)"
    if status:
        account["status"] += f" ({status})"
    elif data.n == data.n_failures:
        account["status"] = "none: every row is a failure"
    return account


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
