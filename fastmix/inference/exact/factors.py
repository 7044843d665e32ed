"""The few numbers to which the exact posterior reduces each data set."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastmix import priors
from fastmix.inference.joint_prior import JointPrior
from fastmix.models.model import Model
from fastmix_kernels.exact.existence import is_proper
from fastmix_kernels.exact.statistics import FACTOR, FIXED, HAZARD, REVERSED, Statistics, gather_statistics
from fastmix_kernels.likelihood.records import SURVIVORS, Block
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import CUMULATIVE

#: Sharing N survivors out among K components costs K N² for three or more, and N for two, which past this take a
#: lattice.
MAX_SHARED = 50_000


def sole_mortal(model: Model) -> int:
    """Return the only component that can fail, or -1 if there are several."""
    mortal = [j for j, family in enumerate(model.components) if not family.never_fails]
    return mortal[0] if len(mortal) == 1 else -1


def prior_factors(model: Model, prior: JointPrior) -> Any:
    """Return each component's FACTOR before any data."""
    factors, each = np.zeros(len(model.components), FACTOR), iter(prior.each)
    for j, family in enumerate(model.components):
        gamma: Any = next(each) if family.parameters else priors.Gamma(1, 1)
        form = FIXED if not family.parameters else REVERSED if family.formula.reversed else HAZARD
        c, log_weight = (0.0, math.log(model.weights[j])) if model.weights else (prior.concentration[j], 0.0)
        factors[j] = (gamma.shape, gamma.rate, c, 0.0, log_weight, form)
    return factors


def log_survival(log_rate: Floats, h: Any, form: int) -> Floats:
    """Return a component's log S, finite so that 0 times it is 0."""
    with np.errstate(all="ignore"):
        log_z = log_rate + np.log(h)
        z = np.exp(log_z)
        return np.maximum(np.where(log_z < -40, log_z, np.log(-np.expm1(-z))) if form == REVERSED else -z, -1e280)


def owners(model: Model) -> Integers:
    """Return each parameter's component."""
    rates = [j for j, family in enumerate(model.components) if family.parameters]
    return np.array([*rates, *range(len(model.parameters) - len(rates))], dtype=np.int64)


@dataclass(frozen=True)
class Factored:
    """The posteriors of n data sets: Π_j λ^(a - 1) exp(-b λ) p^(c - 1) S_j^own, times Π_times (Σ_j p_j S_j)^shared.

    A survivor that only one component can hold counts in its c, and in its b or, if it is reversed, in `own`.
    """

    model: Model
    factors: Any  # [n, K] of FACTOR
    shared: Floats  # [n, times]
    own: Floats  # [n, K, times]
    h: Floats  # [n, K, times]
    latest: Floats  # [n]: the log of the last time

    def __len__(self) -> int:
        return len(self.factors)

    def __getitem__(self, chosen: Any) -> Factored:
        parts = (self.factors, self.shared, self.own, self.h, self.latest)
        return Factored(self.model, *(np.ascontiguousarray(part[chosen]) for part in parts))

    @cached_property
    def owner(self) -> Integers:
        return owners(self.model)

    @cached_property
    def orders(self) -> Floats:
        """[n, K]: near 0 the density of log λ falls like λ to this power."""
        return self.factors["a"] + self.own.sum(axis=2)

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """[n, D] twice: E θ^-h is finite only for h below the first, and E exp(q θ) only for q below the second."""
        is_rate = np.arange(len(self.owner)) < self.model._sticks
        factors = self.factors[:, self.owner]
        return np.where(is_rate, self.orders[:, self.owner], factors["c"]), np.where(is_rate, factors["b"], math.inf)

    @cached_property
    def fault(self) -> Integers:
        """[n]: the reason why there is no posterior, or -1."""
        b, c = self.factors["b"], self.factors["c"]
        proper = (is_proper(self.orders, b) & (is_proper(c, math.inf) | (self.model.weights is not None))).all(axis=1)
        sound = np.isfinite(b).all(axis=1) & ~np.isnan(self.h).any(axis=(1, 2))
        return np.where(sound, np.where(proper, -1, reasons.IMPROPER), reasons.NUMERICAL)

    @cached_property
    def needs_lattice(self) -> Any:
        """[n]: whether the shared survivors cannot be summed out as one group."""
        times = np.count_nonzero(self.shared, axis=1)
        return (times > 1) | (self.shared.sum(axis=1) > MAX_SHARED) | ((times > 0) & self.own.any(axis=(1, 2)))

    @cached_property
    def others(self) -> Floats:
        """[n, K]: the concentration of all the components but one, summed and not subtracted."""
        return self.factors["c"] @ (1 - np.eye(self.factors.shape[1]))


def _statistics(model: Model, block: Block) -> list[Floats]:
    """Return `Statistics` with a first axis of data sets, and no lanes."""
    n, batches = len(model.components), block.batches
    times = max(int(block.lengths[:, SURVIVORS].max()), 1)
    out = Statistics(*(np.zeros((batches, *shape, WIDTH)) for shape in ((n,), (n,), (1,), (times,), (n, times))))
    gather_statistics(model._packed(CUMULATIVE), block, sole_mortal(model), out)
    if not block.pooled:
        return [np.moveaxis(part, -1, 1).reshape(batches * WIDTH, *part.shape[1:-1]) for part in out]
    survivors, h = out.survivors.ravel(), out.h.reshape(n, -1)
    if present := np.count_nonzero(survivors):
        h, group = np.unique(h[:, survivors != 0], axis=1, return_inverse=True)
        survivors = np.bincount(group.ravel(), survivors[survivors != 0]).astype(float)
    kept = slice(None if present else 1)
    return [
        out.failures.sum(axis=2),
        out.exposure.sum(axis=2),
        out.latest.max(axis=2),
        survivors[None, kept],
        h[None, :, kept],
    ]


def factorise(model: Model, prior: JointPrior, block: Block) -> Factored:
    """Reduce each data set of a block, or the one that is pooled."""
    failures, exposure, latest, survivors, h = _statistics(model, block)
    factors = np.tile(prior_factors(model, prior), (len(failures), 1))
    form = factors["form"][0]
    with np.errstate(all="ignore"):
        for j, family in enumerate(model.components):
            if form[j] == FIXED and family.formula.reversed:
                h[:, j] = -np.where(h[:, j] < 1, np.log(-np.expm1(-h[:, j])), np.log1p(-np.exp(-h[:, j])))
        h = np.where(survivors[:, None] != 0, h, 1.0)
        holds = np.where(form[:, None] == REVERSED, h > 0, h < math.inf)
        holders = holds.sum(axis=1)
        h = np.where(holders[:, None] > 0, h, math.nan)
        certain = np.where(holds & (holders[:, None] == 1), survivors[:, None], 0.0)
        exposure = exposure + np.where((form[:, None] == HAZARD) & (certain != 0), certain * h, 0.0).sum(axis=2)
    factors["a"] += np.where(form == FIXED, 0.0, failures)
    factors["b"] += np.where(form == FIXED, 0.0, exposure)
    if model.weights is None:
        factors["c"] += failures + certain.sum(axis=2)
    shared = np.where(holders > 1, survivors, 0.0)
    factors["h"] = h[np.arange(len(h)), :, shared.argmax(axis=1)]
    own = np.where((form[:, None] == REVERSED) & (h < math.inf), certain, 0.0)
    return Factored(model, factors, *map(np.ascontiguousarray, (shared, own, h, latest[:, 0])))
