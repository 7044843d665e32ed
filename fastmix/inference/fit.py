"""The result of a fit by maximum likelihood or by maximum product of spacings."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmix import spelling
from fastmix.data.lifedata import LifeData
from fastmix.errors import FastmixWarning, ModelError, NoEstimateError, unknown
from fastmix.inference.blocks import pack
from fastmix.inference.checks.goodness import GoodnessOfFit, judge
from fastmix.inference.checks.goodness_resampling import labelled_share
from fastmix.inference.description import describe, summary_frame
from fastmix.inference.likelihoods import climbing_model
from fastmix.inference.optimise import bootstrap, confidence
from fastmix.inference.optimise.endings import information_matrix
from fastmix.inference.optimise.objectives import LIKELIHOOD, Objective
from fastmix.inference.optimise.profile import profile_bounds
from fastmix.inference.optimise.resampling import MAX_RESAMPLES, resampled_blocks, simulated_blocks
from fastmix.models.model import Model
from fastmix.quantities import Estimand, Expression, MeanLife, MeanResidualLife, Quantile, as_estimand
from fastmix.schemes import Scheme, as_scheme
from fastmix.tables import Table
from fastmix_kernels.likelihood.log_likelihood import evaluate_likelihoods
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.maths.cholesky import EDGE, HELD
from fastmix_kernels.optimise import wald
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.optimise.newton import BOUNDARY
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.stack import with_room

if TYPE_CHECKING:
    import pandas as pd

# What needs no derivative of an estimand.
_WITHOUT_SLOPES = ("estimate", "bootstrap interval")


class Fit:
    """The result of `mle` or `mps`. Without `of`, a method answers with a dict over the parameters.

    Attributes
    ----------
    model, data
        As given; a regression has learnt the levels of its factors.
    method
        "mle" or "mps".
    status
        "converged", or "boundary" if a parameter stands on an edge of its range.
    loglik
        The log-likelihood at the estimates, with full densities and no combinatorial constant.
    """

    def __init__(self, model: Model, data: LifeData, block: Block, fits: Maxima, objective: Objective) -> None:
        self.model, self.data, self._block, self._fits = model, data, block, fits
        self.method, self._objective = objective.method, objective
        self.loglik = fits.jet.item(0) if objective.method == LIKELIHOOD.method else self._log_likelihood()
        self.status = "boundary" if fits.status.item(0) == BOUNDARY else "converged"
        self._rows = confidence.described_parameters(model, fits, 0.95)[0, :, :, 0].tolist()
        self._estimates = {name: row[wald.ESTIMATE] for name, row in zip(model.parameters, self._rows)}
        for name, value in self._estimates.items():
            if value != value:
                power = fits.u[0, model.parameters.index(name), 0] / math.log(10)
                raise NoEstimateError(
                    f"The estimate of {name}, about 1e{power:.0f}, is beyond the range of floating-point numbers: "
                    "measure time in another unit, or choose a family with a scale parameter."
                )
        if self.status == "boundary":
            warnings.warn(self._boundary_note(), FastmixWarning, stacklevel=4)

    def _log_likelihood(self) -> float:
        model, jet = self.model, np.empty_like(self._fits.jet)
        block = pack(model, self.data)
        with_room(len(model.parameters), evaluate_likelihoods, climbing_model(model), block, self._fits.u, 2, jet)
        return jet.item(0)

    def _boundary_note(self) -> str:
        edges = [f"{name} = {row[0]:g}" for name, row in zip(self.model.parameters, self._rows) if math.isnan(row[1])]
        where = ", ".join(edges) or "the last component's weight is 0"
        return f"The maximum is on the boundary, at {where}. That has no Wald interval: use kind='profile'."

    @property
    def aic(self) -> float:
        return 2 * len(self.model.parameters) - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, with the number of units as the sample size."""
        return len(self.model.parameters) * math.log(self.data.n) - 2 * self.loglik

    @cached_property
    def distribution(self) -> Model:
        """The model at its estimates."""
        return self.model.at(**self._estimates)

    def given(self, /, **conditions: float | str) -> Model:
        """Return a regression's fitted distribution at these values of the covariates.

        Examples
        --------
        >>> import fastmix as fm
        >>> data = fm.LifeData([1.0, 3.0, 10.0, 30.0], covariates={"load": [2, 2, 1, 1]})
        >>> round(fm.mle(fm.Regression(fm.Exponential(), rate="load"), data).given(load=0).mean(), 6)
        200.0
        """
        return self.distribution.given(**conditions)

    @property
    def standard_errors(self) -> dict[str, float]:
        """Each parameter's standard error, from the observed information; one on the boundary is left out."""
        errors = {name: row[wald.ERROR] for name, row in zip(self.model.parameters, self._rows)}
        return {name: error for name, error in errors.items() if not math.isnan(error)}

    @cached_property
    def cov(self) -> Floats:
        """The inverse observed information, in the order of the parameters. One on the boundary is held there."""
        u = self._fits.u[0, :, 0]
        slopes, matrix = self.model._jacobian(u), information_matrix(self._fits.jet[0, :, 0], len(u))
        inside = (abs(u) < EDGE) & (np.diag(matrix) != HELD)
        matrix = matrix[np.ix_(inside, inside)]
        return slopes[:, inside] @ np.linalg.solve(matrix, slopes[:, inside].T)

    def _refusal(self, estimand: Estimand, value: float, what: str) -> NoEstimateError:
        code = int(reasons.codes(value))
        if code == reasons.INFINITE and isinstance(estimand, Expression):
            return NoEstimateError(f"{estimand} is infinite under the fitted {self.distribution!r}.")
        if code == reasons.INFINITE:
            cure = any(family.never_fails for family in self.model.components)
            cause = "too many units never fail" if cure else "its tail is too heavy"
            remedy = "Use a lower q." if isinstance(estimand, Quantile) else "Use Quantile(q) for a share that fails."
            return NoEstimateError(f"{estimand} is infinite under the fitted {self.distribution!r}: {cause}. {remedy}")
        if code == reasons.ON_BOUNDARY:
            verb = "depends on a threshold" if self.model._shifted and not isinstance(estimand, str) else "is"
            return NoEstimateError(f"{estimand} {verb} on the boundary, so it has no {what}: use kind='profile'.")
        if code == reasons.COLLAPSED:
            cause = "a threshold meets the first failure" if self.model._shifted else "a component collapses"
            return NoEstimateError(
                f"There is no {what} of {estimand}: before the likelihood has fallen far enough {cause}, and there it "
                "has no bound. Try another kind of interval, or fm.mps."
            )
        has_kink = self.model._competing and any(name.startswith("threshold") for name in self.model.parameters)
        if has_kink and isinstance(estimand, MeanLife | MeanResidualLife) and what not in _WITHOUT_SLOPES:
            return NoEstimateError(
                f"Under competing risks with an estimated threshold, {estimand} has no {what}: use kind='bootstrap'."
            )
        if code == reasons.NUMERICAL:
            return NoEstimateError(f"The {what} of {estimand} overflows or is undefined: is it inside the support?")
        return NoEstimateError(
            f"There is no {what} of {estimand}: {reasons.WORDS[code]}. Try another kind of interval."
        )

    def estimate(self, *, of: Estimand | None = None) -> Any:
        """Return the estimates, or that of one parameter or quantity."""
        if of is None:
            return dict(self._estimates)
        estimand = as_estimand(self.model, of)
        value = confidence.described(self.model, self._fits, [estimand], None).item(0)
        if math.isnan(value):
            raise self._refusal(estimand, value, "estimate")
        return value

    def _bounds(self, level: float, kind: str, estimands: Sequence[Estimand], *resampling: Any) -> list[list[float]]:
        """Return each estimand's two bounds, which carry a reason where they do not exist."""
        if kind == "wald" or kind == "log":
            rows, first = self._rows, wald.PLAIN if kind == "wald" else wald.LINKED
            if level != 0.95 or estimands is not self.model.parameters:
                rows = confidence.described(self.model, self._fits, estimands, level)[0, :, :, 0].tolist()
            return [row[first : first + 2] for row in rows]
        if kind == "profile":
            return profile_bounds(self.model, self._block, self._fits, estimands, level)[0, :, :, 0].tolist()
        if kind not in bootstrap.KINDS:
            raise ModelError(unknown("kind of confidence interval", kind, confidence.KINDS))
        return self._bootstrap(level, kind, estimands, *resampling)

    def _resamples(self, resamples: int, seed: int, scheme: Scheme | str | None) -> Iterator[Block]:
        rng = np.random.default_rng(spelling.whole("seed", seed))
        if scheme is None:
            return resampled_blocks(self.model, self.data, resamples, rng)
        scheme = as_scheme(scheme)
        if scheme.n != self.data.n:
            warnings.warn(f"{scheme} has {scheme.n} units, the data {self.data.n}.", FastmixWarning, stacklevel=5)
        return simulated_blocks(self.model, self.distribution, scheme, labelled_share(self.data), resamples, rng)

    def _bootstrap(
        self,
        level: float,
        kind: str,
        estimands: Sequence[Estimand],
        resamples: int = 2000,
        seed: int = 0,
        scheme: Scheme | str | None = None,
    ) -> list[list[float]]:
        model, fits, resamples = self.model, self._fits, spelling.whole("resamples", resamples, 2, MAX_RESAMPLES)
        blocks = map(self._objective.restate, self._resamples(resamples, seed, scheme))
        near = fits.u[0, :, 0] if bootstrap.has_sole_maximum(model, self._block, fits)[0, 0] else None
        refits = bootstrap.Refits(model, estimands, [kind], blocks, resamples, near)
        own = confidence.described(model, fits, estimands, level)[0, :, :, 0]
        ends, lost = refits.bounds(kind, level, own, bool(confidence.held_thresholds(fits).any()))
        if lost and not np.isnan(ends).all():
            lacked = "estimate" if kind == "bootstrap" else "estimate or no standard error"
            message = f"{lost} of the {resamples} resamples had no {lacked}, and the interval leaves them out."
            warnings.warn(message, FastmixWarning, stacklevel=4)
        return ends.tolist()

    def interval(
        self,
        level: float = 0.95,
        *,
        kind: str = "log",
        of: Estimand | None = None,
        resamples: int = 2000,
        seed: int = 0,
        scheme: Scheme | str | None = None,
    ) -> Any:
        """Return confidence intervals (low, high).

        Parameters
        ----------
        level
            The confidence level.
        kind
            "wald"; "log", Wald on the log or logit scale; "profile", whose bound is the end of the range, such as 0 or
            infinity, where the likelihood never falls far enough; "bootstrap", by percentiles; or "bootstrap-t",
            studentised on the log or logit scale. The kinds that need a standard error leave out a parameter on the
            boundary, with a warning.
        of
            One parameter or quantity.
        resamples, seed, scheme
            For the bootstraps. With a scheme they are parametric; without, they resample units.
        """
        estimands = self.model.parameters if of is None else [as_estimand(self.model, of)]
        if of is not None and kind in bootstrap.KINDS:
            self.estimate(of=of)
        found = self._bounds(spelling.probability("level", level), kind, estimands, resamples, seed, scheme)
        intervals = {}
        for estimand, (low, high) in zip(estimands, found):
            if low <= high:
                intervals[estimand] = (low, high)
                continue
            missing = low if math.isnan(low) else high
            error = self._refusal(estimand, missing, f"{kind} interval")
            if of is not None or reasons.codes(missing) != reasons.ON_BOUNDARY:
                raise error
            warnings.warn(str(error), FastmixWarning, stacklevel=2)
        return intervals if of is None else intervals[estimands[0]]

    def goodness_of_fit(self, **options: Any) -> Any:
        """Return the Kolmogorov-Smirnov and Anderson-Darling distances; see `fastmix.goodness_of_fit`."""
        return goodness_of_fit(self, **options)

    def _columns(self, level: float, kind: str, estimands: Sequence[Estimand]) -> tuple[dict[str, Any], list[str]]:
        rows = confidence.described(self.model, self._fits, estimands, level)[0, :, :2, 0].tolist()
        rows = [row + bounds for row, bounds in zip(rows, self._bounds(level, kind, estimands))]
        gaps = [
            str(self._refusal(estimand, next(filter(math.isnan, row)), "standard error or interval"))
            for estimand, row in zip(estimands, rows)
            if any(map(math.isnan, row))
        ]
        return dict(zip(("estimate", "se", "lower", "upper"), map(list, zip(*rows)))), gaps

    def summary(self, level: float = 0.95, *, kind: str = "log") -> pd.DataFrame:
        """Return each parameter's estimate, standard error and interval. What does not exist is NaN, with a warning."""
        columns, gaps = self._columns(spelling.probability("level", level), kind, self.model.parameters)
        return summary_frame(self.model, self.data, columns, gaps)

    def _table(self, level: float = 0.95, kind: str = "log", of: Sequence[Estimand] = ()) -> Table:
        estimands = [*self.model.parameters, *(as_estimand(self.model, one) for one in of)]
        columns, gaps = self._columns(spelling.probability("level", level), kind, estimands)
        title = f"{self._objective.title} fit of {self.model!r} ({self.status})"
        heading = [title, *describe(self.model, self.data)]
        notes = [
            f"{100 * level:g}% {confidence.KINDS[kind]}.",
            f"Log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}.",
        ]
        return Table(heading, ["parameter", *columns], list(zip(map(str, estimands), *columns.values())), notes + gaps)

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def goodness_of_fit(
    fit: Fit, *, resamples: int = 2000, seed: int = 0, scheme: Scheme | str | None = None
) -> GoodnessOfFit:
    """Measure the Kolmogorov-Smirnov and Anderson-Darling distances of a fit, with parametric bootstrap p-values.

    The distances are from the Kaplan-Meier estimate, over the times under observation, and for complete data they are
    the usual ones. Each resample is drawn from the fitted distribution and fitted again, so the p-values allow for the
    parameters being estimated. A small p-value speaks against the model.

    Parameters
    ----------
    fit
        The result of `mle`.
    resamples
        How many data sets to draw; 0 gives the distances alone.
    seed
        The seed of the resamples.
    scheme
        How the test was censored. Without it, units that left at failure times are withdrawn at the same failures
        again, as in a progressive test. Other censoring times are drawn from their reverse Kaplan-Meier estimate, and
        entries and inspections are as in the data.

    Warns
    -----
    FastmixWarning
        If intervals overlap or stand beside exact failures. How such data were observed cannot be told from them, so
        there are no p-values.

    Examples
    --------
    >>> import fastmix as fm
    >>> test = goodness_of_fit(fm.mle("Weibull()", fm.datasets.relief_times()))
    >>> round(test.ks.statistic, 5), test.ks.pvalue > 0.01
    (0.18497, True)
    """
    if not isinstance(fit, Fit):
        raise ModelError(f"goodness_of_fit takes the result of fm.mle(model, data), not {type(fit).__name__}.")
    return judge(fit, resamples, seed, scheme)
