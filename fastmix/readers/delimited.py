"""Splitting text into a table, a block of lines at a time."""

import csv
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fastmix.errors import DataError
from fastmix.readers import sources
from fastmix.readers.dates import is_value
from fastmix.readers.delimiters import Dialect, find_dialect, usual_width
from fastmix.readers.headings import heading
from fastmix.readers.layout import Layout, Row, find_layout, is_comment, is_footer, is_rule, left_out, width_of
from fastmix.readers.numerals import is_number
from fastmix.readers.options import Options
from fastmix.readers.table import HEAD, Table, TextColumn, quoted

BLOCK = 1 << 18
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
_SIMPLE_QUOTES = r'(?:[^"]*+(?<![^{0}\n])"[^"{0}\n]*+"(?![^{0}\n]))*+[^"]*+'


def read_text(text: str, options: Options) -> Table:
    """Return the table in CSV, tab-separated or space-separated text."""
    text = _cleaned(text)
    lines = _first_lines(text)
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    dialect = Dialect(declared[1]) if declared and not options.delimiter else find_dialect(lines, options)
    numbers, rows = _first_rows(lines, dialect)
    layout = find_layout(rows, numbers, options, dialect.spaced)
    if layout.start == len(rows):
        raise DataError("There are no rows of data under the header.")
    body = [row for row in rows[layout.start :] if not (is_rule(row) or is_footer(row) or is_comment(row[0]))]
    first = numbers[layout.start]
    table = Table([], np.empty(0, np.int32), f"text, {dialect}", dialect.delimiter, layout.notes, layout.titles)
    if (
        len(body) == 1
        and width_of(body[0]) > 3
        and len(layout.names) <= 1
        and all(map(is_number, filter(None, body[0])))
    ):
        return _one_line(table, text, first, dialect).named(layout.names)
    _name_row_labels(layout, body, lines[first - 1])
    start = sum(len(line) + 1 for line in text[: 4 * BLOCK].split("\n", first)[: first - 1])
    stop, footer = _footer(text, start, dialect)
    splitter = _Splitter(dialect, layout, body)
    for number, block in _blocks(text, start, stop, first, dialect):
        splitter.add(block, number)
    left_out(table, "comments or repeated headers", splitter.skipped)
    left_out(table, "totals or notes", footer)
    table.columns = [TextColumn(blocks) for blocks in splitter.blocks]
    table.rows = np.concatenate([table.rows, *splitter.numbers])
    return table.named(layout.names)


