"""Functions of a model's parameters that can be estimated: what `of=` takes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastmix import spelling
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


QUANTITIES = {kind.__name__: kind for kind in (Reliability, Hazard, ReversedHazard, Quantile, MeanLife)}
#: A parameter's name, or a quantity. Its `str` is its key in a table.
Estimand = str | Quantity


def as_quantity(quantity: Quantity | str) -> Quantity:
    return spelling.parse(quantity, Quantity, "quantity", QUANTITIES)


def as_estimand(model: Model, of: Estimand) -> Estimand:
    """Return one of the model's parameters, or a quantity, from either or from a quantity's text."""
    if isinstance(of, str) and "(" not in of and of not in QUANTITIES:
        if of not in model.parameters:
            raise ModelError(unknown("parameter or quantity", of, [*model.parameters, *QUANTITIES]))
        return of
    return as_quantity(of)


def target(model: Model, estimand: Estimand) -> targets.Target:
    """Return an estimand as kernels take it."""
    if isinstance(estimand, str):
        return targets.Target(targets.PARAMETER, float(model.parameters.index(estimand)))
    return estimand._target()


def is_real(model: Model, estimand: Estimand) -> bool:
    """Whether an estimand may be negative."""
    return isinstance(estimand, str) and model.domains[model.parameters.index(estimand)] == "real"


def range_of(model: Model, estimand: Estimand) -> tuple[float, float]:
    """Return an estimand's least and greatest value."""
    domain = model.domains[model.parameters.index(estimand)] if isinstance(estimand, str) else None
    probability = domain == "weight" or isinstance(estimand, Reliability)
    return -math.inf if domain == "real" else 0.0, 1.0 if probability else math.inf


def is_quantity(estimand: Estimand) -> bool | None:
    """Return the flag of the kernels' `either_jet`."""
    return None if isinstance(estimand, str) else True


def slots_for(model: Model, estimand: Estimand, order: int = 0) -> set[int]:
    """Return the slots that the kernels need for an estimand: `target_value` for order 0, else `target_jet`."""
    if isinstance(estimand, str):
        return set()
    slots = {DENSITY + order, SURVIVAL + order} if order else set()
    if isinstance(estimand, Quantile):
        return slots | {*model._inverse_slots, *([DENSITY] if order else [])}
    if isinstance(estimand, MeanLife):
        return slots | set(model._mean_slots)
    more: dict[type, set[int]] = {Hazard: {LOG_HAZARD}, ReversedHazard: {DENSITY, LOG_CUMULATIVE}}
    return slots | {SURVIVAL} | more.get(type(estimand), set())


def values_at(model: Model, estimand: Estimand, u: ArrayLike) -> Floats:
    """Return an estimand at each column of the coordinates `u` [D, n]; inf where it is infinite."""
    u = np.asarray(u, dtype=float)
    if isinstance(estimand, str):
        return model._values(u)[model.parameters.index(estimand)]
    batches = to_lanes(u)
    out = np.empty((len(batches), batches.shape[2]))
    targets.evaluate_target(model._packed(*sorted(slots_for(model, estimand))), estimand._target(), batches, out)
    return out.ravel()[: u.shape[1]]
