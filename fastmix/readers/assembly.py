"""Building `LifeData` from a table whose columns have their roles."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastmix.data.columns import Coded, RowError
from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError
from fastmix.readers import numerals, words
from fastmix.readers.headings import heading
from fastmix.readers.options import Options, ask
from fastmix.readers.roles import Roles
from fastmix.readers.statuses import Meaning, Status, read_modes, read_status
from fastmix.readers.table import Column, NumberColumn, Table, TextColumn

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
_TOTAL = re.compile(r"(?:grand |sub-?)?totals?:?", re.IGNORECASE)


@dataclass
class _Rows:
    """The arguments of `LifeData`. `source` is the table's row for each row, where the two differ."""

    time: Floats
    failed: Flags
    count: Floats | None = None
    upper: Floats | None = None
    source: NDArray[np.intp] | None = None


def assemble(table: Table, roles: Roles, options: Options) -> tuple[LifeData, Status | None]:
    """Return the data and how their status was read. A status column that names the modes gains that role."""
    return _Assembler(table, roles, options).build()


class _Assembler:
    def __init__(self, table: Table, roles: Roles, options: Options) -> None:
        self.table, self.roles, self.options = table, roles, options
        self.status: Status | None = None

    def build(self) -> tuple[LifeData, Status | None]:
        self._refuse_totals()
        self._refuse_several_units()
        if "suspensions" in self.roles:
            rows = self._counted() if "time" in self.roles else self._two_lists()
        else:
            rows = self._intervals() if "lower" in self.roles else self._times()
            rows.count = self._counts(self.roles["count"]) if "count" in self.roles else None
        source = slice(None) if rows.source is None else rows.source
        entry = self._plain(self.roles["entry"])[source] if "entry" in self.roles else None
        component = self._modes(rows)
        try:
            count = 1 if rows.count is None else rows.count
            return LifeData(rows.time, rows.failed, component, count, rows.upper, entry), self.status
        except RowError as error:
            role = "entry" if error.fault.startswith("entry") else "upper" if "upper" in error.fault else "time"
            column = self.roles.get(role) or next(iter(self.roles.values()))
            index = error.row if rows.source is None else int(rows.source[error.row])
            raise self.table.fault(index, column, error.fault) from None

    def _refuse_totals(self) -> None:
        """A total among the data is known only by its label, which may stand in a column that is not read."""
        for column in self.table.columns[:3]:
            if self.table.is_own or isinstance(column, NumberColumn):
                continue
            if isinstance(column, TextColumn) and not any("total" in block.lower() for block in column.blocks):
                continue
            cells, codes = column.distinct
            totals = np.array([isinstance(cell, str) and bool(_TOTAL.fullmatch(cell)) for cell in cells])
            self.table.refuse(totals[codes], column, "{} marks a total among the data. Remove the row")

    def _refuse_several_units(self) -> None:
        for column in self.table.columns:
            if words.fold(column.name) in ("unit", "units", "timeunit", "timeunits") and numerals.is_text(column):
                cells, codes = column.distinct
                names = [words.fold(str(cell)) for cell in cells[:100]]
                if all(name in words.UNITS for name in names):
                    other = np.array([name.rstrip("s") != names[codes[0]].rstrip("s") for name in names])
                    self.table.refuse(other[codes], column, "{} is not the first row's unit. Convert the times to one")

    def _marked(self, column: Column) -> numerals.Numbers:
        return numerals.parse(self.table, column, self.options.decimal)

    def _plain(self, column: Column) -> Floats:
        numbers = self._marked(column)
        self.table.refuse(numbers.sides != 0, column, "{} is not a plain number")
        return numbers.values

    def _check_times(self, column: Column, values: Floats, needed: bool = True) -> None:
        if needed:
            self.table.refuse(np.isnan(values), column, "the time is missing")
        self.table.refuse(values < 0, column, "the time {} is negative")
        advice = "Give a unit still running the time when it was last seen"
        self.table.refuse(np.isinf(values), column, f"the time {{}} is infinite. {advice}")

    def _counts(self, column: Column, blank: float = np.nan) -> Floats:
        values = self._plain(column)
        values = np.where(np.isnan(values), blank, values)
        self.table.refuse(np.isnan(values), column, "the count is missing")
        bad = (values < 0) | (values != np.floor(values)) | np.isinf(values)
        self.table.refuse(bad, column, "the count {} must be a whole number, 0 or more")
        return values

    def _read_status(self) -> Status | None:
        if column := self.roles.get("status"):
            self.status = read_status(self.table, column, self.options, column is self.roles.get("component"))
            if self.status.names_modes and "component" not in self.options.columns:
                self.roles.setdefault("component", column)
        return self.status

    def _times(self) -> _Rows:
        column = self.roles["time"]
        numbers = self._marked(column)
        time, running, left = numbers.values, numbers.sides > 0, numbers.sides < 0
        self._check_times(column, time)
        upper = self._plain(self.roles["upper"]) if "upper" in self.roles else None
        if status := self._read_status():
            censored = status.rows(Meaning.CENSORED)
            self.table.refuse(running & ~censored, column, f"{{}} is marked as censored, but not in {status.column}")
            self.table.refuse(left & censored, column, f"{{}} is marked as failed, but not in {status.column}")
            running = censored
            if upper is None:
                left |= status.rows(Meaning.LEFT)
                self.table.refuse(status.rows(Meaning.INTERVAL), status.column, "{} needs a lower and an upper time")
        elif upper is not None and "status" not in self.options.columns and not np.isfinite(upper[~running]).all():
            raise DataError(
                f"Are the rows with no upper time in {self.roles['upper']} failures or units still running? "
                f"If failures, add {ask(status='none')}; if running, add {ask(lower=column.name or column.number)}."
            )
        elif len(time) > 5 and abs(time[:-1].sum() - time[-1]) <= 1e-9 * time[-1]:
            self.table.cautions.append(f"Row {self.table.rows[-1]} is read as a unit, but is the sum of those above.")
        if running.any() and not status:
            self.table.notes.append("A time marked + or > is censored.")
        if left.any():
            upper = np.where(left, time, np.nan if upper is None else upper)
            time = np.where(left, 0.0, time)
        return _Rows(time, ~running, upper=upper)

    def _intervals(self) -> _Rows:
        first, last = self.roles["lower"], self.roles.get("upper") or self.roles["time"]
        lower, upper = self._plain(first), self._plain(last)
        lower = np.where(lower == -np.inf, np.nan, lower)
        self._check_times(first, lower, needed=False)
        self.table.refuse(upper < 0, last, "the time {} is negative")
        status = self._read_status()
        if "upper" not in self.roles:
            # The time ends each row, and a failure happened since the last inspection.
            self._check_times(last, upper)
            failed = ~status.rows(Meaning.CENSORED) if status else np.ones(len(upper), bool)
            bounded = failed & ~np.isnan(lower)
            return _Rows(np.where(bounded, lower, upper), failed, upper=np.where(bounded, upper, np.nan))
        failed = np.isfinite(upper)
        self.table.refuse(np.isnan(lower) & ~failed, first, "both the lower and the upper time are missing")
        if status:
            stated = ~status.rows(Meaning.CENSORED)
            unbounded = stated & ~failed & (np.isinf(upper) | ~status.rows(Meaning.FAILED))
            self.table.refuse(unbounded, last, f"there is no upper time, but {status.column} says the unit failed")
            failed = stated
        return _Rows(np.nan_to_num(lower), failed, upper=np.where(np.isinf(upper), np.nan, upper))

    def _two_lists(self) -> _Rows:
        """Read one column of failure times and one of suspension times."""
        failures, suspensions = self.roles["failures"], self.roles["suspensions"]
        marked = self._marked(suspensions)
        self.table.refuse(marked.sides < 0, suspensions, "{} is not a plain number")
        both = np.stack([self._plain(failures), marked.values])
        for column, values in zip((failures, suspensions), both):
            self._check_times(column, values, needed=False)
        filled = ~np.isnan(both)
        self.table.refuse(~filled.any(axis=0), failures, "there is neither a failure time nor a suspension time")
        if filled.all() and heading(failures.name).role == "failure time" and "censor" in suspensions.name.lower():
            self.table.cautions.append(f"Each row is read as two units: one in {failures}, one in {suspensions}.")
        side, source = np.nonzero(filled)
        return _Rows(both[filled], side == 0, source=source)

    def _counted(self) -> _Rows:
        """Read a time with its numbers of failures (one, unless there is a column for them) and of removals."""
        time = self._plain(self.roles["time"])
        self._check_times(self.roles["time"], time)
        failures = self._counts(self.roles["failures"], 0) if "failures" in self.roles else np.ones(len(time))
        counts = np.column_stack([failures, self._counts(self.roles["suspensions"], 0)])
        source, side = np.nonzero(counts)
        return _Rows(time[source], side == 0, counts[source, side], source=source)

    def _modes(self, rows: _Rows) -> Coded | None:
        column = self.roles.get("component")
        if column is None:
            return None
        failed = rows.failed
        if rows.source is not None:
            failed = np.zeros(len(self.table.rows), bool)
            failed[rows.source[rows.failed]] = True
        labels, codes = read_modes(self.table, column, failed, column is self.roles.get("status"), self.table.is_own)
        return Coded(labels, codes if rows.source is None else codes[rows.source])
