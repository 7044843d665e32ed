"""Plots on matplotlib axes, and the report. Nothing is imported until it is used."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fastmix.plots.bayesian import density, predictive, trace
    from fastmix.plots.lifetimes import hazard, qq, reliability
    from fastmix.plots.page import report
    from fastmix.plots.paper import probability
    from fastmix.plots.performance import bias, coverage, mse
    from fastmix.plots.residual import residuals
    from fastmix.plots.sheet import overview, save
    from fastmix.plots.stress import life_stress

__all__ = [
    "bias",
    "coverage",
    "density",
    "hazard",
    "life_stress",
    "mse",
    "overview",
    "predictive",
    "probability",
    "qq",
    "reliability",
    "report",
    "residuals",
    "save",
    "trace",
]
_MODULES = ("paper", "lifetimes", "stress", "residual", "bayesian", "sheet", "page", "performance")


def __getattr__(name: str) -> Any:
    for module in _MODULES if name in __all__ else ():
        if found := getattr(importlib.import_module(f"{__name__}.{module}"), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}. The plots are: {', '.join(__all__)}.")


def __dir__() -> list[str]:
    return list(__all__)
