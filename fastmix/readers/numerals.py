"""Reading numbers as people write them: decimal commas, thousands separators and marks for censoring."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from fastmix.readers import words
from fastmix.readers.options import ask
from fastmix.readers.table import HEAD, Cell, Column, NumberColumn, Table, TextColumn, quoted

_OTHER = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}


def _numeral(mark: str) -> str:
    """Return the pattern of a number with this decimal mark. It keeps to one kind of thousands separator."""
    groups = "|".join(rf"(?:[{separator}]\d{{3}})+" for separator in (_OTHER[mark], " ", "'"))
    lakhs = r"[1-9]\d?(?:,\d\d)+,\d{3}|" if mark == "." else ""
    whole = rf"(?:[1-9]\d{{0,2}}(?:{groups})|{lakhs}\d+)"
    return rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"


_NUMERAL = {mark: re.compile(_numeral(mark), re.ASCII) for mark in _OTHER}
_NUMERAL_LINES = {mark: re.compile(rf"(?:(?:{_numeral(mark)})?\n)*+", re.ASCII) for mark in _OTHER}
_BARE = {mark: str.maketrans({mark: ".", other: None, " ": None, "'": None}) for mark, other in _OTHER.items()}
_PLAIN = {mark: b"0123456789eE+-\n" + mark.encode() for mark in _OTHER}
_DRESSED = re.compile(r"([<>]?) ?(.*?) ?([^\W\d_]*)\.?? ?(\+?)", re.DOTALL)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# A line with a mark that cannot be read both ways.
_TELLING = re.compile(r"^(?![1-9]\d{0,2}[.,]\d{3}\+?$)[^\n.,]*[.,].*", re.MULTILINE)
_INFINITE = re.compile(r"[+-]?(?:inf|infinity|∞)", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|\d+:\d\d|\d+ days?")


@dataclass
class Numbers:
    """A column's values, NaN where missing. `sides` is 1 for "12+" or ">12", -1 for "<12" and otherwise 0."""

    values: NDArray[np.float64]
    sides: NDArray[np.int8]


def _undress(text: str) -> tuple[str, int, str]:
    """Split a cell into its numeral, its side and its unit."""
    if not text.isascii():
        # Only these forms are narrowed: NFKC as a whole would turn 10³ into 103.
        text = re.sub("[\uff01-\uff5e\u207a]|\\s", lambda match: unicodedata.normalize("NFKC", match[0]), text)
        text = re.sub("[\u200b-\u200f\ufeff]", "", text).replace("−", "-").replace("’", "'")
    match = _DRESSED.fullmatch(text.strip().removeprefix("'").removeprefix("=").strip('"'))
    assert match
    before, numeral, unit, after = match.groups()
    if (unit and words.fold(unit) not in words.UNITS) or (before and after):
        return text, 0, ""
    return numeral, -1 if before == "<" else int(bool(before or after)), unit.lower().removesuffix("s") or unit


@lru_cache(maxsize=4096)
def is_number(cell: Cell) -> bool:
    """Say whether a cell is a number by any convention.

    Examples
    --------
    >>> [is_number(cell) for cell in ("1.234,5", "12+", "12 h", "12a", "")]
    [True, True, True, False, False]
    """
    if not isinstance(cell, str):
        return True
    numeral = _undress(cell)[0] if len(cell) < 400 else ""
    return any(pattern.fullmatch(numeral) for pattern in _NUMERAL.values())


def first_filled(column: Column) -> list[Cell]:
    def filled(cells: list[Cell]) -> list[Cell]:
        return [cell for cell in cells if not (isinstance(cell, str) and _is_gap(cell))]

    return filled(column.head) or filled(column.distinct[0][:HEAD])


def _is_gap(text: str) -> bool:
    return words.is_missing(text) or words.is_spreadsheet_error(text) or _INFINITE.fullmatch(text) is not None


def is_numeric(column: Column) -> bool:
    """Say whether most of a column's first values are numbers."""
    cells = first_filled(column)
    return 2 * sum(map(is_number, cells)) > len(cells)


def is_text(column: Column) -> bool:
    """Say whether a column has values, and no number among the first."""
    cells = first_filled(column)
    return bool(cells) and not any(map(is_number, cells))


def is_marked(column: Column) -> bool:
    """Say whether a column of numbers has one among the first that is marked as censored."""
    texts = (cell for cell in column.head if isinstance(cell, str) and is_number(cell))
    return is_numeric(column) and any(_undress(text)[1] for text in texts)


