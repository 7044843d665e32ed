"""Finding what separates the cells of a text file, from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise

from fastmix.readers import words
from fastmix.readers.dates import is_value
from fastmix.readers.headings import TIME_ROLES, heading
from fastmix.readers.layout import is_comment, is_footer, is_rule
from fastmix.readers.numerals import is_number
from fastmix.readers.options import SPACES, Options

_TOKEN = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+(?: \+(?![^ \t]))?)')
_WIDE_GAP = re.compile(r"[ \t]{2,}|\t")
_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", SPACES: "white space"}


@dataclass(frozen=True)
class Dialect:
    """How a line is split.

    Where the delimiter is white space, `gaps` is the pattern between two cells if not any run of it, and `cuts` are
    the positions between columns of fixed width.
    """

    delimiter: str
    gaps: re.Pattern[str] | None = None
    cuts: tuple[int, ...] = ()

    @property
    def spaced(self) -> bool:
        return self.delimiter == SPACES

    def split(self, line: str) -> list[str]:
        """Return the cells of one line, taken alone."""
        if not self.spaced:
            cells = next(csv.reader([line[:100_000]], delimiter=self.delimiter, skipinitialspace=True), [])
        elif self.cuts and all(not line[cut : cut + 1].strip() for cut in self.cuts):
            cells = [line[start:stop] for start, stop in pairwise([0, *self.cuts, len(line)])]
        elif self.gaps:
            cells = [cell.strip('"') for cell in self.gaps.split(line.strip())]
        else:
            cells = [bare or inner.replace('""', '"') for inner, bare in _TOKEN.findall(line)]
        return [cell.strip() for cell in cells]

    def split_header(self, line: str, width: int) -> list[str]:
        """Split a line that may be a header over `width` columns, keeping names of several words whole."""
        cells = self.split(line)
        if is_comment(line) and not any(map(is_value, cells)):
            # "#" also heads a column of row numbers, and "# failed" one of counts.
            counts = cells[0] == "#" or heading(cells[0]).role in ("failures", "suspensions")
            if not counts or (self.spaced and len(cells) != width):
                line = line.lstrip("# ")
                cells = self.split(line)
        if not self.spaced or len(cells) <= width or all(map(is_number, cells)):
            return cells
        wide = _WIDE_GAP.split(line.strip())
        if len(wide) == width and not is_number(cells[0]) and not any(map(is_number, wide)):
            return wide
        return _known_phrases(re.findall(r"\S+(?: +[(\[].*?[)\]])?", line), width) or cells

    def __str__(self) -> str:
        return "of fixed width" if self.cuts else f"separated by {_NAMES.get(self.delimiter, self.delimiter)}"


def _known_phrases(tokens: list[str], width: int) -> list[str] | None:
    """Join the words of a header into `width` names, if one way to do so gives the best-known names."""
    if len(tokens) == width:
        return tokens
    if not width < len(tokens) <= 12 or any(map(is_number, tokens)):
        return None
    ways = [
        [" ".join(tokens[start:stop]) for start, stop in pairwise([0, *cuts, len(tokens)])]
        for cuts in combinations(range(1, len(tokens)), width - 1)
    ]
    scores = [sum(heading(name).rank for name in names) * all(heading(name).rank for name in names) for names in ways]
    best = [names for names, score in zip(ways, scores) if score == max(scores) > 0]
    return best[0] if len({tuple(map(heading, names)) for names in best}) == 1 else None


def usual_width(rows: Iterable[list[str]]) -> int:
    widths = Counter(len(row) for row in rows if any(map(is_value, row)))
    return max(widths, key=lambda width: (widths[width], width), default=1)


def find_dialect(lines: list[str], options: Options) -> Dialect:
    lines = [line for line in lines if not is_rule([line.strip()])]
    delimiter = options.delimiter or next(_plausible(lines, options), SPACES)
    if delimiter == SPACES:
        return _spaced(lines)
    return _tabbed(lines) if delimiter == "\t" and not options.delimiter else Dialect(delimiter)


def _plausible(lines: list[str], options: Options) -> Iterator[str]:
    while lines and is_footer(lines[-1:]) and not re.search(r"[\t;,|]\d", lines[-1]):
        lines = lines[:-1]
    numbered = sum(bool(re.search(r"\d", line)) and not is_comment(line) for line in lines[len(lines) // 2 :])
    for delimiter in "\t;|,":
        if not any(delimiter in line.strip() for line in lines):
            continue
        rows = [Dialect(delimiter).split(line) for line in lines]
        data = [len(row) > 1 and any(map(is_value, row)) for row in rows]
        header = any(len(row) > 1 and any(heading(cell).role in TIME_ROLES for cell in row) for row in rows)
        bare = all(len(row) > 1 or is_number(row[0]) for row in rows[len(rows) // 2 :])
        common = 2 * sum(data[len(rows) // 2 :]) > numbered
        if (common or (header and bare and any(data))) and not (
            delimiter == "," and _commas_in_numbers(lines, options)
        ):
            yield delimiter


def _commas_in_numbers(lines: list[str], options: Options) -> bool:
    """Say whether the commas are decimal marks or thousands separators, in a file with no other delimiter."""
    rows = [Dialect(SPACES).split(line.replace('"', "¨")) for line in lines]
    numbered = [any(map(is_number, row)) for row in rows]
    if 2 * sum(numbered[len(rows) // 2 :]) <= len(rows) - len(rows) // 2:
        return False
    # The data start at the first two lines in a row that hold a number.
    first = next(place for place in range(len(rows)) if all(numbered[place : place + 2]) or place == len(rows) - 1)
    body = [cell for row in rows[first:] for cell in row if "," in cell]
    if not body or 10 * sum(map(is_number, body)) < 9 * len(body):
        return False
    for line in lines:
        names = Dialect(",").split(line)
        if len(names) > 1 and not any(map(is_number, names)):
            # "Time, hours" heads one column, and any other header with a comma heads several.
            if len(names) == 2 and ", " in line and words.fold(names[1]) in words.UNITS:
                return True
            if line == lines[max(first - 1, 0)] or sum(heading(name).rank > 1 for name in names) > 1:
                return False
    if options.decimal == "," or usual_width(rows[first:]) > 1:
        return True
    # "12,1" over "30,0" is far likelier a time and a status than two decimals.
    if all(re.search(r",[012]$", line) for line in lines[first:]) or "status" in options.columns:
        return False
    uneven = len({line.count(",") for line in lines[first:]}) > 1
    return uneven or (first > 0 and heading(lines[first - 1]).rank > 1)


def _table_lines(lines: list[str], dialect: Dialect) -> list[str]:
    """Return the run of lines with a number that ends the sample, and the line above it."""
    rows = [dialect.split(line) for line in lines]
    numbered = [any(map(is_value, row)) and not is_footer(row) for row in rows]
    stop = max((place + 1 for place, found in enumerate(numbered) if found), default=0)
    start = max((place for place in range(stop) if not numbered[place]), default=0)
    return lines[start:stop]


def _tabbed(lines: list[str]) -> Dialect:
    """Tell one tab between cells from tabs and spaces that only line the columns up."""
    plain, runs = Dialect("\t"), Dialect(SPACES, re.compile(r" *\t[ \t]*"))
    lines = _table_lines(lines, plain)
    if len({len(plain.split(line)) for line in lines}) > 1:
        for dialect in (runs, Dialect(SPACES)):
            if len({len(dialect.split(line)) for line in lines}) == 1:
                return dialect
    return plain


def _spaces_in_numbers(body: list[str], named: bool) -> bool:
    """Say whether each line is one number with spaces in it, as in "1 234,5" or "12 h", and not "120 130"."""
    if not all(map(is_number, body)) or not any(" " in line for line in body):
        return False
    if all(re.search(r"\d (?:[^\W\d]{2,}|h)$", line) for line in body):
        return True
    telling = any(re.search(r"\d 0\d\d|\d \d{3},", line) for line in body)
    return telling or (named and sum(" " not in line for line in body) > 1)


def _spaced(lines: list[str]) -> Dialect:
    plain, wide = Dialect(SPACES), Dialect(SPACES, _WIDE_GAP)
    lines = _table_lines(lines, plain)
    body = [line for line in lines if any(map(is_value, plain.split(line)))]
    if not body:
        return plain
    above = plain.split(lines[0]) if len(body) < len(lines) else []
    if _spaces_in_numbers([line.strip() for line in body], named=bool(above) and heading(lines[0]).rank > 1):
        return wide
    if len({len(plain.split(line)) for line in body}) == 1:
        return plain
    if len({len(wide.split(line)) for line in body}) == 1 and len(wide.split(body[0])) > 1:
        return wide
    used = {place for line in lines for place, character in enumerate(line) if character != " "}
    cuts = tuple(place for place in range(min(used), max(used)) if place not in used and place + 1 in used)
    fixed = Dialect(SPACES, cuts=cuts)
    padded = any("  " in line for line in body)
    return fixed if padded and cuts and all(fixed.split(lines[0])) and above else plain
