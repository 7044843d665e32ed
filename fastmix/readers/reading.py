"""Reading life data from a file, standard input or a DataFrame."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError, FastmixWarning
from fastmix.readers import frames, sources
from fastmix.readers.assembly import Assembled, assemble
from fastmix.readers.decoding import decode_with_name
from fastmix.readers.delimited import read_text
from fastmix.readers.options import ColumnName, Options, checked_options
from fastmix.readers.roles import find_roles
from fastmix.readers.search import Search, is_blank
from fastmix.readers.table import Table, listed

_WORKBOOK_MARKS = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
_ORDER = (
    *("time", "start", "end", "as_of", "lower", "upper", "entry", "horizon", "truncation", "status", "left_flag"),
    *("at_risk", "tested", "failures", "cumulative", "suspensions", "component", "count"),
)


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
    time_name
        The header of the times, or their unit if they come from dates; "" if there is neither.
    """

    data: LifeData
    source: str
    columns: dict[str, str]
    unused: tuple[str, ...]
    notes: tuple[str, ...]
    cautions: tuple[str, ...]
    time_name: str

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
        if capped := int(data.count[data.horizon < np.inf].sum()):
            lines["horizons"] = f"{_counted(capped, 'unit')} seen only for failing by a horizon"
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
    horizon: Any = None,
    start: Any = None,
    end: ColumnName = None,
    as_of: Any = None,
    date_order: str | None = None,
    at_risk: ColumnName = None,
    tested: ColumnName = None,
    on_test: int | None = None,
    censored: Any = None,
    left_censored: Any = None,
    covariates: Sequence[str | int] | None = None,
    unused: Sequence[str | int] | None = None,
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
    left_censored
        The status values that mean a failure at some time before the row's.
    lower, upper
        The columns that bound a failure time. An empty `upper` is a unit still running at `lower`.
    entry
        The column of ages at which units came under observation.
    horizon
        The column of ages by which units had to fail to be in the data, or one age for all. With `start`, dates.
    start, end
        The columns of dates, years or clock readings between which each unit ran. `start` may be one date for all.
        Dates give times in days.
    as_of
        The date or year at which the data were taken, or a column of them. A unit with no end ran until then.
    date_order
        "dmy", "mdy" or "ymd", for dates such as 01/02/2021 that could be read in more than one way.
    at_risk, tested
        In a table of numbers of failures, the column of units at risk, or of units tested once at that time.
    on_test
        The number of units put on test. Those that the file does not list were still running at its last time.
    covariates
        The columns to keep in the data's `covariates`.
    unused
        Columns to leave unread, whatever their names suggest.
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
    >>> read_data(StringIO("installed,failed\n2021-03-01,2021-03-31\n2021-12-01,\n"), as_of="2021-12-25").time
    array([30., 24.])
    """
    reading = read_source(**locals())
    for caution in reading.cautions:
        warnings.warn(caution, FastmixWarning, stacklevel=2)
    return reading.data


def read_source(path: Any, **given: Any) -> Reading:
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
    options = checked_options(**given)
    name = "the DataFrame" if frames.is_frame(path) else sources.name_of(path)
    try:
        table = _load(path, options)
        search = find_roles(table, options)
        if (options.lists_values or options.left_censored) and "status" not in search.roles:
            raise DataError("failed, censored and left_censored list the values of a status column, but there is none.")
        assembled = assemble(search)
    except DataError as error:
        raise DataError(str(error) if name in ("the file", "the DataFrame") else f"{name}: {error}") from None
    used = {*search.roles.values(), *search.covariates.values()}
    unused = [column for column in table.columns if column not in used and (column.name or not is_blank(column))]
    time = search.roles.get("time")
    return Reading(
        assembled.data,
        f"{name} ({table.form})" if table.form else name,
        _account(search, assembled),
        tuple(repr(column.name) if column.name else str(column) for column in unused),
        tuple(table.notes),
        tuple(table.cautions),
        time.name if time else {"days": "Days", "years": "Years"}.get(assembled.unit or "", ""),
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


def _account(search: Search, assembled: Assembled) -> dict[str, str]:
    data, sources = assembled.data, search.roles | search.constants
    account = {"time": f"from start to end, in {assembled.unit}"} if assembled.unit else {}
    account |= {role: str(sources[role]) for role in _ORDER if role in sources}
    for role in account.keys() & {"failures", "suspensions"}:
        account[role] += " (numbers of units)" if search.has("time", "lower") else " (times)"
    if "truncation" in account:
        account["truncation"] += f", on the side in {sources['truncation_side']}"
    if assembled.status:
        account["status"] += f" ({assembled.status})"
    elif data.n == data.n_failures:
        account["status"] = "none: every row is a failure"
    elif assembled.unit:
        account["status"] = "none: a row with an end is a failure"
    if search.covariates:
        account["covariates"] = listed(map(repr, search.covariates))
    return {role.replace("_", " "): text for role, text in account.items()}


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
