"""Finding the column for each role, in an order that lets each step rely on those before it."""

import re

import numpy as np

from fastmix.errors import DataError
from fastmix.readers import bounds, calendars, doubts, tallies, truncation, words
from fastmix.readers.durations import lacks_an_end
from fastmix.readers.headings import EARLIER, heading, is_vague, speaks_of, without_units
from fastmix.readers.numerals import code, first_numbers, is_numeric, is_text
from fastmix.readers.options import Options, ask
from fastmix.readers.search import Search, is_blank, is_code, is_flag, is_index, whole_numbers
from fastmix.readers.statuses import MAX_VALUES, Meaning, key, read_status, truth, values_of, word_meaning
from fastmix.readers.table import Column, Table, as_text, listed

_CENSORING_REMARK = re.compile(r"censor|suspen[ds]|still |not fail|no fail|surviv|run-?out", re.IGNORECASE)
_SPELT_TIME = re.compile(r"[\[(]?\d[\d.]*(?: ?(?:[-–:,;<]+|to|[dhm]) ?\d[\d.]*)+ ?\w*[\])]?")
#: A column that counts units or bounds their window is never guessed to be the time.
_NEVER_TIME = (
    *("suspensions", "suspension time", "at_risk", "tested", "passed", "population", "cumulative", "running total"),
    *("truncation", "count", "share"),
)


def find_roles(table: Table, options: Options) -> Search:
    """Give the table's columns their roles, or ask about one that is in doubt."""
    search = _Finder(table, options)
    search.find()
    return search


