"""The built-in families. Each is its formula and nothing else."""

import math

from fastmix.families.formula import Formula
from fastmix.models.model import BUILT_IN, MODELS, Family, family_class


def _declare(
    name: str, text: str, *names: str, reversed: bool = False, upper: float = math.inf, **domains: str
) -> type[Family]:
    kinds = tuple(domains.get(parameter, "positive") for parameter in names)
    MODELS[name] = family_class(Formula(name, text, reversed, names, kinds, (0.0, upper)))
    BUILT_IN.add(name)
    return MODELS[name]


Exponential = _declare("Exponential", "rate * x", "rate")
Rayleigh = _declare("Rayleigh", "rate * x**2", "rate")
WeibullPH = _declare("WeibullPH", "rate * x**shape", "rate", "shape")
Lomax = _declare("Lomax", "shape * log1p(rate * x)", "shape", "rate")
BurrXII = _declare("BurrXII", "k * log1p(x**c)", "k", "c")
Gompertz = _declare("Gompertz", "rate * expm1(shape * x) / shape", "rate", "shape")
Chen = _declare("Chen", "lam * expm1(x**beta)", "lam", "beta")
InverseWeibull = _declare("InverseWeibull", "rate * x**-shape", "rate", "shape", reversed=True)
InverseChen = _declare("InverseChen", "lam * expm1(x**-beta)", "lam", "beta", reversed=True)
InverseCompoundRayleigh = _declare(
    "InverseCompoundRayleigh", "lam * log1p(1 / (beta * x**2))", "lam", "beta", reversed=True
)
PowerFunction = _declare("PowerFunction", "-shape * log(x)", "shape", reversed=True, upper=1.0)
GeneralizedExponential = _declare(
    "GeneralizedExponential", "-shape * log(1 - exp(-rate * x))", "shape", "rate", reversed=True
)
Weibull = _declare("Weibull", "(x / scale)**shape", "scale", "shape")
LogLogistic = _declare("LogLogistic", "log1p((x / scale)**shape)", "scale", "shape")
LogNormal = _declare("LogNormal", "-log_normal_sf((log(x) - mu) / sigma)", "mu", "sigma", mu="real")
Gamma = _declare("Gamma", "-log_gamma_sf(shape, rate * x)", "shape", "rate")
GeneralizedLinearExponential = _declare(
    "GeneralizedLinearExponential",
    "(lam * x + theta * x**2 / 2)**alpha",
    *("alpha", "theta", "lam"),
    theta="nonnegative",
    lam="nonnegative",
)
NeverFails = _declare("NeverFails", "0")
