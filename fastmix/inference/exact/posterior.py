"""The exact posterior of one data set."""

from __future__ import annotations

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import NoEstimateError
from fastmix.inference.blocks import pack
from fastmix.inference.exact import parameters, prediction, quantities
from fastmix.inference.exact.allocation import allocate
from fastmix.inference.exact.conditions import (
    as_series,
    obstacle,
    refuse,
)
from fastmix.inference.exact.factors import Factored
from fastmix.inference.exact.questions import of_interval, packed
from fastmix.inference.exact.solution import Exact
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.posterior import Posterior
from fastmix.inference.predictive import Predictive
from fastmix.models.model import Model
from fastmix.quantities import Estimand
from fastmix_kernels.exact.allocation import ALTERNATING, TOLERANCE
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats

# The relative error at which the slowly converging rules may stop, for a result and for a plot.
_GOAL, _PLOT_GOAL = 1e-6, 3e-4


def _impropriety(posterior: Factored) -> str:
    model, factors = posterior.model, posterior.factors[0]
    for name, j in zip(model.parameters[: model._sticks], posterior.owner):
        if not (posterior.orders[0, j] > 0 and factors["b"][j] > 0):
            where = f"component {j + 1} has" if len(factors) > 1 else "the data have"
            cause = "no failure" if factors["b"][j] > 0 or not posterior.orders[0, j] > 0 else "no failure to bound it"
            return (
                f"The posterior of {name} is improper: its prior is improper, and {where} {cause}. "
                "Give it a proper prior, such as Gamma(1, 1) scaled to the data."
            )
    j = int(np.argmin(factors["c"]))
    return (
        f"The posterior of the weight p{min(j + 1, len(factors) - 1)} is improper: component {j + 1} has no failure, "
        "and its prior concentration is 0. Use a proper prior, such as 'uniform'."
    )


class ExactPosterior(Posterior):
    """The exact posterior of a model whose free parameters are Gamma-conjugate rates and weights.

    Parameters
    ----------
    series
        How a reversed component's survivors are integrated: by the "alternating" series, which refuses where it
        cancels, as a "regrouped" positive integral, or ("auto") by the series as far as it is sound.
    """

    method = "exact"

    def __init__(self, model: Model, data: LifeData, prior: JointPrior, *, series: str = "auto") -> None:
        super().__init__(model, data, prior)
        self._series = as_series(series)
        block = pack(model, data)
        refuse(obstacle(model, prior, data))
        self._solution = solution = Exact(model, prior, block, 1, self._series, _GOAL)
        self._factored = solution.factored
        if self._factored.fault[0] == reasons.IMPROPER:
            raise NoEstimateError(_impropriety(self._factored))
        if self._factored.fault[0] >= 0:
            raise NoEstimateError(
                f"The cumulative hazard of {model!r} overflows at these times: give them in a larger unit."
            )
        self._allocation = None if self._factored.needs_grid[0] else allocate(self._factored, self._series)
        if self._series == ALTERNATING and self._allocation and not self._allocation.error[0] <= TOLERANCE:
            raise NoEstimateError(
                f"The alternating series over {self._allocation.shared[0]} survivors cancels: its rounding error may "
                f"exceed {TOLERANCE:g}. Use series='auto' or 'regrouped'."
            )

    def _predict(self, s: int, m: int) -> Predictive:
        return prediction.ExactPredictive(self._factored, s, m, self._series, _GOAL)

    def _density(self, estimand: Estimand) -> tuple[Floats, Floats]:
        """The density is the slope of the distribution function, between the ends of many equal-tailed intervals."""
        tails = 1 / (1 + np.exp(np.linspace(7, 0.03, 100)))
        questions = packed([of_interval("equal-tailed", 1 - 2 * tail) for tail in tails])
        if isinstance(estimand, str):
            found = parameters.answers(self._factored, questions, self._series, self._allocation)
            ends = found[0, self.model.parameters.index(estimand)]
        else:
            ends = quantities.answers(self._factored, [estimand], questions, _PLOT_GOAL)[0, 0]
        points, below = np.concatenate([ends[:, 0], ends[::-1, 1]]), np.concatenate([tails, 1 - tails[::-1]])
        points, first = np.unique(points[np.isfinite(points)], return_index=True)
        if len(points) < 3:
            raise NoEstimateError(f"The posterior of {estimand} has no density to show: it is constant or infinite.")
        below = below[np.isfinite(np.concatenate([ends[:, 0], ends[::-1, 1]]))][first]
        return points, below * (1 - below) * np.gradient(np.log(below / (1 - below)), points)
