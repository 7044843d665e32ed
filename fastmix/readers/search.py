"""The search for the column of each role: what the caller named, what is found so far, and what is still free."""

import re
from typing import Any

import numpy as np

from fastmix.errors import DataError, unknown
from fastmix.readers import words
from fastmix.readers.dates import is_value
from fastmix.readers.headings import heading, without_units
from fastmix.readers.numerals import code, first_numbers, is_numeric
from fastmix.readers.options import MOMENTS, ColumnName, Options, ask
from fastmix.readers.statuses import key, values_of
from fastmix.readers.table import Column, Table, listed

#: It names no column, so that it is not pasted in as if it answered the question.
UNLESS_UNUSED = "A column that does not matter can be named with unused= (--unused)."
_MAY_SHARE = ({"status", "component"}, {"lower", "as_of"}, {"horizon", "as_of"})


def is_blank(column: Column) -> bool:
    return all(key(cell) == "" for cell in column.head) and all(key(cell) == "" for cell in column.distinct[0])


def is_index(column: Column) -> bool:
    """Say whether a column only numbers the rows."""
    values = [code(cell) for cell in column.head]
    return len(values) > 2 and any(values == list(range(start, start + len(values))) for start in (0, 1))


def whole_numbers(column: Column) -> set[float]:
    """Return a column's first values if they are all whole numbers, and otherwise none."""
    values = {code(cell) for cell in column.head if cell != ""}
    whole = {value for value in values if isinstance(value, float) and value.is_integer()}
    return whole if whole == values else set()


def is_code(column: Column) -> bool:
    values = whole_numbers(column)
    return bool(values) and values <= {-1, 0, 1, 2, 3} and len(values) <= 3 + (0 in values)


def is_flag(column: Column) -> bool:
    """Say whether a column holds no numbers but 0 and 1."""
    return not is_numeric(column) or (bool(values := whole_numbers(column)) and values <= {0, 1})


def share_above(column: Column, other: Column) -> float:
    """Return the share of the first rows in which a column's number is above the other's, of those where they differ.

    It is NaN, and so fails every comparison, if there is no such row.
    """
    first, second = first_numbers(column), first_numbers(other)
    above, below = np.count_nonzero(first > second), np.count_nonzero(first < second)
    return above / (above + below) if above + below else np.nan


