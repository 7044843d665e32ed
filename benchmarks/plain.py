"""Plain NumPy and SciPy versions of the Bayesian methods, for one model: Weibull + Lomax with known shapes."""

import itertools

import numpy as np
from scipy import optimize, special

MODEL = "Mixture(WeibullPH(shape=0.5), Lomax(rate=1.5))"
PRIOR = {"rate1": "Gamma(0.2, 0.35)", "shape2": "Gamma(0.12, 0.15)", "p1": "Beta(1.5, 3.5)"}


def exponents(x):
    return np.sqrt(x), np.log1p(1.5 * x)


class Plain:
    def __init__(self, data):
        own = [data.failed & (data.component == j) for j in (1, 2)]
        self.failures = [rows.sum() for rows in own]
        self.exposure = [h[rows].sum() for h, rows in zip(exponents(data.time), own)]
        self.h, self.survivors = exponents(data.time[~data.failed]), data.count[~data.failed]

    def loglik(self, v):
        (first, second, p), (r1, r2) = v, self.failures
        value = (
            r1 * np.log(first * p)
            + r2 * np.log(second * (1 - p))
            - first * self.exposure[0]
            - second * self.exposure[1]
        )
        first, second, p = (np.asarray(part)[..., None] for part in v)
        return value + np.log(p * np.exp(-first * self.h[0]) + (1 - p) * np.exp(-second * self.h[1])) @ self.survivors

    def log_prior(self, v):
        return (
            -0.8 * np.log(v[0])
            - 0.35 * v[0]
            - 0.88 * np.log(v[1])
            - 0.15 * v[1]
            + 0.5 * np.log(v[2])
            + 2.5 * np.log1p(-v[2])
        )

    def maximum(self, function, start=(2, 3, 0.45)):
        bounds = [(1e-6, None), (1e-6, None), (1e-6, 1 - 1e-6)]
        return optimize.minimize(lambda v: -function(v), start, bounds=bounds, tol=1e-13).x

    def derivatives(self, function, v, order):
        """Central differences, all in one vectorised call."""
        steps, signs = np.diag(1e-3 * v), np.array(list(itertools.product((1, -1), repeat=order)))
        indices = np.array(list(itertools.product(range(3), repeat=order)))
        values = function((v + signs @ steps[indices]).transpose(2, 0, 1))
        return (values @ signs.prod(axis=1) / (2e-3 * v)[indices].prod(axis=1)).reshape((3,) * order)

    def lindley(self):
        v = self.maximum(self.loglik)
        cov = np.linalg.inv(-self.derivatives(self.loglik, v, 2))
        skew = np.einsum("ijk,ij->k", self.derivatives(self.loglik, v, 3), cov)
        return v + cov @ (self.derivatives(self.log_prior, v, 1) + skew / 2)

    def tierney_kadane(self):
        def laplace(tilt, start):
            def height(v):
                return self.loglik(v) + self.log_prior(v) + tilt(v)

            v = self.maximum(height, start)
            return v, height(v) - 0.5 * np.log(np.linalg.det(-self.derivatives(height, v, 2)))

        mode, base = laplace(lambda v: 0, (2, 3, 0.45))
        return np.exp([laplace(lambda v, i=i: np.log(v[i]), mode)[1] - base for i in range(3)])

    def grid(self, nodes=48):
        """Return the parameters at the nodes of a trapezoid rule, and its masses."""
        v = self.maximum(self.loglik)
        reach = (
            np.linspace(-8, 6.5, nodes) * np.sqrt(np.diag(np.linalg.inv(-self.derivatives(self.loglik, v, 2))))[:, None]
        )
        rates = v[:2, None] * np.exp(reach[:2] / v[:2, None])
        values = np.ix_(*rates, special.expit(special.logit(v[2]) + 1.2 * reach[2] / v[2] / (1 - v[2])))
        height = (
            self.loglik(values) + self.log_prior(values) + np.log(values[0] * values[1] * values[2] * (1 - values[2]))
        )
        return values, special.softmax(height)

    def exact(self):
        values, mass = self.grid()
        return [(mass * value).sum() for value in values]

    def prediction(self, s, m):
        (first, second, p), mass = self.grid()

        def later(log_time, goal):
            h = exponents(np.exp(log_time))
            return (
                mass * special.betainc(m - s + 1, s, p * np.exp(-first * h[0]) + (1 - p) * np.exp(-second * h[1]))
            ).sum() - goal

        return np.exp([optimize.brentq(later, -20, 10, (goal,), xtol=1e-7) for goal in (0.975, 0.025)])
