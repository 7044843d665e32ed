"""Estimates, standard errors and Wald intervals for a block of fits, and the scales on which intervals are taken."""

from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from fastmix.inference.likelihoods import climbing_model
from fastmix.models.model import Model
from fastmix.quantities import Estimand, is_real, range_of, slots_for, target
from fastmix_kernels.maths.cholesky import HELD
from fastmix_kernels.maths.jets import second
from fastmix_kernels.optimise import wald
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.runtime.arrays import Flags, Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.stack import with_room

#: Each kind of interval, with its name in a table.
KINDS = {
    "wald": "Wald intervals",
    "log": "Wald intervals on the log or logit scale",
    "profile": "profile likelihood intervals",
    "bootstrap": "bootstrap percentile intervals",
    "bootstrap-t": "bootstrap-t intervals on the log or logit scale",
}


@lru_cache(maxsize=64)
def normal_quantile(level: float) -> float:
    return -NormalDist().inv_cdf((1 - level) / 2)


def held_thresholds(fits: Maxima) -> Flags:
    """Return [batches, D, 8]: whether each coordinate is a threshold that stands at the first failure."""
    size = fits.u.shape[1]
    return fits.jet[:, [second(size, i, i) for i in range(size)]] == -HELD


def described_parameters(model: Model, fits: Maxima, level: float | None) -> Floats:
    """Return [batches, D, rows, 8], with the rows of the kernels' `wald`; only the estimate if `level` is None."""
    out = np.empty((len(fits.u), len(model.parameters), 1 if level is None else wald.N_ROWS, WIDTH))
    with_room(out.shape[1], wald.describe_parameters, model._packed(), fits, normal_quantile(level or 0.5), out)
    return out


def described(model: Model, fits: Maxima, estimands: Sequence[Estimand], level: float | None) -> Floats:
    """Like `described_parameters`, for any estimands."""
    parameters = described_parameters(model, fits, level)
    if tuple(estimands) == model.parameters:
        return parameters
    parts = []
    for estimand in estimands:
        if isinstance(estimand, str):
            parts.append(parameters[:, [model.parameters.index(estimand)]])
            continue
        parts.append(np.empty((len(fits.u), 1, parameters.shape[2], WIDTH)))
        packed = climbing_model(model, frozenset(slots_for(model, estimand, 2)))
        wanted, z = target(model, estimand), normal_quantile(level or 0.5)
        with_room(len(model.parameters), wald.describe_quantity, packed, wanted, fits, z, parts[-1])
    return np.concatenate(parts, axis=1)


@np.errstate(all="ignore")
def linked(model: Model, estimand: Estimand, value: Floats, error: Floats) -> tuple[Floats, Floats]:
    """Return ψ and its standard error. ψ is the logit of a probability, a real value itself, and otherwise the log."""
    if is_real(model, estimand):
        return value, error
    if range_of(model, estimand)[1] == 1:
        return np.log(value) - np.log1p(-value), error / (value * (1 - value))
    return np.log(value), error / value


@np.errstate(all="ignore")
def unlinked(model: Model, estimand: Estimand, psi: Floats) -> Floats:
    """Return the value at which `linked` gives ψ."""
    if is_real(model, estimand):
        return psi
    return np.exp(-np.logaddexp(0, -psi) if range_of(model, estimand)[1] == 1 else psi)