def _cleaned(text: str) -> str:
    head = text[:4096]
    if len(_CONTROL.findall(head)) > 2 + len(head) // 40:
        raise DataError("This is not text, a workbook or Parquet. Save the data as CSV or xlsx.")
    if re.match(r"\s*(?:<[?!a-zA-Z]|\{\s*[\"\\]|\[\s*[\[{]|%PDF)", head):
        raise DataError("This is HTML, XML, JSON or a document, not a table. Save the data as CSV or xlsx.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    sources.check_shape(text.count("\n") - 1)
    if "\0" in text:
        # Padding after a cell is dropped. A NUL before a digit stays, so that two numbers are never joined.
        text = re.sub(r"\0++(?![\d.])", "", text)
    if "\x1b" in text:
        text = re.sub(r"\x1b\[[\d;]*m", "", text)
    if "\xa0" in text:
        # Between digits a no-break space separates thousands, even where spaces separate cells.
        text = re.sub(r"\xa0(?:(?!\d{3}(?!\d))|(?<!\d\xa0))", " ", text)
    return text.replace("\ufeff", "")


def _first_lines(text: str) -> list[str]:
    lines = text[: 4 * BLOCK].split("\n", HEAD)
    if len(lines) == 1 < len(text) / (4 * BLOCK):
        raise DataError("The first line is over a million characters long. Give each unit a line.")
    return lines[:-1] if len(lines) > HEAD or len(text) > 4 * BLOCK else lines


def _first_rows(lines: list[str], dialect: Dialect) -> tuple[list[int], list[list[str]]]:
    """Split the first lines. A title may hold a stray quote, so a line joins the next only inside a quoted cell."""
    width = usual_width(map(dialect.split, lines[len(lines) // 2 :]))
    sources.check_shape(1, width)
    numbers, rows, place = [], [], 0
    while place < len(lines):
        size = 1
        if not dialect.spaced and _ends_in_quotes(lines[place], dialect):
            ends = (size for size in range(2, 12) if not _ends_in_quotes(" ".join(lines[place:][:size]), dialect))
            size = next(ends, 1)
        numbers.append(place + 1)
        rows.append(dialect.split_header(" ".join(lines[place : place + size]), width) or [""])
        place += size
    return numbers, rows


def _ends_in_quotes(text: str, dialect: Dialect) -> bool:
    if '"' not in text:
        return False
    cell = rf'(?<![^{re.escape(dialect.delimiter)}\n]) *"(?:[^"]++|"")*+("?)'
    return "" in re.findall(cell, text)[-1:]


def _one_line(table: Table, text: str, number: int, dialect: Dialect) -> Table:
    """Read a list of times written along one line."""
    line, *rest = text.split("\n")[number - 1 :]
    if len(line) >= 100_000 or not all(is_rule([other.strip()]) for other in rest):
        raise DataError(f"Row {number} is a list of times that is too long or has more under it. Give each a line.")
    cells = [cell for cell in dialect.split(line) if cell]
    table.columns, table.rows = [TextColumn(["\n".join(cells)])], np.full(len(cells), number, np.int32)
    table.notes.append(f"Row {number} is read as a list of times.")
    return table


def _name_row_labels(layout: Layout, body: list[list[str]], line: str) -> None:
    """R writes no header over its row names."""
    labels = [row[0] for row in body]
    longer = layout.names and all(len(row) == len(layout.names) + 1 for row in body) and any(row[-1] for row in body)
    counted = labels in ([str(n) for n in range(start, start + len(labels))] for start in (0, 1))
    if longer and len(set(labels)) == len(labels) and (counted or line.startswith('"')):
        layout.names.insert(0, "")


def _footer(text: str, start: int, dialect: Dialect) -> tuple[int, list[tuple[int, Row]]]:
    """Return where the data stop, and the totals and notes under them."""
    stop = len(text)
    found: list[tuple[int, Row]] = []
    while (cut := text.rfind("\n", start, stop)) >= 0 and len(text) - stop < BLOCK:
        line = text[cut + 1 : stop]
        row = dialect.split(line)
        if line.count('"') % 2 or line == '""' or not (is_rule(row) or is_footer(row)):
            break
        if not is_rule(row):
            found.insert(0, (text.count("\n", 0, cut) + 2, row))
        stop = cut
    return stop, found


def _blocks(text: str, start: int, stop: int, number: int, dialect: Dialect) -> Iterator[tuple[int, str]]:
    """Cut the text at line ends outside quotes, and give each block's first line number."""
    while start < stop:
        for size in (BLOCK + extra for extra in range(0, 1 << 17, 997)):
            end = text.find("\n", start + size, stop)
            block = text[start : stop if end < 0 else end]
            if end < 0 or dialect.spaced or block.count('"') % 2 == 0 or not _ends_in_quotes(block, dialect):
                break
        yield number, block
        number += block.count("\n") + 1
        start += len(block) + 1


class _Splitter:
    """Gathers blocks of lines into columns."""

    def __init__(self, dialect: Dialect, layout: Layout, body: list[list[str]]) -> None:
        self.dialect, self.header = dialect, [str(cell) for cell in layout.header]
        usual = usual_width(body)
        self.width = len(layout.names) or usual
        sources.check_shape(1, self.width)
        if not dialect.spaced and usual > self.width and all(width_of(row) <= self.width for row in body):
            self.spare = usual - self.width
        else:
            self.spare = 0
        # Between spaces an empty cell leaves no trace, so a short row is safe only if what it lacks is a label.
        self.least = self.width if dialect.spaced else 1
        while self.least > 1 and self._is_label(self.least - 1, layout, body):
            self.least -= 1
        self.blocks: list[list[str]] = [[] for _ in range(self.width)]
        self.numbers: list[NDArray[np.int32]] = []
        self.skipped: list[tuple[int, Row]] = []

    def _is_label(self, place: int, layout: Layout, body: list[list[str]]) -> bool:
        cells = [row[place] for row in body if len(row) == self.width]
        named = bool(layout.names) and heading(layout.names[place]).role in ("component", "upper")
        return named or (bool(cells) and not any(map(is_number, cells)))

    def add(self, block: str, number: int) -> None:
        columns = self._even_columns(block)
        if columns is None:
            numbers, rows = self._rows(block, number)
            columns = [[cell.replace("\n", " ") for cell in column] for column in zip(*rows)]
            self.numbers.append(np.array(numbers, np.int32))
        else:
            self.numbers.append(np.arange(number, number + len(columns[0]), dtype=np.int32))
        for blocks, column in zip(self.blocks, columns):
            blocks.append("\n".join(column))

    def _even_columns(self, block: str) -> Sequence[list[str]] | None:
        """Split a block all at once, or return None unless every line is a plain, full row of data."""
        delimiter, width = self.dialect.delimiter, self.width + self.spare
        if self.dialect.cuts or any(mark in block for mark in ("#", "---", "===", "___", "```", "\x1a", "\0")):
            return None
        if self.dialect.spaced:
            if '"' in block or " +" in block or (self.dialect.gaps and re.search(r"\S \S|  ", block) and width > 1):
                return None
            if self.dialect.gaps and width == 1:
                delimiter = "\t"
            elif not block.isascii() and re.search(r"[^\S \t\n]", block):
                return None
            elif any(gap in f"\n{block}\n" for gap in ("\t", "  ", " \n", "\n ")):
                block = "\n".join(map(" ".join, map(str.split, block.split("\n"))))
        elif '"' in block:
            if not re.fullmatch(_SIMPLE_QUOTES.format(re.escape(delimiter)), block):
                return None
            block = block.replace('"', "")
        # Each line end becomes a cell of its own, so that one slice shows whether all rows have the same width.
        cells = block.replace("\n", f"{delimiter}\0{delimiter}").split(delimiter)
        lines = block.count("\n") + 1
        if len(cells) != lines * (width + 1) - 1 or cells[width :: width + 1].count("\0") != lines - 1:
            return None
        columns = [cells[place :: width + 1] for place in range(width)]
        if not block.isascii() or any(space in block for space in " \t\f\v" if space != delimiter):
            columns = [list(map(str.strip, column)) for column in columns]
        repeats = self.header and all(name in column for name, column in zip(self.header, columns))
        empty = all("" in column for column in columns) and not all(map(any, zip(*columns)))
        return None if repeats or empty or any(map(any, columns[self.width :])) else columns[: self.width]

    def _rows(self, block: str, first: int) -> tuple[list[int], list[list[str]]]:
        numbers, rows, lines = [], [], block.split("\n")
        for number, row in self._records(lines, first):
            if self.width == 1 and lines[number - first] == '""':
                row = ["NA"]  # A missing value as pandas writes it, not an empty line.
            if not any(row) or (row[0][:1] in "-=_+:|~`\x1a" and is_rule(row)):
                continue
            if row == self.header or (row[0][:1] == "#" and self._is_comment(row)):
                self.skipped.append((number, row))
                continue
            if len(row) != self.width:
                row = self._fitted(row, number)
            numbers.append(number)
            rows.append(row)
        return numbers, rows

    def _is_comment(self, row: list[str]) -> bool:
        # "#A12" is as likely to be a unit's name as a comment.
        return is_comment(row[0]) and (not any(map(is_value, row[1:])) or re.match(r"#+( |$)", row[0]) is not None)

    def _records(self, lines: list[str], first: int) -> Iterator[tuple[int, list[str]]]:
        if self.dialect.spaced:
            yield from enumerate(map(self.dialect.split, lines), first)
            return
        reader = csv.reader((line + "\n" for line in lines), delimiter=self.dialect.delimiter, skipinitialspace=True)
        number = first
        try:
            for row in reader:
                if first + reader.line_num > number + 1 or (row and "\n" in row[-1]):
                    self._check_quotes(lines[number - first : reader.line_num], number)
                yield number, [cell.strip() for cell in row]
                number = first + reader.line_num
        except csv.Error:
            raise DataError(f"Row {number}: a quote is never closed, or a cell is far too long.") from None

    def _check_quotes(self, lines: list[str], number: int) -> None:
        """Refuse a quoted cell that swallows rows of data."""
        rows = (line.replace('"', "").split(self.dialect.delimiter) for line in lines)
        whole = [len(row) >= self.width and any(map(is_value, row)) for row in rows]
        if _ends_in_quotes("\n".join(lines), self.dialect) or sum(whole) > 1:
            raise DataError(f"Row {number}: a quote is opened and not closed, so it would swallow the rows after it.")

    def _fitted(self, row: list[str], number: int) -> list[str]:
        if self.least <= len(row) and width_of(row) <= self.width:
            return (row + [""] * self.width)[: self.width]
        if self.dialect.spaced:
            advice = "Between spaces, write NA in an empty cell and put quotes around a cell of several words"
        else:
            advice = f"Put quotes around a cell that holds {self.dialect.delimiter!r}, or name every column"
        shown = quoted(self.dialect.delimiter.join(row))
        raise DataError(
            f"Row {number}, column {min(len(row), self.width) + 1}: the row ({shown}) has {width_of(row)} cells, but "
            f"the table has {self.width}. {advice}. If the cells are not {self.dialect}, name the separator with "
            "delimiter= (--delimiter)."
        )
