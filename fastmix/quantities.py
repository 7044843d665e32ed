"""Functions of a model's parameters that can be estimated: what `of=` takes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastmix import conditions, expressions, spelling
from fastmix.errors import ModelError, unknown
from fastmix.models.functions import to_lanes
from fastmix.models.model import Model
from fastmix_kernels.likelihood import targets
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.slots import DENSITY, LOG_CUMULATIVE, LOG_HAZARD, SURVIVAL


class Quantity(spelling.Spelled):
    """The base of the quantities."""

    def _target(self) -> targets.Target:
        raise NotImplementedError


@dataclass(frozen=True, repr=False)
class _AtTime(Quantity):
    t: float

    def __post_init__(self) -> None:
        self._settle("t", spelling.positive)


class Reliability(_AtTime):
    """The probability of surviving past the time `t`."""

    def _target(self) -> targets.Target:
        return targets.Target(targets.RELIABILITY, math.log(self.t))


class Hazard(_AtTime):
    """The failure rate at `t` of the units still running: f / S."""

    def _target(self) -> targets.Target:
        return targets.Target(targets.HAZARD, math.log(self.t))


class ReversedHazard(_AtTime):
    """f / F at the time `t`."""

    def _target(self) -> targets.Target:
        return targets.Target(targets.REVERSED_HAZARD, math.log(self.t))


@dataclass(frozen=True, repr=False)
class Quantile(Quantity):
    """The time by which a share `q` of the units has failed. `Quantile(0.1)` is the B10 life."""

    q: float

    def __post_init__(self) -> None:
        self._settle("q", spelling.probability)

    def _target(self) -> targets.Target:
        return targets.Target(targets.QUANTILE, math.log(-math.log1p(-self.q)))


@dataclass(frozen=True, repr=False)
class MeanLife(Quantity):
    """The mean lifetime."""

    def _target(self) -> targets.Target:
        return targets.Target(targets.MEAN_LIFE, 0.0)


class MeanResidualLife(_AtTime):
    """The mean life left to a unit that has survived to `t`: E(x - t | x > t).

    Examples
    --------
    >>> import fastmix as fm
    >>> fit = fm.mle(fm.Exponential(), fm.LifeData([1.0, 2.0, 6.0]))
    >>> round(fit.estimate(of=MeanResidualLife(5)), 6)
    3.0
    """

    def _target(self) -> targets.Target:
        return targets.Target(targets.MEAN_RESIDUAL_LIFE, math.log(self.t))


@dataclass(frozen=True, repr=False)
class Expression(Quantity):
    """A formula in the parameters, with the functions of family formulas. It is parsed and never run.

    It counts as positive, or as a probability, where its form shows that; then its intervals stay in that range.
    Otherwise it may be negative, and losses that need its log do not apply. A parameter whose name is not a plain word
    stands in quotes.

    Examples
    --------
    >>> import fastmix as fm
    >>> fit = fm.mle(fm.Exponential(), fm.LifeData([1.0, 2.0, 6.0]))
    >>> round(fit.estimate(of=Expression("1 / rate - 5")), 6)
    -2.0
    """

    text: str

    def __post_init__(self) -> None:
        self._settle("text", expressions.checked_text)


@dataclass(frozen=True, repr=False, init=False)
class Given(Quantity):
    """A quantity of a `Regression`, or a parameter of the model inside it, at these values of the covariates.

    Examples
    --------
    >>> import fastmix as fm
    >>> data = fm.LifeData([1.0, 3.0, 10.0, 30.0], covariates={"load": [2, 2, 1, 1]})
    >>> fit = fm.mle(fm.Regression(fm.Exponential(), rate="load"), data)
    >>> round(fit.estimate(of=Given(MeanLife(), load=0)), 6)
    200.0
    """

    quantity: Quantity | str
    conditions: conditions.Conditions

    def __init__(self, quantity: Quantity | str, /, **values: float | str) -> None:
        is_name = isinstance(quantity, str) and quantity.isidentifier() and quantity not in QUANTITIES
        inner = quantity if is_name else as_quantity(quantity)
        if isinstance(inner, Given | StressStrength | Expression):
            raise ModelError(f"{inner} takes no further conditions: ask for it without Given.")
        object.__setattr__(self, "quantity", inner)
        object.__setattr__(self, "conditions", conditions.checked("Given's conditions", values))

    def __repr__(self) -> str:
        return f"Given({self.quantity!r}, {spelling.keywords_text(dict(self.conditions))})"


@dataclass(frozen=True, repr=False, init=False)
class StressStrength(Quantity):
    """The probability that a unit's strength exceeds an independent stress.

    The two are a `Regression`'s distributions at two sets of conditions.

    Examples
    --------
    >>> import fastmix as fm
    >>> data = fm.LifeData([1.0, 3.0, 4.0, 8.0], covariates={"sample": ["load", "load", "rope", "rope"]})
    >>> fit = fm.mle(fm.Regression(fm.Exponential(), rate="sample"), data)
    >>> round(fit.estimate(of=StressStrength(strength={"sample": "rope"}, stress={"sample": "load"})), 6)
    0.75
    """

    strength: conditions.Conditions
    stress: conditions.Conditions

    def __init__(self, strength: Mapping[str, Any], stress: Mapping[str, Any]) -> None:
        object.__setattr__(self, "strength", conditions.checked("StressStrength's strength", strength))
        object.__setattr__(self, "stress", conditions.checked("StressStrength's stress", stress))

    def __repr__(self) -> str:
        return f"StressStrength(strength={dict(self.strength)!r}, stress={dict(self.stress)!r})"


_OF_A_DISTRIBUTION = (Reliability, Hazard, ReversedHazard, Quantile, MeanLife, MeanResidualLife)
QUANTITIES = {kind.__name__: kind for kind in (*_OF_A_DISTRIBUTION, Expression, Given, StressStrength)}
_FORMULA_KINDS = {
    expressions.UNIT: targets.UNIT_FORMULA,
    expressions.POSITIVE: targets.POSITIVE_FORMULA,
    expressions.REAL: targets.REAL_FORMULA,
}
_GIVEN_KINDS = {
    expressions.UNIT: targets.UNIT_GIVEN,
    expressions.POSITIVE: targets.POSITIVE_GIVEN,
    expressions.REAL: targets.REAL_GIVEN,
}
#: A parameter's name, or a quantity. Its `str` is its key in a table.
Estimand = str | Quantity


def as_quantity(quantity: Quantity | str) -> Quantity:
    return spelling.parse(quantity, Quantity, "quantity", QUANTITIES)


def as_estimand(model: Model, of: Estimand) -> Estimand:
    """Return one of the model's parameters, or a quantity, from either or from a quantity's text."""
    if isinstance(of, str):
        if of in model.parameters:
            return of
        if ("(" not in of or ":" in of.partition("(")[0]) and of not in QUANTITIES:
            raise ModelError(unknown("parameter or quantity", of, [*model.parameters, *QUANTITIES]))
    quantity = as_quantity(of)
    if isinstance(quantity, Given):
        as_estimand(conditions.regression_for(model, quantity, quantity.conditions).inner, quantity.quantity)
    elif isinstance(quantity, StressStrength):
        conditions.regression_for(model, quantity, quantity.strength, quantity.stress)
        if any(one.never_fails or (one._shifted and "threshold" in one.parameters) for one in model.components):
            raise ModelError("StressStrength is not available with a free threshold, or with units that never fail.")
    elif model._covariates and not isinstance(quantity, Expression):
        example = ", ".join(f"{name}=..." for name in model._covariates)
        raise ModelError(f"{quantity} depends on the covariates: give its conditions, as Given({quantity}, {example}).")
    if isinstance(quantity, Expression):
        expressions.range_of(model, quantity.text)  # which refuses an unknown name
    if isinstance(quantity, MeanResidualLife) and quantity.t >= model._support[1]:
        raise ModelError(f"There is no {quantity}: under {model!r} no unit survives past {model._support[1]:g}.")
    return quantity


def target(model: Model, estimand: Estimand) -> targets.Target:
    """Return an estimand as kernels take it."""
    if isinstance(estimand, str):
        return targets.Target(targets.PARAMETER, float(model.parameters.index(estimand)))
    if isinstance(estimand, Expression):
        kind = _FORMULA_KINDS[range_of(model, estimand)]
        return targets.Target(kind, float(expressions.address(model, estimand.text)))
    if isinstance(estimand, Given):
        regression, inner = conditions.regression_for(model, estimand), estimand.quantity
        if isinstance(inner, str):
            own = targets.Target(targets.PARAMETER, float(regression._bases[inner]))
        else:
            own = inner._target()
        place = conditions.given_address(regression, own, estimand.conditions)
        return targets.Target(_GIVEN_KINDS[range_of(model, estimand)], place)
    if isinstance(estimand, StressStrength):
        regression = conditions.regression_for(model, estimand)
        place = conditions.exceedance_address(regression, estimand.strength, estimand.stress)
        return targets.Target(targets.UNIT_GIVEN, place)
    return (as_estimand(model, estimand) if model._covariates else estimand)._target()  # type: ignore[union-attr]


def is_real(model: Model, estimand: Estimand) -> bool:
    """Whether an estimand may be negative."""
    return range_of(model, estimand)[0] < 0


def range_of(model: Model, estimand: Estimand) -> tuple[float, float]:
    """Return an estimand's least and greatest value."""
    if isinstance(estimand, Expression):
        return expressions.range_of(model, estimand.text)
    if isinstance(estimand, Given):
        return range_of(conditions.regression_for(model, estimand).inner, estimand.quantity)
    domain = model.domains[model.parameters.index(estimand)] if isinstance(estimand, str) else None
    probability = domain == "weight" or isinstance(estimand, Reliability | StressStrength)
    return -math.inf if domain == "real" else 0.0, 1.0 if probability else math.inf


