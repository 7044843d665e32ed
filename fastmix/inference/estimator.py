"""What every method is to a study: something that turns a block of data sets into rows of results."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.solution import Solution
from fastmix.losses import Loss
from fastmix.models.model import Model
from fastmix.quantities import Estimand
from fastmix.questions import Answer, interval
from fastmix.schemes import Scheme
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH


@dataclass(frozen=True)
class Request:
    """What is wanted of each data set."""

    estimands: tuple[Estimand, ...]
    losses: tuple[Loss, ...] = ()
    kinds: tuple[str, ...] = ()  # of interval; only those that the method has
    predictions: tuple[tuple[int, int], ...] = ()  # (s, m); only if the method predicts
    level: float = 0.95


class Context(NamedTuple):
    """What a method may need to know of a block beyond its data."""

    size: int  # the data sets that matter; the last batch's other lanes may be left unset
    rng: Callable[[int], np.random.Generator]  # a fresh stream of the method's own for the block's i-th data set
    scheme: Scheme | None
    labelled: bool = True


class Outcome(NamedTuple):
    """Arrays [batches, rows, 8]. A value that does not exist is a NaN that carries its reason; see `reasons`.

    The rows of `estimate` and `risk` go by loss, and within a loss by estimand; a method without losses has one
    row for each estimand, and no risk. The rows of `lower` and `upper` go by kind, and within a kind by estimand,
    and are followed by one for each prediction.
    """

    estimate: Floats
    risk: Floats | None
    lower: Floats
    upper: Floats


class Estimator:
    """One method, set up for a model, a prior and a request. A subclass takes its options as keywords.

    Setting up checks the options and whether the method suits the model, and compiles nothing. `run` may be called from
    several threads at once, and a data set's results depend only on its own batch.
    """

    #: Whether it takes a prior and losses.
    bayesian: ClassVar[bool] = True
    #: Its kinds of interval, and whether it gives prediction intervals.
    kinds: ClassVar[tuple[str, ...]] = ()
    predicts: ClassVar[bool] = False

    def __init__(self, model: Model, prior: JointPrior | None, request: Request) -> None:
        self.model, self.prior, self.request = model, prior, request

    def run(self, block: Block, context: Context) -> Outcome:
        """Estimate from every data set of a block that is not pooled."""
        raise NotImplementedError


class BayesEstimator(Estimator):
    """A Bayesian method in a study. A subclass only has to `solve` a block."""

    prior: JointPrior

    def __init__(self, model: Model, prior: JointPrior, request: Request) -> None:
        super().__init__(model, prior, request)
        if request.predictions:
            model._require_one_distribution("Prediction")
        needed = list(dict.fromkeys(question for loss in request.losses for question in loss._needs()))
        self._rows = [[needed.index(question) for question in loss._needs()] for loss in request.losses]
        self._questions = [*needed, *(interval(kind, request.level) for kind in request.kinds)]

    def solve(self, block: Block, context: Context) -> Solution:
        raise NotImplementedError

    def run(self, block: Block, context: Context) -> Outcome:
        request, solution = self.request, self.solve(block, context)
        answers = solution.ask(self._questions, request.estimands)
        points = np.empty((2, block.batches, len(request.losses), len(request.estimands), WIDTH))
        for i, (loss, rows) in enumerate(zip(request.losses, self._rows)):
            needed = [Answer(*answers[:, :, row]) for row in rows]
            points[0, :, i], points[1, :, i] = solution.decisions(loss, request.estimands, needed)
        ends = answers[:, :, len(self._questions) - len(request.kinds) :].reshape(2, block.batches, -1, WIDTH)
        if orders := request.predictions:
            log_odds = np.repeat([-1, 1], len(orders)) * math.log((1 + request.level) / (1 - request.level))
            predicted = solution.predictions(orders * 2, log_odds).reshape(block.batches, 2, -1, WIDTH)
            ends = np.concatenate([ends, predicted.swapaxes(0, 1)], axis=2)
        return Outcome(*points.reshape(2, block.batches, -1, WIDTH), *ends)
