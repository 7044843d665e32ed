"""What a family and a mixture share: parameters, coordinates, and the distribution functions."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastmix import spelling
from fastmix.errors import ModelError, unknown
from fastmix.families import compiled, functions
from fastmix_kernels import records
from fastmix_kernels.elementary import LOG_ZERO
from fastmix_kernels.records import Floats

if TYPE_CHECKING:
    from fastmix.data.columns import Label
    from fastmix.families.family import Family

_DOMAIN_CODES = {"positive": records.POSITIVE, "nonnegative": records.NONNEGATIVE, "real": records.REAL}


class Model:
    """A family or a mixture, with some parameters known and the rest to be estimated.

    With every parameter known it is a distribution.

    Attributes
    ----------
    parameters
        The names of the parameters to be estimated.
    domains
        For each of them: "positive", "nonnegative", "real" or "weight".
    components
        The families that it mixes; a family is its own only component.
    weights
        The components' weights, or None where they are to be estimated.
    """

    parameters: tuple[str, ...]
    domains: tuple[str, ...]
    components: tuple[Family, ...]
    weights: tuple[float, ...] | None
    labels: tuple[Label | None, ...] | None = None
    _key: tuple[Any, ...]

    def _with(self, values: Mapping[str, float]) -> Self:
        raise NotImplementedError

    def at(self, /, **values: float) -> Self:
        """Return the model with these parameters known as well.

        Examples
        --------
        >>> import fastmix as fm
        >>> fm.Weibull(shape=2).at(scale=10).sf(10.0).round(6)
        np.float64(0.367879)
        """
        for name in values.keys() - self.parameters:
            raise ModelError(unknown(f"free parameter of {self!r}:", name, self.parameters))
        return self._with(values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def _packed(self, *slots: int) -> records.Model:
        """Return the model as kernels take it, with these slots compiled."""
        return _pack(self, slots)

    @cached_property
    def _sticks(self) -> int:
        """The position of the first free weight among the parameters."""
        return len(self.parameters) - self.domains.count("weight")

    def _coordinates(self, values: ArrayLike) -> Floats:
        """Turn parameters [D, ...] into the kernels' coordinates."""
        values = np.asarray(values, dtype=float)
        u = np.empty_like(values)
        for i in range(self._sticks):
            u[i] = compiled.coordinate(values[i], self.domains[i])
        left = np.maximum(1 - np.cumsum(values[self._sticks :], axis=0), 0)
        u[self._sticks :] = compiled.coordinate(values[self._sticks :], "") - compiled.coordinate(left, "")
        return u

    def _values(self, u: Floats) -> Floats:
        """Undo `_coordinates`."""
        values, log_left = np.array(u), 0.0
        for i in range(self._sticks, len(u)):
            values[i], log_left = log_left - np.logaddexp(0, -u[i]), log_left - np.logaddexp(0, u[i])
        with np.errstate(over="ignore"):
            for i, domain in enumerate(self.domains):
                values[i] = u[i] if domain == "real" else np.exp(values[i])
        return values

    def _known(self) -> Self:
        if self.parameters:
            example = ", ".join(f"{name}=..." for name in self.parameters)
            raise ModelError(f"{self!r} is not yet a distribution: give its parameters with .at({example}).")
        return self

    def logpdf(self, x: ArrayLike) -> Any:
        """The log of the density."""
        return functions.log_density(self._known(), x)

    def pdf(self, x: ArrayLike) -> Any:
        """The density."""
        return np.exp(self.logpdf(x))

    def logsf(self, x: ArrayLike) -> Any:
        """The log of the probability of surviving past `x`."""
        return functions.log_survival(self._known(), x)

    def sf(self, x: ArrayLike) -> Any:
        """The probability of surviving past `x`: the reliability."""
        return np.exp(self.logsf(x))

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of failing by `x`."""
        return 0.0 - np.expm1(self.logsf(x))

    def hazard(self, x: ArrayLike) -> Any:
        """The density over the reliability."""
        return np.exp(functions.log_hazard(self._known(), x))

    def ppf(self, q: ArrayLike) -> Any:
        """The time by which a share `q` has failed; infinite if so many never do."""
        return functions.quantile(self._known(), q)

    def mean(self) -> float:
        """The mean lifetime; infinite where the tail is that heavy."""
        return functions.mean(self._known())

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Draw lifetimes. `random_state` is a seed or a NumPy `Generator`."""
        return functions.random(self._known(), size, random_state)


@lru_cache(maxsize=512)
def _pack(model: Model, slots: tuple[int, ...]) -> records.Model:
    parts, first = np.zeros(len(model.components), records.COMPONENT), 0
    for j, family in enumerate(model.components):
        parts[j] = compiled.record(family.formula, family.known, slots)
        conjugate = family.conjugate
        parts[j]["first"] = first
        parts[j]["conjugate"] = first + family.parameters.index(conjugate) if conjugate in family.parameters else -1
        first += len(family.parameters)
    parts["log_weight"] = LOG_ZERO if model.weights is None else compiled.coordinate(model.weights, "positive")
    domain = np.array([_DOMAIN_CODES.get(name, records.STICK) for name in model.domains], dtype=np.int64)
    return records.Model(parts, domain, first)


#: Every family by name, and `Mixture`: what a model's text may hold.
MODELS: dict[str, Any] = {}


def as_model(model: Model | str) -> Model:
    """Return a model, given as itself or as its text."""
    return model if isinstance(model, Model) else spelling.parse(model, Model, "family", MODELS)
