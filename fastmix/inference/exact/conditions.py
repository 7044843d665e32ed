"""Which models, priors, data and options have an exact posterior."""

from __future__ import annotations

import numpy as np

from fastmix import priors
from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError, unknown
from fastmix.inference.exact.factors import MAX_SHARED, sole_mortal
from fastmix.inference.joint_prior import JointPrior
from fastmix.models.model import Model
from fastmix_kernels.exact.allocation import ALTERNATING, AUTO, REGROUPED

_SERIES = {"auto": AUTO, "alternating": ALTERNATING, "regrouped": REGROUPED}
UNLABELLED = "some failures have no label, and could belong to more than one component"
SEVERAL_TIMES = "three or more components need all the survivors to stand at one time"
TOO_MANY = f"three or more components may share at most {MAX_SHARED} survivors"


def model_obstacle(model: Model, prior: JointPrior) -> str | None:
    """Return why no data set would give this model and prior an exact posterior, if that is so."""
    if model._covariates or model._shared:
        return f"the model has {'covariates' if model._covariates else 'shared parameters'}"
    for family in model.components:
        if model._competing and family.parameters and family.formula.reversed:
            return f"among competing risks, {family!r} has no Gamma-conjugate parameter"
        if others := [name for name in family.parameters if name != family.conjugate]:
            conjugate = f"only {family.conjugate} is" if family.conjugate else "it has no parameter that is"
            return f"{' and '.join(others)} of {family!r} would have to be known, as {conjugate} Gamma-conjugate"
    for name, one in zip(model.parameters, prior.each):
        if not isinstance(one, priors.Gamma):
            return f"the prior of {name}, {one!r}, is not a Gamma"
    return "a component has the weight 0" if model.weights and not all(model.weights) else None


def obstacle(model: Model, prior: JointPrior, data: LifeData) -> str | None:
    """Return the reason why there is no exact posterior for these, or None if there is one."""
    if reason := model_obstacle(model, prior):
        return reason
    n, present = len(model.components), data.count > 0
    if not np.isnan(data.upper[present]).all():
        return "some failures are known only to an interval"
    if (data.horizon[present] < np.inf).any():
        return "the data are right-truncated"
    if n > 1 and not model._competing and data.entry[present].any():
        return "the data are left-truncated, and the model is a mixture"
    if n > 1 and sole_mortal(model) < 0 and (data.failed & present & (data.codes < 0)).any():
        return UNLABELLED
    running = present & ~data.failed & (data.time > 0)
    if n > 2 and not model._competing and running.any():
        if np.ptp(data.time[running]) > 0:
            return SEVERAL_TIMES
        if data.count[running].sum() > MAX_SHARED:
            return TOO_MANY
    return None


def refuse(reason: str | None) -> None:
    if reason:
        raise ModelError(f"There is no exact posterior: {reason}. Use the method quadrature or mcmc.")


def as_series(name: str) -> int:
    if not isinstance(name, str) or name not in _SERIES:
        raise ModelError(unknown("series", name, _SERIES))
    return _SERIES[name]
