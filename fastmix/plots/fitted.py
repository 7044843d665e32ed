"""The curves of a fit or a posterior."""

import contextlib
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fastmix import spelling
from fastmix.errors import FastmixWarning, ModelError, NoEstimateError
from fastmix.inference.checks.comparison import Comparison
from fastmix.inference.fit import Fit
from fastmix.inference.posterior import Posterior
from fastmix.models.model import Model
from fastmix.models.regression import Regression
from fastmix.quantities import Quantity
from fastmix_kernels.runtime.arrays import Floats

Result = Fit | Posterior | Comparison


def short_name(model: Model) -> str:
    names = ["shifted " * family._shifted + family.formula.name for family in model.components]
    if model._competing:
        return " or ".join(names) if len(names) <= 3 else f"{len(names)} competing risks"
    return " + ".join(names) if len(names) <= 3 else f"Mixture of {len(names)}"


def single(result: Result) -> Fit | Posterior:
    """Return a fit or a posterior; of a comparison, the best fit."""
    if not isinstance(result, Result):
        raise ModelError(f"This takes the result of fm.mle, fm.posterior or fm.compare, not {type(result).__name__}.")
    return result.best if isinstance(result, Comparison) else result


class Fitted:
    """A lifetime distribution: a fit's, a posterior's predictive one or, if it has none, that at its means."""

    def __init__(self, result: Result, level: float) -> None:
        self.result, self.level = single(result), spelling.probability("level", level)
        self.model, self.data, self.name = self.result.model, self.result.data, short_name(self.result.model)
        self.band_name = f"{100 * level:g}% {'confidence' if isinstance(self.result, Fit) else 'credible'} band"

    @cached_property
    def at_estimates(self) -> Any:
        """The model at the estimates, or at the posterior means."""
        return self.model.at(**self.result.estimate())

    @cached_property
    def distribution(self) -> Any:
        self.model._require_one_distribution("This plot")
        if isinstance(self.result, Posterior) and self.result._kinds:
            return self.result.predict()
        return self.at_estimates

    def checked_conditions(self, given: Mapping[str, Any] | None) -> dict[str, Any]:
        """Return conditions of use, which need not name every covariate."""
        if not given:
            return {}
        if not isinstance(self.model, Regression):
            raise ModelError(f"Conditions are for a Regression, and {self.model!r} has no covariates.")
        row = self.data.count.argmax()
        self.model._row({name: self.data.covariates[name][row].item() for name in self.model._covariates} | dict(given))
        return dict(given)

    def given(self, conditions: Mapping[str, Any]) -> Model:
        """Return a regression's distribution at some conditions."""
        return self.at_estimates.given(**conditions)

    def cdf(self, times: Any) -> Any:
        return self.distribution.cdf(times)

    def hazard(self, times: Floats) -> Floats:
        if isinstance(self.distribution, Model):
            with np.errstate(over="ignore"):
                return self.distribution.hazard(times)
        alive = 1 - self.cdf(times)
        return self.distribution.pdf(times) / np.where(alive > 1e-9, alive, math.nan)

    def grid(self, low: float, high: float, log: bool) -> Floats:
        """Return times that are dense on the axis, inside the model's support."""
        high = min(high, self.model._support[1] * (1 - 1e-9))
        size = 400 if isinstance(self.result, Fit) else 120
        return np.geomspace(low, high, size) if log else np.linspace(low or high / size / 4, high, size)

    def band(self, quantity: Callable[[float], Quantity], times: Floats) -> tuple[Floats, Floats]:
        """Return some of the times, and the pointwise intervals [2, times] there; NaN where there is none."""
        size = 134 if isinstance(self.result, Fit) else 30
        times = times[np.linspace(0, len(times) - 1, size).round().astype(int)]
        return times, self.intervals([quantity(float(time)) for time in times])

    def intervals(self, quantities: Sequence[Quantity]) -> Floats:
        """Return the intervals [2, quantities]; NaN where there is none."""
        bounds = np.full((2, len(quantities)), math.nan)
        with warnings.catch_warnings(action="ignore", category=FastmixWarning):
            for i, quantity in enumerate(quantities):
                with contextlib.suppress(NoEstimateError, ModelError):
                    bounds[:, i] = self.result.interval(self.level, of=quantity)
        return bounds
