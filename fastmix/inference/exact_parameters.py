"""Estimates, risks and intervals for the parameters of many exact posteriors."""

import math

import numpy as np

from fastmix.inference.exact_axes import axes_for
from fastmix.inference.exact_factors import Factored
from fastmix.inference.exact_questions import existing
from fastmix_kernels import exact_allocation, exact_marginals, reasons
from fastmix_kernels.exact_tables import Questions
from fastmix_kernels.records import Floats

# The posteriors given to one kernel call, times their survivors plus 50: about a tenth of a second.
_WORK_PER_CALL = 50_000


def answers(posteriors: Factored, questions: Questions, series: int) -> Floats:
    """Return [n, D, questions, 2]: an estimate and its risk, or an interval's ends, or the reason for having none."""
    fault, axes = posteriors.fault, axes_for(posteriors, questions)
    out = np.where(existing(questions, posteriors.limits), math.inf, reasons.refused(reasons.NO_MOMENT))
    out = np.repeat(out[..., None], 2, axis=3)
    sound = (fault < 0) & np.isfinite(axes["stop"] - axes["start"]).all(axis=1)
    error = np.where(sound & ~posteriors.needs_grid, 0.0, math.nan)
    survivors = int(posteriors.packed.shared.max())
    size = max(1, _WORK_PER_CALL // (50 + survivors + survivors**2 // 100 * (posteriors.h.shape[1] - 2 > 0)))
    for start in range(0, len(posteriors), size):
        part = slice(start, start + size)
        exact_marginals.answer_all(posteriors[part].packed, axes[part], series, questions, out[part], error[part])
    # GRID
    out[out[..., 0] == math.inf] = reasons.refused(reasons.INACCURATE)
    if series == exact_allocation.ALTERNATING:
        out[error > exact_allocation.TOLERANCE] = reasons.refused(reasons.CANCELLATION)
    for code in np.unique(fault[fault >= 0]):
        out[fault == code] = reasons.refused(int(code))
    return out


def marginal_table(posterior: Factored, position: int, questions: Questions, series: int, fineness: int) -> Floats:
    """Return the log masses and log values of one parameter of one posterior, unnormalised, at equal steps."""
    axis, packed = axes_for(posterior, questions)[0, position], posterior.packed
    rows = np.empty((3, 8 * fineness * (2 + int((axis["stop"] - axis["start"]) / axis["step"] / 8))))
    work = np.empty((exact_allocation.N_PLANES + 1, posterior.h.shape[1], packed.shared[0] + 16))
    exact_allocation.allocate(packed.factors[0], packed.shared[0], series, work)
    exact_marginals.tabulate_marginal(packed, 0, position, axis, work, exact_marginals.Table(*rows))
    return rows[:2]
