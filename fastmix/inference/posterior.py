"""What the results of all the Bayesian methods share."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastmix import spelling
from fastmix.data.lifedata import LifeData
from fastmix.errors import FastmixError, FastmixWarning, ModelError, NoEstimateError, unknown
from fastmix.inference.description import describe, summary_frame
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.prediction import Predictive
from fastmix.inference.solution import REMAINING, Solution
from fastmix.losses import Loss, SquaredError, as_loss
from fastmix.models.model import Model
from fastmix.quantities import Estimand, as_estimand, is_real
from fastmix.questions import INTERVAL_KINDS, Answer, Question, interval, mle
from fastmix.tables import Table
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd

MAX_FUTURE_UNITS = 1_000_000
_SQUARED_ERROR = SquaredError()


class Posterior:
    """A posterior distribution. Without `of`, a method answers with a dict over the parameters.

    A subclass takes its method's options as keyword-only arguments, and solves the data as a block of one.

    Attributes
    ----------
    model, data
        As given.
    method
        The method used: "exact", "lindley", "tierney-kadane", "quadrature" or "mcmc".
    """

    method: ClassVar[str]
    _kinds: ClassVar[tuple[str, ...]] = tuple(INTERVAL_KINDS)
    _solution: Solution

    def __init__(self, model: Model, data: LifeData, prior: JointPrior) -> None:
        self.model, self.data, self._prior = model, data, prior
        self._answers: dict[tuple[Question, Estimand], Answer] = {}

    def _answer(self, question: Question, estimand: Estimand) -> Answer:
        """Return arrays [1, 1, 8]. The parameters are asked about together, which costs little more than one."""
        if (question, estimand) not in self._answers:
            estimands: Sequence[Estimand] = self.model.parameters if isinstance(estimand, str) else (estimand,)
            found = self._solution.ask([question], estimands)[:, :, 0]
            self._answers |= {(question, one): Answer(*found[:, :, [i]]) for i, one in enumerate(estimands)}
        return self._answers[question, estimand]

    def _refusal(self, code: int, needs: Sequence[Question], estimand: Estimand, what: str) -> FastmixError:
        """Return the error for `what`, such as "the risk under KLoss()", which is missing for the reason `code`."""
        if is_real(self.model, estimand) and not all(question.suits_real for question in needs):
            return NoEstimateError(
                f"For {estimand}, {what} does not exist: that loss needs a positive target, and this one may be "
                "negative. Use SquaredError(), Linex(q) or AbsoluteError()."
            )
        if code == reasons.NO_MOMENT:
            return NoEstimateError(
                f"For {estimand}, {what} does not exist: a posterior expectation that it needs is infinite or "
                "undefined. Use another loss, or a more informative prior. The median, AbsoluteError(), and the "
                "intervals need none."
            )
        if code == reasons.INFINITE:
            return NoEstimateError(
                f"For {estimand}, {what} is infinite: so is the quantity, with too great a posterior probability."
            )
        if code == reasons.NO_RISK:
            return ModelError(f"For {estimand}, {what} is not computed: that loss gives its estimate alone.")
        if mle() in needs and np.isnan(missing := self._answer(mle(), estimand).centre.item(0)):
            cause = reasons.WORDS[int(reasons.codes(missing))]
            return NoEstimateError(
                f"For {estimand}, {what} needs the maximum likelihood estimate, which is missing: {cause}."
            )
        return NoEstimateError(f"For {estimand}, {what} cannot be trusted: {reasons.WORDS[code]}. Use another method.")

    def _caveat(self, question: Question, estimand: Estimand, part: int) -> str | None:
        """Return a warning about an answer's centre (part 0) or its spread, if it may not be what it seems."""
        return None

    def _checked(self, values: Floats, needs: Sequence[Question], estimand: Estimand, what: str) -> float:
        if not math.isfinite(value := values.item(0)):
            raise self._refusal(int(reasons.codes(value)), needs, estimand, what)
        return value

    def _decision(self, loss: Loss, estimand: Estimand, part: int) -> float:
        needs, what = loss._needs(), f"the {('estimate', 'risk')[part]} under {loss!r}"
        found = self._solution.decisions(loss, [estimand], [self._answer(question, estimand) for question in needs])
        value = self._checked(found[part], needs, estimand, what)
        for caveat in filter(None, (self._caveat(question, estimand, part) for question in needs)):
            warnings.warn(f"For {estimand}, {what} {caveat}", FastmixWarning, stacklevel=6)
        return value

    def _estimate(self, loss: Loss, estimand: Estimand) -> float:
        return self._decision(loss, estimand, 0)

    def _risk(self, loss: Loss, estimand: Estimand) -> float:
        return self._decision(loss, estimand, 1)

    def _interval(self, level: float, kind: str, estimand: Estimand) -> tuple[float, float]:
        if not self._kinds:
            raise self._lacks("intervals")
        question, what = interval(kind, level), f"an end of the {kind} interval"
        low, high = (self._checked(end, [question], estimand, what) for end in self._answer(question, estimand))
        return low, high

    def _predict(self, *order: Any) -> Predictive:
        if not self._kinds:
            raise self._lacks("predictions")
        self.model._require_one_distribution("Prediction")
        return Predictive(self._solution, (order[0], order[1]), self._prediction_refusal)

    def _prediction_refusal(self, code: int, name: str) -> str:
        return f"The prediction of {name} cannot be evaluated: {reasons.WORDS[code]}. Use another method."

    def _density(self, estimand: Estimand) -> tuple[Floats, Floats]:
        """Return points across the bulk of a marginal posterior, and its density there, for plots.

        That is the slope of the distribution function, between the ends of many equal-tailed intervals.
        """
        if not self._kinds:
            raise self._lacks("densities")
        tails = 1 / (1 + np.exp(np.linspace(7, 0.03, 100)))
        questions = [interval("equal-tailed", 1 - 2 * tail) for tail in tails]
        low, high = self._solution.rough().answers(questions, [estimand])[:, 0, :, 0, 0]
        points, below = np.concatenate([low, high[::-1]]), np.concatenate([tails, 1 - tails[::-1]])
        below = below[np.isfinite(points)]
        points, first = np.unique(points[np.isfinite(points)], return_index=True)
        if len(points) < 3:
            raise NoEstimateError(f"The posterior of {estimand} has no density to show: it is constant or infinite.")
        below = below[first]
        return points, below * (1 - below) * np.gradient(np.log(below / (1 - below)), points)

    def _notes(self) -> list[str]:
        """Return the lines to print under the table."""
        return []

    def _lacks(self, what: str) -> ModelError:
        return ModelError(
            f"The method {self.method} approximates expectations, and gives no {what}: use exact, quadrature or mcmc."
        )

    def _each(self, answer: Any, of: Estimand | None) -> Any:
        if of is None:
            return {name: answer(name) for name in self.model.parameters}
        return answer(as_estimand(self.model, of))

    @property
    def prior(self) -> dict[str, str]:
        """Each parameter's prior, as text."""
        return self._prior.texts(self.model)

    def estimate(self, loss: Loss | str = _SQUARED_ERROR, *, of: Estimand | None = None) -> Any:
        """Return the Bayes estimate under a loss."""
        return self._each(lambda estimand: self._estimate(as_loss(loss), estimand), of)

    def risk(self, loss: Loss | str = _SQUARED_ERROR, *, of: Estimand | None = None) -> Any:
        """Return the posterior mean of the loss at its Bayes estimate."""
        return self._each(lambda estimand: self._risk(as_loss(loss), estimand), of)

    def interval(self, level: float = 0.95, *, kind: str = "equal-tailed", of: Estimand | None = None) -> Any:
        """Return the credible interval (low, high): "equal-tailed", or "hpd", the shortest."""
        level = spelling.probability("level", level)
        if kind not in Posterior._kinds:
            raise ModelError(unknown("kind of credible interval", kind, Posterior._kinds))
        return self._each(lambda estimand: self._interval(level, kind, estimand), of)

    def predict(self, s: int = 1, m: int = 1) -> Predictive:
        """Return the distribution of the `s`-th failure among `m` future units."""
        return self._predict(*checked_order(s, m))

    def predict_remaining(self, s: int = 1) -> Predictive:
        """Return the distribution of the `s`-th next failure among the units still running at the data's last time."""
        return self._predict(REMAINING, spelling.whole("s", s, 1))

    def _columns(self, level: float, losses: Sequence[Loss] = ()) -> tuple[dict[str, list[float]], list[str]]:
        """Return the summary's columns, NaN where a value does not exist, and the reasons for those."""
        questions: dict[str, Any] = {
            "mean": lambda name: self._estimate(_SQUARED_ERROR, name),
            "sd": lambda name: math.sqrt(self._risk(_SQUARED_ERROR, name)),
        }
        if self._kinds:
            bounds: dict[str, tuple[float, float]] = {}
            questions["lower"] = lambda name: bounds.setdefault(name, self._interval(level, "equal-tailed", name))[0]
            questions["upper"] = lambda name: bounds.get(name, (math.nan, math.nan))[1]
        questions |= {repr(loss): lambda name, loss=loss: self._estimate(loss, name) for loss in losses}
        columns: dict[str, list[float]] = {heading: [] for heading in questions}
        reasons = []
        for name in self.model.parameters:
            for heading, question in questions.items():
                try:
                    columns[heading].append(question(name))
                except NoEstimateError as error:
                    columns[heading].append(math.nan)
                    reasons.append(str(error))
        return columns, list(dict.fromkeys(reasons))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return each parameter's mean, sd and equal-tailed interval. What does not exist is NaN, with a warning."""
        return summary_frame(self.model, self.data, *self._columns(spelling.probability("level", level)))

    def _table(self, level: float = 0.95, losses: Sequence[Loss] = ()) -> Table:
        columns, reasons = self._columns(level, losses)
        prior = ", ".join(f"{name} ~ {text}" for name, text in self.prior.items())
        heading = [f"Posterior ({self.method}) of {self.model!r}", *describe(self.model, self.data), f"Prior: {prior}"]
        notes = [f"{100 * level:g}% equal-tailed credible intervals."] * bool(self._kinds) + self._notes() + reasons
        return Table(heading, ["parameter", *columns], list(zip(self.model.parameters, *columns.values())), notes)

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def checked_order(s: int, m: int) -> tuple[int, int]:
    s, m = spelling.whole("s", s, 1), spelling.whole("m", m, 1, MAX_FUTURE_UNITS)
    if s > m:
        raise ModelError(f"There is no failure number s = {s} among m = {m} future units.")
    return s, m
