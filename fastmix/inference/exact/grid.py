"""The joint posterior of one or two components, on a grid in (log rate 1, log rate 2, logit p).

The grid's nodes fall into eight classes by whether each of their indices is even. Each class is a trapezoid rule of
twice the step, and they agree unless the grid is too coarse in some direction, along an axis or across a ridge.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fastmix.inference.exact.allocation import marginals
from fastmix.inference.exact.axes import axes_for, depth_for, node_counts
from fastmix.inference.exact.factors import Factored
from fastmix.inference.exact.questions import existing, tilts
from fastmix.inference.exact.tables import IMBALANCE, MAX_NODES, WANTED, answer, rows_of, tabulate
from fastmix.inference.stopping import checkpoint
from fastmix_kernels.exact.grid import Sums, Survivors, weigh_grid
from fastmix_kernels.exact.losses import Questions, Tables
from fastmix_kernels.exact.marginals import Marginals
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH

#: The most nodes times (survivor times + 40) in one grid: about ten seconds.
MAX_WORK = 4e10
_WORK_PER_CALL = 5e8
_DEPTH = 30.0
# Row n has the sign of each class in the wave that alternates along the axes whose bits are set in n.
_WAVES = np.array([[(-1.0) ** (n & i).bit_count() for i in range(WIDTH)] for n in range(WIDTH)])


class Weighed(NamedTuple):
    tables: Tables  # each parameter's marginal
    classes: Floats  # [8]: each class's share of the probability
    coordinates: list[Floats]  # along each of the three axes
    joint: Floats  # the log masses, if they were asked for


def _log_sum(values: Floats, axis: Any) -> Floats:
    top = np.maximum(values.max(axis=axis, keepdims=True), -1e300)
    return np.log(np.exp(values - top).sum(axis=axis) + 1e-300) + top.squeeze(axis)


class Grid:
    """The grid of one posterior. An axis whose parameter is known repeats one node, so that the classes still agree."""

    def __init__(self, posteriors: Factored, i: int, every: Marginals) -> None:
        model, size = posteriors.model, len(posteriors.owner)
        self.marginals = rows_of(every, slice(i * size, (i + 1) * size))
        self.axes, self.sizes = self.marginals.axis, node_counts(self.marginals.axis)
        #: Each parameter's axis.
        self.places = [int(j) if position < model._sticks else 2 for position, j in enumerate(posteriors.owner)]
        factors, present = posteriors.factors[i, [0, -1]], posteriors.shared[i] > 0
        times = np.count_nonzero(present)
        count, h = np.zeros(times + -times % WIDTH), np.ones((2, times + -times % WIDTH))
        count[:times], h[:, :times] = posteriors.shared[i, present], posteriors.h[i, [0, -1]][:, present]
        self._survivors = Survivors(count, h, np.ascontiguousarray(factors["form"]))
        logit = factors["log_weight"][0] - factors["log_weight"][1]
        self._known = [np.zeros((2, 2)), np.zeros((2, 2)), np.array([[0.0] * WIDTH, [logit] * WIDTH])]

    def affordable(self, sizes: Integers) -> bool:
        nodes = math.prod(map(float, sizes)) * (1 if 2 in self.places else WIDTH)
        return nodes * (len(self._survivors.units) + 40) <= MAX_WORK and sizes.max() <= MAX_NODES

    def weigh(self, sizes: Integers, keep_joint: bool = False) -> Weighed:
        tables, coordinate = tabulate(self.marginals, sizes)
        spans, lines = list(map(slice, tables.edges[:-1], tables.edges[1:])), list(self._known)
        for place, span in zip(self.places, spans):
            lines[place] = np.array([tables.log_mass[span], coordinate[span]])
        n1, n2, n3 = (line.shape[1] for line in lines)
        times = len(self._survivors.units)
        sums = Sums(np.empty((n1, n2, 2)), np.zeros((4, n3)), np.empty((n1 * keep_joint, n2, n3)))
        sums.along[0] = -1e300
        room, rows = np.empty((3, max(times, n3))), max(1, int(_WORK_PER_CALL / (n3 * (times + 40))))
        for start in range(0, n1 * n2, rows):
            checkpoint()
            weigh_grid(self._survivors, lines[0], lines[1], lines[2], start, min(start + rows, n1 * n2), room, sums)
        plane = np.logaddexp(sums.lines[..., 0], sums.lines[..., 1])
        along = [_log_sum(plane, 1), _log_sum(plane, 0), sums.along[0] + np.log(sums.along[1] + 1e-300)]
        for place, span in zip(self.places, spans):
            tables.log_mass[span] = along[place]
        classes = np.exp(sums.lines - plane.max()).reshape(n1 // 2, 2, n2 // 2, 2, 2).sum(axis=(0, 2)).ravel()
        return Weighed(tables, classes / classes.sum(), [line[1] for line in lines], sums.joint)

    def zoom(self, depth: float, powers: Floats, slopes: Floats) -> None:
        """Narrow the axes to where the density, or its product with some θ^-power exp(-slope θ), is worth keeping.

        `powers` and `slopes` are [D, tilts]. A coarse grid may straddle a peak, so it keeps that much more.
        """
        coarse = 24 if len(self.sizes) > 2 else 64
        while self.sizes.prod(dtype=float) > 4 * np.minimum(self.sizes, coarse).prod():
            sizes = np.minimum(self.sizes, coarse)
            if not self.affordable(sizes):
                return
            log_mass, log_value, edges = self.weigh(sizes).tables
            slack, starts = 0.12 * ((self.sizes / sizes) ** 2).sum(), edges[:-1]
            tilt = (
                np.repeat(powers, sizes, 0) * log_value[:, None]
                + np.repeat(slopes, sizes, 0) * np.exp(log_value)[:, None]
            )
            tilted = log_mass[:, None] - tilt
            margin = tilted - np.repeat(np.maximum.reduceat(tilted, starts), sizes, 0) + depth + slack
            floor = np.where(margin > 0, log_mass[:, None] - margin, math.inf).min()
            for axis, start, size in zip(self.axes, starts, sizes):
                kept, step = (
                    np.flatnonzero(log_mass[start : start + size] > floor),
                    (axis["stop"] - axis["start"]) / (size - 1),
                )
                if len(kept):
                    axis["start"], axis["stop"] = axis["start"] + step * np.clip(
                        [kept[0] - 1, kept[-1] + 1], 0, size - 1
                    )
            before, self.sizes = self.sizes, node_counts(self.axes)
            coarse *= 1 if self.sizes.prod(dtype=float) < 0.6 * before.prod(dtype=float) else 2

    def refine(self, positions: Any, factor: float = 1.4) -> None:
        self.sizes[positions] = WIDTH * np.ceil(self.sizes[positions] * factor / WIDTH)

    def refine_across(self, classes: Floats, factor: float = 1.4) -> None:
        """Refine the coarsest of the axes along which these classes disagree most."""
        wave = 1 + int(abs(_WAVES[1:] @ classes).argmax())
        crossed = [position for position, place in enumerate(self.places) if wave & (4 >> place)]
        self.refine(min(crossed or range(len(self.sizes)), key=lambda position: self.sizes[position]), factor)


def imbalance(classes: Floats) -> Floats:
    """Return how far the classes' shares [..., 8] disagree."""
    return abs(classes @ _WAVES[1:].T).max(axis=-1)


