"""Where to put the quadrature nodes of each parameter.

Whichever component the survivors belong to, a rate lies between two Gamma distributions and a weight between two Betas.
An axis spans both, tilted by every expectation that is asked for, so it cannot miss a second mode or a far tail.
"""

import math
from typing import Any

import numpy as np

from fastmix.inference.exact.existence import for_parameters, tilts
from fastmix.inference.exact.factors import Factored
from fastmix_kernels.exact.marginals import AXIS
from fastmix_kernels.exact.statistics import REVERSED
from fastmix_kernels.maths.questions import EQUAL_TAILED, Questions
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH


def _lowest(a: Floats, depth: float) -> Floats:
    """Return the log λ below which the density of log λ, under Gamma(a, 1), is exp(-depth) of its peak."""
    fall = depth / a
    d = -np.sqrt(2 * fall) - fall
    return np.log(a) + d + (d - np.expm1(d) + fall) / np.expm1(d)


def _highest(a: Floats, depth: float) -> Floats:
    return np.log(a + depth + np.sqrt(2 * depth * a))


def _depth_for(questions: Questions, depth: float) -> float:
    """Return `depth`, and more where an interval reaches into the tails."""
    return depth - math.log1p(-questions.constant[questions.kind >= EQUAL_TAILED].max(initial=0.0))


def node_counts(axes: Any) -> Integers:
    """Return the nodes that each axis needs at first: a multiple of 8, and enough to interpolate."""
    return WIDTH * np.clip(np.ceil((axes["stop"] - axes["start"]) / axes["step"] / WIDTH), 2, 1e9).astype(np.int64)


def axes_for(posteriors: Factored, questions: Questions, depth: float = 40.0, stretched: bool = True) -> Any:
    """Return [n, D] of AXIS, out to where each integrand is exp(-depth) of its peak. Faulty posteriors get nonsense."""
    depth = _depth_for(questions, depth)
    exists, (h, q) = for_parameters(posteriors, questions), tilts(questions)
    h_low, q_low = (np.where(exists, tilt, 0).min(axis=2, initial=least) for tilt, least in ((h, -2.0), (q, 0.0)))
    h_high, q_high = (np.where(exists, tilt, 0).max(axis=2, initial=0.0) for tilt in (h, q))
    owner, order = posteriors.owner, posteriors.limits[0]
    factors, shared = posteriors.factors[:, owner], posteriors.shared.sum(axis=1)[:, None]
    a, b, c, backwards = factors["a"], factors["b"], factors["c"], factors["form"] == REVERSED
    with np.errstate(all="ignore"):
        finite_h = np.where(posteriors.h < math.inf, posteriors.h, 0.0)
        load = (finite_h * (posteriors.shared[:, None] + abs(posteriors.own))).sum(axis=2)[:, owner]
        own = np.maximum(posteriors.own, 0).sum(axis=2)[:, owner]
        # A reversed component's own survivors act between λ^own exp(-λ Σh / 2) and λ^own.
        low = _lowest(order - h_high, depth) - np.log(b + q_high + load)
        plain = (own == order - a) & (a > h_high) & backwards
        low = np.where(plain, np.maximum(low, _lowest(a - h_high, depth) - np.log(b + q_high)), low)
        high = _highest(a - h_low + np.where(backwards, own + shared, 0), depth) - np.log(b + q_low)
        curvature = a - h_low + np.where(backwards, np.minimum(own + shared, a + 4), 0)
        left, right = -2 - np.log(b + q_high + load), np.full(a.shape, math.inf)
        if posteriors.model.weights is None:
            weights = slice(posteriors.model._sticks, None)
            others = posteriors.others[:, owner]
            most, most_others = c + shared - h_low - q_low, others + shared + q_high
            spare = np.minimum(shared, c + others) / 2 + 1
            low[:, weights] = (_lowest(c - h_high, depth) - _highest(most_others, depth))[:, weights]
            high[:, weights] = (_highest(most, depth) - _lowest(others, depth))[:, weights]
            curvature[:, weights] = (1 / (1 / (c + spare) + 1 / (others + spare)))[:, weights]
            left[:, weights], right[:, weights] = (-2 - np.log1p(most_others))[:, weights], 2 + np.log(most)[:, weights]
        axes = np.empty(a.shape, AXIS)
        left = left if stretched else np.full(a.shape, -math.inf)
        axes["start"] = np.maximum(low, left - np.log(np.maximum(left - low, 1)) - 0.5)
        axes["stop"] = np.fmin(high, right + np.log(np.maximum(high - right, 1)) + 0.5)
        # At this step the even and odd nodes of a Gamma of that shape agree to a part in a million.
        axes["step"] = math.pi / (np.sqrt(30 * curvature) + 7)
    axes["left"], axes["right"] = left, right
    return axes
