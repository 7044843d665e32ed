"""A study's report: its design, its plots and all its tables, as one web page."""

import json
import os
from collections.abc import Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

from fastmix.plots import document, performance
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
    pictures = (
        document.picture(f"{plot.__name__} of {name}", partial(plot, results, of=name))
        for plot, name in performance.study_plots(results)[0]
    )
    losses = results.definition["losses"]
    note = f"<p>The plots show the loss {escape(losses[0])}; the tables have all.</p>" * (len(losses) > 1)
    return f'{note}<div class="plots small">{"".join(pictures)}</div>'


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
