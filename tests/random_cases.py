"""Seeded random models and data, each with a twin written in NumPy and SciPy. Twins work in logs and logits."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

import fastmix as fm


def _weibull(y, scale, shape):
    z = np.exp(shape) * (y - scale)
    return -np.exp(z), shape + z - y - np.exp(z)


def _lomax(y, shape, rate):
    log_base = np.logaddexp(0, rate + y)
    return -np.exp(shape) * log_base, shape + rate - (np.exp(shape) + 1) * log_base


def _log_normal(y, mu, sigma):
    z = (y - mu) / np.exp(sigma)
    return special.log_ndtr(-z), -z * z / 2 - sigma - y - math.log(2 * math.pi) / 2


def _log_logistic(y, scale, shape):
    z = np.exp(shape) * (y - scale)
    return -np.logaddexp(0, z), shape + z - y - 2 * np.logaddexp(0, z)


def _gamma(y, shape, rate):
    a, z = np.exp(shape), np.exp(rate + y)
    log_sf = np.where(z < a, np.log1p(-special.gammainc(a, z)), np.log(special.gammaincc(a, z)))
    return log_sf, a * (rate + y) - y - z - special.gammaln(a)


def _gompertz(y, rate, shape):
    log_sf = -np.exp(rate - shape) * np.expm1(np.exp(shape + y))
    return log_sf, rate + np.exp(shape + y) + log_sf


def _inverse_weibull(y, rate, shape):
    z = rate - np.exp(shape) * y
    return np.where(z > 0, np.log1p(-np.exp(-np.exp(z))), np.log(-np.expm1(-np.exp(z)))), shape + z - y - np.exp(z)


#: Each family's log S and log f at the log times y, and its coordinates for a log scale m and a log shape k.
FAMILIES = {
    "Weibull": (_weibull, lambda m, k: [m, k]),
    "Exponential": (lambda y, rate: _weibull(y, -rate, 0), lambda m, k: [-m]),
    "Lomax": (_lomax, lambda m, k: [k, -m]),
    "LogNormal": (_log_normal, lambda m, k: [m, -k]),
    "LogLogistic": (_log_logistic, lambda m, k: [m, k]),
    "Gamma": (_gamma, lambda m, k: [k, -m]),
    "Gompertz": (_gompertz, lambda m, k: [-m - k, -m]),
    "InverseWeibull": (_inverse_weibull, lambda m, k: [m * math.exp(k), k]),
    "NeverFails": (lambda y: (np.zeros_like(y), np.full_like(y, -np.inf)), lambda m, k: []),
}


@dataclass
class Case:
    model: object
    truth: np.ndarray
    data: fm.LifeData
    scheme: object  # None if the data were changed after sampling

    def coordinates(self, values):
        links = {"real": float, "weight": special.logit}
        return np.array([links.get(domain, np.log)(value) for domain, value in zip(self.model.domains, values)])

    def values(self, v):
        links = {"real": lambda x: x, "weight": special.expit}
        return [links.get(domain, np.exp)(one) for domain, one in zip(self.model.domains, v)]

    def terms(self, v, time):
        """Return [2, components, ..., times]: log p S and log p f. `v` is [parameters, ...]."""
        v, y, found = list(np.asarray(v)[..., None]), np.log(time), []
        mixed = len(self.model.components) > 1
        for family, log_weight in zip(self.model.components, special.log_expit([v[-1], -v[-1]]) * mixed):
            own, v = v[: len(family.parameters)], v[len(family.parameters) :]
            found.append([log_weight + term for term in FAMILIES[type(family).__name__][0](y, *own)])
        return np.swapaxes(found, 0, 1)

    def log_mass(self, v, low, high):
        """Return [components, ..., rows]: log p (S(low) - S(high))."""
        before, after = self.terms(v, low)[0], self.terms(v, high)[0]
        return np.where(before > -np.inf, before + np.log(-np.expm1(after - before)), -np.inf)

    @np.errstate(all="ignore")
    def loglik(self, v, data=None):
        data = data or self.data
        log_sf, log_f = self.terms(v, data.time)
        terms = np.where(np.isnan(data.upper), log_f, self.log_mass(v, data.time, data.upper))
        for j in range(len(terms)):
            terms[j][..., [label not in (None, j + 1) for label in data.component]] = -np.inf
        rows = np.logaddexp.reduce(np.where(data.failed, terms, log_sf), axis=0)
        seen = np.where(data.horizon < np.inf, self.log_mass(v, data.entry, data.horizon), self.terms(v, data.entry)[0])
        seen = np.logaddexp.reduce(seen, axis=0)
        # A difference of vast logs has no digits.
        return np.nan_to_num(np.where(seen > -1e6, rows - seen, np.nan) @ data.count, nan=-1e300, neginf=-1e300)

    def spaced(self):
        """Return the data whose likelihood is the product of these data's spacings. Labels must not tie."""
        time, failed, label = (
            np.repeat(x, self.data.count) for x in (self.data.time, self.data.failed, self.data.component)
        )
        order = np.argsort(time[failed])
        x, label, rest = time[failed][order], label[failed][order], [*time[~failed], time[failed].max()]
        before, none = np.append(0, x[:-1]), [None] * len(rest)
        upper = [*np.where(x > before, x, np.nan), *none]
        return fm.LifeData([*before, *rest], np.arange(len(upper)) < len(x), [*label, *none], upper=upper)

    @np.errstate(all="ignore")
    def quantity(self, v, of):
        """Return a parameter's coordinate, the log of a hazard or a quantile, or the logit of a reliability."""
        if isinstance(of, str):
            return v[self.model.parameters.index(of)]
        if isinstance(of, fm.Quantile):
            return optimize.brentq(
                lambda y: self.quantity(v, fm.Reliability(math.exp(y))) + special.logit(of.q), -700, 700, xtol=1e-13
            )
        log_sf, log_f = np.logaddexp.reduce(self.terms(v, np.array([of.t])), axis=1)[..., 0]
        return np.clip(
            log_f - log_sf if isinstance(of, fm.Hazard) else log_sf - np.log(-np.expm1(min(log_sf, 0))), -1e3, 1e3
        )


