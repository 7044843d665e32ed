"""The mean life left to a unit that has reached the age t, E(x - t | x > t). At t = 0 it is the mean life.

Given x > t, a component's cumulative hazard rises from its value at t by a standard exponential e. So its mean is an
integral over e, which the trapezoid rule takes after a double exponential change of variable.
"""

import math

from fastmix_kernels.likelihood.distribution import WHOLE, invert, log_value
from fastmix_kernels.likelihood.log_likelihood import log_weights
from fastmix_kernels.likelihood.records import (
    FAILURES,
    SURVIVORS,
    UNLABELLED,
    Model,
)
from fastmix_kernels.likelihood.row_jets import row_jet
from fastmix_kernels.maths.elementary import exp, log, log1mexp, logaddexp
from fastmix_kernels.maths.jets import second, second_of
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, minimum, some, splat, where
from fastmix_kernels.runtime.reasons import INACCURATE, refusal
from fastmix_kernels.runtime.slots import LOG_HAZARD, SURVIVAL
from fastmix_kernels.runtime.vectors import Vectors, scratch, zeros

#: The first node has e = 1e-20, and the rule gives up on a tail that still matters at e = 1e8.
_FIRST_NODE, _LAST_LEVEL = -3.75, 18.4
#: A term is negligible when its log is this far below that of the sum.
_NEGLIGIBLE = 40.0
#: The two halves of the rule differ by about the square root of its error.
_HALVES_AGREE = 1e-7
#: Past this cumulative hazard at t, the derivatives are differences that have lost half of their digits.
_MOST_HAZARD = 1e8


@inline
def _node(index: int, step: float) -> tuple[float, float]:
    """Return log e at a node, and the log of the probability per unit of the rule's variable."""
    s = _FIRST_NODE + index * step
    squeeze = exp(-s)
    level = s - squeeze
    return level, level - exp(level) + log(1 + squeeze)


@inline
def _log_survival(model: Model, component: int, u: Vectors, log_age: float) -> Lanes:
    return log_value(model, component, SURVIVAL, u, splat(log_age)) if log_age > -math.inf else splat(0)


@inner
def _life_left(
    model: Model, component: int, u: Vectors, log_age: float, log_sf: Lanes, level: float, guess: Lanes
) -> tuple[Lanes, Lanes]:
    """Return log x and log(x - t) at the time x by which the cumulative hazard has risen by exp(`level`) since t."""
    guess = where(abs(guess) < math.inf, guess, 0)
    if log_age == -math.inf:
        y = invert(model, component, u, splat(level), guess)
        return y, y
    y = invert(model, component, u, logaddexp(log(-log_sf), level), guess)
    return y, y + log1mexp(minimum(log_age - y, 0))


@inner
def _trapezoid(model: Model, component: int, u: Vectors, log_age: float, step: float) -> tuple[Lanes, Lanes, int]:
    """Return the log of a component's mean, its relative error, and the nodes used.

    Far in the tail x - t cancels. There the same mean is taken as E(1 / hazard(x) | x > t), which does not.
    """
    log_sf = _log_survival(model, component, u, log_age)
    far, gone = log_sf < -1, log_sf == -math.inf
    even, odd, y, node = splat(-math.inf), splat(-math.inf), splat(0), 0
    while True:
        level, log_mass = _node(node, step)
        y, left = _life_left(model, component, u, log_age, where(gone, 0, log_sf), level, y)
        if some(far):
            left = where(far & (y < math.inf), -log_value(model, component, LOG_HAZARD, u, y), left)
        even, odd, node = odd, logaddexp(even, left + log_mass), node + 1
        going = (left + log_mass >= odd - _NEGLIGIBLE) & (y < math.inf) & ~gone
        if level > _LAST_LEVEL or (level > 3 and not some(going)):
            endless = going | (y == math.inf)
            value = where(endless, math.inf, logaddexp(even, odd) + math.log(step))
            return where(gone, -math.inf, value), where(endless | gone, 0, abs(even - odd)), node


@inner
def _refined(model: Model, component: int, u: Vectors, log_age: float) -> tuple[Lanes, float, int]:
    """Return the log of a component's mean, and the step and the nodes of the rule that gave it."""
    step = 0.125
    while True:
        value, error, nodes = _trapezoid(model, component, u, log_age, step)
        if step < 0.001 or not some(error > _HALVES_AGREE):
            return where(error > _HALVES_AGREE, refusal(INACCURATE), value), step, nodes
        step /= 2


