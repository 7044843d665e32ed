"""A large data set in a few hundred bins, on which many starts can be tried at little cost.

The bins follow the quantiles and the range of the log times, so they depend neither on the order of the rows, nor on
how they are counted, nor on the unit of time.
"""

import itertools

import numpy as np

from fastmix_kernels.likelihood.records import Block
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


def coarsened(block: Block) -> Block | None:
    """Return a pooled block with its exact times binned, or None if that would not halve a large one."""
    edges = block.edges[0]
    exact = len(edges) // 2
    if edges[exact] * WIDTH < _LEAST_ROWS:
        return None
    parts: list[Floats] = []
    for start, stop in itertools.pairwise(edges):
        y, weight = block.log_time[start:stop].ravel(), block.weight[start:stop].ravel()
        if len(parts) < exact:
            signs = (weight > 0) & (y > -np.inf), weight < 0
            bins = np.concatenate([_binned(y[rows], weight[rows]) for rows in signs], axis=1)
            y, weight = np.concatenate([bins, np.zeros((2, -bins.shape[1] % WIDTH))], axis=1)
        parts.append(np.array([y, weight]).reshape(2, -1, WIDTH))
    rows, ends = np.concatenate(parts, axis=1), np.cumsum([0] + [part.shape[1] for part in parts])
    return Block(rows[0], rows[1], ends[None].astype(np.int64), True) if 2 * ends[-1] < edges[-1] else None
