"""The exact posterior of Gamma-conjugate rates and their weights."""

from fastmix.inference.exact.conditions import obstacle
from fastmix.inference.exact.estimator import ExactEstimator
from fastmix.inference.exact.posterior import ExactPosterior

__all__ = ["ExactEstimator", "ExactPosterior", "obstacle"]
