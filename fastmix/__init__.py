"""Fast inference from censored life tests. Each name is imported when it is first used."""

# The imports are for type checkers, which cannot follow `__getattr__`.
# ruff: noqa: F401

import importlib
from typing import TYPE_CHECKING, Any

from fastmix.version import __version__

if TYPE_CHECKING:
    from fastmix import plots, priors
    from fastmix.data.kaplan_meier import kaplan_meier
    from fastmix.data.lifedata import LifeData
    from fastmix.errors import DataError, FastmixError, FastmixWarning, ModelError, NoEstimateError
    from fastmix.inference.bayes import posterior
    from fastmix.inference.checks.comparison import compare
    from fastmix.inference.fit import goodness_of_fit
    from fastmix.inference.mle import mle, mps
    from fastmix.losses import (
        AbsoluteError,
        Balanced,
        DeGroot,
        Entropy,
        KLoss,
        Linex,
        Precautionary,
        SquaredError,
        SquaredLogError,
    )
    from fastmix.models.catalogue import (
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
    from fastmix.models.competing_risks import CompetingRisks
    from fastmix.models.family import family
    from fastmix.models.mixture import Mixture
    from fastmix.models.regression import Regression
    from fastmix.models.shifted import Shifted
    from fastmix.published import datasets
    from fastmix.quantities import (
        Expression,
        Given,
        Hazard,
        MeanLife,
        MeanResidualLife,
        Quantile,
        Reliability,
        ReversedHazard,
        StressStrength,
    )
    from fastmix.readers.reading import read_data
    from fastmix.schemes import (
        AdaptiveProgressive,
        BinomialRemovals,
        Complete,
        FirstFailure,
        GeneralizedProgressiveHybrid,
        GeneralProgressive,
        HybridI,
        HybridII,
        Inspections,
        Progressive,
        ProgressiveHybridI,
        ProgressiveHybridII,
        RandomCensoring,
        TypeI,
        TypeII,
        UnifiedHybrid,
    )
    from fastmix.study.study import Study, load_results

#: Where each name lives.
_HOMES = {
    "data.kaplan_meier": "kaplan_meier",
    "data.lifedata": "LifeData",
    "readers.reading": "read_data",
    "errors": "DataError FastmixError FastmixWarning ModelError NoEstimateError",
    "models.catalogue": "BurrXII Chen Exponential Gamma GeneralizedExponential GeneralizedLinearExponential Gompertz "
    "InverseChen InverseCompoundRayleigh InverseWeibull LogLogistic LogNormal Lomax NeverFails PowerFunction "
    "Rayleigh Weibull WeibullPH",
    "models.family": "family",
    "models.mixture": "Mixture",
    "models.competing_risks": "CompetingRisks",
    "models.shifted": "Shifted",
    "models.regression": "Regression",
    "inference.checks.comparison": "compare",
    "inference.fit": "goodness_of_fit",
    "inference.mle": "mle mps",
    "inference.bayes": "posterior",
    "losses": "AbsoluteError Balanced DeGroot Entropy KLoss Linex Precautionary SquaredError SquaredLogError",
    "quantities": "Expression Given Hazard MeanLife MeanResidualLife Quantile "
    "Reliability ReversedHazard StressStrength",
    "schemes": "AdaptiveProgressive BinomialRemovals Complete FirstFailure GeneralProgressive "
    "GeneralizedProgressiveHybrid Groups HybridI HybridII Inspections Progressive ProgressiveHybridI "
    "ProgressiveHybridII RandomCensoring TypeI TypeII UnifiedHybrid",
    "study.study": "Study load_results",
}
_MODULES = {"datasets": "published.datasets", "plots": "plots", "priors": "priors"}
__all__ = sorted(["__version__", *_MODULES, *" ".join(_HOMES.values()).split()])


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = _MODULES.get(name) or next(key for key, names in _HOMES.items() if name in names.split())
    if not home.startswith(("errors", "data.", "readers.")):
        # That package imports its own modules. A thread that began with one of those could deadlock with it.
        importlib.import_module(f"{__name__}.models")
    module = importlib.import_module(f"{__name__}.{home}")
    return globals().setdefault(name, module if name in _MODULES else getattr(module, name))


def __dir__() -> list[str]:
    return list(__all__)
