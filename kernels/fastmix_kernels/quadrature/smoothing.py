"""Quantiles of any estimand, from its values at weighted nodes.

Counting the nodes below a value converges slowly, as the integrand has a step. So take the angle φ in (0, π) with
cot φ = (centre - z) / width, for z the estimand or its log or logit. Its density is (1 + 2 Σ m_k cos kφ) / π, and
m_k = E cos kφ has a smooth integrand. The m_k fall with k, until the nodes are too coarse for them and they rise again.
The series is cut where they are least, and its next terms give the error. So does cutting it sooner.
"""

import math

from fastmix_kernels.maths.elementary import exp, log, log1mexp, sqrt
from fastmix_kernels.maths.questions import Questions
from fastmix_kernels.quadrature.curves import (
    LOG,
    LOGIT,
    PLAIN,
    POINTS,
    Curve,
    End,
    accumulate,
    end_error,
    find_ends,
    store_answer,
    theta,
)
from fastmix_kernels.quadrature.expectations import POSITIVE, PROBABILITY, REAL, Findings
from fastmix_kernels.quadrature.masses import Masses, cells_of, doubt_of
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import largest, maximum, minimum, splat, total, where
from fastmix_kernels.runtime.vectors import Vectors, floats, load, zeros

#: The most terms of the series, and the most pieces of a curve that follow from it.
MAX_TERMS = 1024
MAX_PIECES = 6 * MAX_TERMS + 8
# The width, in standard deviations: a normal density then needs the fewest terms.
_WIDTH = 4.0
# The curve ends at this asinh((z - centre) / width), if the nodes go further.
_REACH = 12.0
# The cut is chosen where the signs of error are least, so they are taken so many times over.
_MARGIN = 2.0


@inner
def _outline(masses: Masses, i: int, z: Vectors) -> tuple[float, float]:
    """Return a centre and a spread of the finite z, those of a t with 3 degrees of freedom, to resist long tails."""
    centre, spread = 0.0, math.inf
    for turn in range(60):
        weights, first, second = splat(0), splat(0), splat(0)
        for cell in cells_of(masses, i):
            deviation = where(abs(z[cell]) < math.inf, z[cell] - centre, 0)
            ratio = deviation * (1 / spread)
            weight = where(abs(z[cell]) < math.inf, masses.mass[cell] * 4 / (3 + ratio * ratio), 0)
            weights, first, second = (
                weights + weight,
                first + weight * deviation,
                second + weight * deviation * deviation,
            )
        shift, before = total(first) / total(weights), spread
        variance = total(second) / total(weights) - shift * shift
        centre += shift
        spread = math.sqrt(variance) if variance > 1e-12 * shift * shift else abs(shift)
        if turn and not abs(spread - before) > 0.15 * before:
            break
    return centre, 1.15 * spread


@inner
def _cosines(
    masses: Masses, i: int, z: Vectors, centre: float, width: float, m: Floats
) -> tuple[float, float, float, float]:
    """Store the m_k of the finite z. Return the range of (z - centre) / width, P(z = -inf) and P(z = inf)."""
    sums, low, high, before, after = zeros(len(m)), splat(0), splat(0), splat(0), splat(0)
    for cell in cells_of(masses, i):
        finite = abs(z[cell]) < math.inf
        before += where(z[cell] == -math.inf, masses.mass[cell], 0)
        after += where(z[cell] == math.inf, masses.mass[cell], 0)
        d = where(finite, minimum(maximum((z[cell] - centre) * (1 / width), -1e100), 1e100), 0)
        seen = where(masses.mass[cell] > masses.faint[i], d, 0)
        low, high = maximum(low, -seen), maximum(high, seen)
        cosine, even = -d / sqrt(1 + d * d), where(finite, masses.mass[cell], 0)
        odd, twice = even * cosine, 2 * cosine
        for k in range(0, len(m), 2):
            sums[k] += even
            sums[k + 1] += odd
            even = twice * odd - even
            odd = twice * even - odd
    for k in range(len(m)):
        m[k] = total(sums[k])
    return -largest(low), largest(high), total(before), total(after)


