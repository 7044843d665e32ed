"""Prior distributions.

Examples
--------
>>> Gamma(shape=2, rate=0.5)
Gamma(2.0, 0.5)
"""

from dataclasses import dataclass

from fastmix import spelling
from fastmix.errors import ModelError

__all__ = ["Beta", "Dirichlet", "Gamma", "InverseGamma", "LogNormal", "Normal"]


class Prior(spelling.Spelled):
    """The base of the priors."""


@dataclass(frozen=True, repr=False)
class Gamma(Prior):
    """Density proportional to θ^(shape - 1) exp(-rate θ). It is improper where either is 0."""

    shape: float
    rate: float

    def __post_init__(self) -> None:
        self._settle("shape", spelling.nonnegative)
        self._settle("rate", spelling.nonnegative)


@dataclass(frozen=True, repr=False)
class InverseGamma(Prior):
    """Density proportional to θ^(-shape - 1) exp(-scale / θ): 1 / θ is Gamma(shape, scale)."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._settle("shape", spelling.positive)
        self._settle("scale", spelling.positive)


@dataclass(frozen=True, repr=False)
class Beta(Prior):
    """For the weight `p1` of two components: density proportional to p^(a - 1) (1 - p)^(b - 1)."""

    a: float
    b: float

    def __post_init__(self) -> None:
        self._settle("a", spelling.nonnegative)
        self._settle("b", spelling.nonnegative)


@dataclass(frozen=True, repr=False)
class Dirichlet(Prior):
    """For all the weights together, under the key "p": one concentration for each component."""

    alpha: tuple[float, ...]

    def __post_init__(self) -> None:
        alpha = tuple(spelling.nonnegative("A concentration", c) for c in spelling.listed("alpha", self.alpha))
        if len(alpha) < 2:
            raise ModelError("Dirichlet needs a concentration for each component, such as Dirichlet([1, 1, 1]).")
        object.__setattr__(self, "alpha", alpha)


@dataclass(frozen=True, repr=False)
class Normal(Prior):
    """The normal distribution; for a positive parameter, cut off at 0."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        self._settle("mean", spelling.real)
        self._settle("sd", spelling.positive)


@dataclass(frozen=True, repr=False)
class LogNormal(Prior):
    """log θ is normal, with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._settle("mu", spelling.real)
        self._settle("sigma", spelling.positive)


PRIORS = {prior.__name__: prior for prior in (Gamma, InverseGamma, Beta, Dirichlet, Normal, LogNormal)}
