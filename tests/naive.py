"""Slow, obvious twins of the families and the likelihood, in mpmath."""

import mpmath as mp


def reversed_form(cumulative):
    def log_sf(x, **values):
        return _log1mexp(cumulative(x, **values))

    return log_sf


def _normal_log_sf(z):
    return mp.log(mp.ncdf(-z)) if z > 0 else mp.log1p(-mp.ncdf(z))


def _gamma_log_sf(a, z):
    if z > a:
        return mp.log(mp.gammainc(a, z, mp.inf, regularized=True))
    return mp.log1p(-mp.gammainc(a, 0, z, regularized=True))


def _log1mexp(z):
    return mp.log(-mp.expm1(-z)) if z < 1 else mp.log1p(-mp.exp(-z))


LOG_SF = {
    "Exponential": lambda x, rate: -rate * x,
    "Rayleigh": lambda x, rate: -rate * x**2,
    "WeibullPH": lambda x, rate, shape: -rate * x**shape,
    "Lomax": lambda x, shape, rate: -shape * mp.log1p(rate * x),
    "BurrXII": lambda x, k, c: -k * mp.log1p(x**c),
    "Gompertz": lambda x, rate, shape: -rate * mp.expm1(shape * x) / shape,
    "Chen": lambda x, lam, beta: -lam * mp.expm1(x**beta),
    "InverseWeibull": reversed_form(lambda x, rate, shape: rate * x**-shape),
    "InverseChen": reversed_form(lambda x, lam, beta: lam * mp.expm1(x**-beta)),
    "InverseCompoundRayleigh": reversed_form(lambda x, lam, beta: lam * mp.log1p(1 / (beta * x**2))),
    "PowerFunction": reversed_form(lambda x, shape: -shape * mp.log(x)),
    "GeneralizedExponential": reversed_form(lambda x, shape, rate: -shape * _log1mexp(rate * x)),
    "Weibull": lambda x, scale, shape: -((x / scale) ** shape),
    "LogLogistic": lambda x, scale, shape: -mp.log1p((x / scale) ** shape),
    "LogNormal": lambda x, mu, sigma: _normal_log_sf((mp.log(x) - mu) / sigma),
    "Gamma": lambda x, shape, rate: _gamma_log_sf(shape, rate * x),
    "GeneralizedLinearExponential": lambda x, alpha, theta, lam: -((lam * x + theta * x**2 / 2) ** alpha),
    "NeverFails": lambda x: mp.mpf(0),
}


@mp.workdps(60)
def log_sf(family, x):
    """log S of one family with every parameter known."""
    values = {name: mp.mpf(value) for name, value in family.known.items()}
    return LOG_SF[type(family).__name__](mp.mpf(x), **values) if x > 0 else mp.mpf(0)


@mp.workdps(60)
def hazard(family, x):
    x, step = mp.mpf(x), mp.mpf(10) ** -25
    return (log_sf(family, x * (1 - step)) - log_sf(family, x * (1 + step))) / (2 * step * x)


@mp.workdps(60)
def loglik(distribution, data):
    """The log-likelihood, row by row. Labels are positions."""
    parts, total = list(zip(distribution.weights, distribution.components)), 0
    for time, failed, label, count, upper, entry in zip(
        data.time, data.failed, data.component, data.count, data.upper, data.entry
    ):
        own = parts if label is None or len(parts) == 1 else [parts[label - 1]]
        if not failed:
            term = sum(p * mp.exp(log_sf(f, time)) for p, f in parts)
        elif upper == upper:
            term = sum(p * (mp.exp(log_sf(f, time)) - mp.exp(log_sf(f, upper))) for p, f in own)
        else:
            term = sum(p * hazard(f, time) * mp.exp(log_sf(f, time)) for p, f in own)
        total += int(count) * mp.log(term / sum(p * mp.exp(log_sf(f, entry)) for p, f in parts))
    return float(total)