@inline
def _window(cut: int) -> int:
    """The number of terms after the cut that fade out, and that show the error."""
    return max(4, cut // 4)


@inner
def _best_cut(m: Floats) -> int:
    best, least, cut = 4, math.inf, 4
    while cut + _window(cut) < len(m):
        rest = 0.0
        for k in range(cut + 1, cut + _window(cut) + 1):
            rest += abs(m[k]) / k
        best, least, cut = cut if rest < least else best, min(rest, least), cut + 1 + cut // 32
    return best


@inner
def _trace(m: Floats, cut: int, centre: float, width: float, low: float, high: float, curve: Curve) -> int:
    """Fill a curve with equal pieces of a = asinh((z - centre) / width), for which cos φ = -tanh a. Return how many."""
    start = max(-log(math.hypot(low, 1) - low), -_REACH)
    length = min(log(math.hypot(high, 1) + high), _REACH) - start
    pieces, last = int(length * (cut + 8) / 4.2) + 1, cut + _window(cut)
    for piece in range(pieces):
        growth = exp(start + (piece + load(POINTS, 0)) * (length / pieces))
        sinh, sech = 0.5 * (growth - 1 / growth), 2 / (growth + 1 / growth)
        cosine, later, latest = -sinh * sech, splat(0), splat(0)
        for k in range(last, 0, -1):  # Clenshaw's recurrence
            fade = max(k - cut, 0) / (last + 1 - cut)
            later, latest = m[k] * (1 - fade * fade * (3 - 2 * fade)) + 2 * cosine * later - latest, later
        curve.density[piece] = (m[0] + 2 * (cosine * later - latest)) * sech
        curve.z[piece] = centre + width * sinh
    return pieces


@inner
def _doubt(m: Floats, cut: int, d: float) -> float:
    """Return how far the terms after the cut, (2 / π) m_k exp(ikφ) / k, move P(z < centre + d width)."""
    angle, real, imaginary, farthest = math.atan2(1.0, -d), 0.0, 0.0, 0.0
    for k in range(cut + 1, cut + _window(cut) + 1):
        real, imaginary = real + m[k] * math.cos(k * angle) / k, imaginary + m[k] * math.sin(k * angle) / k
        farthest = max(farthest, real * real + imaginary * imaginary)
    return math.sqrt(farthest) * 2 / math.pi


@inline
def _gap(one: End, other: End, scale: int, length: float) -> float:
    """Return the relative difference of two quantiles. Ends near 0 are measured against the interval's `length`."""
    first, second = theta(one.z, scale), theta(other.z, scale)
    return abs(first - second) / max(abs(first), (1.0 if scale == PLAIN else 0.01) * length) if first != second else 0.0


@kernel
def cut_smoothed(
    masses: Masses,
    terms: Integers,
    values: Vectors,
    scale: int,
    questions: Questions,
    room: Vectors,
    curve: Curve,
    rougher: Curve,
    out: Findings,
) -> None:
    """Answer all that is still wanted. `terms` [n] are even, and `room` is like `values`."""
    z, m = room if scale == PROBABILITY else values, floats(MAX_TERMS)
    kind_of_z, top = (
        PLAIN if scale == REAL else LOG if scale == POSITIVE else LOGIT,
        1.0 if scale == PROBABILITY else math.inf,
    )
    for i in range(len(masses.edges) - 1):
        pieces, fewer, cut, centre, width = 0, 0, 0, 0.0, 0.0
        for q in range(len(questions.kind)):
            kind, level = questions.kind[q], questions.constant[q]
            if not out.wanted[i, q]:
                continue
            if pieces == 0:
                for cell in cells_of(masses, i):
                    z[cell] = (
                        values[cell] - log1mexp(minimum(values[cell], 0)) if scale == PROBABILITY else values[cell]
                    )
                centre, spread = _outline(masses, i, z)
                width = _WIDTH * spread
                if not 0 < width < math.inf:
                    break
                low, high, before, after = _cosines(masses, i, z, centre, width, m[: terms[i]])
                cut = _best_cut(m[: terms[i]])
                pieces = _trace(m, cut, centre, width, low, high, curve)
                fewer = _trace(m, cut - _window(cut) // 2, centre, width, low, high, rougher)
                accumulate(curve, pieces, before, after)
                accumulate(rougher, fewer, before, after)
            ends, others = (
                find_ends(curve, pieces, kind_of_z, kind, level),
                find_ends(rougher, fewer, kind_of_z, kind, level),
            )
            store_answer(curve, ends[0], ends[1], kind_of_z, kind, top, out.answers[i, q])
            out.wanted[i, q], out.errors[i, q] = False, 0.0
            length = width if scale == REAL else theta(ends[1].z, kind_of_z) - theta(ends[0].z, kind_of_z)
            for side in range(2):
                doubt = _MARGIN * _doubt(m, cut, (ends[side].z - centre) / width) + doubt_of(masses, i)
                error = end_error(ends[side], kind_of_z, kind, level, doubt)
                out.errors[i, q] = max(
                    out.errors[i, q], error, _MARGIN * _gap(ends[side], others[side], kind_of_z, length)
                )