def first_numbers(column: Column) -> NDArray[np.float64]:
    """Return a column's first values, NaN for all but numbers. They are for telling its role: `parse` reads it."""
    return np.array([rough_number(cell) for cell in column.head])


@lru_cache(maxsize=4096)
def rough_number(cell: Cell) -> float:
    """Return a number without a look at its column, so that 1,234 and 1.234 are both taken as in English."""
    if not isinstance(cell, str):
        return cell
    numeral = _undress(cell[:400])[0]
    if _INFINITE.fullmatch(cell):
        return -np.inf if cell.startswith("-") else np.inf
    return next((float(numeral.translate(_BARE[mark])) for mark in _OTHER if _NUMERAL[mark].fullmatch(numeral)), np.nan)


def code(cell: Cell) -> Cell:
    """Return a status code or a label as a float if it is a plain number, so that 1, "1" and "1,0" are alike."""
    if isinstance(cell, str):
        text = unicodedata.normalize("NFKC", cell)
        if re.fullmatch(r"[+-]?\d+(?:\.\d*|,0{1,2}|,0{4,})?(?:[eE][+-]\d\d?|(?<=0)[eE]0)?", text, re.ASCII):
            return float(text.replace(",", "."))
    return cell


def parse(table: Table, column: Column, decimal: str | None) -> Numbers:
    """Read a column of numbers, or raise for its first bad cell."""
    if isinstance(column, NumberColumn):
        return Numbers(column.values, np.zeros(len(column.values), np.int8))
    blocks = _blocks(column)
    mark = decimal or _decimal_mark(table, column, blocks)
    units: set[str] = set()
    parts = [_parse_block(block, mark, units) for block in blocks]
    values, sides, bad = (np.concatenate(arrays) for arrays in zip(*parts))
    if not isinstance(column, TextColumn):
        cells, codes = column.distinct
        typed = np.array([np.nan if isinstance(cell, str) else cell for cell in cells])
        if not np.isnan(typed).all():
            units.add("")
        values, sides, bad = np.where(np.isnan(typed), values, typed)[codes], sides[codes], bad[codes]
    if bad.any():
        table.refuse(bad, column, _complaint(str(column.cell(int(bad.argmax()))), mark))
    if len(units) > 1:
        _refuse_mixed_units(table, column, np.isnan(values))
    return Numbers(values, sides)


def _blocks(column: Column) -> list[str]:
    if isinstance(column, TextColumn):
        return column.blocks
    return ["\n".join(cell.replace("\n", "¶") if isinstance(cell, str) else "" for cell in column.distinct[0])]


def _parse_block(
    block: str, mark: str, units: set[str]
) -> tuple[NDArray[np.float64], NDArray[np.int8], NDArray[np.bool_]]:
    size = block.count("\n") + 1
    sides, bad = np.zeros(size, np.int8), np.zeros(size, bool)
    values = _parse_at_once(block + "\n", mark, sides)
    if values is not None:
        if not np.isnan(values).all():
            units.add("")
        return values, sides, bad
    values = np.full(size, np.nan)
    for index, text in enumerate(block.split("\n")):
        numeral, sides[index], unit = _undress(text[:400])
        if _NUMERAL[mark].fullmatch(numeral) and len(text) < 400:
            values[index] = float(numeral.translate(_BARE[mark]))
            units.add(unit)
        elif _INFINITE.fullmatch(text):
            values[index] = -np.inf if text.startswith("-") else np.inf
        else:
            bad[index] = not words.is_missing(text)
    return values, sides, bad


def _parse_at_once(lines: str, mark: str, sides: NDArray[np.int8]) -> NDArray[np.float64] | None:
    """Read a block with no step per cell but `float`, or return None if a cell needs a closer look."""
    if "+" in lines:
        if "\n+\n" in "\n" + lines:
            return None
        raw = np.frombuffer(lines.encode(errors="replace"), np.uint8)
        sides[:] = raw[np.flatnonzero(raw == ord("\n")) - 1] == ord("+")
        lines = lines.replace("+\n", "\n")
    if "N" in lines and not re.search(r"[^\n]NA\n", lines):
        lines = lines.replace("NA\n", "\n")
    if lines.encode(errors="replace").translate(None, _PLAIN[mark]) and not _NUMERAL_LINES[mark].fullmatch(lines):
        return None
    if any(character in lines for character in ", '") or mark == ",":
        lines = lines.translate(_BARE[mark])
    cells = lines[:-1].split("\n")
    if not all(cells):
        cells = [cell or "nan" for cell in cells]
    try:
        return np.fromiter(map(float, cells), np.float64, len(cells))
    except ValueError:
        return None


