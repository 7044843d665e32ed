"""A model's distribution functions, accurate in both tails, with each lane at its own parameters."""

import math

from fastmix_kernels.likelihood.log_likelihood import log_weights
from fastmix_kernels.likelihood.records import Model, tabulate
from fastmix_kernels.maths.elementary import exp, expm1, log, log1mexp, log1p, logaddexp
from fastmix_kernels.maths.special import log_log_abs_expm1
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.slots import DENSITY, INVERSE, LOG_CUMULATIVE, LOG_HAZARD, SURVIVAL
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: For the `component` argument below: all of them together.
WHOLE = -1
# Past this cumulative hazard, log f - log S has too few digits for a step of Newton's method.
_MOST_HAZARD = 1e12


@inline
def slot_value(model: Model, component: int, slot: int, u: Vectors, row: Lanes) -> Lanes:
    """Return a component's slot, one without derivatives, for one row."""
    place = scratch(1)
    place[0] = row
    tabulate(model.components[component], slot, u, place, place)
    return place[0]


@inline
def _log_factor(model: Model, j: int, slot: int, u: Vectors, log_time: Lanes) -> Lanes:
    value = slot_value(model, j, slot, u, log_time)
    return where(value == value, value, -math.inf)


@inner
def _log_competing(model: Model, slot: int, u: Vectors, log_time: Lanes) -> Lanes:
    """`log_value` of R = Π S_j. Each further risk makes the density f S_j + R f_j, and adds its hazard."""
    log_sf, log_sum = splat(0), splat(-math.inf)
    for j in range(len(model.components)):
        own_sf, own = _log_factor(model, j, SURVIVAL, u, log_time), splat(0)
        if slot != SURVIVAL:
            own = _log_factor(model, j, slot, u, log_time)
            log_sum = logaddexp(log_sum + own_sf, log_sf + own) if slot == DENSITY else logaddexp(log_sum, own)
        log_sf += own_sf
    return log_sf if slot == SURVIVAL else log_sum


@inner
def log_value(model: Model, component: int, slot: int, u: Vectors, log_time: Lanes) -> Lanes:
    """Return log f (for the slot DENSITY), log S (SURVIVAL) or the log hazard (LOG_HAZARD, which needs SURVIVAL)."""
    if component != WHOLE or len(model.components) == 1:
        value = slot_value(model, max(component, 0), slot, u, log_time)
        return where(value == value, value, -math.inf) if slot == DENSITY else value
    if model.competing:
        return _log_competing(model, slot, u, log_time)
    log_weight = scratch(len(model.components))
    log_weights(model, u, log_weight)
    mixed, top, failed = splat(-math.inf), splat(-math.inf), splat(0)
    for j in range(len(model.components)):
        value = _log_factor(model, j, DENSITY if slot == DENSITY else SURVIVAL, u, log_time)
        if slot == SURVIVAL:
            failed -= exp(log_weight[j]) * expm1(value)
        log_weight[j] = log_weight[j] + value
        top, mixed = maximum(top, log_weight[j]), logaddexp(mixed, log_weight[j])
    if slot != LOG_HAZARD:
        return where(failed < 0.5, log1p(-failed), mixed) if slot == SURVIVAL else mixed
    # Far in the tail log f - log S cancels, so average the components' hazards by their shares of the survivors.
    hazard, shares = splat(-math.inf), splat(-math.inf)
    for j in range(len(model.components)):
        share = log_weight[j] - top
        term = where(share > -math.inf, share + slot_value(model, j, LOG_HAZARD, u, log_time), -math.inf)
        hazard, shares = logaddexp(hazard, term), logaddexp(shares, share)
    return hazard - shares


@inner
def log_share(model: Model, component: int, u: Vectors, log_time: Lanes) -> Lanes:
    """Return the log of the probability that a failure at this time is the component's. It needs DENSITY."""
    log_weight = scratch(len(model.components))
    log_weights(model, u, log_weight)
    own = log_weight[component] + log_value(model, component, DENSITY, u, log_time)
    if model.competing:
        for j in range(len(model.components)):
            if j != component:
                own += log_value(model, j, SURVIVAL, u, log_time)
    return own - log_value(model, WHOLE, DENSITY, u, log_time)