def is_quantity(estimand: Estimand) -> bool | None:
    """Return the flag of the kernels' `either_jet`."""
    return None if isinstance(estimand, str) else True


def slots_for(model: Model, estimand: Estimand, order: int = 0) -> set[int]:
    """Return the slots that the kernels need for an estimand: `target_value` for order 0, else `target_jet`."""
    if isinstance(estimand, str | Expression):
        return set()
    if isinstance(estimand, Given):
        return slots_for(model, estimand.quantity, order)
    slots = {DENSITY + order, SURVIVAL + order} if order else set()
    if isinstance(estimand, StressStrength):
        return slots | {*model._inverse_slots, SURVIVAL}
    if isinstance(estimand, Quantile):
        return slots | {*model._inverse_slots, *([DENSITY] if order else [])}
    if isinstance(estimand, MeanLife):
        return slots | set(model._mean_slots)
    if isinstance(estimand, MeanResidualLife):
        return slots | {*model._mean_slots, SURVIVAL, LOG_HAZARD}
    more: dict[type, set[int]] = {Hazard: {LOG_HAZARD}, ReversedHazard: {DENSITY, LOG_CUMULATIVE}}
    return slots | {SURVIVAL} | more.get(type(estimand), set())


def values_at(model: Model, estimand: Estimand, u: ArrayLike) -> Floats:
    """Return an estimand at each column of the coordinates `u` [D, n]; inf where it is infinite."""
    u = np.asarray(u, dtype=float)
    if isinstance(estimand, str):
        return model._values(u)[model.parameters.index(estimand)]
    batches = to_lanes(u)
    out = np.empty((len(batches), batches.shape[2]))
    targets.evaluate_target(model._packed(*sorted(slots_for(model, estimand))), target(model, estimand), batches, out)
    return out.ravel()[: u.shape[1]]
