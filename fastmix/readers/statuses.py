"""Deciding which rows are failures, and of which mode."""

import difflib
import re
import unicodedata
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from fastmix.data.columns import Label, label
from fastmix.errors import DataError
from fastmix.readers import words
from fastmix.readers.headings import heading
from fastmix.readers.numerals import code
from fastmix.readers.options import Options, ask
from fastmix.readers.table import Cell, Column, Table, as_text, listed, quoted

MAX_VALUES = 10_000
_MAY_BE_CENSORED = words.vocabulary("none nothing no-fault good active healthy normal lost ongoing retired stopped")


class Meaning(Enum):
    FAILED = auto()
    CENSORED = auto()
    LEFT = auto()
    INTERVAL = auto()


_LETTERS: dict[Cell, Meaning] = {"l": Meaning.LEFT, "r": Meaning.CENSORED, "i": Meaning.INTERVAL, "e": Meaning.FAILED}


@dataclass
class Status:
    """A status column's reading. `names_modes` says that its values for a failure are modes too."""

    column: Column
    meanings: list[Meaning]
    names_modes: bool = False

    def rows(self, meaning: Meaning) -> NDArray[np.bool_]:
        return np.array([found is meaning for found in self.meanings])[self.column.distinct[1]]

    def __str__(self) -> str:
        parts = []
        for meaning, name in zip(Meaning, ("failure", "censored", "left-censored", "interval-censored")):
            cells = (cell for cell, found in zip(self.column.distinct[0], self.meanings) if found is meaning)
            if shown := listed(dict.fromkeys(as_text(code(cell)) or "empty" for cell in cells), 6):
                parts.append(f"{name}: {shown}")
        return "; ".join(parts)


def key(cell: Cell) -> Cell:
    """Return the form in which two spellings of one value are equal."""
    cell = code(cell)
    if not isinstance(cell, str):
        return cell
    if words.is_missing(cell) and cell.casefold() != "none":
        return ""
    return " ".join(unicodedata.normalize("NFKC", cell).casefold().removesuffix(".").split())


def word_meaning(cell: Cell) -> Meaning | None:
    """Return what a status word means under any header."""
    word = words.fold(cell) if isinstance(cell, str) else ""
    if word in words.FAILED:
        return Meaning.FAILED
    if word in words.CENSORED or cell == "+":
        return Meaning.CENSORED
    if word in words.LEFT_CENSORED:
        return Meaning.LEFT
    return Meaning.INTERVAL if word in words.INTERVAL_CENSORED else None


def truth(cell: Cell) -> bool | None:
    """Return what 1, 0, yes and no say."""
    value = code(cell)
    word = words.fold(value) if isinstance(value, str) else ""
    return True if value == 1 or word in words.YES else False if value == 0 or word in words.NO else None


def values_of(column: Column) -> str:
    """List a column's values, with the number of rows that hold each."""
    cells, codes = column.distinct
    totals: dict[str, int] = {}
    for cell, rows in zip(cells[:MAX_VALUES], np.bincount(codes).tolist()):
        shown = "empty" if cell == "" else quoted(cell) if isinstance(code(cell), str) else as_text(code(cell))
        totals[shown] = totals.get(shown, 0) + rows
    return listed(f"{shown} ({rows} {'row' if rows == 1 else 'rows'})" for shown, rows in sorted(totals.items()))


def read_status(table: Table, column: Column, options: Options, as_mode: bool = False, bounded: bool = False) -> Status:
    """Read a status column, or with `as_mode` a mode column that has to give the status too.

    `bounded` says that the table has a lower and an upper time.
    """
    cells = _cells(table, column)
    as_mode = as_mode or heading(column.name).role == "component"
    left = _matches(options.left_censored, cells)
    if left and not left & set(map(key, cells)):
        raise DataError(f"left_censored lists {listed(map(quoted, left))}, but {column} holds {values_of(column)}.")
    if options.lists_values:
        return _listed_by_caller(table, column, options, as_mode, _kinds_of_failure(cells, left, bounded))
    status = _by_usual_meanings(table, column, as_mode, bounded)
    status.meanings = [Meaning.LEFT if key(cell) in left else usual for cell, usual in zip(cells, status.meanings)]
    return status


def _letters(cells: list[Cell], bounded: bool) -> list[Meaning | None] | None:
    """Read L, R, I and E, where the bounds or their own company show that they are kinds of censoring."""
    keys = [key(cell) for cell in cells]
    if bounded or {"l", "r"} <= set(keys) or ({"l", "i"} & set(keys) and {"f", "s"} <= set(keys)):
        return [_LETTERS.get(value) or word_meaning(value) for value in keys]
    return None