@inner
def log_failed(model: Model, u: Vectors, log_time: Lanes) -> Lanes:
    """Return log F, also where F underflows. The model needs the slots SURVIVAL and LOG_CUMULATIVE."""
    log_weight, mixed, running = scratch(len(model.components)), splat(-math.inf), splat(0)
    log_weights(model, u, log_weight)
    for j in range(len(model.components)):
        log_sf, own = slot_value(model, j, SURVIVAL, u, log_time), slot_value(model, j, LOG_CUMULATIVE, u, log_time)
        faint = where(
            log_time > model.components[j].log_lower, -exp(own) if model.components[j].reversed else own, -math.inf
        )
        mixed = logaddexp(mixed, log_weight[j] + running + where(log_sf < -1e-290, log1mexp(log_sf), faint))
        if model.competing:  # F = F_1 + S_1 F_2 + S_1 S_2 F_3 + ...
            running += log_sf
    return mixed


@inner
def _solve(model: Model, component: int, u: Vectors, goal: Lanes, y: Lanes) -> Lanes:
    """Solve log(-log S(y)) = goal by Newton's method, kept inside a bracket that widens or halves when that fails."""
    low, high, reach, last = splat(-math.inf), splat(math.inf), splat(2), splat(math.inf)
    found = where(abs(goal) < math.inf, splat(math.nan), goal)
    active = abs(goal) < math.inf
    for _ in range(400):
        log_sf = log_value(model, component, SURVIVAL, u, y)
        level = log(-log_sf)
        step = (goal - level) * exp(level + log_sf - y - log_value(model, component, DENSITY, u, y))
        low, high = where(level < goal, y, low), where(level < goal, high, y)
        closed = high - low < math.inf
        newton = (y + step >= low) & (y + step <= high) & (abs(step) <= where(closed, 0.75 * last, reach))
        newton &= log_sf > -_MOST_HAZARD
        wider = where(level < goal, y + reach, y - reach)
        following = where(newton, y + step, where(closed, 0.5 * (low + high), wider))
        settled = (newton & (abs(goal - level) < 1e-8)) | (closed & (high - low <= 4e-16 * abs(y) + 1e-300))
        endless = ~closed & (abs(y) > 1e15)
        found = where(active & (settled | endless), where(endless, y * math.inf, following), found)
        active &= ~(settled | endless)
        if not some(active):
            break
        reach = where(newton | closed, reach, 4 * reach)
        last, y = where(newton & ~closed, math.inf, abs(following - y)), where(active, following, y)
    return found


@inner
def invert(model: Model, component: int, u: Vectors, goal: Lanes, guess: Lanes) -> Lanes:
    """Return the log time at which log(-log S) = `goal`; inf where S never falls so far.

    The model needs the slot INVERSE and, if it is a mixture or has no closed inverse, DENSITY and SURVIVAL.
    """
    part = model.components[max(component, 0)]
    if component == WHOLE and len(model.components) > 1:
        return _solve(model, component, u, goal, guess)
    if part.slots[INVERSE] == 0:
        y = _solve(model, component, u, goal, guess)
    else:
        y = slot_value(model, max(component, 0), INVERSE, u, log_log_abs_expm1(-exp(goal)) if part.reversed else goal)
    return minimum(maximum(y, part.log_lower), part.log_upper)


@kernel
def evaluate(model: Model, slot: int, u: Vectors, rows: Vectors) -> None:
    """Replace each of `rows` by its `log_value`, at the coordinates `u[row]`, or `u[0]` if there is only one."""
    for row in range(len(rows)):
        rows[row] = log_value(model, WHOLE, slot, u[min(row, len(u) - 1)], rows[row])


@kernel
def evaluate_inverse(model: Model, u: Vectors, rows: Vectors) -> None:
    """Like `evaluate`, for `invert`."""
    for row in range(len(rows)):
        rows[row] = invert(model, WHOLE, u[min(row, len(u) - 1)], rows[row], splat(0))
