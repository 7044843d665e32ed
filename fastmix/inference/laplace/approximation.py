"""What Lindley's and Tierney and Kadane's methods share: from approximate expectations to estimates and risks."""

from __future__ import annotations

import warnings
from typing import ClassVar, Protocol

import numpy as np

from fastmix import losses
from fastmix.data.lifedata import LifeData
from fastmix.errors import FastmixWarning, NoEstimateError
from fastmix.inference.blocks import pack
from fastmix.inference.checks import propriety
from fastmix.inference.checks.moments import Moments, linex_caveat, no_moment
from fastmix.inference.checks.tails import Tails
from fastmix.inference.estimator import Context, Estimator, Outcome
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.posterior import Posterior
from fastmix.losses import Loss
from fastmix.models.model import Model
from fastmix.quantities import Estimand, Reliability
from fastmix_kernels.likelihood.records import Block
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

    def mean_log(self) -> Floats:
        """E log(θ / θ₀)."""

    def cumulants(self) -> tuple[Floats, Floats]:
        """E (θ - θ₀) and the variance, as the derivatives of `log_exponential` at 0."""


class Approximation:
    """One method's approximation of the posteriors of a block.

    Attributes
    ----------
    status
        [batches, 8]: negative where there is an approximation, and otherwise a reason's code.
    """

    status: Floats

    def __init__(self, model: Model, prior: JointPrior, block: Block) -> None:
        self.model, self.prior, self.block = model, prior, block
        self.tails = Tails(model, prior, block)
        self.moments = Moments(self.tails)

    def expectations(self, estimand: Estimand) -> Expectations:
        raise NotImplementedError

    def refusal(self, data: LifeData) -> NoEstimateError:
        """Return the error for a block of one whose status is a reason."""
        raise NotImplementedError


def _domain(model: Model, estimand: Estimand) -> str:
    if isinstance(estimand, str):
        return model.domains[model.parameters.index(estimand)]
    return "weight" if isinstance(estimand, Reliability) else "positive"


def _mean_and_variance(e: Expectations, real: bool) -> tuple[Floats, Floats]:
    """Return E (θ - θ₀) and the variance."""
    if real:
        return e.cumulants()
    first = e.log_power(1)
    return e.centre * np.expm1(first), (e.centre * np.exp(first)) ** 2 * np.expm1(e.log_power(2) - 2 * first)


def _decide(e: Expectations, loss: Loss, real: bool) -> tuple[Floats, Floats]:
    match loss:
        case losses.SquaredError():
            shift, variance = _mean_and_variance(e, real)
            return e.centre + shift, variance
        case losses.Linex(q):
            shift = -e.log_exponential(-q) / q
            return e.centre + shift, q * (e.cumulants()[0] - shift)
        case losses.Entropy(h):
            log_ratio = -e.log_power(-h) / h
            return e.centre * np.exp(log_ratio), h * (e.mean_log() - log_ratio)
        case losses.KLoss():
            up, down = e.log_power(1), e.log_power(-1)
            return e.centre * np.exp((up - down) / 2), 2 * np.expm1((up + down) / 2)
    estimate = e.centre * np.exp(e.log_power(2) / 2)
    return estimate, -2 * estimate * np.expm1(e.log_power(1) - e.log_power(2) / 2)


def decisions(approximation: Approximation, e: Expectations, loss: Loss, estimand: Estimand) -> tuple[Floats, Floats]:
    """Return the estimates and their risks, with a reason wherever one is missing or out of its range."""
    model, status = approximation.model, approximation.status
    domain = _domain(model, estimand)
    if isinstance(loss, losses.AbsoluteError):
        status = np.full_like(status, reasons.NO_MEDIAN)
    no_estimate, no_risk = approximation.moments.infinite(loss, estimand)
    status = np.where((status < 0) & no_estimate, reasons.NO_MOMENT, status)
    if (status >= 0).all():
        return reasons.refusals(status), reasons.refusals(status)
    with np.errstate(all="ignore"):
        estimate, risk = _decide(e, loss, domain == "real")
    lowest, highest = -np.inf if domain == "real" else 0, 1 if domain == "weight" else np.inf
    status = np.where((status < 0) & (e.centre == np.inf), reasons.INFINITE, status)
    status = np.where((status < 0) & ~((estimate > lowest) & (estimate < highest)), reasons.BREAKDOWN, status)
    estimate = np.where(status < 0, estimate, reasons.refusals(status))
    status = np.where((status < 0) & no_risk, reasons.NO_MOMENT, status)
    status = np.where((status < 0) & ~((risk >= 0) & (risk < np.inf)), reasons.BREAKDOWN, status)
    return estimate, np.where(status < 0, risk, reasons.refusals(status))


class ApproximateEstimator(Estimator):
    approximation: ClassVar[type[Approximation]]

    def run(self, block: Block, context: Context) -> Outcome:
        assert self.prior is not None
        request, approximation = self.request, self.approximation(self.model, self.prior, block)
        approximation.status[propriety.improper(approximation.tails)] = reasons.IMPROPER
        out = np.empty((2, block.batches, len(request.losses), len(request.estimands), WIDTH))
        for j, estimand in enumerate(request.estimands):
            expectations = approximation.expectations(estimand)
            for i, loss in enumerate(request.losses):
                out[:, :, i, j] = decisions(approximation, expectations, loss, estimand)
        estimate, risk = out.reshape(2, block.batches, -1, WIDTH)
        return Outcome(estimate, risk, *np.empty((2, block.batches, 0, WIDTH)))


class ApproximatePosterior(Posterior):
    _approximation_type: ClassVar[type[Approximation]]
    _kinds = ()

    def __init__(self, model: Model, data: LifeData, prior: JointPrior) -> None:
        super().__init__(model, data, prior)
        propriety.check_proper(model, prior, data)
        self._approximation = self._approximation_type(model, prior, pack(model, data))
        if self._approximation.status[0, 0] >= 0:
            raise self._approximation.refusal(data)
        self._expectations: dict[Estimand, Expectations] = {}

    def _answer(self, loss: Loss, estimand: Estimand, what: str) -> float:
        if estimand not in self._expectations:
            self._expectations[estimand] = self._approximation.expectations(estimand)
        value = decisions(self._approximation, self._expectations[estimand], loss, estimand)[what == "risk"][0, 0]
        code, subject = reasons.codes(value), f"the {loss!r} {what} of {estimand}"
        if code == reasons.NO_MEDIAN:
            raise self._lacks(f"median for {loss!r}")
        if code == reasons.NO_MOMENT:
            raise no_moment(loss, estimand, what)
        if code == reasons.INFINITE:
            raise NoEstimateError(f"{estimand} is infinite at the point that the method {self.method} expands about.")
        if code >= 0:
            raise NoEstimateError(
                f"The method {self.method} broke down for {subject}: it gives a negative moment, a value out of range "
                "or no mode. The posterior is too far from normal: use method='exact' or 'mcmc'."
            )
        if caveat := linex_caveat(self.model, self._prior, loss, estimand):
            warnings.warn(caveat, FastmixWarning, stacklevel=6)
        return float(value)

    def _estimate(self, loss: Loss, estimand: Estimand) -> float:
        return self._answer(loss, estimand, "estimate")

    def _risk(self, loss: Loss, estimand: Estimand) -> float:
        return self._answer(loss, estimand, "risk")
