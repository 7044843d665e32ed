"""The steps of each command that other processes can compile ahead of it; see `first_use`.

They begin with what the command will not reach for a while: a study's last method, or a fit's last model.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from fastmix.extras import require
from fastmix.inference.answers import Answers
from fastmix.inference.checks.comparison import USUAL_MODELS
from fastmix.inference.likelihoods import climbing_model
from fastmix.models.model import Model, as_model
from fastmix.quantities import MeanLife, Quantile
from fastmix.study.definition import Definition, define
from fastmix.study.study import Study
from fastmix_kernels.runtime.lanes import WIDTH

if TYPE_CHECKING:
    from fastmix.cli.fit_request import FitRequest
    from fastmix.data.lifedata import LifeData
    from fastmix.study.results import Results

Steps = Iterator[Callable[[], Any]]
#: More rows take longer to send and to fit than a rehearsal saves.
_MOST_ROWS = 20_000
_NO_TIME = 0.05


def _own_code(model: Model) -> None:
    climbing_model(model, simple=len(model.components) == 1)


def _fonts() -> None:
    """At its first import, matplotlib lists the machine's fonts and keeps the list."""
    require("matplotlib.font_manager", "plot", "Plotting")


def _growing(study: Definition) -> Results:
    """Run more and more replications while they take no time, since a rare data set may need code of its own."""
    from fastmix.study import running

    def run(replications: int) -> Results:
        return running.run(replace(study, replications=replications), 1, None, None, False, False)

    run(replications := WIDTH)
    while True:
        began, results = time.thread_time(), run(replications)
        if time.thread_time() - began > _NO_TIME or replications >= study.replications:
            return results
        replications = min(16 * replications, study.replications)


def study_steps(source: str) -> Steps:
    """Each method runs alone, on the first cell."""
    whole = define(vars(Study.load(source)))
    if len(whole.methods) == 1 and str(whole.methods[0]) != "exact":  # there is no other method to turn to
        yield partial(_own_code, whole.model)
    for method in reversed(whole.methods):
        yield partial(_growing, replace(whole, methods=(method,), truths=whole.truths[:1], schemes=whole.schemes[:1]))


def _fit_steps(request: FitRequest, data: LifeData | None, plots: bool, goodness: bool) -> Steps:
    models: Sequence[Model] = request.models or [as_model(text) for text in USUAL_MODELS]
    yield from (partial(_own_code, model) for model in reversed(models) if not model._covariates)
    yield from [_fonts] * plots
    if data is None:
        return
    # Any one family stands for the best of a comparison, since most of the code is the same for all.
    one = request if len(models) == 1 else replace(request, models=[as_model("Weibull()")])
    answered: Callable[[], Any] = cache(partial(one.answer, data if len(models) == 1 else data.unlabelled()))
    if goodness:
        yield lambda: answered()[0].goodness_of_fit(resamples=8)
    if plots:
        yield lambda: Answers(answered()[0], request.level, request.kind, [Quantile(0.1), MeanLife()]).table
    yield answered


def fit_rehearsal(request: FitRequest, data: LifeData, plots: bool, goodness: bool) -> Callable[[], Steps]:
    return partial(_fit_steps, request, data if len(data.time) <= _MOST_ROWS else None, plots, goodness)