@inline
def _populations(model: Model) -> range:
    """The components that the units are divided among. Under competing risks every unit has them all."""
    return range(WHOLE, WHOLE + 1) if model.competing else range(len(model.components))


@inner
def _log_shares(model: Model, u: Vectors, log_age: float, out: Vectors) -> None:
    """Store the log of each component's share of the units that reach the age."""
    if model.competing:
        out[:] = where(_log_survival(model, WHOLE, u, log_age) > -math.inf, splat(0), math.nan)
        return
    log_weights(model, u, out)
    if log_age > -math.inf:
        top, whole = splat(-math.inf), splat(-math.inf)
        for j in range(len(out)):
            out[j] = where(out[j] > -1e29, out[j] + _log_survival(model, j, u, log_age), -math.inf)
            top = where(out[j] > top, out[j], top)
        for j in range(len(out)):
            out[j] -= top
            whole = logaddexp(whole, out[j])
        for j in range(len(out)):
            out[j] -= whole


@inner
def log_mean_beyond(model: Model, u: Vectors, log_age: float) -> Lanes:
    """Return log E(x - t | x > t); inf where the tail is that heavy, and NaN where no unit reaches the age."""
    log_share, log_mean = scratch(len(model.components)), splat(-math.inf)
    _log_shares(model, u, log_age, log_share)
    for j in _populations(model):
        share = log_share[max(j, 0)]
        log_mean = logaddexp(log_mean, where(share <= -1e29, -math.inf, share + _refined(model, j, u, log_age)[0]))
    return log_mean


@inner
def _move_with_threshold(size: int, threshold: int, u: Vectors, log_age: float, left: Lanes, term: Vectors) -> None:
    """Where a threshold θ is past the age, let the node move with it: f then stays, and x - t rises as θ does.

    At a fixed node the derivatives of f in θ could not be integrated.
    """
    ahead, slope = u[threshold] >= log_age, exp(u[threshold] - left)
    term[1 + threshold] = where(ahead, slope, term[1 + threshold])
    for a in range(size):
        row = second_of(size, a, threshold)
        term[row] = where(ahead, slope * (1 - slope) if a == threshold else splat(0), term[row])


@inner
def mean_jet(model: Model, u: Vectors, log_age: float, log_mean: Lanes, out: Vectors) -> None:
    """Add the log mean's derivatives to `out`: cumulants of those of log(p f / S(t)), weighted by (x - t) dF."""
    size, term, reached = len(model.domain), scratch(len(out)), zeros(len(out))
    log_share = scratch(len(model.components))
    _log_shares(model, u, log_age, log_share)
    if log_age > -math.inf:
        row_jet(model, u, SURVIVORS, UNLABELLED, splat(log_age), reached)
    for j in _populations(model):
        _, step, nodes = _refined(model, j, u, log_age)
        log_sf, y = _log_survival(model, j, u, log_age), splat(0)
        for node in range(nodes):
            level, log_mass = _node(node, step)
            y, left = _life_left(model, j, u, log_age, log_sf, level, y)
            share = step * exp(left + log_mass + log_share[max(j, 0)] - log_mean)
            row_jet(model, u, FAILURES, j, y, term)
            if j != WHOLE and model.components[j].threshold >= 0:
                _move_with_threshold(size, model.components[j].threshold, u, log_age, left, term)
            live = (share > 1e-30) & (term[0] > -math.inf)
            for a in range(1, len(term)):
                term[a] -= reached[a]
            for a in range(size):
                out[1 + a] += where(live, share * term[1 + a], 0)
                for b in range(a + 1):
                    row = second(size, a, b)
                    out[row] += where(live, share * (term[row] + term[1 + a] * term[1 + b]), 0)
    lost = reached[0] < -_MOST_HAZARD
    for j in range(len(model.components)):
        if model.competing and model.components[j].threshold >= 0:  # the density breaks amid the nodes
            lost |= u[model.components[j].threshold] >= log_age
    for a in range(size):
        out[1 + a] = where(lost, refusal(INACCURATE), out[1 + a])
        for b in range(a + 1):
            out[second(size, a, b)] -= out[1 + a] * out[1 + b]
