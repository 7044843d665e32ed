"""Finding the column for each role: time, status, mode, count, interval bounds and entry."""

import re
from typing import Any

import numpy as np

from fastmix.errors import DataError, unknown
from fastmix.readers import words
from fastmix.readers.headings import heading, is_vague, without_units
from fastmix.readers.numerals import code, is_numeric, is_text
from fastmix.readers.options import Options, ask
from fastmix.readers.statuses import MAX_VALUES, Meaning, key, read_status, truth, values_of, word_meaning
from fastmix.readers.table import Column, Table, as_text, listed

Roles = dict[str, Column]
_CENSORING_REMARK = re.compile(r"censor|suspen[ds]|still |not fail|no fail|surviv|run-?out", re.IGNORECASE)


def find_roles(table: Table, options: Options) -> Roles:
    """Return the column for each role that the table fills.

    Besides the roles that options name, there are "failures" and "suspensions": counts beside a time column, and
    otherwise two lists of times.
    """
    return _Finder(table, options).find()


def is_blank(column: Column) -> bool:
    return all(key(cell) == "" for cell in column.head) and all(key(cell) == "" for cell in column.distinct[0])


def _is_index(column: Column) -> bool:
    """Say whether a column only numbers the rows."""
    values = [code(cell) for cell in column.head]
    return len(values) > 2 and any(values == list(range(start, start + len(values))) for start in (0, 1))


def _whole_numbers(column: Column) -> set[float]:
    """Return a column's first values if they are all whole numbers, and otherwise none."""
    values = {code(cell) for cell in column.head if cell != ""}
    whole = {value for value in values if isinstance(value, float) and value.is_integer()}
    return whole if whole == values else set()


