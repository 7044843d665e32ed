"""Posterior expectations for eight data sets at a time, one to a lane, in plain numbers and not in logs.

A rate takes the trapezoid rule at equal steps in log λ, so that λ and its powers are geometric sequences. Its error
needs no estimate: |1 - exp(-z)| <= (1 - exp(-Re z)) / cos(arg z), so for any φ < π/2 the rule's relative error on
λ^a exp(-b λ) S^k is below 2 cos(φ)^-(a + k) exp(-2π φ / step). Towards λ = 0 the masses become a geometric series,
whose sum the first node holds. That errs by one power of λ less than leaving them out would.

A weight's moments have closed forms.
"""

import math
from typing import Any, NamedTuple

from fastmix_kernels.exact.statistics import REVERSED, failure_sums
from fastmix_kernels.likelihood.records import Block, Model
from fastmix_kernels.maths.elementary import exp, expm1, log, log1p, sqrt
from fastmix_kernels.maths.questions import EXPONENTIAL, LOG_MOMENTS, POWER
from fastmix_kernels.maths.special import digamma, stirling_error, trigamma
from fastmix_kernels.runtime.arrays import Integers
from fastmix_kernels.runtime.compiler import inner
from fastmix_kernels.runtime.lanes import Lanes, largest, maximum, minimum, some, splat, traced, where
from fastmix_kernels.runtime.vectors import Vectors

MAX_SURVIVORS, MAX_NODES = 400, 512
#: Past this |q| the series for E exp(-q p) cancels.
MAX_WEIGHT_SLOPE = 8.0
# The rule's error, and what its range leaves out, are each about exp(-_DEPTH).
_DEPTH = 25.0
# Where E exp(-q λ) is barely finite, masses that would underflow still count. So they are held at exp(_FLOOR).
_FLOOR = -460.0
#: For each component, the planes of `Work.nodes`, of `Work.series`, and the rows of `Work.own`.
RATE, MASS, SF = range(3)
TERM, SHARE, OTHERS = range(3)
A, B, C, H, START, STEP, FIRST = range(7)  # FIRST: the share of the first node's mass that is its own
# After the questions' own expectations come those of θ, θ² and log θ. That of LOG_MOMENTS is Var log θ.
MEAN, SQUARE, LOG, N_MEANS = range(4)

#: A question, and its row among the answers. Its expectation is of θ^-slope for a POWER, and of exp(-slope θ) for an
#: EXPONENTIAL. One whose `source` is not -1 takes that one's exponentials, and squares them if `doubled` or else
#: inverts them.
ASKED = [("row", "i8"), ("kind", "i8"), ("slope", "f8"), ("source", "i8"), ("doubled", "i8")]


class Plan(NamedTuple):
    prior: Any  # [K] of FACTOR
    mortal: int
    asked: Any  # [Q] of ASKED
    order: Integers  # the EXPONENTIAL questions, sources first
    reach: tuple[float, float, float, float]  # the least and the most h, and q, that are needed
    columns: Integers  # [D]: each parameter's place among the estimands, or -1


class Work(NamedTuple):
    nodes: Vectors  # [K, 3, MAX_NODES, 8]
    series: Vectors  # [K, 3, MAX_SURVIVORS + 1, 8]
    own: Vectors  # [K, 7, 8]
    spare: Vectors  # [Q + 2, MAX_NODES, 8]
    means: Vectors  # [Q + N_MEANS, 8]


@traced(outputs=2)
def _span(least: Lanes, most: Lanes) -> tuple[Lanes, Lanes]:
    """Return the λ at which Gamma(least, 1) has risen to, and Gamma(most, 1) fallen to, exp(-_DEPTH) of its peak."""
    low, high = -sqrt(2 * _DEPTH / least) - _DEPTH / least, most + _DEPTH + sqrt(2 * _DEPTH * most)
    low += (low - expm1(low) + _DEPTH / least) / expm1(low)
    return least * exp(low), high - (high - most - most * log(high / most) - _DEPTH) * high / (high - most)


@traced(outputs=2)
def _gamma_ratio(x: Lanes, h: Lanes) -> tuple[Lanes, Lanes]:
    """Return (u, v) with Γ(x - h) / Γ(x) = exp(u) v."""
    z = x + 8
    u = (z - 0.5) * log1p(-h / z) - h * log(z - h) + h + stirling_error(z - h) - stirling_error(z)
    return u, math.prod((x + i for i in range(1, 8)), start=x) / math.prod(
        (x - h + i for i in range(1, 8)), start=x - h
    )


