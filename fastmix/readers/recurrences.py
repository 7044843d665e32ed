"""Files of recurrent events, whose rows are the repairs of a few systems and not the lives of as many units."""

import numpy as np

from fastmix.errors import DataError
from fastmix.readers import words
from fastmix.readers.headings import heading, speaks_of
from fastmix.readers.rows import Rows
from fastmix.readers.search import UNLESS_UNUSED, Search
from fastmix.readers.table import Column

#: Words for one thing that is followed through time. "Sample", "machine" and the like may as well name a group.
_IDENTITY = words.vocabulary("id serial sn vin system sys asset equipment vehicle engine patient subject")
#: These never name a group, so their histories need no closing row.
_UNIQUE = words.vocabulary("id serial serial-number serial-no sn vin system-id unit-id asset-id")
_GROUPING = words.vocabulary("batch lot group test site center centre type model family litter pair cluster")
#: So many histories, or steps in them, must fit a pattern for which the header alone does not speak.
_BEYOND_CHANCE = 5


def refuse_recurrences(search: Search, rows: Rows) -> None:
    """Refuse rows that form histories. With an entry or a start, each is a spell of its own, and is rightly read."""
    if search.has("entry", "truncation", "end", "lower", "count") or rows.source is not None:
        return
    for column in search.free():
        if column.name and not speaks_of(column.name, _GROUPING) and _has_histories(column, rows):
            raise DataError(
                f"The rows that share a value in {column} look like the history of one system, and fastmix fits one "
                "life to each row. Keep each system's first failure or, if it has none, its last row. If a repair "
                f"makes it as good as new, write the times between failures. {UNLESS_UNUSED}"
            )


def _has_histories(column: Column, rows: Rows) -> bool:
    """Say whether the rows of each value rise in time, as repairs up to a closing row or as visits."""
    named, role = speaks_of(column.name, _IDENTITY), heading(column.name).role
    if not (named or role in ("", "index") or words.fold(column.name) == "machine"):
        return False
    # Most files are let through on their first rows, without a look at the whole column.
    if len(set(column.head)) == len(column.head):
        return False
    cells, codes = column.distinct
    order = np.argsort(codes, kind="stable")
    time, failed, goes_on = rows.time[order], rows.failed[order], np.diff(codes[order]) == 0
    steps = np.diff(time)[goes_on]
    if "" in cells or len(cells) < 2 or (steps < 0).any():
        return False
    unique = words.fold(column.name) in _UNIQUE
    if not failed[:-1][goes_on].all():
        # A row for each visit. In a file sorted by time, the rows of any group would rise.
        return bool(unique and (steps > 0).sum() >= _BEYOND_CHANCE and (np.diff(rows.time) < 0).any())
    closed = not failed[np.append(~goes_on, True)].any()
    if unique:
        return closed or len(np.unique(codes[order][1:][goes_on])) > 1
    return closed and (named or bool(role) or len(cells) >= _BEYOND_CHANCE)