class _Finder:
    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.roles: Roles = {}
        self.settled = set(options.columns)
        for role, given in options.columns.items():
            if column := self._named(role, given):
                self.roles[role] = column
        for role, column in self.roles.items():
            twin = next(other for other, same in self.roles.items() if same is column)
            if twin != role and {twin, role} != {"status", "component"}:
                raise DataError(f"Both {twin} and {role} name {column}.")

    def find(self) -> Roles:
        self._find_separate_columns()
        self._find("entry")
        self._find_interval()
        self._find_mode()
        self._find_count()
        if "failures" not in self.roles:
            self._find_status()
        if not self.roles.keys() & {"time", "lower", "failures"}:
            self._find_time()
        self._refuse_start_and_stop()
        self._refuse_unread_suspensions()
        if not self.roles.keys() & {"status", "failures"} and "status" not in self.settled:
            self._settle_missing_status()
        return self.roles

    def _named(self, role: str, given: str | int) -> Column | None:
        columns = self.table.columns
        if isinstance(given, str) and given.strip():
            for form in (str.strip, str.casefold, words.fold, lambda name: words.fold(without_units(name))):
                found = [column for column in columns if column.name and form(column.name) == form(given) != ""]
                if found:
                    return self._only(role, found)
            if given.lower() == "none" and role != "time":
                return None
        if re.fullmatch(r"-?\d{1,9}", str(given).strip()):
            if not 1 <= int(given) <= len(columns):
                raise DataError(f"There is no column {given} for {role}: they are counted from 1 to {len(columns)}.")
            return columns[int(given) - 1]
        names = [column.name for column in columns if column.name]
        hint = "" if names else " There is no header, so give the column's number, counted from 1."
        raise DataError(unknown(f"{role} column", given, names[:40]) + hint)

    def _free(self) -> list[Column]:
        return [column for column in self.table.columns if column not in self.roles.values()]

    def _called(self, *roles: str) -> list[Column]:
        """Return the free, filled columns whose headers name one of `roles` most surely."""
        found = [column for column in self._free() if heading(column.name).role in roles and not is_blank(column)]
        if "time" in roles:
            found = [column for column in found if is_numeric(column)] or found
        best = max((heading(column.name).rank for column in found), default=0)
        return [column for column in found if heading(column.name).rank == best]

    def _handle(self, column: Column) -> str | int:
        """Return how an option would name a column."""
        unique = sum(other.name.casefold() == column.name.casefold() for other in self.table.columns) == 1
        return column.name if column.name and unique else column.number

    def _ask(self, **columns: Any) -> str:
        return ask(**{role: self._handle(c) if isinstance(c, Column) else c for role, c in columns.items()})

    def _only(self, role: str, found: list[Column]) -> Column:
        if len(found) > 1:
            shown = listed(f"{column.name!r} (column {column.number})" for column in found)
            raise DataError(
                f"Several columns may hold the {role}: {shown}. Choose one, as in {self._ask(**{role: found[0]})}."
            )
        return found[0]

    def _find(self, role: str) -> None:
        if role not in self.settled and (found := self._called(role)):
            self.roles[role] = self._only(role, found)

    def _numeric(self) -> list[Column]:
        """Return the free columns of numbers that nothing explains."""
        return [
            column
            for column in self._free()
            if is_numeric(column) and not _is_index(column) and heading(column.name).role not in ("index", "covariate")
        ]

    def _find_separate_columns(self) -> None:
        if self.settled & {"status", "lower", "upper", "count"} or self.options.lists_values:
            return
        timed = "time" in self.roles or bool(self._called("time"))
        censored = [c for c in self._called("suspensions", "suspension time", "censored", "removed") if not is_text(c)]
        failures = [column for column in self._free() if words.fold(without_units(column.name)) in words.FAILED]
        failures = self._called("failures") or [c for c in failures if not (is_text(c) or is_blank(c))]
        removals = bool(censored) and heading(censored[0].name).role == "removed"
        if timed or failures:
            timed = timed or bool(self._called("failure time"))
        elif censored and not removals and not _is_code(censored[0]):
            failures = self._called("failure time")
        if len(failures) == len(censored) == 1:
            self._take_pair(failures[0], censored[0], timed)
        elif len(censored) == 1 and removals and not failures:
            # A progressive sample: each row is a failure, with the units removed at it.
            if max(_whole_numbers(censored[0]), default=0) > 1 and not self._called("status", "censor", "count"):
                self.roles["suspensions"] = censored[0]
                self.settled.add("status")
        elif len(failures) == 1 and not timed and self._numeric() == failures and not _is_code(failures[0]):
            self.roles["time"] = failures[0]

    def _take_pair(self, failures: Column, censored: Column, timed: bool) -> None:
        others = [column for column in self._numeric() if column not in (failures, censored)]
        if self._called("status", "censor") not in ([], [failures]):
            return
        if not timed and (others or 0 in _whole_numbers(failures) | _whole_numbers(censored)):
            raise DataError(
                f"Do {failures} and {censored} hold times or numbers of units? If numbers, name the time column, as in "
                f"{self._ask(time=others[0] if others else 1)}. If times, keep only those two columns, with no zeros."
            )
        if timed and "time" not in self.roles:
            self.roles["time"] = self._only("time", self._called("time", "failure time"))
        flags = _whole_numbers(failures) and _whole_numbers(failures) | _whole_numbers(censored) <= {0, 1}
        opposite = all(code(a) != code(b) for a, b in zip(failures.head, censored.head))
        if timed and flags and opposite and max(len(column.distinct[0]) for column in (failures, censored)) <= 2:
            self.roles["status"] = failures
            self.settled.add("status")
        else:
            self.roles |= {"failures": failures, "suspensions": censored}

    def _find_interval(self) -> None:
        if "failures" in self.roles or ("time" in self.roles and "lower" not in self.roles and self._called("lower")):
            return
        lower = [self.roles["lower"]] if "lower" in self.roles else [c for c in self._called("lower") if not is_text(c)]
        upper = [c for c in self._free() if heading(c.name).role == "upper" and not is_text(c)]
        if lower and not upper:
            upper = [column for column in self._free() if words.fold(without_units(column.name)) == "r"]
        if not lower:
            upper = [column for column in upper if "upper" in words.fold(column.name)]
        times = [c for c in self._called("time", "failure time") if heading(c.name).rank > 1]
        if lower and upper and times and not self.settled & {"lower", "upper"}:
            raise DataError(
                f"There is a time in {times[0]}, and also an interval. Choose {self._ask(time=times[0])} or "
                f"{self._ask(lower=lower[0], upper=upper[0])}."
            )
        if upper and "upper" not in self.settled:
            self.roles["upper"] = self._only("upper", upper)
        if lower and "lower" not in self.settled and ("upper" in self.roles or "inspect" in lower[0].name.lower()):
            self.roles["lower"] = self._only("lower", lower)
        if "lower" in self.roles and "upper" not in self.roles and "time" not in self.roles:
            if not times:
                raise DataError(f"There is a lower time in {lower[0]}, but no upper one. Add upper= (--upper).")
            self.roles["time"] = self._only("time", times)
        if {"time", "lower", "upper"} <= self.roles.keys():
            raise DataError("Name time, or lower and upper, but not all three.")

    def _find_mode(self) -> None:
        if "component" in self.settled:
            return
        if self.table.is_own:
            # Here even NA is a label.
            named = [column for column in self._free() if column.name == "component"]
            found = [column for column in named if any(cell != "" for cell in column.distinct[0])]
        else:
            found = [column for column in self._called("component") if not _names_units(column)]
        found = [column for column in found if words.fold(column.name) != "component"] or found
        if found:
            self.roles["component"] = self._only("component", found)

    def _find_count(self) -> None:
        if "count" in self.settled:
            return
        found = self._called("count")
        if not found and not self.options.lists_values and (failures := self._called("failures")):
            # Up to 2 these may be status codes, and with a 0 they may be each unit's number of repairs.
            values = _whole_numbers(failures[0])
            if max(values, default=0) > 2 and 0 not in values and not self._called("status", "censor"):
                self.roles["count"] = self._only("count", failures)
        if found and heading(found[0].name).rank == 1:
            found = [column for column in found if not (is_text(column) or _is_index(column))]
            for column in found[:]:
                values = _whole_numbers(column)
                weight = words.fold(column.name).startswith("w")
                if weight and 1 not in values:
                    found.remove(column)
                elif (weight and values != {1}) or len(values) == len(column.head) > 5:
                    raise DataError(
                        f"Is {column} the number of units on each row? It holds {values_of(column)}. "
                        f"If so, add {self._ask(count=column)}; if not, add {ask(count='none')}."
                    )
        if found and self.roles.keys() & {"failures", "suspensions"}:
            raise DataError(
                f"The numbers in {found[0]} cannot be matched with {self.roles['suspensions']}. Give each row a time, "
                "a status and a count, or remove that column."
            )
        if found:
            self.roles["count"] = self._only("count", found)

    def _find_status(self) -> None:
        if "status" in self.settled:
            return
        named = self._called("status", "censored", "censor", "failures")
        if named and heading(named[0].name).rank == 1:
            named = [column for column in named if any(word_meaning(cell) for cell in column.head)]
        found = named or [column for column in self._free() if _holds_status_words(column)]
        if len(found) > 1:
            found = self._agreeing(found)
        if found:
            self.roles["status"] = self._only("status", found)
        elif blank := [c for c in self._free() if heading(c.name) == ("status", 3) and len(c.name) > 1]:
            self.roles["status"] = blank[0]

    def _agreeing(self, found: list[Column]) -> list[Column]:
        """Reduce several status columns to one, if those that can be read say the same."""
        readable = {}
        for column in found:
            try:
                readable[column] = read_status(self.table, column, self.options).rows(Meaning.CENSORED)
            except DataError:
                # A column that is nearly readable has a bad cell, and may well be the one meant.
                if heading(column.name).role == "status" and any(
                    truth(c) is False or word_meaning(c) for c in column.head
                ):
                    return found
        readings = list(readable.values())
        agreed = readings and all(np.array_equal(readings[0], other) for other in readings)
        return list(readable)[:1] if agreed else found

    def _find_time(self) -> None:
        found = self._called("time", "failure time")
        if not found or heading(found[0].name).rank == 1:
            found = self._called("stop") or found
        numeric = [column for column in self._numeric() if not _is_code(column)]
        if found and heading(found[0].name).rank == 1:
            clear = [column for column in found if not is_vague(column.name)]
            found = clear or (found if set(numeric) <= set(found) else [])
        if not found and len(numeric) == 1:
            found = [c for c in numeric if heading(c.name).role not in ("suspensions", "suspension time")]
        filled = [column for column in self._free() if not is_blank(column)]
        if not found and len(filled) == 1 and heading(filled[0].name).role in ("", "time", "covariate", "index"):
            found = filled
        if found:
            self.roles["time"] = self._only("time", found)
            return
        example = {"time": numeric[0] if numeric else 1}
        if coded := [column for column in self._numeric() if column not in numeric]:
            example["status"] = coded[-1]
        raise DataError(
            f"Which column holds the times? The first values are: {listed(map(_glimpse, self.table.columns))}. "
            f"Name it, as in {self._ask(**example)}.{self._comma_hint()}"
        )

    def _comma_hint(self) -> str:
        columns = self.table.columns
        split = self.table.delimiter == "," and len(columns) == 2 and not columns[0].name and _whole_numbers(columns[0])
        if split and _whole_numbers(columns[1]):
            return f" If the commas are decimal marks, add {ask(decimal=',')}."
        return ""

    def _refuse_start_and_stop(self) -> None:
        time = self.roles.get("time")
        start = [column for column in self._called("start") if is_numeric(column) and _whole_numbers(column) != {0}]
        if start and time and heading(time.name).role == "stop" and not self.settled & {"time", "entry"}:
            raise DataError(
                f"What do {start[0]} and {time} mean? If a unit was watched from one age to the other, add "
                f"{self._ask(entry=start[0], time=time)}. If it failed between them, add "
                f"{self._ask(lower=start[0], upper=time)}. If they are clock readings, add a column of differences."
            )

    def _refuse_unread_suspensions(self) -> None:
        for column in self._free():
            role = heading(column.name).role
            if (
                role not in ("suspension time", "suspensions", "removed", "failures")
                or len(column.name) < 3
                or not is_numeric(column)
            ):
                continue
            if "status" in self.roles or "status" in self.settled:
                if role != "suspension time" and not _whole_numbers(column) <= {0, 1}:
                    self.table.cautions.append(f"The units in {column} are not counted.")
            elif role not in ("removed", "failures"):
                raise DataError(
                    f"It is not clear how {column} belongs with the times. Name the other columns 'time' and "
                    f"'failures', or leave this one out with {ask(status='none')}."
                )

    def _settle_missing_status(self) -> None:
        """With no status column every row is a failure, so refuse if another column may be one."""
        if "component" in self.roles and "lower" not in self.roles:
            marked = any(str(cell).endswith("+") for cell in self.roles["time"].head)
            if not marked or self.options.lists_values:
                self.roles["status"] = self.roles["component"]
                if self.options.lists_values or any(word_meaning(cell) for cell in self.roles["status"].distinct[0]):
                    return
        if "lower" in self.roles and "upper" in self.roles and not self.options.lists_values:
            return
        doubtful = [column for column in self._free() if self._may_be_status(column)]
        if self.options.lists_values:
            wanted = {key(value) for value in [*(self.options.failed or ()), *(self.options.censored or ())]}
            few = [c for c in self._free() if not heading(c.name).role and len(set(c.head)) < min(len(c.head), 12)]
            holders = doubtful or [column for column in few if wanted & set(map(key, column.head))]
            if len(holders) != 1:
                raise DataError("Which column do failed and censored refer to? Name it with status= (--status).")
            self.roles["status"] = holders[0]
        elif doubtful:
            column = doubtful[-1]
            raise DataError(
                f"Is {column} the status? It holds {values_of(column)}. If so, add {self._ask(status=column)}, and "
                f"failed= (--failed) unless 1 is a failure and 0 is censored. If every row is a failure, add "
                f"{ask(status='none')}.{self._comma_hint()}"
            )

    def _may_be_status(self, column: Column) -> bool:
        if _is_index(column) or is_blank(column):
            return False
        if heading(column.name).role in ("covariate", "index"):
            remarks = [] if is_numeric(column) else column.distinct[0][:MAX_VALUES]
            return any(_CENSORING_REMARK.search(str(cell)) for cell in remarks)
        values = {key(cell) for cell in column.distinct[0][:50]}
        if len(values) == 1 and column.name:
            return word_meaning(next(iter(values))) is Meaning.CENSORED
        known = [v for v in values if isinstance(v, str) and (word_meaning(v) or truth(v) is not None)]
        spoken = len(values) <= 12 and (2 * len(known) >= len(values) or any(len(word) > 1 for word in known))
        marks = len(values) == 2 and (not column.name or values <= {"", "x"})
        return _is_code(column) or spoken or marks or "*" in column.head or bool(self._comma_hint())


def _names_units(column: Column) -> bool:
    """Say whether a column is called "component" because each row is one."""
    return words.fold(column.name) == "component" and len(set(column.head)) == len(column.head) >= 10


def _glimpse(column: Column) -> str:
    return f"{column} ({', '.join(map(as_text, column.head[:3]))[:40]})"


def _is_code(column: Column) -> bool:
    values = _whole_numbers(column)
    return bool(values) and values <= {-1, 0, 1, 2, 3} and len(values) <= 3 + (0 in values)


def _holds_status_words(column: Column) -> bool:
    """Say whether a column is a status by its values alone."""
    if is_numeric(column):
        return False
    cells = column.distinct[0][:50]
    meanings = {word_meaning(cell) for cell in cells}
    plain = any(words.fold(str(cell)) in words.PLAINLY_CENSORED for cell in cells)
    spelt = meanings == {Meaning.FAILED} and not column.name
    plain &= heading(column.name).role not in ("covariate", "index")
    return plain or spelt or ({Meaning.FAILED, Meaning.CENSORED} <= meanings and None not in meanings)
