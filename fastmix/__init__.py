"""Fast inference from censored life tests."""

from fastmix import plots, priors
from fastmix.data.kaplan_meier import kaplan_meier
from fastmix.data.lifedata import LifeData
from fastmix.data.reading import read_data
from fastmix.errors import DataError, FastmixError, FastmixWarning, ModelError, NoEstimateError
from fastmix.families.catalogue import (
    BurrXII,
    Chen,
    Exponential,
    Gamma,
    GeneralizedExponential,
    GeneralizedLinearExponential,
    Gompertz,
    InverseChen,
    InverseCompoundRayleigh,
    InverseWeibull,
    LogLogistic,
    LogNormal,
    Lomax,
    NeverFails,
    PowerFunction,
    Rayleigh,
    Weibull,
    WeibullPH,
)
from fastmix.families.family import family
from fastmix.families.mixture import Mixture
from fastmix.inference.comparison import compare
from fastmix.inference.goodness import goodness_of_fit
from fastmix.inference.mle import mle
from fastmix.inference.posterior import posterior
from fastmix.losses import AbsoluteError, Entropy, KLoss, Linex, Precautionary, SquaredError
from fastmix.published import datasets
from fastmix.quantities import Hazard, MeanLife, Quantile, Reliability, ReversedHazard
from fastmix.schemes import Complete, HybridI, HybridII, Progressive, TypeI, TypeII
from fastmix.study.study import Study, load_results
from fastmix.version import __version__

__all__ = [
    "AbsoluteError",
    "BurrXII",
    "Chen",
    "Complete",
    "DataError",
    "Entropy",
    "Exponential",
    "FastmixError",
    "FastmixWarning",
    "Gamma",
    "GeneralizedExponential",
    "GeneralizedLinearExponential",
    "Gompertz",
    "Hazard",
    "HybridI",
    "HybridII",
    "InverseChen",
    "InverseCompoundRayleigh",
    "InverseWeibull",
    "KLoss",
    "LifeData",
    "Linex",
    "LogLogistic",
    "LogNormal",
    "Lomax",
    "MeanLife",
    "Mixture",
    "ModelError",
    "NeverFails",
    "NoEstimateError",
    "PowerFunction",
    "Precautionary",
    "Progressive",
    "Quantile",
    "Rayleigh",
    "Reliability",
    "ReversedHazard",
    "SquaredError",
    "Study",
    "TypeI",
    "TypeII",
    "Weibull",
    "WeibullPH",
    "__version__",
    "compare",
    "datasets",
    "family",
    "goodness_of_fit",
    "kaplan_meier",
    "load_results",
    "mle",
    "plots",
    "posterior",
    "priors",
    "read_data",
]
