"""Obvious twins of competing risks, thresholds and regression, from SciPy's distributions."""

import itertools

import numpy as np
from scipy import integrate, optimize, stats

FROZEN = {
    "Weibull": lambda scale, shape, threshold=0: stats.weibull_min(shape, threshold, scale),
    "Exponential": lambda rate, threshold=0: stats.expon(threshold, 1 / rate),
    "LogNormal": lambda mu, sigma, threshold=0: stats.lognorm(sigma, threshold, np.exp(mu)),
    "Lomax": lambda shape, rate, threshold=0: stats.lomax(shape, threshold, 1 / rate),
}


def frozen(family):
    return FROZEN[family.formula.name](**family.known)


class Twin:
    """A distribution of ours, with every parameter known. Labels are the components' positions from 1."""

    def __init__(self, distribution):
        self.parts = [None if one.never_fails else frozen(one) for one in distribution.components]
        self.weights, self.competing = distribution.weights, type(distribution).__name__ == "CompetingRisks"

    def sf(self, x):
        each = [part.sf(x) if part else 1 for part in self.parts]
        return np.prod(each, axis=0) if self.competing else sum(p * s for p, s in zip(self.weights, each))

    def pdf(self, x, label=None):
        if label is None or len(self.parts) == 1:
            return sum(self._own(x, j) for j, part in enumerate(self.parts) if part)
        return self._own(x, label - 1)

    def _own(self, x, j):
        rivals = [part.sf(x) for k, part in enumerate(self.parts) if k != j and self.competing]
        return self.weights[j] * self.parts[j].pdf(x) * np.prod(rivals, axis=0)

    def between(self, a, b, label):
        if label is None or len(self.parts) == 1:
            return self.sf(a) - self.sf(b)
        if not self.competing:
            return self.weights[label - 1] * (self.parts[label - 1].sf(a) - self.parts[label - 1].sf(b))
        ends = np.log(a) if a else np.log(b) - 120, np.log(b)
        return integrate.tanhsinh(lambda y: np.exp(y) * self.pdf(np.exp(y), label), *ends, rtol=1e-13).integral

    def ppf(self, q):
        return np.exp(optimize.brentq(lambda y: 1 - self.sf(np.exp(y)) - q, -40, 40, xtol=1e-14))


def loglik(distribution, data):
    """The log-likelihood, row by row."""
    total, twin = 0.0, None
    for row in np.flatnonzero(data.count):
        if twin is None or distribution._covariates:
            twin = Twin(distribution.given(**{name: data.covariates[name][row] for name in distribution._covariates}))
        time, label = data.time[row], data.component[row]
        if not data.failed[row]:
            term = twin.sf(time)
        else:
            term = twin.pdf(time, label) if np.isnan(data.upper[row]) else twin.between(time, data.upper[row], label)
        horizon = data.horizon[row]
        seen = twin.sf(data.entry[row]) - (twin.sf(horizon) if horizon < np.inf else 0)
        total += data.count[row] * np.log(term / seen)
    return total


def _integral(function, start, breaks):
    ends = [start, *sorted(end for end in breaks if end > start), np.inf]
    return sum(integrate.quad(function, a, b, epsabs=0, epsrel=1e-11)[0] for a, b in itertools.pairwise(ends))


def quantity(distribution, wanted, known):
    """The value of a quantity; `known` are the values that the distribution was given."""
    kind = type(wanted).__name__
    if kind == "Given":
        there = distribution.given(**dict(wanted.conditions))
        if isinstance(wanted.quantity, str):
            return there.weights[0] if wanted.quantity == "p1" else there.known[wanted.quantity]
        return quantity(there, wanted.quantity, known)
    if kind == "Expression":
        return np.exp(known["scale:g[b]"] - known["scale:intercept"])
    if kind == "StressStrength":
        strength, stress = (Twin(distribution.given(**dict(one))) for one in (wanted.strength, wanted.stress))
        return _integral(lambda x: strength.sf(x) * stress.pdf(x), 0, [stress.ppf(0.5)])
    twin, t = Twin(distribution), getattr(wanted, "t", 0)
    if kind == "Quantile":
        return twin.ppf(wanted.q)
    if kind.startswith("Mean"):
        return _integral(twin.sf, t, [part.support()[0] for part in twin.parts]) / twin.sf(t)
    return twin.sf(t) if kind == "Reliability" else twin.pdf(t) / (twin.sf(t) if kind == "Hazard" else 1 - twin.sf(t))


def regression_loglik(data, family, **parameters):
    """The log-likelihood of one family whose parameters have a value for each row."""
    each = FROZEN[family](**parameters)
    with np.errstate(all="ignore"):
        inside = np.log(each.sf(data.time) - each.sf(data.upper))
        failure = np.where(np.isnan(data.upper), each.logpdf(data.time), inside)
    return data.count @ np.where(data.failed, failure, each.logsf(data.time))


def check_maximum(fit, loglik):
    """Check a fit's height, place and covariance against a function of its parameters, by differences."""
    point, h = np.array(list(fit.estimate().values())), 2e-4
    moves = h * np.linalg.cholesky(fit.cov).T  # in which the information is the identity, if the covariance is right
    gradient = [(loglik(point + a) - loglik(point - a)) / (2 * h) for a in moves]
    bends = [
        [loglik(point + a + b) - loglik(point + a - b) - loglik(point - a + b) + loglik(point - a - b) for a in moves]
        for b in moves
    ]
    np.testing.assert_allclose(fit.loglik, loglik(point), rtol=1e-10)
    np.testing.assert_allclose(gradient, 0, atol=1e-5)
    np.testing.assert_allclose(np.array(bends) / (4 * h * h), -np.eye(len(point)), atol=1e-4)
    np.testing.assert_allclose(np.sqrt(np.diag(fit.cov)), list(fit.standard_errors.values()), rtol=1e-8)
