"""The exact posterior of one data set."""

from __future__ import annotations

import math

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
from fastmix.inference.exact.factors import Factored, factorise
from fastmix.inference.exact.questions import Question, of_interval, of_loss, packed
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.posterior import Posterior
from fastmix.inference.predictive import Predictive
from fastmix.losses import Loss
from fastmix.models.model import Model
from fastmix.quantities import Estimand
from fastmix_kernels.exact.allocation import ALTERNATING, TOLERANCE
from fastmix_kernels.exact.losses import LINEX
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
        self._factored = factorise(model, prior, block)
        self._answers: dict[tuple[Question, Estimand | None], Floats] = {}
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

    def _answer(self, question: Question, estimand: Estimand, part: int, what: str) -> float:
        key, questions = (question, None if isinstance(estimand, str) else estimand), packed([question])
        if key not in self._answers:
            if isinstance(estimand, str):
                found = parameters.answers(self._factored, questions, self._series, self._allocation)
            else:
                found = quantities.answers(self._factored, [estimand], questions, _GOAL)
            self._answers[key] = found[0, :, 0]
        value = self._answers[key][self.model.parameters.index(estimand) if isinstance(estimand, str) else 0, part]
        if not math.isfinite(value):
            raise NoEstimateError(self._explain(int(reasons.codes(value)), question, estimand, what))
        return float(value)

    def _explain(self, code: int, question: Question, estimand: Estimand, what: str) -> str:
        if code == reasons.NO_MOMENT and isinstance(estimand, str):
            order, decay = (limit[0, self.model.parameters.index(estimand)] for limit in self._factored.limits)
            needs = f"E exp(-q {estimand}) is infinite for q <= {-decay:g}"
            needs = needs if question[0] == LINEX else f"E {estimand}^-h is infinite for h >= {order:g}"
            return f"For {estimand}, {what} does not exist: {needs}. Use another loss, or a more informative prior."
        if code == reasons.NO_MOMENT:
            return (
                f"For {estimand}, {what} does not exist: a posterior expectation that it needs is infinite. "
                "The median, AbsoluteError(), and the intervals need none."
            )
        if code == reasons.INFINITE:
            return f"For {estimand}, {what} is infinite: so is the quantity, with too great a posterior probability."
        return f"For {estimand}, {what} cannot be trusted: the quadrature did not converge. Use the method mcmc."

    def _estimate(self, loss: Loss, estimand: Estimand) -> float:
        return self._answer(of_loss(loss), estimand, 0, f"the estimate under {loss!r}")

    def _risk(self, loss: Loss, estimand: Estimand) -> float:
        return self._answer(of_loss(loss), estimand, 1, f"the risk under {loss!r}")

    def _interval(self, level: float, kind: str, estimand: Estimand) -> tuple[float, float]:
        question = of_interval(kind, level)
        low, high = (self._answer(question, estimand, end, f"an end of the {kind} interval") for end in range(2))
        return low, high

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
