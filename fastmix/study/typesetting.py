"""Setting panels as plain text, Markdown, LaTeX and HTML. Whatever a user named stays text."""

from __future__ import annotations

import html
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastmix.study.panels import Panel, Panels

#: A longer label gets a line of its own in a terminal.
_LABEL_WIDTH = 24
#: What fits a portrait page in small type; and LaTeX holds only so many floats at a time.
_PAGE_COLUMNS, _PAGE_ROWS, _FLOATS = 9, 22, 16
_LATEX = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
}


def _shares(n: int, fits: Callable[[range], bool]) -> list[range]:
    """Cut range(n) into the fewest even stretches that all fit."""
    for parts in range(1, n + 1):
        stretches = [range(-(-n * i // parts), -(-n * (i + 1) // parts)) for i in range(parts)]
        if all(map(fits, stretches)):
            break
    return stretches


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def _text_panel(panel: Panel, width: int) -> Iterator[str]:
    pairs = [[(_one_line(top), _one_line(bottom)) for top, bottom in panel.headings], *panel.cells]
    widths = [max(len(text) for pair in column for text in pair) for column in zip(*pairs)]
    left = max(len(label) for label in (panel.corner, *panel.labels) if len(label) <= _LABEL_WIDTH)
    for columns in _shares(len(widths), lambda some: left + sum(widths[i] + 1 for i in some) <= width):
        gap = min(max((width - left - sum(widths[i] for i in columns)) // len(columns), 1), 3)
        lines = textwrap.wrap(_one_line(panel.title), width)
        for label, row in zip((panel.corner, *panel.labels), pairs):
            lines += textwrap.wrap(label, width) if len(label) > left else []
            for side, start in enumerate((label * (len(label) <= left), "")):
                lines.append(start.ljust(left) + "".join(row[i][side].rjust(widths[i] + gap) for i in columns))
            lines += ["-" * min(len(lines[-1]), width)] if row is pairs[0] else []
        yield "\n".join(line.rstrip() for line in lines if line.strip())


def text(panels: Panels, width: int) -> str:
    def wrapped(lines: Sequence[str]) -> str:
        return "\n".join(textwrap.fill(_one_line(line), width, subsequent_indent="  ") for line in lines)

    tables = [table for panel in panels for table in _text_panel(panel, width)]
    return "\n\n".join([wrapped([panels.heading()]), *tables, wrapped(panels.notes())])


def _for_markdown(words: str) -> str:
    return re.sub(r"[\\`*_\[\]|#~$!]|^[-+=]", r"\\\g<0>", html.escape(_one_line(words), quote=False))


def markdown(panels: Panels) -> str:
    def line(label: str, cells: Sequence[str]) -> str:
        return f"| {' | '.join(_for_markdown(cell) for cell in (label, *cells))} |"

    parts = [_for_markdown(panels.heading())]
    for panel in panels:
        lines = [line(panel.corner, [" ".join(pair).strip() for pair in panel.headings])]
        lines.append("|:--|" + "--:|" * len(panel.headings))
        for label, row in zip(panel.labels, panel.cells):
            lines += [line(label, [above for above, _ in row]), line("", [below for _, below in row])]
        parts += [f"**{_for_markdown(panel.title)}**", "\n".join(lines)]
    return "\n\n".join(parts + [_for_markdown(note) for note in panels.notes()]) + "\n"


def _for_latex(words: str) -> str:
    escaped = "".join(_LATEX.get(mark, mark) for mark in _one_line(words))
    return re.sub(r"^-(?=\d)", "$-$", re.sub("-(?=-)", "-{}", escaped))


def _latex_table(panel: Panel, rows: range, columns: range) -> str:
    def lines(label: str, pairs: Sequence[tuple[str, str]]) -> str:
        sides = ([start, *(pairs[i][side] for i in columns)] for side, start in enumerate((label, "")))
        return "\n".join(" & ".join(map(_for_latex, side)) + r" \\" for side in sides)

    parts = [r"\begin{table}[htbp]", r"\centering\footnotesize\setlength{\tabcolsep}{3pt}"]
    parts += [rf"\caption{{{_for_latex(panel.title)}}}", rf"\begin{{tabular}}{{l{'r' * len(columns)}}}", r"\hline"]
    parts += [lines(panel.corner, panel.headings), r"\hline", *(lines(panel.labels[i], panel.cells[i]) for i in rows)]
    return "\n".join([*parts, r"\hline", r"\end{tabular}", r"\end{table}"])


def latex(panels: Panels) -> str:
    tables = [
        _latex_table(panel, rows, columns)
        for panel in panels
        for columns in _shares(len(panel.headings), lambda some: len(some) <= _PAGE_COLUMNS)
        for rows in _shares(len(panel.labels), lambda some: len(some) <= _PAGE_ROWS)
    ]
    tables = [table + "\n\\clearpage" * (i % _FLOATS == 0) for i, table in enumerate(tables, 1)]
    return "\n\n".join([_for_latex(panels.heading()), *tables, *map(_for_latex, panels.notes())]) + "\n"


def html_table(panel: Panel) -> str:
    def row(tag: str, label: str, pairs: Sequence[tuple[str, str]]) -> str:
        cells = "".join(f"<{tag}>{html.escape(top)}<br>{html.escape(bottom)}</{tag}>" for top, bottom in pairs)
        return f"<tr><th>{html.escape(label)}</th>{cells}</tr>"

    body = "".join(row("td", label, cells) for label, cells in zip(panel.labels, panel.cells))
    head = f"<caption>{html.escape(panel.title)}</caption><thead>{row('th', panel.corner, panel.headings)}</thead>"
    return f"<table>{head}<tbody>{body}</tbody></table>"


def page(panels: Panels) -> str:
    tables, notes = "".join(map(html_table, panels)), "<br>".join(map(html.escape, panels.notes()))
    heading = html.escape(panels.heading())
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{heading}</p>{tables}<p>{notes}</p></div>'