def _scheme(rng, n, distribution):
    r, time = (
        int(rng.integers(max(1, n // 3), n + 1)),
        float(distribution.ppf(rng.uniform(0.3, 0.9) * (1 - distribution.sf(math.inf)))),
    )
    if distribution.sf(math.inf) > 0:
        return fm.TypeI(n, time * 2)
    removed = rng.multinomial(n - r, np.ones(r) / r).tolist()
    return [
        fm.Complete(n),
        fm.TypeI(n, time),
        fm.TypeII(n, r),
        fm.HybridII(n, r, time),
        fm.Progressive(removed),
        fm.AdaptiveProgressive(removed, time),
        fm.Inspections(n, (time * np.arange(1, 6) / 4).tolist()),
    ][rng.integers(7)]


def _blurred(rng, data):
    """Return the data with their times rounded, bracketed or truncated, or with their counts multiplied."""
    time, count, more = data.time, data.count, {"upper": data.upper}
    match rng.integers(5) if np.isnan(data.upper).all() else 0:
        case 0:
            count = count * rng.integers(1, 30, len(count))
        case 1:
            time = np.exp(np.round(np.log(time) * 4) / 4)
        case 2:
            bracketed = data.failed & (rng.random(len(time)) < 0.6)
            more["upper"] = np.where(bracketed, time * rng.uniform(1, 2, len(time)), np.nan)
            time = np.where(bracketed, time * rng.choice([0, 0.5, 0.9], len(time)), time)
        case 3:
            more["entry"] = time * rng.uniform(0, 0.9, len(time)) * (rng.random(len(time)) < rng.choice([0.5, 1]))
        case 4:
            more["horizon"] = np.where(data.failed, time.max() * rng.uniform(1.1, 4, len(time)), np.inf)
    return fm.LifeData(time, data.failed, data.component, count, **more)


def random_case(seed, families):
    rng = np.random.default_rng(seed)
    names = [rng.choice(families)]
    if rng.random() < 0.4:
        names.append(rng.choice([names[0], *families[:2], "NeverFails"]))
    log_unit, truth = rng.choice([0, 0, 7, -9, 16]), []
    for j, name in enumerate(names):
        truth += FAMILIES[name][1](log_unit + j * rng.uniform(0.5, 2.5), rng.uniform(-0.7, 1.6))
    parts = [getattr(fm, name)() for name in names]
    model = fm.Mixture(*parts) if parts[1:] else parts[0]
    case = Case(model, np.array(truth + [rng.uniform(-1, 1)] * (len(parts) - 1)), None, None)
    distribution = model.at(**dict(zip(model.parameters, case.values(case.truth))))
    case.scheme = _scheme(rng, int(rng.choice([2, 4, 8, 20, 60])) * len(parts), distribution)
    case.data = case.scheme.sample(distribution, rng)
    if rng.random() < 0.4:
        case.data = case.data.unlabelled()
    if rng.random() < 0.5:
        case.data, case.scheme = _blurred(rng, case.data), None
    return case


def climb(function, start):
    """Return SciPy's maximum, and where it is."""
    if not len(start):
        return function(start), start
    with np.errstate(all="ignore"):
        rough = optimize.minimize(lambda v: -function(v), start, method="BFGS", options={"maxiter": 60})
        end = optimize.minimize(lambda v: -function(v), rough.x, method="Nelder-Mead", options={"maxfev": 150})
    return -end.fun, end.x


def grid_posterior(case, log_prior, centre, reach):
    """Return a grid [parameters, points] about `centre`, and its masses; None if the posterior does not fit on it."""
    axis = np.sinh(np.linspace(-1, 1, 241 if len(centre) == 1 else 121) * 4.5)
    z = np.array([one.ravel() for one in np.meshgrid(*[axis] * len(centre), indexing="ij")])
    v = centre[:, None] + reach @ z
    with np.errstate(all="ignore"):
        log_mass = case.loglik(v) + log_prior(v) + 0.5 * np.log1p(z * z).sum(axis=0)
    mass = special.softmax(np.nan_to_num(log_mass, nan=-1e300))
    halves = mass.reshape([len(axis)] * len(centre))[(slice(None, None, 2),) * len(centre)].sum() * 2 ** len(centre)
    fits = mass[(abs(z) > 30).any(axis=0)].sum() < 1e-7 and abs(halves - 1) < 1e-4
    return (v, mass) if fits else None


CUT = stats.chi2.ppf(0.95, 1) / 2
