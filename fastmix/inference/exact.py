"""The exact posterior, for a single fit and in a study."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError, NoEstimateError, unknown
from fastmix.families.model import Model
from fastmix.inference import exact_batches, exact_parameters, exact_prediction, exact_quantities, exact_questions
from fastmix.inference.blocks import pack
from fastmix.inference.estimator import Context, Estimator, Outcome, Request
from fastmix.inference.exact_allocation import allocate
from fastmix.inference.exact_factors import MAX_SHARED, Factored, factorise, model_obstacle, sole_mortal
from fastmix.inference.exact_questions import Question
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.posterior import Posterior, Predictive
from fastmix.losses import Loss
from fastmix.quantities import Estimand
from fastmix_kernels import reasons
from fastmix_kernels.exact_allocation import ALTERNATING, AUTO, REGROUPED, TOLERANCE
from fastmix_kernels.exact_losses import ABSOLUTE, LINEX, Questions
from fastmix_kernels.lanes import WIDTH
from fastmix_kernels.records import Block, Floats

_SERIES = {"auto": AUTO, "alternating": ALTERNATING, "regrouped": REGROUPED}
# The relative error at which the slowly converging rules may stop. A study's own Monte Carlo error is far larger.
_FIT_GOAL, _STUDY_GOAL = 1e-6, 3e-4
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
        key, questions = (question, None if isinstance(estimand, str) else estimand), exact_questions.packed([question])
        if key not in self._answers:
            if isinstance(estimand, str):
                found = exact_parameters.answers(self._factored, questions, self._series, self._allocation)
            else:
                found = exact_quantities.answers(self._factored, [estimand], questions, _FIT_GOAL)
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
        return self._answer(exact_questions.of_loss(loss), estimand, 0, f"the estimate under {loss!r}")

    def _risk(self, loss: Loss, estimand: Estimand) -> float:
        return self._answer(exact_questions.of_loss(loss), estimand, 1, f"the risk under {loss!r}")

    def _interval(self, level: float, kind: str, estimand: Estimand) -> tuple[float, float]:
        question = exact_questions.of_interval(kind, level)
        low, high = (self._answer(question, estimand, end, f"an end of the {kind} interval") for end in range(2))
        return low, high

    def _predict(self, s: int, m: int) -> Predictive:
        return exact_prediction.ExactPredictive(self._factored, s, m, self._series, _FIT_GOAL)

    def _density(self, estimand: Estimand) -> tuple[Floats, Floats]:
        """The density is the slope of the distribution function, between the ends of many equal-tailed intervals."""
        tails = 1 / (1 + np.exp(np.linspace(7, 0.03, 100)))
        questions = exact_questions.packed(
            [exact_questions.of_interval("equal-tailed", 1 - 2 * tail) for tail in tails]
        )
        if isinstance(estimand, str):
            found = exact_parameters.answers(self._factored, questions, self._series, self._allocation)
            ends = found[0, self.model.parameters.index(estimand)]
        else:
            ends = exact_quantities.answers(self._factored, [estimand], questions, _STUDY_GOAL)[0, 0]
        points, below = np.concatenate([ends[:, 0], ends[::-1, 1]]), np.concatenate([tails, 1 - tails[::-1]])
        points, first = np.unique(points[np.isfinite(points)], return_index=True)
        if len(points) < 3:
            raise NoEstimateError(f"The posterior of {estimand} has no density to show: it is constant or infinite.")
        below = below[np.isfinite(np.concatenate([ends[:, 0], ends[::-1, 1]]))][first]
        return points, below * (1 - below) * np.gradient(np.log(below / (1 - below)), points)


class ExactEstimator(Estimator):
    """The exact posterior of each data set of a study; `series` is as for `ExactPosterior`."""

    kinds = ("equal-tailed", "hpd")
    predicts = True

    def __init__(self, model: Model, prior: JointPrior, request: Request, *, series: str = "auto") -> None:
        super().__init__(model, prior, request)
        _refuse(model_obstacle(model, prior))
        self._prior, self._series = prior, _series(series)
        intervals = [exact_questions.of_interval(kind, request.level) for kind in request.kinds]
        self._questions = [*map(exact_questions.of_loss, request.losses), *intervals]
        named = [(column, name) for column, name in enumerate(request.estimands) if isinstance(name, str)]
        self._columns = [column for column, _ in named]
        self._positions = [model.parameters.index(name) for _, name in named]
        self._quick = [
            row
            for row, (kind, constant) in enumerate(self._questions)
            if named and kind < ABSOLUTE and self._series != ALTERNATING and exact_batches.suits(model, kind, constant)
        ]
        self._slow = [row for row in range(len(self._questions) if named else 0) if row not in self._quick]
        self._plan = exact_batches.plan_for(model, prior, self._asked(self._quick))
        self._only_quick = request.estimands == model.parameters and not self._slow and bool(self._quick)

    def _asked(self, rows: Iterable[int]) -> Questions:
        return exact_questions.packed([self._questions[row] for row in rows])

    def _check(self, context: Context) -> None:
        n = len(self.model.components)
        if n > 1 and not context.labelled and sole_mortal(self.model) < 0:
            _refuse(_UNLABELLED)
        if n > 2 and context.scheme is not None:
            rule = context.scheme._rule()
            _refuse(_SEVERAL_TIMES if np.count_nonzero(rule.removed) > 1 else None)
            _refuse(_TOO_MANY if rule.n - rule.r > MAX_SHARED else None)

    def _quick_answers(self, block: Block, size: int) -> Floats:
        """Return [2, batches, quick losses, D, 8]. Data sets that the quick kernel leaves take the general way."""
        out, doubts = exact_batches.estimate(self.model, self._plan, block)
        batch, lane = np.divmod(np.flatnonzero(np.isnan(doubts.ravel()[:size])), WIDTH)
        if len(batch):
            batches, among = np.unique(batch, return_inverse=True)
            left = factorise(self.model, self._prior, block._replace(edges=block.edges[batches]))[among * WIDTH + lane]
            answers = exact_parameters.answers(left, self._asked(self._quick), self._series)
            out[:, batch, :, :, lane] = answers.transpose(0, 3, 2, 1)
        return out

    def run(self, block: Block, context: Context) -> Outcome:
        self._check(context)
        request, batches = self.request, len(block.edges)

        def in_lanes(values: Floats) -> Floats:
            """Turn [size, ..., 2] into [2, batches, ..., 8]."""
            padded = np.concatenate([values, np.zeros((batches * WIDTH - len(values), *values.shape[1:]))])
            return np.moveaxis(padded.reshape(batches, WIDTH, *values.shape[1:]), (-1, 1), (0, -1))

        if not self._only_quick or request.predictions:
            posteriors = factorise(self.model, self._prior, block)[: context.size]
        if self._only_quick:
            out = self._quick_answers(block, context.size)
        else:
            out = np.empty((2, batches, len(self._questions), len(request.estimands), WIDTH))
            if self._quick:
                quick = self._quick_answers(block, context.size)
                out[:, :, np.c_[self._quick], self._columns] = quick[:, :, :, self._positions]
            if self._slow:
                slow = exact_parameters.answers(posteriors, self._asked(self._slow), self._series)
                out[:, :, np.c_[self._slow], self._columns] = in_lanes(slow[:, self._positions].swapaxes(1, 2))
            quantities = {i: one for i, one in enumerate(request.estimands) if not isinstance(one, str)}
            if quantities and self._questions:
                questions = self._asked(range(len(self._questions)))
                found = exact_quantities.answers(posteriors, list(quantities.values()), questions, _STUDY_GOAL)
                out[:, :, :, list(quantities)] = in_lanes(found.swapaxes(1, 2))
        rows = out.reshape(2, batches, len(self._questions) * len(request.estimands), WIDTH)
        losses, intervals = np.split(rows, [len(request.losses) * len(request.estimands)], axis=2)
        if request.predictions:
            bounds = exact_prediction.intervals(
                posteriors, request.predictions, request.level, self._series, _STUDY_GOAL
            )
            intervals = np.concatenate([intervals, in_lanes(bounds)], axis=2)
        return Outcome(*map(np.ascontiguousarray, (*losses, *intervals)))
