"""Weighted nodes for a whole posterior, for what is not a function of one parameter.

One or two components take a grid. More take quasi-Monte Carlo. Either way the nodes come in eight lanes, each a rule of
its own, and how far those disagree measures the error.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from fastmix.inference.exact import questions
from fastmix.inference.exact.allocation import allocate, marginals
from fastmix.inference.exact.axes import axes_for
from fastmix.inference.exact.factors import Factored
from fastmix.inference.exact.grid import Grid, imbalance
from fastmix.inference.exact.tables import IMBALANCE
from fastmix.inference.nodes import Nodes, Rule
from fastmix.inference.stopping import checkpoint
from fastmix_kernels.exact.allocation import AUTO, INTEGRAL, LATER, TERM
from fastmix_kernels.exact.statistics import FIXED, REVERSED
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH

_MOST_GRID_NODES, _MOST_DEPTH = 12_000_000, 50_000
# Sobol points in a lane, as powers of 2; the last is for up to 8 coordinates.
_FIRST_POINTS, _MOST_POINTS = 11, 17


def _nodes(u: Floats, log_mass: Floats, core: int) -> Nodes:
    log_mass = log_mass - log_mass.max()
    shares = np.exp(log_mass).sum(axis=0)
    return Nodes(u, (log_mass - math.log(shares.sum())).ravel(), core, shares / shares.sum())


class GridRule(Rule):
    goal, bar = 1e-8, 1e-4

    def __init__(self, posterior: Factored) -> None:
        self._posterior, self._depth = posterior, 9.0
        self.nodes = None
        self.deepen()

    def error(self, shares: Floats) -> Floats:
        return imbalance(shares) ** 1.5

    def deepen(self) -> bool:
        self._depth *= 4
        if self._depth > _MOST_DEPTH:
            return False
        axes = axes_for(self._posterior, questions.packed([]), self._depth)
        self._grid = Grid(self._posterior, 0, marginals(self._posterior, axes))
        self._grid.zoom(self._depth, *np.zeros((2, axes.size, 1)))
        return self._settle()

    def refine(self, shares: Floats | None = None, factor: float = 1.4) -> bool:
        if shares is None:
            self._grid.refine(slice(None), factor)
        else:
            self._grid.refine_across(shares, factor)
        return self._settle()

    def _settle(self) -> bool:
        grid = self._grid
        while (
            grid.affordable(grid.sizes)
            and grid.sizes.prod(dtype=float) * (1 if 2 in grid.places else WIDTH) <= _MOST_GRID_NODES
        ):
            _, classes, coordinates, joint = grid.weigh(grid.sizes, keep_joint=True)
            if imbalance(classes) < IMBALANCE:
                self._gather(coordinates, joint if 2 in grid.places else joint[..., :2])
                return True
            grid.refine_across(classes)
        return False

    def _gather(self, coordinates: list[Floats], joint: Floats) -> None:
        """Keep the cells of 2 × 2 × 2 nodes that matter."""
        n1, n2, n3 = (size // 2 for size in joint.shape)
        cells = joint.reshape(n1, 2, n2, 2, n3, 2).transpose(1, 3, 5, 0, 2, 4).reshape(WIDTH, -1)
        fall = cells.max() - cells.max(axis=0)
        core = np.flatnonzero(fall < 0.7 * self._depth)
        kept = np.concatenate([core, np.flatnonzero((fall >= 0.7 * self._depth) & (fall < self._depth))])
        index, u = np.unravel_index(kept, (n1, n2, n3)), np.empty((len(kept), len(self._grid.places), WIDTH))
        for position, place in enumerate(self._grid.places):
            u[:, position] = coordinates[place].reshape(-1, 2)[:, np.arange(WIDTH) >> (2 - place) & 1][index[place]]
        self.nodes = _nodes(u, np.ascontiguousarray(cells[:, kept].T), len(core))


class SobolRule(Rule):
    """Each point picks the survivors' components, given which the coordinates are independent and log-concave.

    It then takes each coordinate from a logistic distribution with heavier tails, and is weighted to match.
    """

    bar = 2e-3

    def __init__(self, posterior: Factored, goal: float) -> None:
        self._posterior, self.goal, self._power = posterior, goal, _FIRST_POINTS - 2
        self._allocation = allocate(posterior, AUTO)
        self.refine()

    def error(self, shares: Floats) -> Floats:
        assert self.nodes is not None
        return (shares - self.nodes.shares).std(axis=-1, ddof=1) * math.sqrt(WIDTH)

    def _counts(self, uniforms: Floats) -> Integers:
        """Return [K, points]: the survivors in each component, one component after another."""
        work, last = self._allocation.work[0], self._posterior.h.shape[1] - 1
        counts = np.zeros((last + 1, uniforms.shape[1]), np.int64)
        counts[last] = self._allocation.shared[0]
        for j in range(last):
            order = np.argsort(counts[last], kind="stable")
            left, starts = np.unique(counts[last, order], return_index=True)
            for n, points in zip(left, np.split(order, starts[1:])):
                chance = work[TERM, j, : n + 1] + work[LATER, j, n::-1]
                below = np.exp(chance - chance.max()).cumsum()
                counts[j, points] = np.searchsorted(below, uniforms[j, points] * below[-1])
            counts[last] -= counts[j]
        return counts

    @cached_property
    def _rate_peaks(self) -> list[tuple[Floats, Floats, Floats]]:
        """For each free rate and each k: the mode of its log, the curvature there, and the slope of its left tail."""
        peaks, k = [], np.arange(self._allocation.shared[0] + 1)
        for factor, own in zip(self._posterior.factors[0], self._posterior.own[0].sum(axis=1)):
            a, b, h = factor["a"], factor["b"], factor["h"]
            if factor["form"] == REVERSED:
                low, high = np.zeros(len(k)), a + k + own
                for _ in range(50):
                    middle = (low + high) / 2
                    z = np.clip(middle * h / b, 1e-300, 700)
                    share = z / np.expm1(z)
                    rising = a + (k + own) * share > middle
                    low, high = np.where(rising, middle, low), np.where(rising, high, middle)
                slope = a + (k + own) * (h < math.inf)
                peaks.append((np.log(middle / b), middle + (k + own) * share * np.maximum(z + share - 1, 0), slope))
            elif factor["form"] != FIXED:
                peaks.append((np.log(a / (b + k * min(h, 1e290))), a + 0.0 * k, a + 0.0 * k))
        return peaks

    def refine(self, shares: Floats | None = None, factor: float = 1.4) -> bool:
        from scipy.special import betaln
        from scipy.stats import qmc

        posterior, size = self._posterior, len(self._posterior.owner)
        if 2 ** (self._power + 2) * max(size, 8) > 2**_MOST_POINTS * 8:
            return False
        self._power += 2
        factors, sticks, picks = posterior.factors[0], posterior.model._sticks, posterior.h.shape[1] - 1
        lanes = [qmc.Sobol(picks + size, seed=lane).random_base2(self._power) for lane in range(WIDTH)]
        uniforms = np.stack(lanes, axis=-1).swapaxes(0, 1).reshape(picks + size, -1) + 2.0**-31
        counts = self._counts(uniforms)
        v = uniforms[picks:]
        u, log_mass = np.log(v / (1 - v)), -np.log(v * (1 - v)).sum(axis=0)
        for position, j in enumerate(posterior.owner):
            checkpoint()
            k, own = counts[j], factors[j]
            c, rest = own["c"] + k, factors["c"][j + 1 :].sum() + counts[j + 1 :].sum(axis=0)
            if position < sticks:
                mode, curvature, slope = (part[k] for part in self._rate_peaks[position])
            else:
                mode, curvature, slope = np.log(c / rest), c * rest / (c + rest), np.minimum(c, rest)
            scale = np.maximum(0.8 / np.sqrt(curvature), 2 / slope)
            t = u[position] = mode + scale * u[position]
            if position < sticks:
                held = (k + posterior.own[0, j].sum()) * log_survival(t, own["h"], own["form"])
                height = (
                    own["a"] * t
                    - own["b"] * np.exp(np.minimum(t, 600))
                    + held
                    - self._allocation.work[0, INTEGRAL, j, k]
                )
            else:
                height = -c * np.logaddexp(0, -t) - rest * np.logaddexp(0, t) - betaln(c, rest)
            log_mass += height + np.log(scale)
        cells = np.ascontiguousarray(u.reshape(size, -1, WIDTH).swapaxes(0, 1))
        self.nodes = _nodes(cells, log_mass.reshape(-1, WIDTH), len(cells))
        return True


def log_survival(log_rate: Floats, h: Any, form: int) -> Floats:
    """Return a component's log S, finite so that 0 times it is 0."""
    with np.errstate(all="ignore"):
        log_z = log_rate + np.log(h)
        z = np.exp(log_z)
        return np.maximum(np.where(log_z < -40, log_z, np.log(-np.expm1(-z))) if form == REVERSED else -z, -1e280)


def rule_for(posterior: Factored, goal: float) -> Rule:
    """Return a rule for one posterior; its `nodes` are None if it would need too many. `goal` is for Sobol points."""
    return GridRule(posterior) if posterior.h.shape[1] <= 2 else SobolRule(posterior, goal)