def _kinds_of_failure(cells: list[Cell], left: set[Cell], bounded: bool) -> dict[Cell, Meaning]:
    """Return the values that are left- or interval-censored, whatever else the caller lists as failed.

    A lone "left" may be a person who left, and so keeps its meaning only in the company of bounds or of its like.
    """
    meanings = _letters(cells, bounded) or [word_meaning(cell) for cell in cells]
    sided = bounded or Meaning.INTERVAL in meanings or bool({"right", "r"} & set(map(key, cells)))
    kinds = {
        key(cell): meaning
        for cell, meaning in zip(cells, meanings)
        if meaning in (Meaning.LEFT, Meaning.INTERVAL) and (sided or key(cell) != "left")
    }
    return kinds | dict.fromkeys(left, Meaning.LEFT)


def _by_usual_meanings(table: Table, column: Column, as_mode: bool, bounded: bool) -> Status:
    cells = column.distinct[0]
    if legend := _legend(column.name):
        meanings = [legend.get(key(cell)) or word_meaning(cell) for cell in cells]
        return _complete(table, column, meanings)
    if as_mode:
        return _among_modes(table, column)
    meanings = _letters(cells, bounded) or [word_meaning(cell) for cell in cells]
    if {key(cell) for cell in cells} in ({"t", "f"}, {"t"}):
        meanings = [None] * len(cells)
    sided = Meaning.LEFT in meanings or Meaning.INTERVAL in meanings
    if sided and heading(column.name).role != "status":
        # Among kinds of censoring, "none" is an exact failure.
        meanings = [Meaning.FAILED if key(cell) in ("none", "no", "n") else m for cell, m in zip(cells, meanings)]
    if None not in meanings:
        return Status(column, [meaning for meaning in meanings if meaning])
    truths = [False if key(cell) == "f" and not meaning else truth(cell) for cell, meaning in zip(cells, meanings)]
    coded = {code(cell) for cell in cells if not isinstance(code(cell), str)}
    role = heading(column.name).role
    if role in ("censor", "censored", "suspensions", "removed") and (coded or (role != "censored" and True in truths)):
        raise _undecided(column, "Programs read such a column both ways")
    if coded - {0, 1} and Meaning.CENSORED not in meanings:
        stray = [isinstance(code(cell), float) and code(cell) not in (0, 1) for cell in cells]
        row = table.rows[np.array(stray)[column.distinct[1]].argmax()]
        raise _undecided(column, f"Programs disagree on codes other than 0 and 1, as in row {row}")
    for remark in table.remarks if coded else ():
        legend = _legend(remark[:300])
        if legend.get(0.0) is Meaning.FAILED or legend.get(1.0) is Meaning.CENSORED:
            raise _undecided(column, f"The file says {quoted(remark)}")
    answered = any(value is not None for value in truths)
    if (
        Meaning.CENSORED in meanings
        and Meaning.FAILED not in meanings
        and not sided
        and (not answered or coded - {0, 1})
    ):
        return _among_modes(table, column)
    if not answered and not any(meanings):
        raise _undecided(column, "These are not words that fastmix knows")
    says = {True: Meaning.FAILED, False: Meaning.CENSORED}
    inverted = role == "censored"
    meanings = [known or (None if value is None else says[value != inverted]) for known, value in zip(meanings, truths)]
    return _complete(table, column, meanings)


def _cells(table: Table, column: Column) -> list[Cell]:
    cells, codes = column.distinct
    if len(cells) > MAX_VALUES:
        raise DataError(f"There are {len(cells):,} different values in {column}: too many for a status or a mode.")
    errors = np.array([words.is_spreadsheet_error(str(cell)) for cell in cells])
    table.refuse(errors[codes], column, "{} is a formula with no value")
    return cells


def _legend(name: str) -> dict[Cell, Meaning | None]:
    """Read the codes in a header such as "status (1 = censored, 2 = failed)"."""
    pairs = re.findall(r"(\d+) ?(?:=>?|:|-|if|for) ?([^\W\d][^\d,;/)\]]*)", name)
    pairs = pairs or [(number, word) for word, number in re.findall(r"([^\W\d]+) ?[=:] ?(\d+)", name)]
    legend: dict[Cell, Meaning | None] = {float(number): word_meaning(word) for number, word in pairs}
    if len(legend) == 1 and (only := next(iter(legend))) in (0, 1) and legend[only]:
        legend[float(only == 0)] = Meaning.FAILED if legend[only] is Meaning.CENSORED else Meaning.CENSORED
    return legend if any(legend.values()) else {}


