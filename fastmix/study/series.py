"""Which rows of numbers a study's methods give, and which series are summed from them."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from fastmix.errors import ModelError
from fastmix.inference.estimator import Estimator, Request
from fastmix.study.definition import Definition
from fastmix.study.functions import Function, FunctionEstimator
from fastmix.study.predictions import prediction_name
from fastmix_kernels.simulate import sums

MAX_SERIES = 500_000
MAX_SUMS = 20_000_000  # series times cells
FAILURES_ROW, DURATION_ROW = 0, 1


class Series(NamedTuple):
    """The name of one number of each replication. `variant` is a loss or a kind of interval."""

    statistic: str
    method: str = ""
    prior: str = ""
    variant: str = ""
    parameter: str = ""
    against_method: str = ""
    against_prior: str = ""
    against_variant: str = ""


class Arm(NamedTuple):
    """One method under one prior, and where its results go among the rows."""

    method: str
    prior: str
    estimator: Estimator | FunctionEstimator
    estimate: slice
    risk: slice
    lower: slice
    upper: slice
    coverage: slice  # of each prediction


class Layout:
    """A study's arms, rows and series.

    Attributes
    ----------
    recipes, estimand_of
        For each series: how the kernel makes it, and the estimand whose true value it needs.
    owners
        For each row: the arm under which the kernel counts its reasons, or -1, and its part.
    """

    def __init__(self, definition: Definition) -> None:
        self.arms: list[Arm] = []
        self.series: list[Series] = []
        self._names = [str(estimand) for estimand in definition.estimands]
        self._losses = [repr(loss) for loss in definition.losses]
        self._recipes: list[tuple[int, int, int, int]] = []
        self._owners = [(-1, 0), (-1, 0)]
        self._most = min(MAX_SERIES, MAX_SUMS // (len(definition.truths) * len(definition.schemes)))
        self._add(Series("failures"), sums.VALUE, FAILURES_ROW, DURATION_ROW)
        self._add(Series("duration"), sums.VALUE, DURATION_ROW, DURATION_ROW)
        self._add_methods(definition)
        self._add_pairs()
        table = np.array(self._recipes, dtype=np.int64)
        self.recipes, self.estimand_of = np.ascontiguousarray(table[:, :3]), table[:, 3]
        self.owners = np.array(self._owners, dtype=np.int64)
        self.estimate_rows = self.recipes[[series.statistic == "estimate" for series in self.series], 1]

    def _add(self, series: Series, kind: int, one: int, other: int, estimand: int = 0) -> None:
        if len(self.series) >= self._most:
            raise ModelError(
                f"The study needs more running sums than the limit of {MAX_SERIES:,} a cell and {MAX_SUMS:,} in all. "
                "Split it into several studies: with one seed, they share their data."
            )
        self.series.append(series)
        self._recipes.append((kind, one, other, estimand))

    def _add_methods(self, definition: Definition) -> None:
        model, estimands = definition.model, definition.estimands
        for method in definition.methods:
            if isinstance(method, Function):
                self._add_arm(method.name, "", FunctionEstimator(method, model, estimands), Request(estimands))
                continue
            kind = method.estimator
            method.check_options(kind)
            if kind.bayesian and not definition.priors:
                raise ModelError(f"The method {method} needs priors, such as priors={{'jeffreys': 'jeffreys'}}.")
            request = Request(
                estimands,
                definition.losses if kind.bayesian else (),
                tuple(name for name in definition.intervals if name in kind.kinds),
                definition.predictions if kind.predicts else (),
                definition.level,
            )
            for name, prior in definition.priors.items() if kind.bayesian else [("", None)]:
                self._add_arm(str(method), name, kind(model, prior, request, **method.options), request)

    def _rows(self, arm: int, parts: list[int]) -> slice:
        self._owners += [(arm, part) for part in parts]
        return slice(len(self._owners) - len(parts), len(self._owners))

    def _add_arm(self, method: str, prior: str, estimator: Estimator | FunctionEstimator, request: Request) -> None:
        owner = len(self.arms) if isinstance(estimator, Estimator) else -1
        points = list(itertools.product(self._losses if prior else [""], enumerate(self._names)))
        ranges = list(itertools.product(request.kinds, enumerate(self._names)))
        ends = [sums.INTERVAL] * len(ranges) + [sums.PREDICTION] * len(request.predictions)
        estimate = self._rows(owner, [sums.ESTIMATE] * len(points))
        risk = self._rows(owner, [sums.RISK] * len(points) if request.losses else [])
        lower, upper = self._rows(owner, ends), self._rows(owner, ends)
        coverage = self._rows(-1, ends[len(ranges) :])
        self.arms.append(Arm(method, prior, estimator, estimate, risk, lower, upper, coverage))
        for i, (loss, (estimand, name)) in enumerate(points):
            key, row = (method, prior, loss, name), estimate.start + i
            self._add(Series("estimate", *key), sums.VALUE, row, row, estimand)
            self._add(Series("squared error", *key), sums.SQUARED_ERROR, row, row, estimand)
            if request.losses:
                self._add(Series("risk", *key), sums.VALUE, risk.start + i, row)
        futures = [("equal-tailed", (0, prediction_name(one))) for one in request.predictions]
        for i, (kind, (estimand, name)) in enumerate(ranges + futures):
            key, low, high = (method, prior, kind, name), lower.start + i, upper.start + i
            self._add(Series("lower", *key), sums.VALUE, low, high)
            self._add(Series("upper", *key), sums.VALUE, high, low)
            self._add(Series("length", *key), sums.LENGTH, low, high)
            if i < len(ranges):
                self._add(Series("covered", *key), sums.COVERED, low, high, estimand)
            else:
                row = coverage.start + i - len(ranges)
                self._add(Series("coverage probability", *key), sums.VALUE, row, row)

    def _add_pairs(self) -> None:
        """Pair the estimates that differ in the method alone or the prior alone, so any can be the yardstick later."""
        width = len(self._names)

        def losses(arm: Arm) -> list[tuple[str, int]]:
            texts = self._losses if arm.prior else [""]
            return [(text, arm.estimate.start + i * width) for i, text in enumerate(texts)]

        for one, other in itertools.combinations(self.arms, 2):
            bayesian = one.prior and other.prior
            if bayesian and one.method != other.method and one.prior != other.prior:
                continue
            pairs = zip(losses(one), losses(other)) if bayesian else itertools.product(losses(one), losses(other))
            for ((loss, a), (other_loss, b)), (i, name) in itertools.product(pairs, enumerate(self._names)):
                key = (one.method, one.prior, loss, name, other.method, other.prior, other_loss)
                self._add(Series("difference", *key), sums.PAIRED, a + i, b + i, i)
