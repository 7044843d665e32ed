"""The report: one web page that needs no other file, no script and no network."""

from __future__ import annotations

import base64
import io
import os
import warnings
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import FastmixWarning, NoEstimateError
from fastmix.inference.answers import Answers
from fastmix.inference.checks.comparison import Comparison
from fastmix.inference.checks.goodness import GoodnessOfFit, quick_goodness_of_fit
from fastmix.inference.fit import Fit
from fastmix.plots import canvas, sheet
from fastmix.plots.fitted import Result, single
from fastmix.quantities import MeanLife, Quantile
from fastmix.tables import Table, number
from fastmix.version import __version__

_LIVES = {Quantile(0.01): "B1 life", Quantile(0.1): "B10 life", Quantile(0.5): "Median life", MeanLife(): "Mean life"}
_MAX_MODES = 20
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 66rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; margin-bottom: .3rem }
h2 { font-size: 1.2rem; margin: 2rem 0 .5rem; padding-bottom: .2rem; border-bottom: 1px solid #ccc }
section > div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .2rem .8rem; text-align: right; border-bottom: 1px solid #e4e4e4 }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
pre { background: #f5f5f5; padding: .7rem; font-size: .85rem; white-space: pre-wrap }
table + p, footer { color: #555; font-size: .9rem }
footer { margin-top: 2rem }
.lead { font-size: 1.1rem }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)); gap: 1rem }
img { width: 100%; break-inside: avoid }
"""


def _data_table(data: LifeData) -> Table:
    def row(name: str, chosen: np.ndarray) -> tuple[str, str, float, float]:
        last = np.fmax(data.time, data.upper)[chosen].max()
        return name, str(data.count[chosen].sum()), data.time[chosen].min(), last

    groups = {"All units": data.count > 0, "Failed": data.failed}
    groups |= {f"Failed: {name}": data.codes == code for code, name in enumerate(data.labels[:_MAX_MODES])}
    groups |= {"Failed in an interval": ~np.isnan(data.upper), "Censored": ~data.failed, "Entered late": data.entry > 0}
    groups["Seen only for failing by a horizon"] = data.horizon < np.inf
    present = {name: chosen & (data.count > 0) for name, chosen in groups.items()}
    notes = [f"The first {_MAX_MODES} of {len(data.labels)} modes are shown."] * (len(data.labels) > _MAX_MODES)
    rows = [row(name, chosen) for name, chosen in present.items() if chosen.any()]
    return Table([], ["", "units", "earliest", "latest"], rows, notes)


@dataclass
class Page:
    """A result with what surrounds it: how its file was read, and its goodness of fit if that is already known."""

    result: Result
    title: str
    time_label: str = "Time"
    account: str = ""
    goodness: GoodnessOfFit | None = None

    def _picture(self, name: str, panel: sheet.Panel) -> str:
        figure = canvas.need_matplotlib("matplotlib.figure").Figure(figsize=sheet.PANEL_INCHES, layout="constrained")
        sheet.draw(name, panel, figure.add_subplot(), self.time_label)
        figure.savefig(picture := io.BytesIO(), format="png", dpi=170, metadata={"Software": None})
        return f'<img alt="{escape(name)}" src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'

    def _goodness(self, fit: Fit) -> str:
        try:
            test = self.goodness or quick_goodness_of_fit(fit)
        except NoEstimateError as error:
            return f"<p>{escape(str(error))}</p>"
        chosen = " The model was chosen for fitting best, so they flatter it." * isinstance(self.result, Comparison)
        advice = [f"A small p-value, such as one under 0.05, speaks against the model.{chosen}"] * bool(test.resamples)
        return replace(test._table(), heading=[], notes=[*test.notes, *advice])._repr_html_()

    def _lives(self, answers: Answers) -> tuple[str, Table]:
        """Return the opening sentence, and the table of lives."""
        best, size = answers.result, len(answers.result.model.parameters)
        lives = Answers(best, answers.level, answers.kind, list(_LIVES))
        names = {str(life): name for life, name in _LIVES.items()}
        rows = [(names[str(name)], *cells) for name, *cells in lives.table.rows[size:]]
        notes = ["B10 life is the time by which 10% of units have failed; B1, 1%.", *answers.table.notes[:1]]
        notes += [note for note in lives.table.notes if note not in answers.table.notes]
        b10 = dict(zip(lives.table.columns, rows[1]))
        value = b10.get("estimate", b10.get("median", b10.get("mean")))
        words = (
            f"<b>{escape(repr(best.model))}</b>, fitted to {best.data.n} units with {best.data.n_failures} failures."
        )
        if isinstance(value, float) and np.isfinite(value):
            words += f" B10 life: <b>{number(value, 5)}</b>"
            if "lower" in b10:
                words += f" ({100 * answers.level:g}% interval {number(b10['lower'], 5)} to {number(b10['upper'], 5)})"
            words += "."
            if value > np.fmax(best.data.time, best.data.upper).max():
                words += " That is later than any time in the data, so it rests on the model."
        return words, Table([], ["", *lives.table.columns[1:]], rows, notes)

    def html(self, answers: Answers) -> str:
        best = answers.result
        canvas.need_matplotlib()
        with warnings.catch_warnings(action="ignore", category=FastmixWarning):
            opening, lives = self._lives(answers)
            account = f"<pre>{escape(self.account)}</pre>" if self.account else ""
            sections = {"Data": _data_table(best.data)._repr_html_() + account}
            if isinstance(self.result, Comparison):
                sections["Models compared"] = self.result._repr_html_()
            sections |= {"Estimates": answers.table._repr_html_(), "Life": lives._repr_html_()}
            if isinstance(best, Fit):
                sections["Goodness of fit"] = self._goodness(best)
            pictures = (self._picture(name, panel) for name, panel in sheet.panels(best, answers.level).items())
            sections["Plots"] = f'<div class="plots">{"".join(pictures)}</div>'
        return "\n".join(
            [
                '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f"<title>{escape(self.title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
                f'<h1>{escape(self.title)}</h1>\n<p class="lead">{opening}</p>',
                *(f"<section>\n<h2>{name}</h2>\n{body}\n</section>" for name, body in sections.items()),
                f"<footer>Made by fastmix {__version__}.</footer>\n</body>\n</html>\n",
            ]
        )

    def write(self, path: str | os.PathLike[str], answers: Answers) -> None:
        Path(path).expanduser().write_text(self.html(answers), encoding="utf-8", errors="replace")


def report(
    result: Result,
    path: str | os.PathLike[str],
    *,
    title: str = "Life data",
    level: float = 0.95,
    time_label: str = "Time",
) -> None:
    """Write one self-contained web page: the data, the estimates, B10 and other lives, goodness of fit and the plots.

    Parameters
    ----------
    result
        A fit, a posterior, or a comparison, whose ranking and best fit are shown.
    path
        The file to write.
    title, time_label
        The page's heading, and the name of the time axes.
    level
        That of the intervals and bands.

    Examples
    --------
    >>> import fastmix as fm, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(fm.mle("Weibull()", fm.datasets.relief_times()), f"{folder}/relief.html", title="Relief times")
    """
    Page(result, str(title), time_label).write(path, Answers(single(result), level))
