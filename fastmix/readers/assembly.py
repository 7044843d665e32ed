"""Building `LifeData` from a table whose columns have their roles."""

import re
from dataclasses import dataclass

import numpy as np

from fastmix.data.columns import Coded, RowError
from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError
from fastmix.readers import bounds, doubts, numerals, tallies, truncation, words
from fastmix.readers.covariates import read_covariate
from fastmix.readers.durations import Durations
from fastmix.readers.headings import heading
from fastmix.readers.options import ask
from fastmix.readers.recurrences import refuse_recurrences
from fastmix.readers.rows import Flags, Rows, check_times, counts, marked_numbers, placeholders, plain_numbers
from fastmix.readers.search import Search
from fastmix.readers.statuses import Meaning, Status, read_modes, read_status, truth
from fastmix.readers.table import NumberColumn, TextColumn

_TOTAL = re.compile(r"(?:grand |sub-?)?totals?:?", re.IGNORECASE)


@dataclass
class Assembled:
    """The data, how their status was read, and the unit of their times if those came from dates."""

    data: LifeData
    status: Status | None
    unit: str | None


def assemble(search: Search) -> Assembled:
    """Read the columns. One that turns out to name the modes gains that role."""
    return _Assembler(search).build()


class _Assembler:
    def __init__(self, search: Search) -> None:
        self.search, self.table, self.roles, self.options = search, search.table, search.roles, search.options
        self.status: Status | None = None

    def build(self) -> Assembled:
        self._refuse_totals()
        self._refuse_several_units()
        durations = Durations(self.search) if "end" in self.roles else None
        rows = self._rows(durations)
        refuse_recurrences(self.search, rows)
        source = slice(None) if rows.source is None else rows.source
        window = {role: ages[source] for role, ages in truncation.window(self.search, durations).items()}
        covariates = {name: read_covariate(self.search, c)[source] for name, c in self.search.covariates.items()}
        component, count = self._modes(rows), 1 if rows.count is None else rows.count
        try:
            data = LifeData(rows.time, rows.failed, component, count, rows.upper, **window, covariates=covariates)
        except RowError as error:
            raise self._in_file_terms(error, rows) from None
        return Assembled(self._with_survivors(data), self.status, durations.unit if durations else None)

    def _rows(self, durations: Durations | None) -> Rows:
        if self.search.has(*tallies.TALLY_ROLES):
            if durations:
                raise DataError("A table of units at risk or tested needs a column of ages, not dates.")
            return tallies.tallied(self.search) if self.search.has("time", "lower") else self._two_lists()
        rows = self._dated(durations) if durations else self._intervals() if "lower" in self.roles else self._times()
        rows.count = counts(self.search, self.roles["count"]) if "count" in self.roles else None
        return rows

    def _in_file_terms(self, error: RowError, rows: Rows) -> DataError:
        named = [role for role in ("horizon", "entry", "upper") if role in error.fault]
        named += ["truncation"] * bool({"horizon", "entry"} & set(named))
        column = next(self.roles[role] for role in (*named, "time", "end", *self.roles) if role in self.roles)
        return self.table.fault(error.row if rows.source is None else int(rows.source[error.row]), column, error.fault)

    def _with_survivors(self, data: LifeData) -> LifeData:
        """Add the units on test that the file does not list, as still running at its last time."""
        on_test = self.options.on_test
        if on_test is None or on_test == data.n:
            return data
        if on_test < data.n:
            raise DataError(f"The file has {data.n} units, more than on_test ({on_test}).")
        if self.search.has("entry", "horizon", "truncation", "end") or data.covariates:
            raise DataError(
                "With dates, truncation or covariates, on_test cannot stand for the survivors: add their rows."
            )
        last = np.fmax(data.time, data.upper).max()
        if self.search.has("cumulative"):
            last = plain_numbers(self.search, self.roles.get("upper") or self.roles["time"]).max()
        self.table.notes.append(f"The other {on_test - data.n} units on test were still running at {last:g}.")
        return LifeData(
            np.append(data.time, last),
            np.append(data.failed, False),
            np.append(data.component, np.array([None])),
            np.append(data.count, on_test - data.n),
            np.append(data.upper, np.nan),
        )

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

    def _read_status(self) -> Status | None:
        if column := self.roles.get("status"):
            as_mode, bounded = column is self.roles.get("component"), "lower" in self.roles
            self.status = read_status(self.table, column, self.options, as_mode, bounded)
            if self.status.names_modes and "component" not in self.options.columns:
                self.roles.setdefault("component", column)
        return self.status

    def _times(self) -> Rows:
        column = self.roles["time"]
        numbers = marked_numbers(self.search, column)
        time, running, left = numbers.values, numbers.sides > 0, numbers.sides < 0
        check_times(self.table, column, time)
        if "left_flag" in self.roles:
            left = left | self._flagged_left()
        self.table.refuse(left & running, column, "{} is marked as still running, but is left-censored")
        upper = plain_numbers(self.search, self.roles["upper"]) if "upper" in self.roles else None
        if status := self._read_status():
            censored = status.rows(Meaning.CENSORED)
            self.table.refuse(running & ~censored, column, f"{{}} is marked as censored, but not in {status.column}")
            # "Censored" beside a time marked < is censored on that side.
            if not (heading(status.column.name).role in ("censored", "censor") or "left_flag" in self.roles):
                plain = np.array([words.fold(str(cell)) == "censored" for cell in status.column.distinct[0]])
                clash = left & censored & ~plain[status.column.distinct[1]]
                self.table.refuse(clash, column, f"{{}} is marked as failed, but not in {status.column}")
            running = censored & ~left
            left |= status.rows(Meaning.LEFT) & (True if upper is None else ~((upper > time) & (time == 0)))
            if upper is None:
                self.table.refuse(status.rows(Meaning.INTERVAL), status.column, "{} needs a lower and an upper time")
        elif upper is not None and "status" not in self.options.columns and not np.isfinite(upper[~running]).all():
            raise DataError(
                f"Are the rows with no upper time in {self.roles['upper']} failures or units still running? "
                f"If failures, add {ask(status='none')}; if running, add {ask(lower=column.name or column.number)}."
            )
        elif len(time) > 5 and abs(time[:-1].sum() - time[-1]) <= 1e-9 * time[-1]:
            self.table.cautions.append(f"Row {self.table.rows[-1]} is read as a unit, but is the sum of those above.")
        if (endless := placeholders(time, time) & ~running).sum() > 1:
            self.table.cautions.append(
                f"The time {time[endless][0]:g} is read as a failure, but looks like a placeholder. Give a unit still "
                "running the time when it was last seen."
            )
        if running.any() and not status:
            self.table.notes.append("A time marked + or > is censored.")
        if left.any():
            if upper is not None:
                self.table.refuse(
                    left & (upper > time) & (upper < np.inf), column, "{} is left-censored, but has a later upper time"
                )
            self.table.refuse(left & (time == 0), column, "a unit cannot have failed before time 0")
            upper = np.where(left, time, np.nan if upper is None else upper)
            time = np.where(left, 0.0, time)
        return Rows(time, ~running, upper=upper)

    def _flagged_left(self) -> Flags:
        column = self.roles["left_flag"]
        cells, codes = column.distinct
        marks = {"f": False} | ({"<": True, "=": False, "": False} if "<" in cells else {})
        truths = [marks.get(str(cell).lower(), truth(cell)) for cell in cells]
        self.table.refuse(np.array([value is None for value in truths])[codes], column, "{} is neither yes nor no")
        return np.array(truths, bool)[codes]

    def _intervals(self) -> Rows:
        lower, upper, column = (self.roles.get(role) for role in ("lower", "upper", "status"))
        in_r = bool(lower and upper and column and bounds.is_coded_as_in_r(lower, upper, column))
        if column and in_r and not self.options.lists_values:
            self.status = bounds.r_status(column)
            return bounds.bounded(self.search, self.status, coded_as_in_r=True)
        return bounds.bounded(self.search, self._read_status(), coded_as_in_r=False)

    def _dated(self, durations: Durations) -> Rows:
        status = self._read_status()
        time, failed = durations.times(status.rows(Meaning.CENSORED) if status else None)
        lower = np.full(len(time), np.nan)
        if "lower" in durations.moments:
            lower = np.maximum(durations.ages("lower"), 0)
        elif "lower" in self.roles:
            lower = plain_numbers(self.search, self.roles["lower"])
        elif status:
            self.table.refuse(status.rows(Meaning.INTERVAL), status.column, "{} needs a lower and an upper time")
        return bounds.since_inspection(lower, time, failed, status)

    def _two_lists(self) -> Rows:
        """Read one column of failure times and one of suspension times."""
        failures, suspensions = self.roles["failures"], self.roles["suspensions"]
        marked = marked_numbers(self.search, suspensions)
        self.table.refuse(marked.sides < 0, suspensions, "{} is not a plain number")
        both = np.stack([plain_numbers(self.search, failures), marked.values])
        for column, values in zip((failures, suspensions), both):
            check_times(self.table, column, values, needed=False)
        filled = ~np.isnan(both)
        self.table.refuse(~filled.any(axis=0), failures, "there is neither a failure time nor a suspension time")
        if filled.all() and heading(failures.name).role == "failure time" and "censor" in suspensions.name.lower():
            self.table.cautions.append(f"Each row is read as two units: one in {failures}, one in {suspensions}.")
        side, source = np.nonzero(filled)
        return Rows(both[filled], side == 0, source=source)

    def _modes(self, rows: Rows) -> Coded | None:
        failed = rows.failed
        if rows.source is None:
            doubts.find_unnamed_modes(self.search, failed)
        else:
            failed = np.zeros(len(self.table.rows), bool)
            failed[rows.source[rows.failed]] = True
        column = self.roles.get("component")
        if column is None:
            return None
        labels, codes = read_modes(self.table, column, failed, column is self.roles.get("status"), self.table.is_own)
        return Coded(labels, codes if rows.source is None else codes[rows.source])
