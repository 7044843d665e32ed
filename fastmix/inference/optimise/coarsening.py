"""A large data set in a few hundred bins, on which many starts can be tried at little cost.

The bins follow the quantiles and the range of the log times, so they depend neither on the order of the rows, nor on
how they are counted, nor on the unit of time.
"""

import numpy as np

from fastmix.inference.blocks import assembled
from fastmix.models.model import Model
from fastmix_kernels.likelihood.records import INTERVALS, Block
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

_LEAST_ROWS = 2000
#: The shares of a segment's units, and of its range, at which a bin ends. The golden ratio keeps them off round counts.
_SHARES = (np.arange(240) + 0.381966) / 240


def _binned(y: Floats, weight: Floats) -> Floats:
    """Return [2, bins]: the mean log time and the units of each."""
    if not len(y):
        return np.empty((2, 0))
    order = np.argsort(y)
    y, weight = y[order], weight[order]
    below = abs(weight).cumsum()
    ends = np.append(y[np.searchsorted(below, _SHARES * below[-1])], y[0] + _SHARES * (y[-1] - y[0]))
    firsts = np.unique(np.append(0, np.searchsorted(y, ends, "right")))
    firsts = firsts[firsts < len(y)]
    units = np.add.reduceat(weight, firsts)
    return np.array([np.add.reduceat(weight * y, firsts) / units, units])


def coarsened(model: Model, block: Block) -> Block | None:
    """Return a pooled block with its exact times binned, or None if that would not halve a large one."""
    # Bins would mix rows with different covariates, and hide the first failure from a threshold.
    if block.segments.item(0, INTERVALS, 0, 0) * WIDTH < _LEAST_ROWS or model._covariates or model._shifted:
        return None
    lengths, segments = block.lengths[0], {}
    for kind, label in np.argwhere(lengths).tolist():
        y, weight = (column[slice(*block.segments[0, kind, label])].ravel() for column in block[:2])
        if kind < INTERVALS:
            signs = (weight > 0) & (y > -np.inf), weight < 0
            bins = np.concatenate([_binned(y[rows], weight[rows]) for rows in signs], axis=1)
            y, weight = np.concatenate([bins, np.zeros((2, -bins.shape[1] % WIDTH))], axis=1)
        segments[kind, label] = y.reshape(1, -1, WIDTH), weight.reshape(1, -1, WIDTH)
    coarse = assembled(model, segments, pooled=True)
    return coarse if 2 * len(coarse.weight) < lengths.sum() else None
