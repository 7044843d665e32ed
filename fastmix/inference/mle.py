"""`mle` and `mps`: maximum likelihood, and maximum product of spacings, for one data set."""

import math

from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError, ModelError
from fastmix.inference.blocks import as_data, pack
from fastmix.inference.fit import Fit
from fastmix.inference.optimise.endings import no_estimate
from fastmix.inference.optimise.maximum import maximise_block
from fastmix.inference.optimise.objectives import LIKELIHOOD, SPACINGS, Objective
from fastmix.models.model import Model, as_model


def mle(model: Model | str, data: LifeData) -> Fit:
    """Fit a model by maximum likelihood. No starting values are needed.

    Parameters
    ----------
    model
        Any model, or its text. Its free parameters are estimated.
    data
        The life test.

    Raises
    ------
    DataError
        If a row is impossible under the model.
    NoEstimateError
        If the likelihood has no finite maximum, or the data cannot identify the parameters.

    Examples
    --------
    >>> data = LifeData([12.0, 30.5, 41.0, 50.0], failed=[1, 1, 1, 0], count=[1, 1, 1, 2])
    >>> round(mle("Weibull()", data).estimate(of="shape"), 4)
    1.7752
    """
    return _fit(as_model(model), as_data(data), LIKELIHOOD)


def mps(model: Model | str, data: LifeData) -> Fit:
    """Fit a model by maximum product of spacings. The result has all that the result of `mle` has.

    With the failures in order, it maximises Σ log(F(x_i) - F(x_(i-1))) over the spacings from F = 0 to F = 1, plus
    log S at each censored unit. A spacing between tied failures is replaced by the density. No spacing exceeds 1, so
    there is an estimate in cases where the likelihood has no bound, as at a threshold.

    Parameters
    ----------
    model
        Any model but a regression, or its text. A labelled failure gives its own component's part of its spacing.
    data
        The life test: exact failure times, and units still running.

    Raises
    ------
    DataError
        If the data have intervals or truncation, or a row is impossible under the model.
    NoEstimateError
        If there is no finite maximum, or the data cannot identify the parameters.

    Examples
    --------
    >>> round(mps("Exponential()", LifeData([1.0])).estimate(of="rate"), 6)  # F(1) = 1/2
    0.693147
    """
    model, data = as_model(model), as_data(data)
    model._require_one_distribution("The product of spacings")
    if ((data.count > 0) & ((data.entry > 0) | (data.horizon < math.inf))).any():
        raise DataError("Spacings need one distribution for all units, and these data are truncated: use fm.mle.")
    return _fit(model, data, SPACINGS)


def _fit(model: Model, data: LifeData, objective: Objective) -> Fit:
    model = model._for(data)
    if not model.parameters:
        raise ModelError(f"{model!r} has no free parameter: leave out the values that are to be estimated.")
    block = objective.restate(pack(model, data))
    fits = maximise_block(model, block)
    if fits.status[0, 0] >= 0:
        raise no_estimate(model, data, fits)
    return Fit(model, data, block, fits, objective)