def _complete(table: Table, column: Column, meanings: list[Meaning | None]) -> Status:
    if None in meanings:
        cells, codes = column.distinct
        bad = np.array([meaning is None for meaning in meanings])[codes]
        cell = column.cell(int(bad.argmax()))
        problem = "the status is missing" if key(cell) == "" else f"{quoted(cell)} is not a status that fastmix knows"
        failures, censored, left = (
            [code(cell) for cell, meaning in zip(cells, meanings) if meaning is wanted]
            for wanted in (Meaning.FAILED, Meaning.CENSORED, Meaning.LEFT)
        )
        lists = {"failed": failures, "censored": [*censored, code(cell)]} if failures else {"failed": [code(cell)]}
        raise table.fault(
            int(bad.argmax()),
            column,
            f"{problem}. The column holds {values_of(column)}. Mend the cell, or say what every value means, as in "
            + (ask(**lists, **{"left_censored": left} if left else {})),
        )
    return Status(column, [meaning for meaning in meanings if meaning])


def _undecided(column: Column, reason: str, as_mode: bool = False) -> DataError:
    values = sorted({code(cell) for cell in column.distinct[0] if key(cell) != ""}, key=lambda v: (str(type(v)), v))
    if not values:
        return DataError(f"Nothing is written in {column}. If every row is a failure, add {ask(status='none')}.")
    if as_mode:
        blank = len(values) < len({code(cell) for cell in column.distinct[0]})
        guess = "" if blank else 0.0 if 0 in values else values[-1]
        rest = [value for value in values if value != guess][:8] or values
        advice = (
            f"List the values that mean a failure, as in {ask(failed=rest)}, or those that mean censored, as in "
            f"{ask(censored=[guess])}. If every row is a failure, add {ask(status='none')}"
        )
    elif len(values) == 2:
        advice = f"Say which means a failure: add {ask(failed=values[:1])} or {ask(failed=values[1:])}"
    elif {-1, 0} <= set(values) <= {-1, 0, 1, 2}:
        surpyval = ask(failed=[value for value in values if value in (0, 2)], left_censored=[-1.0])
        advice = (
            f"If they are surpyval's codes, add {surpyval}. If not, list them with failed=, censored= and "
            "left_censored= (--failed, --censored, --left-censored)"
        )
    else:
        advice = (
            f"List the values that mean a failure, as in {ask(failed=values[1:][-8:])}, or use censored= (--censored). "
            "List any that mean a failure before the time with left_censored= (--left-censored)"
        )
    if heading(column.name).role == "failures":
        counted = f"If they are numbers of failed units, add {ask(count=column.name)}"
        advice = counted if len(values) > 3 else f"{advice}. {counted}"
    return DataError(f"Which rows are failures? The values in {column} are {values_of(column)}. {reason}. {advice}.")


def _among_modes(table: Table, column: Column) -> Status:
    """Read a column in which a word for censored stands among the names of modes."""
    cells, codes = column.distinct
    keys = [key(cell) for cell in cells]
    censored = [word_meaning(cell) is Meaning.CENSORED and words.fold(str(cell)) != "right" for cell in cells]
    modes = [value for value, out in zip(keys, censored) if not out]
    plain = any(out and len(str(value)) > 2 for value, out in zip(keys, censored))
    if 0 in modes or (not any(censored) and any(not isinstance(value, str) for value in modes)):
        raise _undecided(column, "A numeric mode may hide a code for censored", as_mode=True)
    if "" in modes and not any(censored):
        raise _undecided(column, "An empty mode may be a censored unit or a failure of unknown cause", as_mode=True)
    table.refuse(np.array([value == "" for value in keys])[codes], column, "the status is missing")
    short = any(len(str(value)) <= 2 and value != "f" for value in modes) or any(isinstance(v, float) for v in modes)
    marks = {words.fold(str(value)) for value, out in zip(keys, censored) if out}
    if marks - words.PLAINLY_CENSORED and ((short and not plain) or len(marks) > 1):
        raise _undecided(column, "One of them may be a mode or may mean censored", as_mode=True)
    for place, value in enumerate(keys):
        word = words.fold(str(value))
        near = len(word) > 4 and difflib.get_close_matches(word, ("censored", "suspended", "survived"), 1, 0.8)
        if not censored[place] and (near or word in words.NO | _MAY_BE_CENSORED or "censor" in word):
            row = table.rows[(codes == place).argmax()]
            raise _undecided(column, f"In row {row}, {quoted(cells[place])} may mean censored", as_mode=True)
    return Status(column, [Meaning.CENSORED if out else Meaning.FAILED for out in censored], names_modes=True)


