"""Reading a sheet of a workbook."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fastmix.errors import DataError, FastmixError, unknown
from fastmix.extras import require
from fastmix.readers.delimited import read_text
from fastmix.readers.layout import Row, find_layout, is_footer, is_rule, left_out
from fastmix.readers.numerals import is_number
from fastmix.readers.options import Options, ask
from fastmix.readers.table import HEAD, Cell, Column, MixedColumn, Table, as_cell, encode, listed

MAX_CELLS = 50_000_000
_REFERENCE = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_FAULTY = re.compile(rb'<(?:\w+:)?c ([^>]*\bt="e"[^>]*|[^>]*(?=><(?:\w+:)?f\b))(?<!/)>(.*?)</(?:\w+:)?c>', re.DOTALL)
# Calamine fails on a date or a duration of a billion days or more, so a number of that size loses its format.
_VAST = re.compile(rb"v>-?(?:\d{10}|[\d.]+[eE]\+?\d)")
_VAST_CELL = re.compile(
    rb'(<(?:\w+:)?c\b[^>]*?) s="\d+"(?=[^>]*>(?:<(?:\w+:)?f\b[^<]*(?:</[^>]*>)?)?<(?:\w+:)?' + _VAST.pattern + b")"
)


def read_workbook(raw: bytes, options: Options) -> Table:
    """Return the table on the sheet that `options` names, or else on the only sheet that holds one."""
    calamine = require("python_calamine", "files", "Reading a workbook")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
        if options.sheet is None:
            names = [sheet.name for sheet in sheets if sheet.visible == calamine.SheetVisibleEnum.Visible]
        else:
            names = [_named_sheet([sheet.name for sheet in sheets], options.sheet)]
        grids = {name: _grid(book, raw, name) for name in names}
    except FastmixError:
        raise
    except Exception as error:  # calamine, zipfile, zlib and the XML parser share no base.
        raise DataError(f"The workbook is damaged or has a password, or this is not a workbook ({error}).") from None
    except BaseException as error:
        # A panic in calamine's Rust code is no Exception, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        raise DataError(
            f"The workbook cannot be read ({error}). A cell formatted as a date may hold a number far outside the "
            "calendar. Clear it, or save the data as CSV."
        ) from None
    name = _only_table(grids, options)
    try:
        table = _table(grids[name], options)
    except DataError as error:
        raise DataError(f"Sheet {name!r}: {error}") from None
    table.form = f"sheet {name!r}"
    if others := [repr(sheet.name) for sheet in sheets if sheet.name != name]:
        table.notes.append(f"Sheets not read: {listed(others)}.")
    return table


def _named_sheet(names: list[str], given: str | int) -> str:
    for name in names:
        if isinstance(given, str) and name.strip().casefold() == given.strip().casefold():
            return name
    if re.fullmatch(r"\d{1,6}", str(given)) and 1 <= int(given) <= len(names):
        return names[int(given) - 1]
    raise DataError(unknown("sheet", given, names) + " Sheets are counted from 1.")


def _grid(book: Any, raw: bytes, name: str) -> list[list[Cell]]:
    """Return a sheet's cells from A1 on, so that positions are those that a spreadsheet shows."""
    faults = []
    if raw.startswith(b"PK") and "xl/workbook.xml" in (archive := zipfile.ZipFile(io.BytesIO(raw))).namelist():
        part = _part_of(archive, name)
        xml = archive.read(part)
        faults = list(_faulty_cells(archive, xml, name))
        if _VAST.search(xml):
            book = type(book).from_filelike(_replaced(archive, part, _VAST_CELL.sub(rb"\1", xml)))
    rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    grid = [[cell if type(cell) is float else as_cell(cell) for cell in row] for row in rows]
    for row, column, text in faults:
        grid.extend([] for _ in range(row + 1 - len(grid)))
        grid[row].extend([""] * (column + 1 - len(grid[row])))
        grid[row][column] = text
    return grid


