"""Markov chain Monte Carlo, for any model and data."""

from fastmix.inference.mcmc.estimator import McmcEstimator
from fastmix.inference.mcmc.posterior import McmcPosterior

__all__ = ["McmcEstimator", "McmcPosterior"]
