"""Which expectations of an exact posterior are finite.

For a parameter that follows from the posterior's factors. For a quantity the integrand is followed far out along the
axes and their diagonals, and must fall along each.
"""

import itertools
import math
from typing import Any

import numpy as np

from fastmix.inference.exact.factors import Factored, log_survival
from fastmix.inference.quadrature.rules import values_at_nodes
from fastmix.models.functions import to_lanes
from fastmix.models.model import Model
from fastmix.quantities import MeanLife, Quantity, range_of
from fastmix_kernels.exact.existence import is_finite
from fastmix_kernels.exact.statistics import FIXED
from fastmix_kernels.maths.questions import EXPONENTIAL, LOG_MOMENTS, MEDIAN, MOMENTS, POWER, Questions
from fastmix_kernels.runtime.arrays import Flags, Floats
from fastmix_kernels.runtime.lanes import WIDTH

# How far a log rate or a logit goes down, or a logit up; and how far a log rate goes up.
_DOWN, _UP = np.array([100.0, 200.0]), np.array([14.0, 16.0])
_ROUGHLY = 4.0


def tilts(questions: Questions) -> tuple[Floats, Floats]:
    """Return for each question the h and q of the expectation behind it, E θ^-h exp(-q θ)."""
    kind, constant = questions
    return np.where(kind == POWER, -constant, 0.0), np.where(kind == EXPONENTIAL, -constant, 0.0)


def for_parameters(posteriors: Factored, questions: Questions) -> Flags:
    """Return [n, D, questions]: whether each answer exists."""
    (h, q), (order, decay) = tilts(questions), posteriors.limits
    return is_finite(h, q, order[..., None], decay[..., None])


def _log_weights(model: Model, u: Floats) -> Floats:
    """Return [K, ...] from the coordinates [D, ...]."""
    if model.weights is not None:
        return np.log(model.weights).reshape(-1, *[1] * (u.ndim - 1))
    logits, none = u[model._sticks :], np.zeros((1, *u.shape[1:]))
    return np.concatenate([-np.logaddexp(0, -logits), none]) - np.concatenate([none, np.logaddexp(0, logits).cumsum(0)])


def values_of(model: Model, estimand: Quantity | str, u: Floats) -> Floats:
    """`values_at_nodes`, for nodes at which each rate takes few distinct values."""
    if not isinstance(estimand, MeanLife) or len(model.parameters) == 1 or not model._plain:
        return values_at_nodes(model, estimand, u)
    # A mean takes a quadrature, which is then done once for each value.
    flat, means, position = u.swapaxes(0, 1).reshape(u.shape[1], -1), [], 0
    for family in model.components:
        rates, index = np.unique(flat[position] if family.parameters else 0 * flat[0], return_inverse=True)
        means.append(values_at_nodes(family, estimand, to_lanes(rates[None][: len(family.parameters)])).ravel()[index])
        position += len(family.parameters)
    return np.logaddexp.reduce(_log_weights(model, flat) + np.array(means), axis=0).reshape(-1, WIDTH)


def _log_density(posteriors: Factored, u: Floats) -> Floats:
    """Return [n, probes] at the coordinates [D, n, probes]."""
    log_weights, rates = _log_weights(posteriors.model, u), iter(u)
    total, mixed = np.zeros(u.shape[1:]), np.array(-np.inf)
    for j, factor in enumerate(posteriors.factors.T[:, :, None]):
        form = factor["form"][0, 0]
        t = np.zeros(u.shape[1:]) if form == FIXED else next(rates)
        log_sf = log_survival(t[..., None], posteriors.h[:, None, j], form)
        total += factor["a"] * t - factor["b"] * np.exp(t) + factor["c"] * log_weights[j]
        total += (posteriors.own[:, None, j] * log_sf).sum(axis=2)
        mixed = np.logaddexp(mixed, log_weights[j][..., None] + log_sf)
    return total + (posteriors.shared[:, None] * mixed).sum(axis=2)


def _far_out(posteriors: Factored, quantity: Quantity) -> tuple[Floats, Floats]:
    """Return [n, rays × 2] twice: the log density and the quantity's value, at a near and a far point of each ray."""
    size = len(posteriors.owner)
    is_rate = np.arange(size) < posteriors.model._sticks
    if size <= 5:
        ways = np.array([way for way in itertools.product((-1, 0, 1), repeat=size) if any(way)])
    else:
        ways = np.concatenate([sign * np.vstack([np.eye(size), is_rate]) for sign in (-1, 1)])
    steps = ways.T[:, :, None] * np.where((ways > 0) & is_rate, 1, 0).T[:, :, None].choose([_DOWN, _UP])
    centre = np.where(is_rate, np.log(posteriors.limits[0] / np.where(is_rate, posteriors.limits[1], 1)), 0)
    # A rough centre serves, so that most data sets share their points.
    centre, own = np.unique(_ROUGHLY * np.round(centre / _ROUGHLY), axis=0, return_inverse=True)
    u = centre.T[:, :, None] + steps.reshape(size, 1, -1)
    values = values_of(posteriors.model, quantity, to_lanes(u.reshape(size, -1)))
    values = values.ravel()[: u[0].size].reshape(len(centre), -1)
    return _log_density(posteriors, u[:, own.ravel()]), values[own.ravel()]


@np.errstate(all="ignore")
def for_quantity(posteriors: Factored, quantity: Quantity, questions: Questions) -> Flags:
    """Return [n, questions, 2]: whether each answer's centre exists, and its spread."""
    (least, most), n = range_of(posteriors.model, quantity), len(posteriors)
    exists = np.ones((n, len(questions.kind), 2), bool)
    on_logs = (questions.kind == POWER) | (questions.kind == LOG_MOMENTS)
    if (questions.kind > MEDIAN).all() or (least == 0 and most < math.inf and not on_logs.any()):
        return exists
    density, value = _far_out(posteriors, quantity)
    theta, log_size = (value, np.log(abs(value))) if least < 0 else (np.exp(value), value)

    def finite(log_factor: Floats) -> Any:
        near, far = (density + log_factor).reshape(n, -1, 2).transpose(2, 0, 1)
        return ~((log_factor == np.inf).any(axis=1) | ((far > near - 1e-6) & (far > -np.inf)).any(axis=1))

    mean = finite(log_size)
    for row, (kind, constant) in enumerate(zip(*questions)):
        if kind == MOMENTS:
            centre, spread = mean, finite(2 * log_size)
        elif kind == EXPONENTIAL:
            centre, spread = finite(constant * theta), mean
        elif kind == POWER:
            centre, spread = finite(constant * log_size), finite(np.log1p(abs(log_size)))
        elif kind == LOG_MOMENTS:
            centre, spread = finite(np.log1p(abs(log_size))), finite(np.log1p(log_size**2))
        else:
            centre, spread = True, mean | (kind > MEDIAN)
        exists[:, row, 0], exists[:, row, 1] = centre, centre & spread
    return exists & ~(on_logs & (least < 0))[:, None]