class _Finder(Search):
    def find(self) -> None:
        tallies.refuse_nevada_chart(self)
        calendars.find_dates(self)
        tallies.find_tally(self)
        if not self.has("end", *tallies.TALLY_ROLES):
            self._find_separate_columns()
        truncation.find_truncation(self)
        if not self.has("end") and not (self.has("failures") and (self.has("time") or self._has_sure_time())):
            bounds.find_bounds(self)
        self._find_mode()
        self._find_count()
        self._find_left_flag()
        if not self.has("failures"):
            self._find_status()
        two_lists = self.has("failures") and not self.has("at_risk", "tested")
        if not self.has("time", "lower", "end") and not two_lists:
            self._find_time()
        if time := self.roles.get("time") or self.roles.get("lower"):
            truncation.find_truncation_by_side(self, time)
        self._refuse_start_and_stop()
        doubts.check_unused(self)
        doubts.check_inspected_once(self)
        self._refuse_unread_suspensions()
        if not self.has("status", "failures") and "status" not in self.settled:
            self._settle_missing_status()
        if self.has("end") and not self.has("status") and not lacks_an_end(self.roles["end"]):
            calendars.check_survivors(self)

    def _has_sure_time(self) -> bool:
        """Beside such a time in a table of counts, lower and upper are the limits of a confidence band."""
        return not self.has("at_risk", "tested") or any(heading(c.name).rank == 3 for c in self.called("time"))

    def _find_separate_columns(self) -> None:
        if self.settled & {"status", "lower", "upper", "count"} or self.options.lists_values:
            return
        timed = "time" in self.roles or bool(self.called("time"))
        censored = [c for c in self.called("suspensions", "suspension time", "censored", "removed") if not is_text(c)]
        failures = [column for column in self.free() if words.fold(without_units(column.name)) in words.FAILED]
        failures = self.called("failures") or [c for c in failures if not (is_text(c) or is_blank(c))]
        removals = bool(censored) and heading(censored[0].name).role == "removed"
        if timed or failures:
            timed = timed or bool(self.called("failure time"))
        elif censored and not removals and not is_code(censored[0]):
            failures = self.called("failure time")
        if len(failures) == len(censored) == 1:
            self._take_pair(failures[0], censored[0], timed)
        elif len(censored) == 1 and removals and not failures:
            # A progressive sample: each row is a failure, with the units removed at it.
            if max(whole_numbers(censored[0]), default=0) > 1 and not self.called("status", "censor", "count"):
                self.roles["suspensions"] = censored[0]
                self.settled.add("status")
        elif len(failures) == 1 and not timed and self.numeric() == failures and not is_code(failures[0]):
            self._refuse_spelt_times()
            self.roles["time"] = failures[0]

    def _take_pair(self, failures: Column, censored: Column, timed: bool) -> None:
        others = [column for column in self.numeric() if column not in (failures, censored)]
        if self.called("status", "censor") not in ([], [failures]):
            return
        if not timed and (others or 0 in whole_numbers(failures) | whole_numbers(censored)):
            raise DataError(
                f"Do {failures} and {censored} hold times or numbers of units? If numbers, name the time column, as in "
                f"{self.ask(time=others[0] if others else 1)}. If times, keep only those two columns, with no zeros."
            )
        if timed and "time" not in self.roles:
            self.roles["time"] = self.only("time", self.called("time", "failure time"))
        flags = whole_numbers(failures) and whole_numbers(failures) | whole_numbers(censored) <= {0, 1}
        opposite = all(code(a) != code(b) for a, b in zip(failures.head, censored.head))
        if timed and flags and opposite and max(len(column.distinct[0]) for column in (failures, censored)) <= 2:
            self.roles["status"] = failures
            self.settled.add("status")
        else:
            self.roles |= {"failures": failures, "suspensions": censored}

    def _find_mode(self) -> None:
        if "component" in self.settled:
            return
        if self.table.is_own:
            # Here even NA is a label.
            named = [column for column in self.free() if column.name == "component"]
            found = [column for column in named if any(cell != "" for cell in column.distinct[0])]
        else:
            found = [column for column in self.called("component") if not _names_units(column)]
        found = [column for column in found if words.fold(column.name) != "component"] or found
        if found:
            self.roles["component"] = self.only("component", found)

    def _find_count(self) -> None:
        if "count" in self.settled:
            return
        weights = [c for c in self.called("weight") if heading(c.name).rank == 3 and whole_numbers(c)]
        found = self.called("count") or weights
        if not found and not self.options.lists_values and (failures := self.called("failures")):
            # Up to 2 these may be status codes, and with a 0 they may be each unit's number of repairs.
            values = whole_numbers(failures[0])
            counted = self.has("end") or self.options.on_test or (max(values, default=0) > 2 and 0 not in values)
            if counted and values and not self.called("status", "censor"):
                self._refuse_bare_counts(failures[0])
                self.roles["count"] = self.only("count", failures)
        if found and heading(found[0].name).rank == 1:
            found = [column for column in found if not (is_text(column) or is_index(column))]
            for column in found:
                if len(whole_numbers(column)) == len(column.head) > 5:
                    raise DataError(self.is_it_the_count(column))
        if found and self.roles.keys() & {"failures", "suspensions"}:
            raise DataError(
                f"The numbers in {found[0]} cannot be matched with {self.roles['suspensions']}. Give each row a time, "
                "a status and a count, or remove that column."
            )
        if found:
            self.roles["count"] = self.only("count", found)

    def _refuse_bare_counts(self, column: Column) -> None:
        """Returns are never all the units, and "total failures" or ever larger numbers may be running totals."""
        steps = np.diff(first_numbers(column))
        doubtful = heading(column.name).rank < 3 or (len(steps) >= tallies.PATTERN_ROWS and (steps > 0).all())
        if doubtful and not self.has("end", "horizon") and not self.options.on_test:
            raise DataError(
                f"There are numbers of failures in {column}, but no survivors. If they are running totals, name the "
                "column 'cumulative failures'. Give the number of units on test with on_test= (--on-test); or, if "
                f"every unit failed and each row has its own, add {self.ask(count=column)}."
            )

    def _find_left_flag(self) -> None:
        flags = [column for column in self.called("left_flag") if is_flag(column)]
        flags += [column for column in self.free() if "<" in column.head and {*column.head} <= {"<", "=", ""}]
        if flags and not self.has("lower", "end", *tallies.TALLY_ROLES):
            self.roles["left_flag"] = flags[0]

    def _find_status(self) -> None:
        if "status" in self.settled:
            return
        named = self.called("status", "censored", "censor", "failures")
        if named and heading(named[0].name).rank == 1:
            named = [column for column in named if any(word_meaning(cell) for cell in column.head)]
        found = named or [column for column in self.free() if _holds_status_words(column)]
        if len(found) > 1:
            found = self._agreeing(found)
        if found:
            self.roles["status"] = self.only("status", found)
        elif blank := [c for c in self.free() if heading(c.name) == ("status", 3) and len(c.name) > 1]:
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
        found = [column for column in self.called("time", "failure time") if not calendars.is_calendar(column)]
        if not found and self.has(*tallies.TALLY_ROLES):
            # Periods numbered 1, 2, 3 are times here, and no row numbers.
            found = [c for c in self.free() if c.name and is_index(c) and not heading(c.name).role]
            found = found if not self.numeric() else []
        if not found or heading(found[0].name).rank == 1:
            found = self.called("stop") or found
        numeric = [
            column
            for column in self.numeric()
            if not is_code(column)
            and heading(column.name).role not in _NEVER_TIME
            and words.fold(column.name) not in ("tl", "tr")
        ]
        if found and heading(found[0].name).rank == 1:
            clear = [column for column in found if not is_vague(column.name)]
            found = clear or (found if set(numeric) <= set(found) else [])
        # With a column of times that only looks like row numbers or codes, the other would be no time.
        if not found and len(numeric) == 1 and not self.called("time", "failure time"):
            self._refuse_spelt_times()
            calendars.refuse_years(self, numeric[0])
            found = numeric
        filled = [column for column in self.free() if not is_blank(column)]
        if not found and len(filled) == 1 and heading(filled[0].name).role in ("", "time", "covariate", "index"):
            found = filled
        if found:
            # If there are several, the first is the one suggested.
            self.roles["time"] = self.only("time", sorted(found, key=lambda column: speaks_of(column.name, EARLIER)))
            return
        example = {"time": (self.called("time") or numeric or self.table.columns)[0]}
        if coded := [column for column in self.numeric() if is_code(column)]:
            example["status"] = coded[-1]
        # Under headers that name no time, any example would be a guess that looks like advice.
        blind = example["time"].name and not self.called("time")
        advice = "Name it with time= (--time)" if blind else f"Name it, as in {self.ask(**example)}"
        raise DataError(
            f"Which column holds the times? The first values are: {listed(map(_glimpse, self.table.columns))}. "
            f"{advice}.{self._comma_hint()}"
        )

    def _refuse_spelt_times(self) -> None:
        """Numbers under an unknown header are not taken for the times while another column has 0-10 or 12:30."""
        for column in self.free():
            spelt = sum(bool(_SPELT_TIME.fullmatch(as_text(cell))) for cell in column.head)
            if heading(column.name).role in ("", "time") and not is_numeric(column) and 2 * spelt > len(column.head):
                raise DataError(
                    f"Are the times in {_glimpse(column)}? Write each as one number, and a range as two columns, "
                    "'lower' and 'upper'. If they are in another column, name it with time= (--time)."
                )

    def _comma_hint(self) -> str:
        columns = self.table.columns
        split = self.table.delimiter == "," and len(columns) == 2 and not columns[0].name and whole_numbers(columns[0])
        if split and whole_numbers(columns[1]):
            return f" If the commas are decimal marks, add {ask(decimal=',')}."
        return ""

    def _refuse_start_and_stop(self) -> None:
        time = self.roles.get("time")
        start = [column for column in self.called("start") if is_numeric(column) and whole_numbers(column) != {0}]
        if start and time and heading(time.name).role == "stop" and not self.settled & {"time", "entry"}:
            raise DataError(
                f"{self.two_times(start[0], time)} If they are dates, years or clock readings, add "
                f"{self.ask(start=start[0], end=time)}."
            )

    def _refuse_unread_suspensions(self) -> None:
        for column in self.free():
            role = heading(column.name).role
            if (
                role not in ("suspension time", "suspensions", "removed", "failures")
                or len(column.name) < 3
                or not is_numeric(column)
            ):
                continue
            if "status" in self.roles or "status" in self.settled:
                if role != "suspension time" and not whole_numbers(column) <= {0, 1}:
                    self.table.cautions.append(f"The units in {column} are not counted.")
            elif role not in ("removed", "failures"):
                raise DataError(
                    f"It is not clear how {column} belongs with the times. Name the other columns 'time' and "
                    f"'failures', or leave this one out with {ask(status='none')}."
                )

    def _settle_missing_status(self) -> None:
        """With no status column every row is a failure, so refuse if another column may be one."""
        if "component" in self.roles and ("lower" not in self.roles or "end" in self.roles):
            if end := self.roles.get("end"):
                marked = lacks_an_end(end) and not any(map(word_meaning, self.roles["component"].distinct[0]))
            else:
                marked = any(str(cell).endswith("+") for cell in self.roles["time"].head)
            if not marked or self.options.lists_values:
                self.roles["status"] = self.roles["component"]
                if self.options.lists_values or any(word_meaning(cell) for cell in self.roles["status"].distinct[0]):
                    return
        if "lower" in self.roles and "upper" in self.roles and not self.options.lists_values:
            return bounds.refuse_unread_kinds(self)
        if "end" in self.roles and lacks_an_end(self.roles["end"]) and not self.options.lists_values:
            return calendars.refuse_unread_reasons(self)
        doubtful = [column for column in self.free() if self._may_be_status(column)]
        if self.options.lists_values:
            wanted = {key(value) for value in [*(self.options.failed or ()), *(self.options.censored or ())]}
            few = [c for c in self.free() if not heading(c.name).role and len(set(c.head)) < min(len(c.head), 12)]
            holders = doubtful or [column for column in few if wanted & set(map(key, column.head))]
            if len(holders) != 1:
                raise DataError("Which column do failed and censored refer to? Name it with status= (--status).")
            self.roles["status"] = holders[0]
        elif doubtful:
            column = doubtful[-1]
            raise DataError(
                f"Is {column} the status? It holds {values_of(column)}. If so, add {self.ask(status=column)}, and "
                f"failed= (--failed) unless 1 is a failure and 0 is censored. If every row is a failure, add "
                f"{ask(status='none')}.{self._comma_hint()}"
            )

    def _may_be_status(self, column: Column) -> bool:
        if is_index(column) or is_blank(column):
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
        return is_code(column) or spoken or marks or "*" in column.head or bool(self._comma_hint())


def _names_units(column: Column) -> bool:
    """Say whether a column is called "component" because each row is one."""
    return words.fold(column.name) == "component" and len(set(column.head)) == len(column.head) >= 10


def _glimpse(column: Column) -> str:
    return f"{column} ({', '.join(map(as_text, column.head[:3]))[:40]})"


def _holds_status_words(column: Column) -> bool:
    """Say whether a column is a status by its values alone."""
    if is_numeric(column):
        return False
    cells = column.distinct[0][:50]
    meanings = {word_meaning(cell) for cell in cells}
    plain = any(words.fold(str(cell)) in words.PLAINLY_CENSORED for cell in cells)
    spelt = meanings == {Meaning.FAILED} and not column.name
    plain &= heading(column.name).role not in ("covariate", "index")
    sided = any(
        words.fold(str(cell)) in words.LEFT_CENSORED | words.INTERVAL_CENSORED and cell.lower() != "left"
        for cell in cells
        if isinstance(cell, str)
    )
    return plain or spelt or (None not in meanings and (sided or {Meaning.FAILED, Meaning.CENSORED} <= meanings))
