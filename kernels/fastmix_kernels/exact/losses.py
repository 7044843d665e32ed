"""Bayes estimates and risks from quadrature nodes: the log of each node's probability, and the log of θ there.

Each risk is the mean of a term that is never negative, taken about the estimate, so it keeps its digits however narrow
the posterior is. Sums are kept by lane, and the caller lays its nodes out so that lanes which disagree show an error.
"""

import math
from typing import NamedTuple

from fastmix_kernels.maths.elementary import exp, expm1, polynomial
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, largest, maximum, splat, total, traced, where
from fastmix_kernels.runtime.vectors import Vectors, load

#: What may be asked of a posterior: the losses that need only moments, then what needs quantiles.
SQUARED, LINEX, ENTROPY, K_LOSS, PRECAUTIONARY, ABSOLUTE, EQUAL_TAILED, HPD = range(8)


class Questions(NamedTuple):
    kind: Integers
    constant: Floats  # a loss's q or h, or an interval's level


class Tables(NamedTuple):
    """Sets of nodes, end to end; the i-th runs from `edges[i]` to `edges[i + 1]`, and has a multiple of 8."""

    log_mass: Floats
    log_value: Floats
    edges: Integers


@traced(outputs=3)
def _terms(log_mass: Lanes, y: Lanes, power: Lanes, excess: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The mass times exp(y), times expm1(y), and times exp(y) - 1 - y or else expm1(y)² exp((power - 2) y)."""
    mass, live, rise = exp(log_mass), log_mass > -math.inf, expm1(y)
    far = exp(log_mass + where(y > 0, power, where(excess > 0, 1, power - 2)) * y)
    series = y * y * polynomial(y, [1 / math.factorial(n) for n in range(8, 1, -1)])
    gap = where(mass > 0, mass * where(abs(y) < 0.03, series, rise - y), 0)
    fall = where(y > 0, rise / (1 + rise), rise)
    spread = where(excess > 0, where(y > 40, far, gap), far * fall * fall)
    tilted = exp(log_mass + y)
    return where(live, tilted, 0), where(live, where(y > 40, tilted, mass * rise), 0), where(live, spread, 0)


@kernel
def minimise_losses(tables: Tables, questions: Questions, out: Floats, shares: Vectors) -> None:
    """Store the estimate and the risk in each `out[table, question]` that starts with inf and needs only moments.

    The masses must add up to 1. `shares[table, question]` [2, 8] gets each lane's part in the two integrals.
    Every loss rests on log E exp(z), for z a multiple of θ or of log θ, and on the spread of z about that centre.
    """
    for item in range(len(out) * len(questions.kind)):
        i, asked = item // len(questions.kind), item % len(questions.kind)
        kind = questions.kind[asked]
        if kind >= ABSOLUTE or out[i, asked, 0] != math.inf:
            continue
        excess = 1.0 if LINEX <= kind <= ENTROPY else 0.0
        slope, power = -questions.constant[asked] if excess else 1.0, 1.0 if excess or kind == K_LOSS else 2.0
        centre, spread = 0.0, 0.0
        for turn in range(5):
            tops, tilted, less_one, spreads = splat(-math.inf), splat(0), splat(0), splat(0)
            for node in range(tables.edges[i], tables.edges[i + 1], WIDTH):
                log_mass, z = load(tables.log_mass, node), load(tables.log_value, node)
                z = slope * (exp(z) if kind == LINEX else z)
                if turn:
                    terms = _terms(log_mass, z - centre, power, excess)
                    tilted, less_one, spreads = tilted + terms[0], less_one + terms[1], spreads + terms[2]
                else:
                    tops = maximum(tops, where(log_mass > -math.inf, log_mass + z, -math.inf))
            change = (
                largest(tops) if turn == 0 else math.log(total(tilted)) if turn == 1 else math.log1p(total(less_one))
            )
            centre, spread = centre + change, total(spreads)
            shares[i, asked, 0] = tilted / total(tilted)
            shares[i, asked, 1] = spreads / spread if spread > 1e-26 * centre * centre else splat(1 / WIDTH)
            if turn == 1 and abs(centre) < 1e-8:
                centre = 0.0  # it is mostly rounding, and could swamp a smaller z
            elif turn > 1 and change * change <= 1e-22 * spread:
                break
        estimate, root = centre / slope if kind == LINEX else math.exp(centre / slope), math.sqrt(1 + spread)
        if kind == SQUARED:
            spread = estimate * spread * estimate
        elif kind == PRECAUTIONARY:
            estimate, spread = estimate * root, 2 * estimate * spread / (root + 1)
        elif kind == K_LOSS:
            estimate, spread = estimate / root, 2 * spread / (root + 1)
        out[i, asked, 0], out[i, asked, 1] = estimate, spread
