"""The exact posterior in a study."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from fastmix.inference.estimator import Context, Estimator, Outcome, Request
from fastmix.inference.exact import parameters, prediction, quantities, quick
from fastmix.inference.exact.conditions import (
    SEVERAL_TIMES,
    TOO_MANY,
    UNLABELLED,
    as_series,
    model_obstacle,
    refuse,
)
from fastmix.inference.exact.factors import MAX_SHARED, factorise, sole_mortal
from fastmix.inference.exact.questions import of_interval, of_loss, packed
from fastmix.inference.joint_prior import JointPrior
from fastmix.models.model import Model
from fastmix_kernels.exact.allocation import ALTERNATING
from fastmix_kernels.exact.losses import ABSOLUTE, Questions
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

# The relative error at which the slowly converging rules may stop. A study's own Monte Carlo error is far larger.
_GOAL = 3e-4


class ExactEstimator(Estimator):
    """The exact posterior of each data set of a study; `series` is as for `ExactPosterior`."""

    kinds = ("equal-tailed", "hpd")
    predicts = True

    def __init__(self, model: Model, prior: JointPrior, request: Request, *, series: str = "auto") -> None:
        super().__init__(model, prior, request)
        refuse(model_obstacle(model, prior))
        self._prior, self._series = prior, as_series(series)
        intervals = [of_interval(kind, request.level) for kind in request.kinds]
        self._questions = [*map(of_loss, request.losses), *intervals]
        named = [(column, name) for column, name in enumerate(request.estimands) if isinstance(name, str)]
        self._columns = [column for column, _ in named]
        self._positions = [model.parameters.index(name) for _, name in named]
        self._quick = [
            row
            for row, (kind, constant) in enumerate(self._questions)
            if named and kind < ABSOLUTE and self._series != ALTERNATING and quick.suits(model, kind, constant)
        ]
        self._slow = [row for row in range(len(self._questions) if named else 0) if row not in self._quick]
        self._plan = quick.plan_for(model, prior, self._asked(self._quick))
        self._only_quick = request.estimands == model.parameters and not self._slow and bool(self._quick)

    def _asked(self, rows: Iterable[int]) -> Questions:
        return packed([self._questions[row] for row in rows])

    def _check(self, context: Context) -> None:
        n = len(self.model.components)
        if n > 1 and not context.labelled and sole_mortal(self.model) < 0:
            refuse(UNLABELLED)
        if n > 2 and context.scheme is not None:
            rule = context.scheme._rule()
            refuse(SEVERAL_TIMES if np.count_nonzero(rule.removed) > 1 else None)
            refuse(TOO_MANY if rule.n - rule.r > MAX_SHARED else None)

    def _quick_answers(self, block: Block, context: Context) -> Floats:
        """Return [2, batches, quick losses, D, 8]. Data sets that the quick kernel leaves take the general way."""
        removals = context.scheme._rule().removed if context.scheme else ()
        out, doubts = quick.estimate(self.model, self._plan, block, removals)
        batch, lane = np.divmod(np.flatnonzero(np.isnan(doubts.ravel()[: context.size])), WIDTH)
        if len(batch):
            batches, among = np.unique(batch, return_inverse=True)
            left = factorise(self.model, self._prior, block.part(batches))[among * WIDTH + lane]
            answers = parameters.answers(left, self._asked(self._quick), self._series)
            out[:, batch, :, :, lane] = answers.transpose(0, 3, 2, 1)
        return out

    def run(self, block: Block, context: Context) -> Outcome:
        self._check(context)
        request, batches = self.request, block.batches

        def in_lanes(values: Floats) -> Floats:
            """Turn [size, ..., 2] into [2, batches, ..., 8]."""
            padded = np.concatenate([values, np.zeros((batches * WIDTH - len(values), *values.shape[1:]))])
            return np.moveaxis(padded.reshape(batches, WIDTH, *values.shape[1:]), (-1, 1), (0, -1))

        if not self._only_quick or request.predictions:
            posteriors = factorise(self.model, self._prior, block)[: context.size]
        if self._only_quick:
            out = self._quick_answers(block, context)
        else:
            out = np.empty((2, batches, len(self._questions), len(request.estimands), WIDTH))
            if self._quick:
                found = self._quick_answers(block, context)
                out[:, :, np.c_[self._quick], self._columns] = found[:, :, :, self._positions]
            if self._slow:
                slow = parameters.answers(posteriors, self._asked(self._slow), self._series)
                out[:, :, np.c_[self._slow], self._columns] = in_lanes(slow[:, self._positions].swapaxes(1, 2))
            others = {i: one for i, one in enumerate(request.estimands) if not isinstance(one, str)}
            if others and self._questions:
                questions = self._asked(range(len(self._questions)))
                found = quantities.answers(posteriors, list(others.values()), questions, _GOAL)
                out[:, :, :, list(others)] = in_lanes(found.swapaxes(1, 2))
        rows = out.reshape(2, batches, len(self._questions) * len(request.estimands), WIDTH)
        losses, intervals = np.split(rows, [len(request.losses) * len(request.estimands)], axis=2)
        if request.predictions:
            bounds = prediction.intervals(posteriors, request.predictions, request.level, self._series, _GOAL)
            intervals = np.concatenate([intervals, in_lanes(bounds)], axis=2)
        return Outcome(*map(np.ascontiguousarray, (*losses, *intervals)))
