"""Small tables of text, for a terminal and for a notebook."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass


def number(value: float | str, digits: int = 6) -> str:
    """Return a cell's text: a number to so many significant digits, a dash for one that does not exist."""
    return value if isinstance(value, str) else "-" if math.isnan(value) else f"{value:.{digits}g}"


@dataclass(frozen=True)
class Table:
    """Lines of heading, columns of which the first holds names, and notes. Every cell is plain text."""

    heading: Sequence[str]
    columns: Sequence[str]
    rows: Sequence[Sequence[float | str]]
    notes: Sequence[str] = ()

    def __str__(self) -> str:
        cells = [list(self.columns), *([number(cell) for cell in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells)]
        lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells]
        parts = (self.heading, lines if self.rows else (), self.notes)
        return "\n\n".join("\n".join(part) for part in parts if part)

    def _repr_html_(self) -> str:
        def paragraph(lines: Sequence[str]) -> str:
            return f"<p>{'<br>'.join(map(html.escape, lines))}</p>" if lines else ""

        def row(tag: str, cells: Sequence[float | str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{html.escape(number(cell))}</{tag}>' for cell in cells)}</tr>"

        body = "".join(row("td", cells) for cells in self.rows)
        table = f"<table><thead>{row('th', self.columns)}</thead><tbody>{body}</tbody></table>"
        return f"<div>{paragraph(self.heading)}{table}{paragraph(self.notes)}</div>"
