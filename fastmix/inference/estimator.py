"""What every method is to a study: something that turns a block of data sets into rows of results."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from fastmix.inference.joint_prior import JointPrior
from fastmix.losses import Loss
from fastmix.models.model import Model
from fastmix.quantities import Estimand
from fastmix.schemes import Scheme
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime.arrays import Floats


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
