"""The exact posterior, for a single fit and in a study."""

from __future__ import annotations

import math

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError, NoEstimateError, unknown
from fastmix.families.model import Model
from fastmix.inference import exact_parameters, exact_questions
from fastmix.inference.blocks import pack
from fastmix.inference.estimator import Context, Estimator, Outcome, Request
from fastmix.inference.exact_factors import MAX_SHARED, Factored, factorise, model_obstacle, sole_mortal
from fastmix.inference.exact_questions import Question
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.posterior import Posterior
from fastmix.losses import Loss
from fastmix.quantities import Estimand
from fastmix_kernels import exact_allocation, reasons
from fastmix_kernels.exact_losses import LINEX
from fastmix_kernels.lanes import WIDTH
from fastmix_kernels.records import Block, Floats

_SERIES = {
    "auto": exact_allocation.AUTO,
    "alternating": exact_allocation.ALTERNATING,
    "regrouped": exact_allocation.REGROUPED,
}
_UNLABELLED = "some failures have no label, and could belong to more than one component"
_SEVERAL_TIMES = "three or more components need all the survivors to stand at one time"
_TOO_MANY = f"three or more components may share at most {MAX_SHARED} survivors"


def obstacle(model: Model, prior: JointPrior, data: LifeData) -> str | None:
    """Return the reason why there is no exact posterior for these, or None if there is one."""
    if reason := model_obstacle(model, prior):
        return reason
    n, present = len(model.components), data.count > 0
    if not np.isnan(data.upper[present]).all():
        return "some failures are known only to an interval"
    if n > 1 and data.entry[present].any():
        return "the data are left-truncated, and the model is a mixture"
    if n > 1 and sole_mortal(model) < 0 and (data.failed & present & (data.codes < 0)).any():
        return _UNLABELLED
    running = present & ~data.failed & (data.time > 0)
    if n > 2 and running.any():
        if np.ptp(data.time[running]) > 0:
            return _SEVERAL_TIMES
        if data.count[running].sum() > MAX_SHARED:
            return _TOO_MANY
    return None


def _refuse(reason: str | None) -> None:
    if reason:
        raise ModelError(f"There is no exact posterior: {reason}. Use the method mcmc.")


def _series(name: str) -> int:
    if not isinstance(name, str) or name not in _SERIES:
        raise ModelError(unknown("series", name, _SERIES))
    return _SERIES[name]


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
        self._series = _series(series)
        block = pack(model, data)
        _refuse(obstacle(model, prior, data))
        self._factored = factorise(model, prior, block)
        self._answers: dict[Question, Floats] = {}
        if self._factored.fault[0] == reasons.IMPROPER:
            raise NoEstimateError(_impropriety(self._factored))
        if self._factored.fault[0] >= 0:
            raise NoEstimateError(
                f"The cumulative hazard of {model!r} overflows at these times: give them in a larger unit."
            )
        if self._series == exact_allocation.ALTERNATING:
            self._answer((0, 0.0), model.parameters[0], 0, "the mean")

    def _answer(self, question: Question, estimand: Estimand, part: int, what: str) -> float:
        if isinstance(estimand, str):
            if question not in self._answers:
                questions = exact_questions.packed([question])
                self._answers[question] = exact_parameters.answers(self._factored, questions, self._series)[0, :, 0]
            value = self._answers[question][self.model.parameters.index(estimand), part]
        else:
            raise NotImplementedError
        if not math.isfinite(value):
            raise NoEstimateError(self._explain(int(reasons.codes(value)), question, estimand, what))
        return float(value)

    def _explain(self, code: int, question: Question, estimand: Estimand, what: str) -> str:
        if code == reasons.CANCELLATION:
            return (
                "The alternating series cancels: its rounding error may exceed "
                f"{exact_allocation.TOLERANCE:g}. Use series='auto' or 'regrouped'."
            )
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
        return self._answer(exact_questions.of_loss(loss), estimand, 0, f"the estimate under {loss!r}")

    def _risk(self, loss: Loss, estimand: Estimand) -> float:
        return self._answer(exact_questions.of_loss(loss), estimand, 1, f"the risk under {loss!r}")

    def _interval(self, level: float, kind: str, estimand: Estimand) -> tuple[float, float]:
        question = exact_questions.of_interval(kind, level)
        low, high = (self._answer(question, estimand, end, f"an end of the {kind} interval") for end in range(2))
        return low, high


class ExactEstimator(Estimator):
    """The exact posterior of each data set of a study; `series` is as for `ExactPosterior`."""

    kinds = ("equal-tailed", "hpd")
    predicts = True

    def __init__(self, model: Model, prior: JointPrior, request: Request, *, series: str = "auto") -> None:
        super().__init__(model, prior, request)
        _refuse(model_obstacle(model, prior))
        self._prior, self._series = prior, _series(series)
        intervals = [exact_questions.of_interval(kind, request.level) for kind in request.kinds]
        self._questions = exact_questions.packed([*map(exact_questions.of_loss, request.losses), *intervals])

    def _check(self, context: Context) -> None:
        n = len(self.model.components)
        if n > 1 and not context.labelled and sole_mortal(self.model) < 0:
            _refuse(_UNLABELLED)
        if n > 2 and context.scheme is not None:
            rule = context.scheme._rule()
            _refuse(_SEVERAL_TIMES if np.count_nonzero(rule.removed) > 1 else None)
            _refuse(_TOO_MANY if rule.n - rule.r > MAX_SHARED else None)

    def _general(self, posteriors: Factored) -> tuple[Floats, Floats]:
        """Return [n, questions, estimands, 2] and the predictions' bounds [n, predictions, 2]."""
        request = self.request
        out = np.empty((len(posteriors), len(self._questions.kind), len(request.estimands), 2))
        if any(isinstance(estimand, str) for estimand in request.estimands):
            parameters = exact_parameters.answers(posteriors, self._questions, self._series)
        for column, estimand in enumerate(request.estimands):
            if isinstance(estimand, str):
                out[:, :, column] = parameters[:, self.model.parameters.index(estimand)]
            else:
                out[:, :, column] = reasons.refused(reasons.INACCURATE)
        return out, np.full((len(posteriors), len(request.predictions), 2), reasons.refused(reasons.INACCURATE))

    def run(self, block: Block, context: Context) -> Outcome:
        self._check(context)
        batches, losses = len(block.edges), len(self.request.losses)
        answers, bounds = self._general(factorise(self.model, self._prior, block)[: context.size])
        rows = np.concatenate([answers.reshape(len(answers), -1, 2), bounds], axis=1)
        rows = np.concatenate([rows, np.zeros((batches * WIDTH - len(rows), *rows.shape[1:]))])
        first, second = rows.reshape(batches, WIDTH, -1, 2).transpose(3, 0, 2, 1)
        split = losses * len(self.request.estimands)
        return Outcome(
            *map(np.ascontiguousarray, (first[:, :split], second[:, :split], first[:, split:], second[:, split:]))
        )
