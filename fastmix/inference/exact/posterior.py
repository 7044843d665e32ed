"""The exact posterior of one data set."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import FastmixError, NoEstimateError
from fastmix.inference.blocks import pack
from fastmix.inference.exact import existence, prediction
from fastmix.inference.exact.allocation import allocate
from fastmix.inference.exact.conditions import as_series, obstacle, refuse
from fastmix.inference.exact.factors import Factored
from fastmix.inference.exact.solution import ALONE, Exact
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.posterior import Posterior
from fastmix.models.model import Model
from fastmix.quantities import Estimand
from fastmix.questions import Question, packed
from fastmix_kernels.exact.allocation import ALTERNATING, TOLERANCE
from fastmix_kernels.runtime import reasons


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
        self._solution = solution = Exact(model, prior, block, 1, self._series, ALONE)
        self._factored = solution.factored
        if self._factored.fault[0] == reasons.IMPROPER:
            raise NoEstimateError(_impropriety(self._factored))
        if self._factored.fault[0] >= 0:
            raise NoEstimateError(
                f"The cumulative hazard of {model!r} overflows at these times: give them in a larger unit."
            )
        if self._series == ALTERNATING and not self._factored.needs_lattice[0]:
            allocation = allocate(self._factored, self._series)
            if not allocation.error[0] <= TOLERANCE:
                raise NoEstimateError(
                    f"The alternating series over {allocation.shared[0]} survivors cancels: its rounding error may "
                    f"exceed {TOLERANCE:g}. Use series='auto' or 'regrouped'."
                )

    def _refusal(self, code: int, needs: Sequence[Question], estimand: Estimand, what: str) -> FastmixError:
        if code != reasons.NO_MOMENT or not isinstance(estimand, str):
            return super()._refusal(code, needs, estimand, what)
        order, decay = (limit[0, self.model.parameters.index(estimand)] for limit in self._factored.limits)
        if existence.tilts(packed(needs))[1].min() <= -decay:
            cause = f"E exp(-q {estimand}) is infinite for q <= {-decay:g}"
        else:
            cause = f"E {estimand}^-h is infinite for h >= {order:g}"
        return NoEstimateError(
            f"For {estimand}, {what} does not exist: {cause}. Use another loss, or a more informative prior."
        )

    def _prediction_refusal(self, code: int, name: str) -> str:
        if code != reasons.CANCELLATION:
            return super()._prediction_refusal(code, name)
        return (
            f"The triple series for {name} cancels: its rounding error may exceed {prediction.TOLERANCE:g}. "
            "Use series='auto' or 'regrouped'."
        )
