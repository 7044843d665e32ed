"""What Lindley's and Tierney and Kadane's methods share: from approximate expectations to answers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, Protocol

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import FastmixError, NoEstimateError
from fastmix.inference.blocks import pack
from fastmix.inference.checks import propriety
from fastmix.inference.checks.moments import Moments
from fastmix.inference.checks.tails import Tails
from fastmix.inference.estimator import BayesEstimator, Context
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.posterior import Posterior
from fastmix.inference.solution import Solution
from fastmix.losses import Loss
from fastmix.models.model import Model
from fastmix.quantities import Estimand, is_real, range_of
from fastmix.questions import Answer, Question, moments
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.maths.questions import LOG_MOMENTS, MOMENTS, POWER, needs_quantiles
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH


class Expectations(Protocol):
    """Approximate posterior expectations of one estimand θ, as arrays [batches, 8]; NaN where they break down.

    Each is taken about a `centre` θ₀ near the posterior's bulk, so that risks do not cancel.
    """

    centre: Floats

    def log_power(self, k: float) -> Floats:
        """log E (θ / θ₀)^k."""

    def log_exponential(self, c: float) -> Floats:
        """log E exp(c (θ - θ₀))."""

    def log_cumulants(self) -> tuple[Floats, Floats]:
        """E log(θ / θ₀) and Var log θ, as the derivatives of `log_power` at 0."""

    def cumulants(self) -> tuple[Floats, Floats]:
        """E (θ - θ₀) and the variance, as the derivatives of `log_exponential` at 0."""


def _answer(e: Expectations, question: Question, real: bool) -> tuple[Floats, Floats]:
    kind, constant = question
    if kind == MOMENTS and real:
        shift, variance = e.cumulants()
        return e.centre + shift, variance
    if kind == MOMENTS:
        mean = e.centre * np.exp(e.log_power(1))
        return mean, mean**2 * np.expm1(e.log_power(2) - 2 * e.log_power(1))
    if kind == LOG_MOMENTS:
        shift, variance = e.log_cumulants()
        return e.centre * np.exp(shift), variance
    if kind == POWER:
        cumulant = e.log_power(constant)
        return e.centre * np.exp(cumulant / constant), cumulant - constant * e.log_cumulants()[0]
    cumulant = e.log_exponential(constant)
    return e.centre + cumulant / constant, cumulant - constant * e.cumulants()[0]


class Approximation(Solution):
    """One method's approximation of the posteriors of a block.

    Attributes
    ----------
    status
        [batches, 8]: negative where there is an approximation, and otherwise a reason's code.
    """

    status: Floats

    def __init__(self, tails: Tails) -> None:
        super().__init__(tails.model, tails.prior, tails.block)
        self._improper, self.moments = propriety.improper(tails), Moments(tails)
        self._expectations: dict[Estimand, Expectations] = {}

    def expectations(self, estimand: Estimand) -> Expectations:
        raise NotImplementedError

    def refusal(self, data: LifeData) -> NoEstimateError:
        """Return the error for a block of one whose status is a reason."""
        raise NotImplementedError

    @np.errstate(all="ignore")
    def answers(self, questions: Sequence[Question], estimands: Sequence[Estimand]) -> Floats:
        out = np.full(
            (2, self.block.batches, len(questions), len(estimands), WIDTH), reasons.refused(reasons.NO_MEDIAN)
        )
        for j, estimand in enumerate(estimands):
            if estimand not in self._expectations:
                self._expectations[estimand] = self.expectations(estimand)
            e, real = self._expectations[estimand], is_real(self.model, estimand)
            cause = reasons.refusals(np.where(e.centre == np.inf, reasons.INFINITE, reasons.BREAKDOWN))
            for i, question in enumerate(questions):
                if not needs_quantiles(question.kind):
                    pair = np.array(_answer(e, question, real))
                    out[:, :, i, j] = np.where(np.isfinite(pair) & np.isfinite(pair[0]), pair, cause)
        self.moments.strike_out(questions, estimands, out)
        status = np.where(self._improper, reasons.IMPROPER, self.status)[:, None, None]
        return np.where(status < 0, out, reasons.refusals(status))

    def decisions(self, loss: Loss, estimands: Sequence[Estimand], answers: Sequence[Answer]) -> tuple[Floats, Floats]:
        """An expansion that has broken down may give an estimate outside its range, or a negative risk."""
        estimate, risk = super().decisions(loss, estimands, answers)
        lowest, highest = np.array([range_of(self.model, estimand) for estimand in estimands]).T[..., None]
        outside, broken = (estimate <= lowest) | (estimate >= highest), reasons.refused(reasons.BREAKDOWN)
        return np.where(outside, broken, estimate), np.where(outside | (risk < 0), broken, risk)


class ApproximateEstimator(BayesEstimator):
    approximation: ClassVar[type[Approximation]]

    def solve(self, block: Block, context: Context) -> Solution:
        return self.approximation(Tails(self.model, self.prior, block))


class ApproximatePosterior(Posterior):
    _approximation: ClassVar[type[Approximation]]
    _solution: Approximation
    _kinds = ()

    def __init__(self, model: Model, data: LifeData, prior: JointPrior) -> None:
        super().__init__(model, data, prior)
        tails = Tails(model, prior, pack(model, data))
        propriety.refuse_improper(tails)
        self._solution = solution = self._approximation(tails)
        if solution.status[0, 0] >= 0:
            raise solution.refusal(data)

    def _refusal(self, code: int, needs: Sequence[Question], estimand: Estimand, what: str) -> FastmixError:
        if code == reasons.NO_MEDIAN:
            return self._lacks("median")
        if code == reasons.INFINITE:
            return NoEstimateError(f"{estimand} is infinite at the point that the method {self.method} expands about.")
        if code == reasons.NO_MOMENT:
            return super()._refusal(code, needs, estimand, what)
        return NoEstimateError(
            f"For {estimand}, the method {self.method} broke down in {what}: it gives a negative moment, a value out "
            "of range or no mode. The posterior is too far from normal: use the method exact, quadrature or mcmc."
        )

    def _caveat(self, question: Question, estimand: Estimand, part: int) -> str | None:
        if strained := self._strained(estimand):
            return (
                f"cannot be trusted: the method {self.method} broke down, since it gives {strained} a negative "
                "variance. The posterior is too far from normal: use the method exact, quadrature or mcmc."
            ) + (f" Also, it {more}" if (more := self._solution.moments.caveat(question, estimand, part)) else "")
        return self._solution.moments.caveat(question, estimand, part)

    def _strained(self, estimand: Estimand) -> Estimand | None:
        """Return an estimand whose variance comes out negative. One expansion serves all, so that discredits all."""
        return next(
            (one for one in (estimand, *self.model.parameters) if self._answer(moments(), one).spread.item(0) < 0), None
        )
