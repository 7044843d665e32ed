"""Tierney and Kadane's approximation."""

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import NoEstimateError
from fastmix.inference.checks.tails import Tails
from fastmix.inference.joint_prior import joint_prior
from fastmix.inference.laplace.approximation import (
    ApproximateEstimator,
    ApproximatePosterior,
    Approximation,
    Expectations,
)
from fastmix.inference.likelihoods import climbing_model
from fastmix.inference.optimise.maximum import maximise_block, starts_for
from fastmix.quantities import Estimand, is_quantity, is_real, slots_for, target
from fastmix_kernels.laplace import tierney_kadane
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.stack import with_room

#: A tilt of fewer posterior standard deviations would drown in rounding, so it is interpolated from this one.
_LEAST_TILT = 0.01


class _Ratios:
    """Each expectation is a Laplace integral of the tilted posterior over that of the posterior itself.

    E log θ, and the moments of a θ that may be negative, are derivatives of such a ratio at no tilt (Tierney, Kass and
    Kadane 1989).
    """

    def __init__(self, method: "TierneyKadane", estimand: Estimand) -> None:
        self.method, self.estimand, self.real = method, estimand, is_real(method.model, estimand)
        self.base, self.psi, variance = self._integrate(0.0, exponential=False)
        with np.errstate(all="ignore"):
            self.centre, self.sd = self.psi if self.real else np.exp(self.psi), np.sqrt(variance)
        self._powers: dict[float, Floats] = {}
        self._slopes: dict[bool, tuple[Floats, Floats]] = {}

    def _integrate(self, constant: Floats | float, exponential: bool) -> Floats:
        method, estimand = self.method, self.estimand
        aim, slots = target(method.model, estimand), frozenset(slots_for(method.model, estimand, 2))
        integrand = method.integrand._replace(target=aim, quantity=is_quantity(estimand), exponential=exponential)
        out, constants = np.empty((3, *method.status.shape)), np.full(method.status.shape, constant, float)
        size = len(method.model.parameters)
        packed = climbing_model(method.model, slots)
        with_room(size, tierney_kadane.integrate, packed, method.block, integrand, method.modes, constants, out)
        return out

    def _log_ratio(self, constant: Floats | float, exponential: bool) -> Floats:
        origin = self.centre if exponential else self.psi
        return self._integrate(constant, exponential)[0] - self.base - constant * origin

    def _cumulants(self, exponential: bool) -> tuple[Floats, Floats]:
        if exponential not in self._slopes:
            step = _LEAST_TILT / (self.sd * self.centre if exponential else self.sd)
            up, down = self._log_ratio(step, exponential), self._log_ratio(-step, exponential)
            self._slopes[exponential] = (up - down) / (2 * step), (up + down) / step**2
        return self._slopes[exponential]

    def _log_moment(self, c: float, exponential: bool) -> Floats:
        value = self._log_ratio(c, exponential)
        faint = abs(c) * (self.sd * self.centre if exponential else self.sd) < 0.1 * _LEAST_TILT
        if faint.any():
            mean, variance = self._cumulants(exponential)
            return np.where(faint, c * mean + c * c / 2 * variance, value)
        return value

    def log_power(self, k: float) -> Floats:
        if k not in self._powers:
            self._powers[k] = self._log_moment(k, exponential=False)
        return self._powers[k]

    def log_exponential(self, c: float) -> Floats:
        return self._log_moment(c, exponential=not self.real)

    def log_cumulants(self) -> tuple[Floats, Floats]:
        return self._cumulants(exponential=False)

    def cumulants(self) -> tuple[Floats, Floats]:
        return self._cumulants(exponential=not self.real)


class TierneyKadane(Approximation):
    def __init__(self, tails: Tails) -> None:
        super().__init__(tails)
        model, prior, block = self.model, self.prior, self.block
        fits = maximise_block(model, block, polish=False)
        own, flat = prior.terms(model, of_coordinates=False), joint_prior(model, "uniform").terms(model, True)
        self.integrand = tierney_kadane.Integrand(own, flat, target(model, model.parameters[0]), None, False)
        u = np.where(fits.status[:, None] < 0, fits.u, np.nan)
        self.modes = tierney_kadane.Modes(u, fits.anchor, np.empty_like(fits.status))
        packed, starts = climbing_model(model), starts_for(model, block)
        with_room(len(model.parameters), tierney_kadane.find_modes, packed, block, starts, self.integrand, self.modes)
        self.status = np.where(np.isnan(u[:, 0]), float(reasons.NO_MODE), -1.0)

    def expectations(self, estimand: Estimand) -> Expectations:
        return _Ratios(self, estimand)

    def refusal(self, data: LifeData) -> NoEstimateError:
        return NoEstimateError(
            f"Tierney and Kadane's method needs a mode inside the range of {', '.join(self.model.parameters)}, "
            "and the posterior density is highest on the boundary or has no bound: use method='exact' or 'mcmc'."
        )


class TierneyKadaneEstimator(ApproximateEstimator):
    approximation = TierneyKadane


class TierneyKadanePosterior(ApproximatePosterior):
    """Posterior expectations by Tierney and Kadane's approximation. It gives no intervals, medians or predictions."""

    method = "tierney-kadane"
    _approximation = TierneyKadane
