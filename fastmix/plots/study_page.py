"""A study's report: its design, its plots and all its tables, as one web page."""

import json
import os
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

from fastmix.plots import document, performance
from fastmix.plots.dot_chart import dot_chart
from fastmix.study import typesetting
from fastmix.study.results import Results
from fastmix.tables import Table


def _design(results: Results) -> str:
    def spelt(value: Any) -> str:
        plain = isinstance(value, list) and all(isinstance(one, str) for one in value)
        return ", ".join(value) if plain else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)

    given = {key: value for key, value in results.definition.items() if value not in ([], {})}
    return f"<dl>{''.join(f'<dt>{key}</dt><dd>{escape(spelt(value))}</dd>' for key, value in given.items())}</dl>"


def _plots(results: Results) -> str:
    measures, columns = performance.measures(results)
    charts = (dot_chart(one.title, one.heading, one.cells, one.series, one.guide) for one in measures)
    notes = ["Each bar is a 95% Monte Carlo interval, and the tables hold every loss."]
    if len(truths := measures[0].truths) > 1:
        notes.append(f"From left to right, the schemes come once for each truth: {'; '.join(truths)}.")
    return f'<p>{escape(" ".join(notes))}</p><div class="plots{" small" * (columns > 2)}">{"".join(charts)}</div>'


def write_report(
    results: Results, path: str | os.PathLike[str], title: str, below: str, beside: Table | None, lines: Sequence[str]
) -> None:
    """Write the page. `lines` say how the run went, and `beside` sets it beside its paper."""
    panels = results._panels(below)
    sections = {"Beside the paper": beside._repr_html_()} if beside else {}
    sections["Plots"] = _plots(results)
    for name, some in (("Estimates", panels.estimates()), ("Intervals", panels.intervals())):
        if tables := "".join(f"<div>{typesetting.html_table(panel)}</div>" for panel in some):
            sections[name] = tables
    sections |= {"Notes": "".join(f"<p>{escape(note)}</p>" for note in panels.notes()), "Design": _design(results)}
    lead = "<br>".join(map(escape, [panels.heading(), *lines]))
    Path(path).expanduser().write_text(document.html(title, lead, sections, contents=True), "utf-8", "replace")