def _listed_by_caller(
    table: Table, column: Column, options: Options, as_mode: bool, kinds: dict[Cell, Meaning]
) -> Status:
    cells, codes = column.distinct
    keys = [key(cell) for cell in cells]
    failed, censored = (_matches(given, cells) for given in (options.failed, options.censored))
    if failed & censored:
        raise DataError(f"{quoted(min(failed & censored, key=str))} is listed both as failed and as censored.")
    for name, wanted in (("failed", failed), ("censored", censored)):
        absent = wanted - set(keys)
        misspelt = [value for value in absent if difflib.get_close_matches(str(value), map(str, keys), 1, 0.8)]
        if absent and (misspelt or (absent == wanted and len(set(keys)) > 1)):
            raise DataError(
                f"{name} lists {listed(map(quoted, sorted(absent, key=str)))}, but {column} holds {values_of(column)}."
            )
    rest = None if failed and censored else Meaning.CENSORED if failed else Meaning.FAILED
    meanings = [
        Meaning.FAILED if value in failed else Meaning.CENSORED if value in censored else None if value == "" else rest
        for value in keys
    ]
    if as_mode and not censored:
        meanings = [meaning or rest for meaning in meanings]
    meanings = [meaning if value in censored else kinds.get(value, meaning) for value, meaning in zip(keys, meanings)]
    unlisted = {value for value, meaning in zip(keys, meanings) if meaning} - failed - censored - kinds.keys()
    if len(unlisted) > 1 and not as_mode:
        # Codes beside a stray word, or a word for the opposite, are a slip rather than one more code.
        numeric = all(not isinstance(value, str) for value in failed | censored)
        odd = [value in unlisted and numeric and isinstance(value, str) and not word_meaning(value) for value in keys]
        table.refuse(np.array(odd)[codes], column, "{} is not a status code")
        shown = listed(map(quoted, sorted(unlisted, key=str)))
        table.cautions.append(f"In {column}, {shown} are all read as {'censored' if failed else 'failures'}.")
    status = _complete(table, column, meanings)
    modes = {value for value, meaning in zip(keys, meanings) if meaning is Meaning.FAILED and not word_meaning(value)}
    status.names_modes = as_mode or (len(modes) > 1 and not kinds)
    return status


def _matches(given: list[Cell] | None, cells: list[Cell]) -> set[Cell]:
    """Return the keys of listed values. Text may hold several between commas, and True stands for 1."""
    present = {key(cell) for cell in cells}
    found: set[Cell] = set()
    for value in given or ():
        if isinstance(value, str) and value not in cells:
            found.update(key(part.strip()) for part in value.split(","))
        else:
            found.add(key(value))
    twins: dict[Cell, Cell] = {"true": 1.0, "false": 0.0, 1.0: "true", 0.0: "false"}
    return {twins[value] if value not in present and twins.get(value) in present else value for value in found}


def _ornament(text: str) -> int:
    return text.isupper() + text.endswith(".") + (not unicodedata.is_normalized("NFKC", text))


def usual_spellings(cells: list[Cell], rows: NDArray[np.intp]) -> tuple[dict[Cell, Cell], list[str]]:
    """Return the commonest spelling of each key, given the rows that hold each cell, and a remark on each other."""
    spelling: dict[Cell, Cell] = {}
    respelt = []
    for place in sorted(range(len(cells)), key=lambda place: (-rows[place], _ornament(str(cells[place])))):
        cell, value = code(cells[place]), key(cells[place])
        usual = unicodedata.normalize("NFC", cell) if isinstance(cell, str) else cell
        if spelling.setdefault(value, usual) != usual and rows[place] and value != "":
            respelt.append(f"{quoted(usual)} is read as {quoted(spelling[value])}")
    return spelling, respelt


def read_modes(
    table: Table, column: Column, failed: NDArray[np.bool_], shared: bool, verbatim: bool
) -> tuple[list[Label | None], NDArray[np.int32]]:
    """Return the labels of a mode column, and each row's position among them.

    `shared` says that the column gives the status too. With `verbatim`, labels are taken exactly as written.
    """
    cells, codes = _cells(table, column), column.distinct[1]
    if verbatim:
        return [label(code(cell) if table.delimiter else cell) for cell in cells], codes
    rows = np.bincount(codes[failed], minlength=len(cells))
    if not shared:
        clash = np.array([words.fold(str(cell)) in words.PLAINLY_CENSORED for cell in cells])
        table.refuse(clash[codes] & failed, column, "the mode is {}, but the row is a failure")
    keys = [key(cell) for cell in cells]
    spelling, respelt = usual_spellings(cells, rows)
    table.notes += [f"The mode {change}." for change in respelt]
    nameless = words.UNKNOWN_MODE | {"none"} | (words.vocabulary("f fail failed failure event") if shared else set())
    return [
        None if value == "" or words.fold(str(value)) in nameless else label(spelling[value]) for value in keys
    ], codes
