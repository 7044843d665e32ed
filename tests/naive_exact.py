"""Slow, obvious twins of the exact posterior: the papers' series in mpmath, and a plain grid in NumPy."""

import itertools
import math

import mpmath as mp
import numpy as np
from scipy import special

from tests import naive

REVERSED = {"InverseWeibull", "InverseChen", "InverseCompoundRayleigh", "PowerFunction", "GeneralizedExponential"}


def is_reversed(family):
    return type(family).__name__ in REVERSED


@mp.workdps(60)
def exponent(family, x):
    """h(x), where -log S, or -log F if the family is reversed, is the conjugate parameter times h."""
    log_sf = naive.log_sf(family.at(**dict.fromkeys(family.parameters, 1)), x)
    return -naive._log1mexp(-log_sf) if is_reversed(family) else -log_sf


def _alternating_sums(terms, bits):
    """Σ_i (-1)^i C(k, i) terms[i] for every k, by differences of integers, which are exact and quick."""
    row, sums = [int(mp.ldexp(term / terms[0], bits)) for term in terms], []
    while row:
        sums.append(mp.ldexp(row[0], -bits) * terms[0])
        row = [first - second for first, second in itertools.pairwise(row)]
    return sums


class Series:
    """The posterior for survivors at one time. `gammas` are (shape, rate), and `concentration` is the Dirichlet's."""

    def __init__(self, families, failures, survivors, stop, gammas, concentration):
        self.families, self.survivors = families, survivors
        self.a = [mp.mpf(shape) + len(times) for (shape, _), times in zip(gammas, failures)]
        self.b = [g[1] + mp.fsum(exponent(f, x) for x in times) for g, f, times in zip(gammas, families, failures)]
        self.c = [mp.mpf(c) + len(times) for c, times in zip(concentration, failures)]
        self.h = [exponent(family, stop) for family in families]
        self.plain = [self._integrals(j) for j in range(len(families))]

    def _integrals(self, j, power=0, slope=0):
        """∫ λ^(a + power - 1) exp(-(b + slope) λ) S^k dλ, for each k."""
        n, h, backwards = self.survivors, self.h[j], is_reversed(self.families[j])
        bits = 150
        if backwards:
            # The last sum is at least (E S)^n, by Jensen's inequality, and its terms reach 2^n.
            mean_sf = -mp.expm1(-(self.a[j] + power) * mp.log1p(h / (self.b[j] + slope)))
            bits += int(n * (1 - mp.log(mean_sf, 2)))
        with mp.workprec(bits):
            a, b = self.a[j] + power, self.b[j] + slope
            terms = [(b + i * h) ** -a for i in range(n + 1)]
            sums = _alternating_sums(terms, bits) if backwards else terms
        return [mp.gamma(a) * value for value in sums]

    def _total(self, integrals, extra):
        """The sum over the ways to share out the survivors, with p_j^extra[j] in the integrand."""
        n, ways = self.survivors, None
        for j, (c, more, values) in enumerate(zip(self.c, extra, integrals)):
            terms, ratio = [], mp.gamma(c + more)
            for k, value in enumerate(values):
                terms.append(ratio * value)
                ratio *= (c + more + k) / (k + 1)
            needed = [n] if j == len(self.c) - 1 else range(n + 1)
            ways = {k: mp.fsum(terms[i] * ways[k - i] for i in range(k + 1)) for k in needed} if j else terms
        return ways[n] / mp.gamma(sum(self.c) + sum(extra) + n)

    @mp.workdps(30)
    def rate_mean(self, j, power=0, slope=0):
        """E λ_j^power exp(-slope λ_j)."""
        tilted, none = list(self.plain), [0] * len(self.c)
        tilted[j] = self._integrals(j, power, slope)
        return self._total(tilted, none) / self._total(self.plain, none)

    @mp.workdps(30)
    def weight_mean(self, j, power=0, slope=0):
        """E p_j^power exp(-slope p_j)."""
        total = 0
        for r in range(int(14 + 4 * abs(slope)) if slope else 1):
            extra = [(power + r) * (i == j) for i in range(len(self.c))]
            total += mp.mpf(-slope) ** r / math.factorial(r) * self._total(self.plain, extra)
        return total / self._total(self.plain, [0] * len(self.c))