@inner
def _reach(plan: Plan, a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    """Return the most h and the least q among the expectations that are finite."""
    h, q = splat(0), splat(0)
    for index in range(len(plan.asked)):
        kind, slope = plan.asked[index].kind, plan.asked[index].slope
        if kind == EXPONENTIAL:
            q = minimum(q, where(b > -slope, splat(slope), 0))
        else:
            h = maximum(h, where(a > slope, splat(slope), 0))
    return h, q


@inner
def place_nodes(plan: Plan, work: Work, j: int, shared: Lanes, burden: Lanes) -> int:
    """Store a rate's nodes and masses, and return their number; lanes that need too many, or underflow, get NaN.

    `burden` is Σ h over the shared survivors, or for the reversed form at least their greatest h.
    """
    a, b, form = work.own[j, A], work.own[j, B], plan.prior[j].form
    h, q = _reach(plan, a, b)
    most = a - plan.reach[0] + (shared if form == REVERSED else splat(0))
    low, high = _span(a - h + 1, most)
    low *= minimum(a - h, 1) / (b + plan.reach[3] + burden)
    length = log(high / ((b + q) * low))
    needed = length * sqrt(2 * _DEPTH * most + 2 / 3 * _DEPTH**2) * (0.5 / math.pi) + 1
    fits = (needed < MAX_NODES) & (a > 0) & (b > 0)
    size = 4 * int(largest(where(fits, needed, 0)) / 4 + 1)
    step = where(fits, length / (size - 1), math.nan)
    ratio, height = exp(step), a * (log(low * b / a) + 1)
    work.own[j, START] = log(low)
    work.own[j, STEP] = step
    for i in range(size):
        work.nodes[j, RATE, i] = low
        work.nodes[j, MASS, i] = exp(maximum(height + i * (a * step) - b * low, _FLOOR))
        low *= ratio
    first, own = work.nodes[j, MASS, 0], -expm1(-a * step)
    work.own[j, FIRST] = own
    work.nodes[j, MASS, 0] = where(fits & (first > 1e-199), first / own, math.nan)
    return size


@inner
def power_sums(mass: Vectors, sf: Vectors, size: int, n: int, out: Vectors) -> None:
    """Store Σ_nodes mass S^k in `out[k]`, for k up to n."""
    out[: n + 1] = 0
    for i in range(0, size, 4):
        m0, m1, m2, m3 = mass[i], mass[i + 1], mass[i + 2], mass[i + 3]
        s0, s1, s2, s3 = sf[i], sf[i + 1], sf[i + 2], sf[i + 3]
        for k in range(n + 1):
            out[k] += (m0 + m1) + (m2 + m3)
            m0, m1, m2, m3 = m0 * s0, m1 * s1, m2 * s2, m3 * s3


@inner
def add_failures(
    model: Model, block: Block, batch: int, plan: Plan, work: Work, origin: Vectors
) -> tuple[Lanes, Lanes]:
    """Store each component's a, b and c; return all the failures, and the sum of the c, or NaN if a free one is 0."""
    units, concentration, known = splat(0), splat(0), splat(model.sticks) == len(model.domain)
    for j in range(len(model.components)):
        prior = plan.prior[j]
        failures, exposure = failure_sums(model, block, batch, j, plan.mortal, origin)
        work.own[j, A] = prior.a + failures
        work.own[j, B] = prior.b + exposure
        work.own[j, C] = prior.c + failures
        units += failures
        concentration += where((prior.c + failures > 0) | known, prior.c + failures, math.nan)
    return units, concentration


@inner
def _exponentials_past_floor(plan: Plan, work: Work, j: int, size: int) -> bool:
    """If some mass was held at the floor, store each E exp(-slope θ) with that undone, and return True."""
    a, b, mass, rate = work.own[j, A], work.own[j, B], work.nodes[j, MASS], work.nodes[j, RATE]
    step = work.own[j, STEP]
    height = a * (work.own[j, START] + log(b / a) + 1) - _FLOOR
    held = height + (size - 1) * (a * step) - b * rate[size - 1] < 0
    if not some(held):
        return False
    # The other expectations keep the excess, which must then be nothing to them.
    harmless = mass[size - 1] * exp(-plan.reach[0] * (size - 1) * step) < 1e-30
    work.means[len(plan.asked) + MEAN] += where(held & ~harmless, splat(math.nan), 0)
    for turn in range(len(plan.order)):
        slope, mean = plan.asked[plan.order[turn]].slope, splat(0)
        for i in range(size):
            excess = minimum(height + i * (a * step) - b * rate[i], 0)
            mean += exp(excess - slope * rate[i]) * mass[i]
        work.means[plan.order[turn]] = mean
    return True


@inner
def rate_means(plan: Plan, work: Work, j: int, size: int) -> None:
    """Store the expectations of a rate, whose nodes' masses add up to 1."""
    mass, rate = work.nodes[j, MASS], work.nodes[j, RATE]
    start, step, last = work.own[j, START], work.own[j, STEP], len(plan.asked)
    mean, square, position = splat(0), splat(0), splat(0)
    for i in range(size):
        moment = mass[i] * rate[i]
        mean, square, position = mean + moment, square + moment * rate[i], position + i * mass[i]
    work.means[last + MEAN] = mean
    work.means[last + SQUARE] = square
    first, own = mass[0], work.own[j, FIRST]
    work.means[last + LOG] = start + step * (position - first * (1 - own) / own)
    for index in range(last):
        asked = plan.asked[index]
        if asked.kind == LOG_MOMENTS:
            # The first node stands for those at 0, -1, -2, ..., with the geometric probabilities own (1 - own)^m.
            centre = (work.means[last + LOG] - start) / step
            spread = first * (1 - own) / own * ((2 - own) / own + 2 * centre)
            for i in range(size):
                spread += mass[i] * (i - centre) * (i - centre)
            work.means[index] = spread * step * step
        elif asked.kind == POWER:
            ratio, even, odd = exp(-asked.slope * step), splat(0), splat(0)
            for i in range(size - 2, -1, -2):
                even, odd = even * (ratio * ratio) + mass[i], odd * (ratio * ratio) + mass[i + 1]
            below = -first * (own / expm1((asked.slope - work.own[j, A]) * step) + 1)
            work.means[index] = (even + odd * ratio + below) * exp(-asked.slope * start)
    if _exponentials_past_floor(plan, work, j, size):
        return
    for turn in range(len(plan.order)):
        index, mean = plan.order[turn], splat(0)
        slope, source, doubled = plan.asked[index].slope, plan.asked[index].source, plan.asked[index].doubled
        values, sources = work.spare[1 + index], work.spare[1 + source]
        for i in range(size):
            value = exp(-slope * rate[i]) if source < 0 else sources[i] * sources[i] if doubled else 1 / sources[i]
            values[i] = value
            mean += value * mass[i]
        work.means[index] = mean


@inner
def weight_means(plan: Plan, work: Work, j: int, n: int, whole: Lanes, concentration: Lanes) -> None:
    """Store the expectations of a weight, which given k is Beta(c + k, concentration - c - k)."""
    c, last, chance, inverse = work.own[j, C], len(plan.asked), work.spare[0], work.spare[1]
    harmonic, mean_log, slope = splat(0), digamma(c) - digamma(concentration), 0.0
    for k in range(n + 1):
        chance[k] = work.series[j, TERM, k] * work.series[j, OTHERS, k] / whole
        inverse[k] = 1 / (c + k)
        mean_log, harmonic = mean_log + harmonic * chance[k], harmonic + inverse[k]
    work.means[last + LOG] = mean_log
    for index in range(last):
        asked, mean = plan.asked[index], splat(0)
        if asked.kind == LOG_MOMENTS:
            gap, variance = digamma(c) - digamma(concentration) - mean_log, trigamma(c) - trigamma(concentration)
            for k in range(n + 1):
                mean += chance[k] * (variance + gap * gap)
                gap, variance = gap + inverse[k], variance - inverse[k] * inverse[k]
            work.means[index] = mean
        elif asked.kind == POWER:
            for k in range(n, -1, -1):
                mean = chance[k] + mean * (1 - asked.slope * inverse[k])
            own, every = _gamma_ratio(c, asked.slope), _gamma_ratio(concentration, asked.slope)
            work.means[index] = where(c > asked.slope, mean * exp(own[0] - every[0]) * own[1] / every[1], math.nan)
        elif asked.kind == EXPONENTIAL:
            slope = max(slope, abs(asked.slope))
            work.means[index] = 1
            work.spare[1 + index, MAX_NODES - 1] = 1
    # E exp(-q p) = Σ (-q)^r E p^r / r!, and every q shares the moments.
    order, size = 0, 1.0
    while True:
        moment, scale = splat(0), 1 / (concentration + order)
        for k in range(n + 1):
            chance[k] = chance[k] * ((c + (order + k)) * scale)
            moment += chance[k]
        if order < 2:
            work.means[last + MEAN + order] = moment
        order += 1
        size *= slope / order
        for turn in range(len(plan.order)):
            index = plan.order[turn]
            term = work.spare[1 + index, MAX_NODES - 1] * (-plan.asked[index].slope / order)
            work.spare[1 + index, MAX_NODES - 1] = term
            work.means[index] += term * moment
        if order >= 2 and not some(size * moment > 1e-15):
            break
