"""`posterior`: the Bayesian analysis of one data set."""

from typing import Any

from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError
from fastmix.inference.blocks import as_data
from fastmix.inference.joint_prior import PriorLike, joint_prior
from fastmix.inference.methods import METHODS, Method, as_method
from fastmix.inference.posterior import Posterior
from fastmix.models.model import Model, as_model


def posterior(model: Model | str, data: LifeData, prior: PriorLike, method: str = "auto", **options: Any) -> Posterior:
    """Return the posterior distribution of a model's free parameters.

    Parameters
    ----------
    model
        A family or a mixture, or its text.
    data
        The life test.
    prior
        "jeffreys", "uniform", or a dict from each parameter to its prior.
    method
        "exact", "lindley", "tierney-kadane", "quadrature" or "mcmc". "auto" is exact where that exists, and
        otherwise MCMC.
    **options
        For exact, `series`. For MCMC, `draws`, `chains`, `seed` and `sampler`. "auto" takes both sets.

    Examples
    --------
    >>> data = LifeData.from_failures([12.0, 30.5, 41.0], n=5, stop=50.0)
    >>> round(posterior("Exponential()", data, {"rate": "Gamma(1, 16.5)"}).estimate(of="rate"), 6)
    0.02
    """
    model, data = as_model(model), as_data(data)
    model = model._for(data)
    if not model.parameters:
        raise ModelError(f"{model!r} has no free parameter: leave out the values that are to be estimated.")
    joint = joint_prior(model, prior)
    chosen = as_method(method, {"auto": None} | {name: entry for name, entry in METHODS.items() if entry[2]})
    chosen = Method(chosen.name, chosen.options | options)
    if chosen.name == "auto":
        from fastmix.inference.exact import obstacle

        exact = obstacle(model, joint, data) is None
        others = ("draws", "chains", "seed", "sampler") if exact else ("series",)
        chosen = Method("exact" if exact else "mcmc", {k: v for k, v in chosen.options.items() if k not in others})
    chosen.check_options(chosen.posterior)
    return chosen.posterior(model, data, joint, **chosen.options)
