"""Lindley's approximation."""

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError, NoEstimateError
from fastmix.inference.checks.tails import Tails
from fastmix.inference.laplace.approximation import (
    ApproximateEstimator,
    ApproximatePosterior,
    Approximation,
    Expectations,
)
from fastmix.inference.likelihoods import climbing_model, likelihood_model
from fastmix.inference.optimise.confidence import held_thresholds
from fastmix.inference.optimise.endings import no_estimate
from fastmix.inference.optimise.maximum import maximise_block
from fastmix.quantities import Estimand, is_quantity, is_real, slots_for, target
from fastmix_kernels.laplace import lindley
from fastmix_kernels.likelihood.mixture import MAX_THIRD_ORDER_SIZE
from fastmix_kernels.maths.cholesky import EDGE
from fastmix_kernels.optimise.newton import BOUNDARY
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.stack import with_room


class _Expansion:
    """E F(ψ) ≈ F + F' shift + F'' variance / 2, where ψ is log θ, or θ itself if that is real."""

    def __init__(self, psi: Floats, shift: Floats, variance: Floats, real: bool) -> None:
        self.shift, self.variance = shift, variance
        with np.errstate(all="ignore"):
            self.centre = psi if real else np.exp(psi)
            self.own = (shift, variance) if real else (self.centre * (shift + variance / 2), self.centre**2 * variance)

    def log_power(self, k: float) -> Floats:
        return np.log1p(k * self.shift + k * k / 2 * self.variance)

    def log_exponential(self, c: float) -> Floats:
        return np.log1p(c * self.own[0] + c * c / 2 * self.own[1])

    def log_cumulants(self) -> tuple[Floats, Floats]:
        return self.shift, self.variance - self.shift**2

    def cumulants(self) -> tuple[Floats, Floats]:
        return self.own[0], self.own[1] - self.own[0] ** 2


class Lindley(Approximation):
    def __init__(self, tails: Tails) -> None:
        super().__init__(tails)
        model, prior, block = self.model, self.prior, self.block
        if (size := len(model.parameters)) > MAX_THIRD_ORDER_SIZE:
            raise ModelError(
                f"Lindley's method has a limit of {MAX_THIRD_ORDER_SIZE} parameters, not {size}: use mcmc."
            )
        self.fits = maximise_block(model, block, polish=False)
        self.status = np.where(self.fits.status == BOUNDARY, reasons.ON_BOUNDARY, self.fits.status)
        self.covariance, self.drift = np.empty((block.batches, size, size, WIDTH)), np.empty_like(self.fits.u)
        packed, terms = likelihood_model(model, 3), prior.terms(model, of_coordinates=True)
        with_room(size, lindley.expand, packed, block, terms, self.fits.u, self.covariance, self.drift)

    def expectations(self, estimand: Estimand) -> Expectations:
        model, out = self.model, np.empty((3, *self.status.shape))
        packed, wanted = climbing_model(model, frozenset(slots_for(model, estimand, 2))), target(model, estimand)
        expansion = self.fits.u, self.covariance, self.drift
        with_room(len(model.parameters), lindley.project, packed, wanted, is_quantity(estimand), *expansion, out)
        return _Expansion(out[0], out[1], out[2], is_real(model, estimand))

    def refusal(self, data: LifeData) -> NoEstimateError:
        opening = "Lindley's method expands about the maximum likelihood estimate"
        if self.status[0, 0] != reasons.ON_BOUNDARY:
            return NoEstimateError(f"{opening}, and there is none. {no_estimate(self.model, data, self.fits)}")
        on_edge = (abs(self.fits.u) > EDGE) | held_thresholds(self.fits)
        edges = [name for name, is_there in zip(self.model.parameters, on_edge[0, :, 0]) if is_there]
        return NoEstimateError(f"{opening}, which is on the boundary in {', '.join(edges)}: use method='mcmc'.")


class LindleyEstimator(ApproximateEstimator):
    approximation = Lindley


class LindleyPosterior(ApproximatePosterior):
    """Posterior expectations by Lindley's approximation. It gives no intervals, medians or predictions."""

    method = "lindley"
    _approximation = Lindley
