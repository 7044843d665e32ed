"""A model, and the simplest one: a single family."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache, cached_property, lru_cache
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from fastmix import spelling
from fastmix.errors import ModelError, unknown
from fastmix.families import compiled
from fastmix.families.formula import Formula
from fastmix.families.slots import need_compiler
from fastmix.models import functions
from fastmix_kernels.likelihood import records, targets
from fastmix_kernels.maths.elementary import LOG_ZERO
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import DENSITY, INVERSE, SURVIVAL

if TYPE_CHECKING:
    from fastmix.data.columns import Label
    from fastmix.data.lifedata import LifeData

CHECKS = {"positive": spelling.positive, "nonnegative": spelling.nonnegative, "real": spelling.real}
#: The names that a user's family may not take.
BUILT_IN = {"Mixture"}
_DOMAIN_CODES = {"positive": records.POSITIVE, "nonnegative": records.NONNEGATIVE, "real": records.REAL}


class Model:
    """A family or a combination of families, with some parameters known and the rest to be estimated.

    With every parameter known it is a distribution.

    Attributes
    ----------
    parameters
        The names of the parameters to be estimated.
    domains
        For each of them: "positive", "nonnegative", "real" or "weight".
    components
        The families that it combines; a family is its own only component.
    weights
        The components' weights, or None where they are to be estimated. Competing risks each have the weight 1.
    """

    parameters: tuple[str, ...]
    domains: tuple[str, ...]
    components: tuple[Family, ...]
    weights: tuple[float, ...] | None
    labels: tuple[Label | None, ...] | None = None
    _key: tuple[Any, ...]
    _competing = False
    #: The names of the parameters that components share, and of the covariates.
    _shared: tuple[str, ...] = ()
    _covariates: tuple[str, ...] = ()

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

    def given(self, /, **conditions: float | str) -> Model:
        """Return the distribution at these values of the covariates, which only a `Regression` has."""
        if conditions:
            raise ModelError(f"{self!r} has no covariates, so it cannot be given {', '.join(conditions)}.")
        return self._known()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def _packed(self, *slots: int) -> records.Model:
        """Return the model as kernels take it, with these slots compiled."""
        return self._with_design(_pack(self._skeleton, slots))

    def _packed_skeleton(self, *slots: int) -> records.Model:
        return _pack(self._skeleton, slots)

    @property
    def _shifted(self) -> bool:
        return any(family.formula.shifted for family in self.components)

    @property
    def _plain(self) -> bool:
        """Whether it is a family or a mixture, with no shared parameter, threshold or covariate."""
        return not (self._competing or self._shared or self._covariates or self._shifted)

    def _require_one_distribution(self, what: str) -> None:
        if self._covariates:
            raise ModelError(f"{what} needs one distribution for all the units, and a Regression has one for each.")

    def _for(self, data: LifeData) -> Self:
        """Return the model bound to these data, as it must be before it is fitted. Only a regression changes."""
        return self

    def _for_covariates(self, covariates: Mapping[str, Any], counts: ArrayLike) -> Self:
        """`_for`, where so many units have each row of the covariates."""
        return self

    @property
    def _skeleton(self) -> Self:
        """The model without what differs from one data set to the next: the key under which to keep things."""
        return self

    def _with_design(self, packed: records.Model) -> records.Model:
        """Add to the skeleton's packed model what `_skeleton` leaves out."""
        return packed

    def _terms(self, covariates: Mapping[str, Any]) -> Floats:
        """Return [rows, C]: what `Block.terms` holds for these covariates."""
        raise ModelError(f"{self!r} has no covariates.")

    def _runaway_cause(self, data: LifeData) -> str | None:
        """Return what in the data lets a parameter run off, where the model can tell."""
        return None

    @cached_property
    def _spans(self) -> tuple[tuple[int, ...], ...]:
        """The coordinates of each component's free parameters."""
        return (tuple(range(len(self.parameters))),)

    @cached_property
    def _owners(self) -> tuple[int | None, ...]:
        """The component that each parameter belongs to; None for a shared one."""
        users = [[j for j, span in enumerate(self._spans) if i in span] for i in range(self._sticks)]
        return (*(None if own[1:] else own[0] for own in users), *range(self.domains.count("weight")))

    @property
    def _support(self) -> tuple[float, float]:
        """The earliest and the latest time at which a unit can fail."""
        lower, upper = zip(*(family._support for family in self.components))
        return min(lower), max(upper)

    @property
    def _inverse_slots(self) -> tuple[int, ...]:
        """The slots that the kernels' `invert` needs."""
        closed = len(self.components) == 1 and self.components[0].invertible
        return (INVERSE,) if closed else (INVERSE, DENSITY, SURVIVAL)

    @property
    def _mean_slots(self) -> tuple[int, ...]:
        return tuple(sorted({slot for family in self.components for slot in family._inverse_slots}))

    @cached_property
    def _sticks(self) -> int:
        """The position of the first free weight among the parameters."""
        return len(self.parameters) - self.domains.count("weight")

    @property
    def _first_stick(self) -> int:
        """The coordinate of the first free weight, also where that is a regression's intercept."""
        return self._sticks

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

    def _direction(self, step: Floats) -> Floats:
        """Turn steps [D, ...] in the coordinates into steps in the parameters, or in their logs or logits."""
        return step

    def _jacobian(self, u: Floats) -> Floats:
        """Return [D, D]: the derivative of each parameter in each coordinate."""
        values, first = self._values(u), self._sticks
        slopes = np.diag(np.where(np.array(self.domains) == "real", 1.0, values))
        slopes[first:, first:] -= np.tril(np.outer(values[first:], np.exp(-np.logaddexp(0, -u[first:]))))
        return slopes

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
        packed, out = self._known()._packed(*self._mean_slots), np.empty((1, WIDTH))
        targets.evaluate_target(packed, targets.Target(targets.MEAN_LIFE, 0.0), np.zeros((1, 0, WIDTH)), out)
        return out.item(0)

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Draw lifetimes. `random_state` is a seed or a NumPy `Generator`."""
        rng, n = np.random.default_rng(random_state), len(self._known().components)
        x = np.asarray(rng.standard_exponential(size))
        chosen = np.asarray(rng.choice(n, size, p=self.weights) if n > 1 else 0)
        for j, family in enumerate(self.components):
            own = np.broadcast_to(chosen == j, x.shape)
            x[own] = functions.time_at_hazard(family, x[own])
        return x[()]


class Family(Model):
    """One family of lifetimes. A parameter given by keyword is known; one left out is estimated."""

    formula: ClassVar[Formula]
    weights = (1.0,)

    def __init__(self, /, *positional: Any, **known: float | None) -> None:
        need_compiler()
        name, names, domains = self.formula.name, self.formula.parameters, self.formula.domains
        if positional:
            example = ", ".join(f"{parameter}=..." for parameter in names)
            raise ModelError(f"{name} takes its parameters by name only: {name}({example}).")
        self.known: dict[str, float] = {}
        self.parameters, self.domains = names, domains
        if known:
            for key in known.keys() - names:
                raise ModelError(unknown(f"parameter of {name}", key, names))
            given = [(key, domain) for key, domain in zip(names, domains) if known.get(key) is not None]
            self.known = {key: CHECKS[domain](f"{name}'s {key}", known[key]) for key, domain in given}
            self.parameters = tuple(key for key in names if key not in self.known)
            self.domains = tuple(domain for key, domain in zip(names, domains) if key not in self.known)
            edges = [key for key, domain in zip(names, domains) if domain == "nonnegative"]
            if name in BUILT_IN and edges and all(self.known.get(key) == 0 for key in edges):
                raise ModelError(f"{name}'s {' and '.join(edges)} cannot both be 0: nothing would fail.")
        self._key = (type(self), *self.known.items())

    @property
    def components(self) -> tuple[Family, ...]:  # type: ignore[override]
        return (self,)

    @property
    def _support(self) -> tuple[float, float]:
        return self.formula.support

    @property
    def _shifted(self) -> bool:
        return self.formula.shifted

    @property
    def _unshifted(self) -> Family:
        return self

    @property
    def conjugate(self) -> str | None:
        """The parameter with a Gamma conjugate prior when the others are known, if there is one."""
        names = compiled.facts(self.formula).conjugates
        return next((name for name in (*self.parameters, *names) if name in names), None)

    @property
    def invertible(self) -> bool:
        """Whether its quantiles have a closed form. If not, they are found numerically."""
        return compiled.facts(self.formula).invertible

    @property
    def never_fails(self) -> bool:
        return self.formula.text == "0"

    def _with(self, values: Mapping[str, float]) -> Self:
        return type(self)(**self.known, **values)

    def __repr__(self) -> str:
        return f"{self.formula.name}({', '.join(f'{key}={value!r}' for key, value in self.known.items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.formula, self.known)


@cache
def family_class(formula: Formula) -> type[Family]:
    function = "F" if formula.reversed else "S"
    doc = (
        f"The family {formula.name}({', '.join(formula.parameters)}), with -log {function}(x) = {formula.text}.\n\n"
        "A parameter given by keyword is known; one left out is estimated."
    )
    return type(formula.name, (Family,), {"formula": formula, "__doc__": doc, "__module__": "fastmix"})


def _rebuild(formula: Formula, known: dict[str, float]) -> Family:
    MODELS.setdefault(formula.name, family_class(formula))
    return family_class(formula)(**known)


@lru_cache(maxsize=512)
def _pack(model: Model, slots: tuple[int, ...]) -> records.Model:
    parts = np.zeros(len(model.components), records.COMPONENT)
    if model._competing and DENSITY in slots:
        slots = (*slots, SURVIVAL)  # the density of each risk comes with the others' survival
    for j, (family, span) in enumerate(zip(model.components, model._spans)):
        parts[j] = compiled.record(family.formula, family.known, slots)
        part, own = parts[j], dict(zip(family.parameters, span))
        part["coordinates"][: len(span)], part["first"] = span, span[0] if span else 0
        part["conjugate"] = -1 if family.conjugate in model._shared else own.get(family.conjugate or "", -1)
        part["threshold"] = own.get("threshold", -1) if family.formula.shifted else -1
        part["log_lower"] = math.log(family._support[0]) if family._support[0] else -math.inf
    parts["log_weight"] = LOG_ZERO if model.weights is None else compiled.coordinate(model.weights, "positive")
    domain = np.array([_DOMAIN_CODES.get(name, records.STICK) for name in model.domains], dtype=np.int64)
    return records.Model(parts, domain, model._first_stick, competing=model._competing)


#: Every family by name, and the ways to combine them: what a model's text may hold.
MODELS: dict[str, Any] = {}


def as_model(model: Model | str) -> Model:
    """Return a model, given as itself or as its text."""
    return model if isinstance(model, Model) else spelling.parse(model, Model, "family", MODELS)