def _part_of(archive: zipfile.ZipFile, name: str) -> str:
    """Return the path of an xlsx sheet in its archive."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    sheet = next(node for node in book.iterfind(".//{*}sheet") if node.get("name") == name)
    link = next(value for key, value in sheet.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(node.attrib["Target"] for node in links if node.get("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _replaced(archive: zipfile.ZipFile, part: str, content: bytes) -> io.BytesIO:
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, content if name == part else archive.read(name))
    stream.seek(0)
    return stream


def _faulty_cells(archive: zipfile.ZipFile, xml: bytes, name: str) -> Iterator[tuple[int, int, str]]:
    """Find an xlsx sheet's errors and uncalculated formulas, which calamine gives as empty cells or zeros.

    Also refuse a sheet whose cells lie so far apart that calamine, which fills the rectangle, would run out of memory.
    """
    height, letters = 0, {b"A"}
    for match in _REFERENCE.finditer(xml):
        letters.add(match[1])
        height = max(height, int(match[2]))
    width = max(map(_column_number, letters))
    if height * width > MAX_CELLS:
        raise DataError(
            f"Sheet {name!r} spans {height:,} rows and {width:,} columns, past the limit of {MAX_CELLS:,} cells. "
            "Delete stray cells far from the data, or save the data as CSV."
        )
    # Programs that cannot calculate store 0 or nothing for a formula, and ask for a calculation on opening.
    placeholders = (b"", b"0") if b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml") else (b"",)
    for match in _FAULTY.finditer(xml) if re.search(rb't="e"|[<:]f[ >]', xml) else ():
        where = re.search(rb'\br="([A-Z]+)(\d+)"', match[1])
        stored = re.search(rb"[<:]v>([^<]*)<", match[2])
        value = stored[1] if stored else b""
        error = b't="e"' in match[1]
        if where and (error or (value in placeholders and b't="str"' not in match[1])):
            yield int(where[2]) - 1, _column_number(where[1]) - 1, value.decode() if error and value else "#FORMULA"


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _only_table(grids: dict[str, list[list[Cell]]], options: Options) -> str:
    filled = [name for name, grid in grids.items() if not all(map(is_rule, grid))]
    if not filled:
        raise DataError("The workbook is empty." if options.sheet is None else "The sheet is empty.")
    tables = [name for name in filled if len(filled) == 1 or _holds_table(grids[name], options)]
    if len(tables) != 1:
        names = tables or filled
        raise DataError(
            f"Several sheets may hold the data: {listed(map(repr, names))}. Choose one, as in {ask(sheet=names[0])}."
        )
    return tables[0]


def _holds_table(grid: list[list[Cell]], options: Options) -> bool:
    rows = [row for row in grid if not is_rule(row)][:HEAD]
    firsts = [next(cell for cell in row if cell != "") for row in rows]
    try:
        return sum(map(is_number, firsts)) >= 2 or find_layout(rows, range(len(rows)), options).recognised
    except DataError:
        return False


def _table(grid: list[list[Cell]], options: Options) -> Table:
    width = max(map(len, grid))
    numbers = [number for number, row in enumerate(grid, 1) if not is_rule(row)]
    rows = [grid[number - 1] + [""] * (width - len(grid[number - 1])) for number in numbers]
    if width == 1 and all(isinstance(row[0], str) and re.search("[,;\t]", row[0]) for row in rows):
        # A CSV file opened under another list separator, and saved with each line in one cell.
        return read_text("\n".join(str(row[0]) if row else "" for row in grid), replace(options, sheet=None))
    layout = find_layout(rows[:HEAD], numbers, options)
    stop = len(rows)
    while stop > layout.start + 1 and is_footer(rows[stop - 1]):
        stop -= 1
    header = list(layout.header)
    kept = [place for place in range(layout.start, stop) if rows[place] != header]
    repeated: list[tuple[int, Row]] = [(numbers[at], header) for at in range(layout.start, stop) if rows[at] == header]
    columns: list[Column] = [MixedColumn(*encode([cells])) for cells in zip(*(rows[place] for place in kept))]
    table = Table(columns, np.array(numbers, np.int32)[kept], notes=layout.notes, remarks=layout.titles)
    left_out(table, "repeated headers", repeated)
    left_out(table, "totals or notes", list(zip(numbers[stop:], rows[stop:])))
    return table.named(layout.names)
