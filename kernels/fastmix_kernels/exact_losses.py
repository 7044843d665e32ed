"""Bayes estimates and risks from quadrature nodes: the log of each node's probability, and the log of θ there.

Each risk is the mean of a term that is never negative, taken about the estimate, so it keeps its digits however narrow
the posterior is. Sums are kept by lane, and the caller lays its nodes out so that lanes which disagree show an error.
"""

import math

from fastmix_kernels.compiler import inner, kernel
from fastmix_kernels.elementary import exp, expm1, polynomial
from fastmix_kernels.lanes import WIDTH, Lanes, largest, load, maximum, splat, store, total, traced, where
from fastmix_kernels.records import Floats

#: What may be asked of a posterior: the losses that need only moments, then what needs quantiles.
SQUARED, LINEX, ENTROPY, K_LOSS, PRECAUTIONARY, ABSOLUTE, EQUAL_TAILED, HPD = range(8)


@traced()
def exp_excess(y: Lanes) -> Lanes:
    """exp(y) - 1 - y."""
    return where(abs(y) < 0.03, y * y * polynomial(y, [1 / math.factorial(n) for n in range(8, 1, -1)]), expm1(y) - y)


@traced(outputs=3)
def _terms(log_mass: Lanes, y: Lanes, power: Lanes, excess: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The mass times exp(y), times expm1(y), and times the excess or else expm1(y)² exp((power - 2) y)."""
    mass, tilted, live = exp(log_mass), exp(log_mass + y), log_mass > -math.inf
    near = where(excess > 0, exp_excess(y), expm1(y) * expm1(y) * exp((power - 2) * y))
    far_left = where(excess > 0, where(mass > 0, mass * (-1 - y), 0), exp(log_mass + (power - 2) * y))
    spread = where(y > 40, exp(log_mass + power * y), where(y < -40, far_left, mass * near))
    return where(live, tilted, 0), where(live, where(y > 40, tilted, mass * expm1(y)), 0), where(live, spread, 0)


@kernel
def normalise(log_mass: Floats) -> None:
    """Make the masses add up to 1."""
    tops, mass = splat(-math.inf), splat(0)
    for i in range(0, len(log_mass), WIDTH):
        tops = maximum(tops, load(log_mass, i))
    top = largest(tops)
    for i in range(0, len(log_mass), WIDTH):
        mass += exp(load(log_mass, i) - top)
    shift = math.log(total(mass))
    for i in range(0, len(log_mass), WIDTH):
        store(load(log_mass, i) - top - shift, log_mass, i)


@inner
def _cumulant(log_mass: Floats, log_value: Floats, kind: int, slope: float, shares: Floats) -> tuple[float, float]:
    """Return log E exp(z), for z = slope θ under Linex and slope log θ otherwise, and the spread of z about that."""
    power, excess = 2.0 if kind in (SQUARED, PRECAUTIONARY) else 1.0, 1.0 if kind in (LINEX, ENTROPY) else 0.0
    tops = splat(-math.inf)
    for i in range(0, len(log_mass), WIDTH):
        z = slope * (exp(load(log_value, i)) if kind == LINEX else load(log_value, i))
        tops = maximum(tops, where(load(log_mass, i) > -math.inf, load(log_mass, i) + z, -math.inf))
    centre = largest(tops)
    tilted, spread = splat(0), splat(0)
    for turn in range(4):
        tilted, less_one, spread = splat(0), splat(0), splat(0)
        for i in range(0, len(log_mass), WIDTH):
            z = slope * (exp(load(log_value, i)) if kind == LINEX else load(log_value, i))
            terms = _terms(load(log_mass, i), z - centre, power, excess)
            tilted, less_one, spread = tilted + terms[0], less_one + terms[1], spread + terms[2]
        change = math.log1p(total(less_one)) if turn else math.log(total(tilted))
        centre += change
        if turn == 0 and abs(centre) < 1e-8:
            centre = 0.0  # it is mostly rounding, and could swamp a smaller z
        elif turn and change * change <= 1e-22 * total(spread):
            break
    store(tilted / total(tilted), shares, 0)
    store(spread / total(spread) if total(spread) > 1e-28 * centre * centre else splat(1 / WIDTH), shares, 1)
    return centre, total(spread)


@kernel
def minimise_loss(
    log_mass: Floats, log_value: Floats, kind: int, constant: float, shares: Floats
) -> tuple[float, float]:
    """Return the estimate and the risk. `shares` [2, 8] gets each lane's part in the two integrals behind them."""
    slope = -constant if kind in (LINEX, ENTROPY) else 1.0
    centre, spread = _cumulant(log_mass, log_value, kind, slope, shares)
    if kind == LINEX:
        return centre / slope, spread
    mean, root = math.exp(centre / slope), math.sqrt(1 + spread)
    if kind == ENTROPY:
        return mean, spread
    if kind == SQUARED:
        return mean, mean * spread * mean
    if kind == PRECAUTIONARY:
        return mean * root, 2 * mean * spread / (root + 1)
    return mean / root, 2 * spread / (root + 1)
