"""How a distribution's failures divide among its components."""

import numpy as np

from fastmix.models import functions
from fastmix.models.model import Model
from fastmix_kernels.runtime.arrays import Floats

# The tanh-sinh rule on (0, 1). Its nodes crowd at the ends, where a cause's share may behave like any power.
_STEPS = np.linspace(-3, 3, 97)
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
_WEIGHTS = _NODES * _NODES[::-1] * np.cosh(_STEPS)


def shares_at(distribution: Model, times: Floats) -> Floats:
    """Return [K, ...]: the probability that a failure at each time is each component's; 0 where none can occur."""
    parts = zip(distribution.weights or (), distribution.components)
    with np.errstate(all="ignore"):
        if distribution._competing:
            logs = np.array([functions.log_hazard(family, times) for _, family in parts])
        else:
            logs = np.array([np.log(weight) + family.logpdf(times) for weight, family in parts])
        return np.nan_to_num(np.exp(logs - np.logaddexp.reduce(logs, axis=0)))


def _competing_between(distribution: Model, ends: Floats) -> Floats:
    """Average the causes' shares over the quantiles of a failure in each period, which is cut where a risk begins."""
    begins = [family._support[0] for family in distribution.components]
    cuts = np.union1d(ends, np.clip(begins, ends[0], ends[-1]))
    log_sf, period = distribution.logsf(cuts), np.searchsorted(ends, cuts[:-1], side="right") - 1
    failing = np.nan_to_num(-np.expm1(np.diff(log_sf)))
    hazards = np.nan_to_num(-log_sf[:-1, None], posinf=0) - np.log1p(-failing[:, None] * _NODES)
    shares = shares_at(distribution, functions.time_at_hazard(distribution, hazards)) @ _WEIGHTS
    reaching = np.exp(log_sf[:-1] - distribution.logsf(ends)[period])
    masses = np.nan_to_num(reaching * failing * shares / shares.sum(axis=0))
    return np.array([np.bincount(period, own, len(ends) - 1) for own in masses])


def failing_between(distribution: Model, ends: Floats) -> Floats:
    """Return [K, periods]: the probability that a unit running at one of `ends` fails by the next, by component."""
    with np.errstate(invalid="ignore"):
        if distribution._competing:
            return _competing_between(distribution, ends)
        parts = [(p, family.logsf(ends)) for p, family in zip(distribution.weights or (), distribution.components)]
        running = distribution.logsf(ends[:-1])
        return np.nan_to_num([p * np.exp(log_sf[:-1] - running) * -np.expm1(np.diff(log_sf)) for p, log_sf in parts])