def _complaint(text: str, mark: str) -> str:
    if is_number(text):
        return f"{{}} is not a number with a decimal {_MARK_NAMES[mark]}, which this column is read with"
    if words.is_spreadsheet_error(text):
        return "{} is a formula with no value. Mend or recalculate it in the spreadsheet, and save again"
    if _DATE.match(text):
        return (
            "{} is a date, a clock time or a duration, not a number. Give each age as a number, or name the columns of "
            "dates with start= and end= (--start, --end)"
        )
    if text.endswith("*") and is_number(text[:-1]):
        return "{} is not a number. If * marks a censored time, write + instead"
    return "{} is not a number"


def _refuse_mixed_units(table: Table, column: Column, missing: NDArray[np.bool_]) -> None:
    cells, codes = column.distinct
    units = np.array([_undress(cell)[2] if isinstance(cell, str) else "" for cell in cells])[codes]
    names, counts = np.unique(units[~missing], return_counts=True)
    table.refuse(~missing & (units != names[counts.argmax()]), column, "{} is not in the unit of the other rows")


def _shown_mark(blocks: list[str]) -> str | None:
    """Return the decimal mark that the first telling cells show."""
    votes = []
    for block in blocks:
        for match in _TELLING.finditer(block) if "." in block or "," in block else ():
            numeral = _undress(match[0][:400])[0]
            marks = [mark for mark, pattern in _NUMERAL.items() if pattern.fullmatch(numeral)]
            votes += marks if len(marks) == 1 else []
            if len(votes) >= 25:
                return max(_OTHER, key=votes.count)
    return max(_OTHER, key=votes.count) if votes else None


def _assumed(table: Table, column: Column, example: str, mark: str, reason: str) -> str:
    table.cautions.append(
        f"In {column}, {quoted(example)} is read as {float(example.translate(_BARE[mark])):g}, {reason}. "
        f"For the other reading, add {ask(decimal=_OTHER[mark])}."
    )
    return mark


def _decimal_mark(table: Table, column: Column, blocks: list[str]) -> str:
    if mark := _shown_mark(blocks):
        return mark
    if not any("." in block or "," in block for block in blocks):
        return "."
    cells, codes = column.distinct
    numerals = [_undress(cell[:400])[0] if isinstance(cell, str) else "" for cell in cells]
    doubtful = [place for place, numeral in enumerate(numerals) if _EITHER_WAY.fullmatch(numeral)]
    if not doubtful:
        return "."
    example = numerals[doubtful[0]]
    written = example[-4]
    whole = [numeral for numeral in numerals if numeral.isdecimal() and numeral != "0"]
    whole_beside = bool(whole) or any(not isinstance(cell, str) for cell in cells)
    others = {
        _shown_mark([cell for cell in other.head if isinstance(cell, str)])
        for other in table.columns
        if other is not column and is_numeric(other)
    } - {None}
    if written == "." and table.delimiter == ",":
        return "."
    if len(others) == 1:
        return str(others.pop())
    if written == "." and (any(len(numeral) > 3 for numeral in whole) or not (whole_beside or table.delimiter == ";")):
        if len(doubtful) > 2 and all(numerals[place].endswith("0") for place in doubtful):
            return _assumed(table, column, example, ".", "although every value ends in 0")
        return "."
    if written == "," and (table.delimiter == "," or (table.delimiter == ";" and not whole_beside)):
        mark = "." if table.delimiter == "," else ","
        return _assumed(table, column, example, mark, f"as is usual in a file separated by {table.delimiter!r}")
    # 450 beside 1.150: decimals of fixed length would show in both, and those of free length would not end in 0.
    sizes = [float(numeral) for numeral in whole] + [cell for cell in cells if not isinstance(cell, str)]
    padded = any(numerals[place].endswith("0") for place in doubtful)
    if padded and 100 <= max(sizes, default=0) < 1000 and all(size.is_integer() for size in sizes):
        return _assumed(table, column, example, _OTHER[written], "since the other values are whole numbers")
    raise table.fault(
        int((codes == doubtful[0]).argmax()),
        column,
        f"{quoted(example)} may be {example.translate(_BARE[written])} or {example.replace(written, '')}, and no other "
        f"cell shows which. Add {ask(decimal=written)} for the first, or {ask(decimal=_OTHER[written])} for the second",
    )
