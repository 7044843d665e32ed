"""`fastmix fit`."""

import json
import math
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fastmix.cli.first_use import side_by_side
from fastmix.cli.fit_request import checked_request
from fastmix.cli.given_text import typed
from fastmix.cli.messages import say
from fastmix.cli.options import Text, Texts, option, writable_file
from fastmix.cli.rehearsals import fit_rehearsal
from fastmix.errors import FastmixError, ModelError
from fastmix.inference.answers import Answers
from fastmix.inference.checks.comparison import Comparison
from fastmix.inference.checks.mode_ranking import ModeRanking, rank_by_mode
from fastmix.inference.fit import Fit
from fastmix.inference.methods import METHODS
from fastmix.inference.optimise.confidence import KINDS
from fastmix.readers.reading import Reading, read_source

if TYPE_CHECKING:
    from fastmix.inference.checks.goodness import GoodnessOfFit


def _column(words: str) -> Any:
    return option("COLUMN", f"The column of {words}.")


def fit(
    context: typer.Context,
    file: Annotated[str, typer.Argument(metavar="FILE", help="Text, a workbook or Parquet; - for standard input.")],
    model: Annotated[Texts, option("TEXT", 'Such as "Weibull()". Repeat it to compare models.')] = None,
    prior: Annotated[Texts, option("TEXT", 'jeffreys, uniform, or like "rate1=Gamma(1, 2)". May be repeated.')] = None,
    method: Annotated[Text, option("NAME", f'{", ".join(METHODS)}, auto, or like "mcmc(draws=5000)".')] = None,
    loss: Annotated[Texts, option("TEXT", 'With a prior, such as "Linex(0.5)". May be repeated.')] = None,
    level: Annotated[float, option("NUMBER", "The level of intervals and bands; 0.95 by default.")] = 0.95,
    interval: Annotated[Text, option("KIND", f"{', '.join(KINDS)}; or equal-tailed or hpd.")] = None,
    of: Annotated[Texts, option("QUANTITY", 'Also estimate B10, "Reliability(500)", ... May be repeated.')] = None,
    given: Annotated[Texts, option("NAME=VALUE", "A regression's conditions of use. May be repeated.")] = None,
    criterion: Annotated[str, option("NAME", "What ranks models: bic, the default, or aic.")] = "bic",
    ignore_labels: Annotated[bool, typer.Option("--ignore-labels", help="Fit without the failure modes.")] = False,
    goodness: Annotated[bool, typer.Option("--goodness-of-fit", help="Add K-S and A-D distances.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[Text, option("FILE", "Save the plots as .png, .pdf or .svg.")] = None,
    report: Annotated[Text, option("FILE.html", "Write one page with the estimates, B10 life and plots.")] = None,
    time: Annotated[Text, _column("times: its header, or its number counted from 1")] = None,
    status: Annotated[Text, _column("statuses, or none")] = None,
    failed: Annotated[Texts, option("VALUES", "The statuses that mean a failure, such as 1,2.")] = None,
    censored: Annotated[Texts, option("VALUES", "The statuses that mean a unit was still running.")] = None,
    left_censored: Annotated[Texts, option("VALUES", "The statuses that mean a failure before the time.")] = None,
    component: Annotated[Text, _column("failure modes, or none")] = None,
    count: Annotated[Text, _column("numbers of units, or none")] = None,
    lower: Annotated[Text, _column("the lower ends of intervals")] = None,
    upper: Annotated[Text, _column("the upper ends of intervals")] = None,
    entry: Annotated[Text, _column("ages at entry")] = None,
    horizon: Annotated[
        Text, option("COLUMN", "The ages or dates by which units had to fail to be seen, or one.")
    ] = None,
    start: Annotated[Text, option("COLUMN", "The dates or years at which units started, or one for all.")] = None,
    end: Annotated[Text, _column("dates or years at which they ended")] = None,
    as_of: Annotated[Text, option("DATE", "When the data were taken, or a column of such dates.")] = None,
    date_order: Annotated[Text, option("ORDER", "dmy, mdy or ymd, for dates such as 01/02/2021.")] = None,
    at_risk: Annotated[Text, _column("units at risk, beside numbers of failures")] = None,
    tested: Annotated[Text, _column("units tested once, beside numbers of failures")] = None,
    on_test: Annotated[Text, option("N", "The units put on test, if the file leaves out the survivors.")] = None,
    unused: Annotated[Texts, option("COLUMN", "A column to leave unread. May be repeated.")] = None,
    sheet: Annotated[Text, option("NAME", "A workbook's sheet, by name or number.")] = None,
    encoding: Annotated[Text, option("NAME", "A text file's encoding, such as cp1250.")] = None,
    delimiter: Annotated[Text, option("MARK", "Its separator: one character, tab or space.")] = None,
    decimal: Annotated[Text, option("MARK", "Its decimal mark: . or ,")] = None,
) -> None:
    """Fit a model to a file of life data or, with no model, rank the usual ones."""
    request = checked_request(
        model=model or (),
        prior=prior or (),
        method=method,
        loss=loss or (),
        level=level,
        interval=interval,
        of=of or (),
        given=given or (),
        criterion=criterion,
    )
    if goodness and request.prior:
        raise ModelError("--goodness-of-fit tests a maximum likelihood fit: leave out --prior.")
    if goodness and request.covariates:
        raise ModelError("--goodness-of-fit does not test a Regression: see its residuals with --plot or --report.")
    _check_outputs(file, plot, report)
    reading = read_source(
        file,
        time=time,
        status=status,
        failed=_values(failed),
        component=component,
        count=count,
        lower=lower,
        upper=upper,
        entry=entry,
        horizon=horizon,
        start=start,
        end=end,
        as_of=as_of,
        date_order=date_order,
        at_risk=at_risk,
        tested=tested,
        on_test=on_test,
        censored=_values(censored),
        left_censored=_values(left_censored),
        covariates=request.covariates or None,
        unused=unused,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
    )
    account = reading.describe()
    if ignore_labels and reading.data.labels:
        account += "\n  The modes are ignored, as asked."
    if as_json:
        say(account)
    else:
        print(account, flush=True)
    data = reading.data.unlabelled() if ignore_labels else reading.data
    context.with_resource(side_by_side(fit_rehearsal(request, data, bool(plot or report), bool(goodness or report))))
    result, answers = request.answer(data)
    by_mode = None if request.models else rank_by_mode(data, request.criterion)
    modal = request.answers(by_mode.comparison.best) if by_mode and by_mode.comparison else None
    best, test = answers.result, None
    if goodness and isinstance(best, Fit):
        from fastmix.inference.checks.goodness import quick_goodness_of_fit

        test = quick_goodness_of_fit(best)
    if as_json:
        print(json.dumps(_strict(answers.record() | _more(result, test, by_mode, modal)), allow_nan=False, indent=2))
    else:
        for table in (
            result if isinstance(result, Comparison) else None,
            answers.table,
            test,
            by_mode,
            modal and modal.table,
        ):
            if table is not None:
                print(f"\n{table}")
    use = {name: value for name, value in typed(request.given, data).items() if name in best.model._covariates}
    if modal:
        answers, test = modal, None
    if plot is not None:
        from fastmix.plots.sheet import save

        save(answers.result, os.path.expanduser(plot), level=request.level, time_label=_time_label(reading), given=use)
        say(f"Saved the plots as {plot}")
    if report is not None:
        from fastmix.plots.page import Page

        title = "Life data" if file == "-" else Path(file).name
        Page(result, title, _time_label(reading), account, test, use, by_mode).write(report, answers)
        say(f"Wrote the report to {report}")


def _values(given: Texts) -> Any:
    """One value is left as text, which the reader splits at commas."""
    return given[0] if given and len(given) == 1 else given or None


def _check_outputs(source: str, plot: Text, report: Text) -> None:
    """Refuse what cannot be written, before any time is spent on the fit."""
    taken = {} if source == "-" else {os.path.realpath(os.path.expanduser(source)): "the data file"}
    for flag, name in (("--plot", plot), ("--report", report)):
        if name is None:
            continue
        from fastmix.plots import canvas, sheet

        canvas.need_matplotlib()
        path = writable_file(flag, name)
        if str(path) in taken:
            raise FastmixError(f"{flag} {name} would overwrite {taken[str(path)]}: choose another name.")
        if flag == "--plot":
            sheet.picture_format(name)
        elif Path(name).suffix.lower() not in ("", ".html", ".htm"):
            raise FastmixError(f"The report is a web page: give it a name that ends in .html, not {name!r}.")
        taken[str(path)] = "the plots"


def _time_label(reading: Reading) -> str:
    """Return the name of the times, if it is short and in letters that matplotlib's font has."""
    return reading.time_name if re.fullmatch(r"[ -\u052f]{2,50}", reading.time_name) else "Time"


def _ranked(comparison: Comparison) -> dict[str, Any]:
    columns = comparison._columns() | {"estimate": [one.estimate() for one in comparison]}
    rows = [dict(zip(columns, row)) for row in zip(*columns.values())]
    return {"comparison": rows, "criterion": comparison.criterion, "no_estimate": comparison.failures}


def _more(
    result: object, test: "GoodnessOfFit | None", by_mode: ModeRanking | None, modal: Answers | None
) -> dict[str, Any]:
    more: dict[str, Any] = {}
    if isinstance(result, Comparison):
        more |= _ranked(result) | {"comparison_notes": list(result._table().notes)}
    if by_mode is not None:
        more["by_mode"] = (_ranked(by_mode.comparison) if by_mode.comparison else {}) | {"notes": by_mode.notes}
        more["by_mode"] |= {"best": modal.record()} if modal else {}
    if test is not None:
        distances = {"ks": test.ks._asdict(), "ad": test.ad._asdict()}
        more["goodness_of_fit"] = distances | {"resamples": test.resamples, "notes": test.notes}
    return more


def _strict(value: Any) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
