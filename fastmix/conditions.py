"""The conditions at which a regression's quantity is asked for, and their record for the kernels."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from fastmix import spelling
from fastmix.errors import ModelError
from fastmix.models.model import Model
from fastmix.models.regression import Regression
from fastmix_kernels.likelihood import conditions as kernels
from fastmix_kernels.likelihood.records import EMPTY_MODEL
from fastmix_kernels.likelihood.targets import CONDITIONS, PARAMETER, Target
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.linking import address_of

#: Each covariate with its value, in order of name.
Conditions = tuple[tuple[str, float | str], ...]
_NO_TARGET = Target(PARAMETER, 0.0)


def checked(what: str, values: Any) -> Conditions:
    if not isinstance(values, Mapping) or not values or not all(isinstance(name, str) for name in values):
        raise ModelError(f"{what} must give a value for each covariate by name, not {values!r:.60}.")
    return tuple((name, _plain(name, values[name])) for name in sorted(values))


def _plain(name: str, value: Any) -> float | str:
    if isinstance(value, str):
        return str(value)
    return spelling.real(name, int(value) if isinstance(value, bool | np.bool_) else value)


def regression_for(model: Model, quantity: object, *asked: Conditions) -> Regression:
    """Return the model, if it is a regression that has a distribution at each of the conditions."""
    if not isinstance(model, Regression):
        raise ModelError(f"{quantity} needs a Regression, but {model!r} has no covariates.")
    for conditions in asked:
        model._row(dict(conditions))
    return model


@cache
def _linked(function: Any) -> int:
    rows = np.empty((0, WIDTH))
    return address_of(function, EMPTY_MODEL, _NO_TARGET, rows, rows)


def _address(model: Regression, value: Any, jet: Any, target: Target, *each: Conditions) -> float:
    model._bound()
    if (target, each) not in model._records:
        record = np.zeros(1, CONDITIONS)
        record["value"], record["jet"], (record["kind"], record["at"]) = _linked(value), _linked(jet), target
        for side, conditions in enumerate(each):
            terms = model._terms(model._row(dict(conditions)))[0]
            record["terms"][0, side, : len(terms)] = terms
        model._records.setdefault((target, each), record)
    return float(model._records[target, each].ctypes.data)


def given_address(model: Regression, target: Target, conditions: Conditions) -> float:
    """Return `Target.at` for a target at these conditions."""
    return _address(model, kernels.given_value, kernels.given_jet, target, conditions)


def exceedance_address(model: Regression, strength: Conditions, stress: Conditions) -> float:
    """Return `Target.at` for the probability that the strength exceeds the stress."""
    return _address(model, kernels.exceedance_value, kernels.exceedance_jet, _NO_TARGET, strength, stress)