class Search:
    """A table whose columns are being given their roles.

    Attributes
    ----------
    roles
        The column of each role. Besides those that options name, there are "failures" and "suspensions" (counts beside
        a time, and otherwise two lists of times), "cumulative", "left_flag", "truncation" and "truncation_side".
    constants
        The roles for which the caller gave a value in place of a column.
    settled
        The roles that are no longer sought.
    covariates
        The columns to be kept as covariates, by name.
    aside
        The columns that take no role, and raise no question.
    """

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.roles: dict[str, Column] = {}
        self.constants: dict[str, str] = {}
        self.settled = set(options.columns)
        for role, given in options.columns.items():
            if role in MOMENTS and self._is_constant(role, given):
                self.constants[role] = str(given).strip()
            elif role == "time" or str(given).lower() != "none" or self._headed(given):
                self.roles[role] = self._named(role, given)
        for role, column in self.roles.items():
            twin = next(other for other, same in self.roles.items() if same is column)
            if twin != role and {twin, role} not in _MAY_SHARE:
                raise DataError(f"Both {twin} and {role} name {column}.")
        self.covariates = self._covariates()
        # A column that is plainly the status or the count stays so, even if it is wanted as a covariate too.
        self.aside = [c for c in self.covariates.values() if table.is_own or heading(c.name).rank < 3]
        self.aside += [self._named("unused", given) for given in options.unused]

    def _is_constant(self, role: str, given: str | int) -> bool:
        text = str(given).strip()
        numbers_column = role != "as_of" and text.isdecimal() and int(text) <= len(self.table.columns)
        return is_value(text) and not numbers_column and not self._headed(given)

    def _headed(self, given: ColumnName) -> list[Column]:
        if isinstance(given, str) and given.strip():
            for form in (str.strip, str.casefold, words.fold, lambda name: words.fold(without_units(name))):
                if found := [c for c in self.table.columns if c.name and form(c.name) == form(given) != ""]:
                    return found
        return []

    def _named(self, role: str, given: str | int) -> Column:
        columns = self.table.columns
        if found := self._headed(given):
            return self.only(role, found)
        if re.fullmatch(r"-?\d{1,9}", str(given).strip()):
            if not 1 <= int(given) <= len(columns):
                raise DataError(f"There is no column {given} for {role}: they are counted from 1 to {len(columns)}.")
            return columns[int(given) - 1]
        names = [column.name for column in columns if column.name]
        hint = "" if names else " There is no header, so give the column's number, counted from 1."
        hint += " It is not a date or a number either." if role in MOMENTS else ""
        raise DataError(unknown(f"{role} column", given, names[:40]) + hint)

    def _covariates(self) -> dict[str, Column]:
        if self.options.covariates is None:
            whole = [column for column in self.table.own_extras if "" not in column.distinct[0]]
            return {column.name: column for column in whole if column not in self.roles.values()}
        found = {}
        for given in self.options.covariates:
            column = self._named("covariate", given)
            found[str(given) if self._headed(given) else column.name or f"column{column.number}"] = column
        return found

    def free(self) -> list[Column]:
        taken = {*self.roles.values(), *self.aside}
        return [column for column in self.table.columns if column not in taken]

    def called(self, *roles: str) -> list[Column]:
        """Return the free, filled columns whose headers name one of `roles` most surely."""
        found = [column for column in self.free() if heading(column.name).role in roles and not is_blank(column)]
        if "time" in roles:
            found = [column for column in found if is_numeric(column)] or found
        best = max((heading(column.name).rank for column in found), default=0)
        return [column for column in found if heading(column.name).rank == best]

    def numeric(self) -> list[Column]:
        """Return the free columns of numbers that are neither row numbers nor known covariates."""
        return [
            column
            for column in self.free()
            if is_numeric(column) and not is_index(column) and heading(column.name).role not in ("index", "covariate")
        ]

    def has(self, *roles: str) -> bool:
        """Say whether any of the roles has a column or a value."""
        return any(role in self.roles or role in self.constants for role in roles)

    def take(self, role: str, found: list[Column]) -> None:
        """Give a role that is still sought to the column found, if any."""
        if found and role not in self.settled:
            self.roles[role] = self.only(role, found)

    def only(self, role: str, found: list[Column]) -> Column:
        if len(found) > 1:
            shown = listed(f"{column.name!r} (column {column.number})" for column in found)
            raise DataError(
                f"Several columns may hold the {role}: {shown}. Choose one, as in {self.ask(**{role: found[0]})}."
            )
        return found[0]

    def two_times(self, first: Column, second: Column) -> str:
        """Return the question about a column of times that are each before those of another."""
        return (
            f"What do {first} and {second} mean? If a unit was watched from one age to the other, add "
            f"{self.ask(entry=first, time=second)}. If it failed between them, add "
            f"{self.ask(lower=first, upper=second)}."
        )

    def is_it_the_count(self, column: Column) -> str:
        return (
            f"Is {column} the number of units on each row? It holds {values_of(column)}. If so, add "
            f"{self.ask(count=column)}; if not, add {ask(count='none')}."
        )

    def ask(self, **options: Any) -> str:
        """Spell options as `ask` does, with each column as an option would name it."""
        return ask(**{name: self._handle(v) if isinstance(v, Column) else v for name, v in options.items()})

    def _handle(self, column: Column) -> str | int:
        unique = sum(other.name.casefold() == column.name.casefold() for other in self.table.columns) == 1
        return column.name if column.name and unique else column.number
