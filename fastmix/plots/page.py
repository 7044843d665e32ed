"""A fit's report, as one web page."""

from __future__ import annotations

import base64
import io
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import FastmixWarning, ModelError, NoEstimateError
from fastmix.inference.answers import Answers
from fastmix.inference.checks.comparison import Comparison
from fastmix.inference.checks.goodness import GoodnessOfFit, quick_goodness_of_fit
from fastmix.inference.checks.mode_ranking import ModeRanking
from fastmix.inference.fit import Fit
from fastmix.plots import canvas, document, sheet
from fastmix.plots.conditions import MAX_LINES, Cells, spelt
from fastmix.plots.fitted import Fitted, Result, single
from fastmix.quantities import Given, MeanLife, Quantile, Quantity
from fastmix.tables import Table, number

_LIVES = {Quantile(0.01): "B1 life", Quantile(0.1): "B10 life", Quantile(0.5): "Median life", MeanLife(): "Mean life"}
_MAX_MODES = 20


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


def _is_outside(value: Any, tested: np.ndarray) -> bool:
    return tested.dtype.kind != "U" and not tested.min() <= value <= tested.max()


@dataclass
class Page:
    """A result with what surrounds it: how its file was read, its goodness of fit if that is already known, a
    regression's conditions of use, and the models that use the failure modes.
    """

    result: Result
    title: str
    time_label: str = "Time"
    account: str = ""
    goodness: GoodnessOfFit | None = None
    given: Mapping[str, Any] = field(default_factory=dict)
    by_mode: ModeRanking | None = None

    def _picture(self, name: str, panel: sheet.Panel) -> str:
        figure = canvas.need_matplotlib("matplotlib.figure").Figure(figsize=sheet.PANEL_INCHES, layout="constrained")
        sheet.draw(name, panel, figure.add_subplot(), self.time_label)
        figure.savefig(picture := io.BytesIO(), format="png", dpi=170, metadata={"Software": None})
        return f'<img alt="{escape(name)}" src="data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}">'

    def _goodness(self, fit: Fit) -> str:
        try:
            test = self.goodness or quick_goodness_of_fit(fit)
        except (NoEstimateError, ModelError) as error:
            return f"<p>{escape(str(error))}</p>"
        chosen = " The model was chosen for fitting best, so they flatter it." * isinstance(self.result, Comparison)
        advice = [f"A small p-value, such as one under 0.05, speaks against the model.{chosen}"] * bool(test.resamples)
        return replace(test._table(), heading=[], notes=[*test.notes, *advice])._repr_html_()

    def _named_lives(self, answers: Answers) -> dict[Quantity, str]:
        """A regression's lives are those at the conditions of use or, with none, B10 at each of a few tested."""
        if not (names := answers.result.model._covariates):
            return _LIVES
        if self.given:
            return {Given(life, **self.given): name for life, name in _LIVES.items()}
        cells = Cells(answers.result.data, names)
        tested = [conditions for conditions, _ in cells] if len(cells) <= MAX_LINES else [cells.typical()]
        return {Given(Quantile(0.1), **conditions): f"B10 life at {spelt(conditions)}" for conditions in tested}

    def _lives(self, answers: Answers) -> Table:
        best, named = answers.result, self._named_lives(answers)
        lives = Answers(best, answers.level, answers.kind, list(named))
        rows = [(name, *row[1:]) for name, row in zip(named.values(), lives.table.rows[len(best.model.parameters) :])]
        notes = ["B10 life is the time by which 10% of units have failed; B1, 1%.", *answers.table.notes[:1]]
        notes += [note for note in lives.table.notes if note not in answers.table.notes]
        return Table([f"At {spelt(self.given)}"] * bool(self.given), ["", *lives.table.columns[1:]], rows, notes)

    def _opening(self, answers: Answers, lives: Table) -> str:
        model, data = answers.result.model, answers.result.data
        words = f"<b>{escape(repr(model))}</b>, fitted to {data.n} units with {data.n_failures} failures."
        b10 = next((dict(zip(lives.columns, row)) for row in lives.rows if row[0] == "B10 life"), {})
        value = b10.get("estimate", b10.get("median", b10.get("mean")))
        if not (isinstance(value, float) and np.isfinite(value)):
            return words
        words += f" B10 life{escape(f' at {spelt(self.given)}') * bool(self.given)}: <b>{number(value, 5)}</b>"
        if "lower" in b10:
            words += f" ({100 * answers.level:g}% interval {number(b10['lower'], 5)} to {number(b10['upper'], 5)})"
        if any(_is_outside(one, data.covariates[name]) for name, one in self.given.items()):
            return f"{words}. Those conditions are outside the ones tested, so it rests on the model."
        late = value > np.fmax(data.time, data.upper).max()
        return f"{words}." + " That is later than any time in the data, so it rests on the model." * bool(late)

    def _rankings(self) -> tuple[dict[str, str], dict[str, str]]:
        """Return the section of the ranking whose best the page describes, and that of any other."""
        usual = self.result._repr_html_() if isinstance(self.result, Comparison) else ""
        if self.by_mode and self.by_mode.comparison:
            return {"Models compared": self.by_mode._repr_html_()}, {"Without the failure modes": usual}
        other = {"Failure modes": self.by_mode._repr_html_()} if self.by_mode else {}
        return {"Models compared": usual} if usual else {}, other

    def html(self, answers: Answers) -> str:
        best = answers.result
        canvas.need_matplotlib()
        with warnings.catch_warnings(action="ignore", category=FastmixWarning):
            lives = self._lives(answers)
            account = f"<pre>{escape(self.account)}</pre>" if self.account else ""
            sections = {"Data": _data_table(best.data)._repr_html_() + account}
            ranking, other_ranking = self._rankings()
            sections |= ranking | {"Estimates": answers.table._repr_html_(), "Life": lives._repr_html_()}
            if isinstance(best, Fit) and not best.model._covariates:
                sections["Goodness of fit"] = self._goodness(best)
            panels = sheet.panels(best, answers.level, self.given)
            pictures = (self._picture(name, panel) for name, panel in panels.items())
            sections["Plots"] = f'<div class="plots">{"".join(pictures)}</div>'
            sections |= other_ranking
        return document.html(self.title, self._opening(answers, lives), sections)

    def write(self, path: str | os.PathLike[str], answers: Answers) -> None:
        Path(path).expanduser().write_text(self.html(answers), encoding="utf-8", errors="replace")


def report(
    result: Result,
    path: str | os.PathLike[str],
    *,
    title: str = "Life data",
    level: float = 0.95,
    time_label: str = "Time",
    given: Mapping[str, Any] | None = None,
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
    given
        A regression's conditions of use, at which the lives are estimated.

    Examples
    --------
    >>> import fastmix as fm, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(fm.mle("Weibull()", fm.datasets.relief_times()), f"{folder}/relief.html", title="Relief times")
    """
    use = Fitted(result, level).checked_conditions(given)
    Page(result, str(title), time_label, given=use).write(path, Answers(single(result), level))
