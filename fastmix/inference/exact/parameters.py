"""Estimates, risks and intervals for the parameters of many exact posteriors."""

import math
from typing import Any

import numpy as np

from fastmix.inference.exact import grid
from fastmix.inference.exact.allocation import Allocation, allocate, marginals, portions
from fastmix.inference.exact.axes import axes_for, node_counts
from fastmix.inference.exact.factors import Factored
from fastmix.inference.exact.questions import existing
from fastmix.inference.exact.tables import MAX_NODES, WANTED, answer, rows_of, tabulate
from fastmix_kernels.exact.allocation import ALTERNATING, TOLERANCE
from fastmix_kernels.exact.losses import Questions
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats


def _from_allocation(
    posteriors: Factored, axes: Any, allocation: Allocation, questions: Questions, out: Floats
) -> None:
    """Answer from each marginal's table, with twice the nodes for as long as that is needed."""
    every, out = marginals(posteriors, axes, allocation), out.reshape(axes.size, -1, 2)
    sizes, limits = node_counts(every.axis), np.tile(posteriors.ranges, (len(posteriors), 1))
    sound = np.repeat(allocation.error <= TOLERANCE, axes.shape[1])
    while (pending := sound & (out[..., 0] == WANTED).any(axis=1) & (sizes <= MAX_NODES)).any():
        part = out[pending]
        answer(tabulate(rows_of(every, pending), sizes[pending])[0], questions, limits[pending], part)
        out[pending], sizes = part, 2 * sizes


def answers(posteriors: Factored, questions: Questions, series: int, allocation: Allocation | None = None) -> Floats:
    """Return [n, D, questions, 2]: an estimate and its risk, or an interval's ends, or the reason for having none.

    `allocation`, if given, is that of the one posterior.
    """
    fault, axes = posteriors.fault, axes_for(posteriors, questions)
    out = np.where(existing(questions, posteriors.limits), WANTED, reasons.refused(reasons.NO_MOMENT))
    out = np.repeat(out[..., None], 2, axis=3)
    sound = (fault < 0) & np.isfinite(axes["stop"] - axes["start"]).all(axis=1)
    for chosen in portions(posteriors, np.flatnonzero(sound & ~posteriors.needs_grid)):
        some, part = posteriors[chosen], out[chosen]
        shared = allocate(some, series) if allocation is None else allocation
        _from_allocation(some, axes[chosen], shared, questions, part)
        if series == ALTERNATING:
            part[~(shared.error <= TOLERANCE)] = reasons.refused(reasons.CANCELLATION)
        out[chosen] = part
    grid.answer_parameters(posteriors, np.flatnonzero(sound & posteriors.needs_grid), questions, out)
    out[out[..., 0] == math.inf] = reasons.refused(reasons.INACCURATE)
    for code in np.unique(fault[fault >= 0]):
        out[fault == code] = reasons.refused(int(code))
    return out
