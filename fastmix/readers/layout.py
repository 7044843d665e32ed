"""Telling a table's header and data from the titles, units and totals around them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from fastmix.errors import DataError
from fastmix.readers import words
from fastmix.readers.dates import is_date, is_value
from fastmix.readers.headings import TIME_ROLES, heading
from fastmix.readers.numerals import is_number
from fastmix.readers.options import Options
from fastmix.readers.table import HEAD, Cell, Table, as_text, listed, quoted

Row = Sequence[Cell]
_SUMMARY = re.compile(
    r"(?:(?:grand |sub-?)?totals?|sum|summe|gesamt|mean|average|avg|median|std\.? ?dev|итого|合计|合計)"
    r"(?: (?:time|hours|units|failures|count|life))? ?[:=]?",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(
    r"(?:notes?|source|legend|key|exported|generated|printed|end of|as of|data as of)\b"
    r"|[*+†] ?[=:]? ?[^\W\d]|\(\d+ rows?\b|(?:[^\W\d]+ ){5}",
    re.IGNORECASE,
)
_DATED_NOTE = re.compile(r"(?:exported|generated|printed|as of|data as of|source:|notes?:).*", re.IGNORECASE)
_RULE = re.compile(r"[-=_+:|~ ]*[-=_]{3}[-=_+:|~ ]*|```\w*|\x1a")
_MISTYPED = re.compile(r"(?:[~≈<>(+-]|about|approx\.?|ca?\.|[OoIl])? ?\d")
_STATUS_WORDS = words.FAILED | words.CENSORED
_UNIT_WORDS = words.UNITS | words.vocabulary("pcs unit units text code none each flag label number string int float")


@dataclass
class Layout:
    """`start` is the position of the first row of data. `header` is the header as written, empty if there is none."""

    start: int
    names: list[str] = field(default_factory=list)
    header: Row = ()
    notes: list[str] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    recognised: bool = False


def width_of(row: Row) -> int:
    """Return the number of cells up to the last that is filled."""
    return next((place for place in range(len(row), 0, -1) if row[place - 1] != ""), 0)


def is_rule(row: Row) -> bool:
    """Say whether a row is empty or only a ruled line."""
    return all(cell == "" for cell in row) or (
        all(isinstance(cell, str) and _RULE.fullmatch(cell + "---" * (cell[:1] in "-:=")) for cell in row)
        and any(len(str(cell)) >= 3 or cell == "\x1a" for cell in row)
    )


def is_comment(text: str) -> bool:
    return re.match(r"#+(?:\s|[^\W\d])|#$", text) is not None and not words.is_spreadsheet_error(text)


def is_footer(row: Row) -> bool:
    """Say whether a row under the data is a total or a note."""
    filled = [cell for cell in row if cell != ""]
    if not filled or not isinstance(filled[0], str):
        return False
    if _SUMMARY.fullmatch(re.sub(r"(?<=[:=]) ?[\d.,]+$", "", filled[0])):
        return True
    if any(map(is_date, row)) and not _DATED_NOTE.fullmatch(filled[0]):
        return False
    return _FOOTNOTE.match(_joined(row)) is not None and not any(map(is_number, row))


def left_out(table: Table, what: str, rows: list[tuple[int, Row]]) -> None:
    """Record rows that are not data."""
    if rows:
        shown = (f"row {number} ({quoted(_joined(row))})" for number, row in rows)
        table.remarks += [_joined(row) for _, row in rows[:HEAD]]
        table.cautions.append(f"Left out as {what}: {listed(shown, 5)}.")


def _joined(row: Row) -> str:
    return " ".join(as_text(cell) for cell in row if cell != "")


def find_layout(rows: Sequence[Row], numbers: Sequence[int], options: Options, spaced: bool = False) -> Layout:
    """Find the header and the first row of data among a file's first `rows`, which have the given row `numbers`.

    With `spaced`, the rows were split at spaces, so that a title has many cells.
    """
    shape = _Shape(rows)
    given = {words.fold(name) for name in options.columns.values() if isinstance(name, str) and not name.isdigit()}
    last = max(place for place, row in enumerate(rows) if any(map(shape.is_value, row)))
    scores = [shape.header_score(row, given, spaced) for row in rows[:last]]
    recognised = max(scores, default=0) > 0
    if recognised:
        top = scores.index(max(scores))
        layout = _with_header(rows, top, shape)
    else:
        top, layout = _without_known_header(rows, shape, spaced)
    layout.recognised = recognised
    titles = [place for place in range(top) if not is_rule(rows[place])]
    for place in titles:
        if shape.is_data(rows[place]) and shape.is_value(next(cell for cell in rows[place] if cell != "")):
            raise DataError(
                f"Row {numbers[place]} ({quoted(_joined(rows[place]))}) looks like data, but stands above the header "
                f"in row {numbers[top]}. Keep one table in the file, with its header on top."
            )
    layout.titles = [_joined(rows[place]) for place in titles]
    if titles:
        span = f"row {numbers[titles[0]]}" if len(titles) == 1 else f"rows {numbers[titles[0]]}-{numbers[titles[-1]]}"
        layout.notes.append(f"Title in {span}: {quoted(_joined(rows[titles[0]]))}.")
    units = [str(numbers[place]) for place in range(top + 1, layout.start) if not is_rule(rows[place])]
    under = f", units in row {listed(units)}" if units else ""
    layout.notes.append(f"Header in row {numbers[top]}{under}." if layout.header else "No header.")
    return layout


class _Shape:
    """What the rows of data look like, judged from the last rows that hold a number.

    Dates count as numbers if rows of data have no others. Otherwise they do not, since titles often have one.
    """

    def __init__(self, rows: Sequence[Row]) -> None:
        later = (row for row in rows[len(rows) // 2 :] if not any(map(is_number, row)) and not is_footer(row))
        self.is_value = is_value if any(is_date(cell) for row in later for cell in row) else is_number
        body = [row for row in rows if any(map(self.is_value, row)) and not is_footer(row)]
        if not body:
            filled = [row for row in rows if not is_rule(row)]
            raise DataError(
                f"There are no rows of data: no cell holds a number. The first row is {quoted(_joined(filled[0]))}"
                + (f" and the next {quoted(_joined(filled[1]))}." if len(filled) > 1 else ".")
                if filled
                else "The file is empty."
            )
        whole, body = body, body[len(body) // 2 :]
        self.width = max(map(width_of, body))
        numbers = Counter(place for row in body for place, cell in enumerate(row) if self.is_value(cell))
        texts = Counter(place for row in body for place, cell in enumerate(row) if not self._fits(cell))
        self.numeric = {place for place in numbers if numbers[place] >= texts[place]} or set(numbers)
        self.dated = {place for place, cell in enumerate(body[-1]) if is_date(cell)}
        self.filled = len(numbers | texts)
        sound = filter(self.is_data, whole)
        self.texts = {(place, cell) for row in sound for place, cell in enumerate(row) if not self._fits(cell)}

    def _fits(self, cell: Cell) -> bool:
        return self.is_value(cell) or words.is_missing(str(cell))

    def has_number(self, row: Row) -> bool:
        return any(self.is_value(cell) for place, cell in enumerate(row) if place in self.numeric)

    def is_data(self, row: Row) -> bool:
        sound = all(self._fits(cell) for place, cell in enumerate(row) if place in self.numeric)
        return sound and self.has_number(row) and width_of(row) <= self.width

    def is_faulty_data(self, row: Row, spaced: bool) -> bool:
        """Say whether a row over the data is a row of data with a bad cell, rather than a header or a title."""
        if (spaced and width_of(row) > self.width + 1) or is_comment(str(row[0])):
            return False
        cells = [str(cell) for place, cell in enumerate(row) if place in self.numeric and cell != ""]
        return (
            self.has_number(row)
            or any(is_date(cell) for place, cell in enumerate(row) if place in self.dated)
            or any((place, cell) in self.texts for place, cell in enumerate(row))
            or any(
                _MISTYPED.match(cell) or words.is_missing(cell) or words.is_spreadsheet_error(cell) for cell in cells
            )
            or any(words.fold(cell) in ("inf", "infinity") for cell in cells)
            or any(words.fold(str(cell)) in _STATUS_WORDS and not heading(str(cell)).role for cell in row)
        )

    def header_score(self, row: Row, given: set[str], spaced: bool) -> int:
        """Return 0 for a row that is not a known header, and more the more of it is known."""
        names = [cell for cell in row if isinstance(cell, str) and cell and not is_value(cell)]
        filled = sum(cell != "" for cell in row)
        if 2 * len(names) <= filled or (spaced and filled > self.width + 1):
            return 0
        shared = [str(cell) for place, cell in enumerate(row) if (place, cell) in self.texts]
        if any(self.has_number(row) or not heading(cell).role for cell in shared):
            return 0
        if any(map(words.is_spreadsheet_error, names)):
            return 0
        ranks = [3 if words.fold(name) in given else heading(name).rank for name in set(names)]
        timed = any(words.fold(name) in given or heading(name).role in TIME_ROLES for name in names)
        if not timed or 2 * filled < self.filled + (filled == 1) or (self.filled == 1 and _MISTYPED.match(names[0])):
            return 0
        return sum(ranks) + 3 * min(filled, self.width)


def _with_header(rows: Sequence[Row], top: int, shape: _Shape) -> Layout:
    names = [" ".join(as_text(cell).split()) for cell in rows[top]]
    start = top + 1
    while start < len(rows) and (is_rule(rows[start]) or _is_units(rows[start], shape)):
        for place, unit in enumerate(map(str, rows[start][: len(names)])):
            if any(map(str.isalnum, unit)):
                names[place] = f"{names[place]} ({unit.strip('()[]')})" if names[place] else unit
        start += 1
    return Layout(start, names, rows[top])


def _is_units(row: Row, shape: _Shape) -> bool:
    if any(map(is_value, row)) or any((place, cell) in shape.texts for place, cell in enumerate(row)):
        return False
    if shape.filled > 1 and set(row) <= {"", "-", "–", "—"}:
        return True
    cells = [str(cell) for place, cell in enumerate(row) if place in shape.numeric]
    return any(
        words.fold(cell) in _UNIT_WORDS
        or re.fullmatch(r"\(\D.*\)|\[.*\]", cell)
        or (heading(cell).role in TIME_ROLES and heading(cell).rank > 1 and not _MISTYPED.match(cell))
        for cell in cells
    )


def _without_known_header(rows: Sequence[Row], shape: _Shape, spaced: bool) -> tuple[int, Layout]:
    first = next((place for place, row in enumerate(rows) if shape.is_data(row)), None)
    if first is None:
        first = next(place for place, row in enumerate(rows) if shape.has_number(row))
    if len(rows[first]) > 1 and list(map(as_text, rows[first])) == ["", *map(str, range(len(rows[first]) - 1))]:
        # pandas writes a frame without column names so.
        return first, Layout(first + 1, [], rows[first])
    for place in reversed(range(first)):
        row = rows[place]
        if is_rule(row):
            continue
        if shape.is_faulty_data(row, spaced):
            first = place
            continue
        filled = sum(cell != "" for cell in row)
        remark = re.search(r"\w: ", str(row[0])) or (spaced and filled > shape.width)
        if filled >= max(shape.filled - 1, min(shape.filled, 2)) and not remark:
            return place, _with_header(rows, place, shape)
        break
    return first, Layout(first)