def answer_parameters(posteriors: Factored, chosen: Integers, questions: Questions, out: Floats) -> None:
    """Fill in what is WANTED of `out` [n, D, questions, 2] for the chosen posteriors, as far as a grid can."""
    if not len(chosen):
        return
    posteriors = posteriors[chosen]
    every, exists = (
        marginals(posteriors, axes_for(posteriors, questions, _DEPTH)),
        existing(questions, posteriors.limits),
    )
    powers, slopes = (
        np.concatenate([np.where(exists, tilt, 0.0), np.broadcast_to(always, (*exists.shape[:2], 2))], axis=2)
        for tilt, always in zip(tilts(questions), ([0.0, -2.0], [0.0, 0.0]))
    )
    for i, index in enumerate(chosen):
        grid = Grid(posteriors, i, every)
        grid.zoom(depth_for(questions, _DEPTH), powers[i], slopes[i])
        while grid.affordable(grid.sizes):
            weighed = grid.weigh(grid.sizes)
            if not imbalance(weighed.classes) < IMBALANCE:
                grid.refine_across(weighed.classes)
                continue
            answer(weighed.tables, questions, posteriors.ranges, out[index])
            if not (pending := (out[index, ..., 0] == WANTED).any(axis=1)).any():
                break
            grid.refine(pending)
