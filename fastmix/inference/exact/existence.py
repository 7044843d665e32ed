"""Which expectations of a quantity are finite.

A quantity is any family's formula, so this is found by probing. Far out in each direction of the coordinates, an
integrand that is infinite, or is not falling, has no finite integral, however little probability lies out there.
"""

import itertools
from typing import Any

import numpy as np

from fastmix.inference.exact.factors import Factored
from fastmix.inference.exact.rules import log_survival
from fastmix.inference.stopping import checkpoint
from fastmix.models.functions import to_lanes
from fastmix.models.model import Model
from fastmix.quantities import MeanLife, Quantity, slots_for
from fastmix_kernels.exact import losses as kinds
from fastmix_kernels.exact.nodes import log_target
from fastmix_kernels.exact.statistics import FIXED
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

# How far a log rate or a logit goes down, or a logit up; and how far a log rate goes up.
_DOWN, _UP = np.array([100.0, 200.0]), np.array([14.0, 16.0])
_CELLS_PER_CALL = 20_000


def _log_weights(model: Model, u: Floats) -> Floats:
    """Return [K, ...] from the coordinates [D, ...]."""
    if model.weights is not None:
        return np.log(model.weights).reshape(-1, *[1] * (u.ndim - 1))
    logits, none = u[model._sticks :], np.zeros((1, *u.shape[1:]))
    return np.concatenate([-np.logaddexp(0, -logits), none]) - np.concatenate([none, np.logaddexp(0, logits).cumsum(0)])


def log_values(model: Model, quantity: Quantity, u: Floats) -> Floats:
    """Return the log of a quantity at the coordinates `u` [cells, D, 8], flat."""
    if isinstance(quantity, MeanLife) and len(model.components) > 1:
        # A mean takes a quadrature, and a component's rate takes few distinct values on a grid.
        flat, means, position = u.swapaxes(0, 1).reshape(u.shape[1], -1), [], 0
        for family in model.components:
            rates, index = np.unique(flat[position] if family.parameters else 0 * flat[0], return_inverse=True)
            means.append(log_values(family, quantity, to_lanes(rates[None][: len(family.parameters)]))[index])
            position += len(family.parameters)
        return np.logaddexp.reduce(_log_weights(model, flat) + np.array(means), axis=0)
    packed, out = model._packed(*sorted(slots_for(model, quantity))), np.empty((len(u), WIDTH))
    for start in range(0, len(u), _CELLS_PER_CALL):
        checkpoint()
        log_target(packed, quantity._target(), u[start : start + _CELLS_PER_CALL], out[start : start + _CELLS_PER_CALL])
    return out.ravel()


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


def existing(posteriors: Factored, quantity: Quantity, questions: kinds.Questions) -> Any:
    """Return [n, questions, 2]: whether the expectations behind each estimate, and behind its risk, are finite."""
    size, n = len(posteriors.owner), len(posteriors)
    is_rate = np.arange(size) < posteriors.model._sticks
    if size <= 5:
        ways = np.array([way for way in itertools.product((-1, 0, 1), repeat=size) if any(way)])
    else:
        ways = np.concatenate([sign * np.vstack([np.eye(size), is_rate]) for sign in (-1, 1)])
    steps = ways.T[:, :, None] * np.where((ways > 0) & is_rate, 1, 0).T[:, :, None].choose([_DOWN, _UP])
    centre = np.where(is_rate, np.log(posteriors.limits[0] / np.where(is_rate, posteriors.limits[1], 1)), 0)
    u = centre.T[:, :, None] + steps.reshape(size, 1, -1)
    density = _log_density(posteriors, u)
    value = log_values(posteriors.model, quantity, to_lanes(u.reshape(size, -1)))[: density.size].reshape(n, -1)

    def finite(log_factor: Floats) -> Any:
        near, far = (density + log_factor).reshape(n, -1, 2).transpose(2, 0, 1)
        return ~((log_factor == np.inf).any(axis=1) | ((far > near - 1e-6) & (far > -np.inf)).any(axis=1))

    mean, square, always = finite(value), finite(2 * value), np.ones(n, dtype=bool)
    needs = []
    for kind, constant in zip(*questions):
        match kind:
            case kinds.SQUARED:
                pair = mean, square
            case kinds.LINEX:
                pair = finite(-constant * np.exp(value)), mean
            case kinds.ENTROPY:
                pair = finite(-constant * value), finite(np.log1p(abs(value)))
            case kinds.K_LOSS:
                pair = mean & finite(-value), always
            case kinds.PRECAUTIONARY:
                pair = square, always
            case _:
                pair = always, mean if kind == kinds.ABSOLUTE else always
        needs.append((pair[0], pair[0] & pair[1]))
    return np.array(needs).transpose(2, 0, 1)
