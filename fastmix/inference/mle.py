"""`mle`: maximum likelihood for one data set."""

from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError
from fastmix.inference.blocks import as_data, pack
from fastmix.inference.fit import Fit
from fastmix.inference.optimise.endings import no_estimate
from fastmix.inference.optimise.maximum import maximise_block
from fastmix.models.model import Model, as_model


def mle(model: Model | str, data: LifeData) -> Fit:
    """Fit a model by maximum likelihood. No starting values are needed.

    Parameters
    ----------
    model
        A family or a mixture, or its text. Its free parameters are estimated.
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
    model, data = as_model(model), as_data(data)
    if not model.parameters:
        raise ModelError(f"{model!r} has no free parameter: leave out the values that are to be estimated.")
    block = pack(model, data)
    fits = maximise_block(model, block)
    if fits.status[0, 0] >= 0:
        raise no_estimate(model, data, fits)
    return Fit(model, data, block, fits)