def estimate(loss, mean):
    """The Bayes estimate, from `mean(power, slope)`, which is E θ^power exp(-slope θ)."""
    match type(loss).__name__:
        case "SquaredError":
            return float(mean(1, 0))
        case "Linex":
            return float(-mp.log(mean(0, loss.q)) / loss.q)
        case "Entropy":
            return float(mean(-loss.h, 0) ** (-1 / loss.h))
        case "KLoss":
            return float(mp.sqrt(mean(1, 0) / mean(-1, 0)))
    return float(mp.sqrt(mean(2, 0)))


def loss_at(loss, guess, truth):
    match type(loss).__name__:
        case "SquaredError":
            return (guess - truth) ** 2
        case "Linex":
            return np.expm1(loss.q * (guess - truth)) - loss.q * (guess - truth)
        case "Entropy":
            return (guess / truth) ** loss.h - loss.h * np.log(guess / truth) - 1
        case "KLoss":
            return (guess - truth) ** 2 / (guess * truth)
        case "Precautionary":
            return (guess - truth) ** 2 / guess
    return abs(guess - truth)


class Grid:
    """The posterior of two components at equal steps in (log rate 1, log rate 2, logit p), for any survivor times."""

    def __init__(self, families, data, gammas, concentration, nodes=72):
        self.families = families
        mine = [data.failed & (data.component == j + 1) for j in range(2)]
        self.a = [shape + data.count[rows].sum() for (shape, _), rows in zip(gammas, mine)]
        self.c = [c + data.count[rows].sum() for c, rows in zip(concentration, mine)]
        self.b = [
            rate + sum(count * float(exponent(family, x)) for x, count in zip(data.time[rows], data.count[rows]))
            for (_, rate), family, rows in zip(gammas, families, mine)
        ]
        self.running = list(zip(data.time[~data.failed], data.count[~data.failed]))
        spans = [np.log(a / b) + np.array([-14.0, 5.0]) for a, b in zip(self.a, self.b)] + [(-12.0, 12.0)]
        for size in (40, 40, nodes):
            self.axes = [np.linspace(*span, size) for span in spans]
            height = self.log_density(*np.ix_(*self.axes))
            live = np.nonzero(height > height.max() - 36)
            spans = [axis[np.clip([i.min() - 1, i.max() + 1], 0, size - 1)] for axis, i in zip(self.axes, live)]
        self.top = height.max() + np.log(np.exp(height - height.max()).sum())
        self.mass = np.exp(height - self.top)
        self.values = self.parameters(*np.ix_(*self.axes))

    @staticmethod
    def parameters(first, second, logit):
        return np.exp(first), np.exp(second), special.expit(logit)

    def reliability(self, time, values=None):
        *rates, p = values or self.values
        z = [rate * float(exponent(family, time)) for rate, family in zip(rates, self.families)]
        one, two = (-np.expm1(-x) if is_reversed(family) else np.exp(-x) for x, family in zip(z, self.families))
        return p * one + (1 - p) * two

    def log_density(self, *u):
        values = self.parameters(*u)
        height = self.c[0] * np.log(values[2]) + self.c[1] * np.log(special.expit(-u[2]))
        height = height + sum(a * t - b * rate for a, b, t, rate in zip(self.a, self.b, u, values))
        return height + sum(count * np.log(self.reliability(time, values) + 1e-300) for time, count in self.running)

    def mean(self, values):
        return float((self.mass * values).sum())

    def below(self, position, value):
        """P(parameter <= value), and the density there, by Gauss's rule along that parameter's axis."""
        end, axis = special.logit(value) if position == 2 else np.log(value), self.axes[position]
        x, w = special.roots_legendre(48)
        axes = list(self.axes)
        axes[position] = np.append(axis[0] + (end - axis[0]) * (x + 1) / 2, end)
        density = np.exp(self.log_density(*np.ix_(*axes)) - self.top).sum(axis=tuple({0, 1, 2} - {position}))
        density /= axis[1] - axis[0]
        return density[:-1] @ w * (end - axis[0]) / 2, density[-1] / value / (1 - value if position == 2 else 1)

    def sooner(self, s, m, time):
        """The probability that the s-th of m future units has failed by then."""
        return 1 - self.mean(special.betainc(m - s + 1, s, np.minimum(self.reliability(time), 1)))
