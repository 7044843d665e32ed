"""Prediction of new units from exact posteriors, by sums that carry a bound on their error."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastmix.inference.exact.factors import Factored
from fastmix.inference.exact.forms import MAX_FUTURE, Binomials, TripleSeries
from fastmix_kernels.exact.allocation import ALTERNATING, REGROUPED
from fastmix_kernels.exact.binomials import MAX_UNITS
from fastmix_kernels.quadrature.prediction import FAR, QUANTILE
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats

#: The most that the series' error bound may be, as a part of the smaller tail.
TOLERANCE = 1e-7
# The most steps for one evaluation of a sum, where no lattice could serve instead.
_MOST_WORK = 1e8


def _by_series(
    posteriors: Factored,
    orders: Sequence[tuple[int, int]],
    log_odds: Floats,
    log_time: Floats,
    series: int,
    most_work: float,
) -> tuple[Floats, Any, Any]:
    """Return `Form.run`'s first two arrays, where they are sound, and where the series has cancelled."""
    out = np.stack([log_time, np.zeros(log_time.shape), np.full(log_time.shape, math.inf)])
    several = posteriors.h.shape[1] > 2
    simple = np.flatnonzero((posteriors.fault < 0) & ~posteriors.needs_lattice)
    # Its terms reach about 2^(s - 1) C(m, s - 1), which tells beforehand where it has no hope.
    tried = [i for i, (s, m) in enumerate(orders) if m <= MAX_FUTURE and math.comb(m, s - 1) << s < 1e16]
    if len(simple) and tried and (series != REGROUPED or several):
        triple = TripleSeries(posteriors[simple], max(orders[i][1] for i in tried))
        if (
            chosen := np.flatnonzero(triple.work <= (_MOST_WORK if several or series == ALTERNATING else most_work))
        ).size:
            cells = simple[chosen, None], np.array(tried)
            out[:, cells[0], cells[1]] = triple.run(
                chosen, [orders[i] for i in tried], log_odds[tried], log_time[cells]
            )
    if len(simple) and not several and series != ALTERNATING:
        left = ~(out[2, simple] <= TOLERANCE * np.minimum(out[1, simple], 1 - out[1, simple]))
        for order in dict.fromkeys(
            order for order, some in zip(orders, left.any(axis=0)) if some and order[1] <= MAX_UNITS
        ):
            columns, form = np.flatnonzero([one == order for one in orders]), Binomials(posteriors[simple], order[1])
            if (chosen := np.flatnonzero(left[:, columns].any(axis=1) & (form.work <= most_work))).size:
                cells = simple[chosen, None], columns
                out[:, cells[0], cells[1]] = form.run(
                    chosen, [order] * len(columns), log_odds[columns], log_time[cells]
                )
    y, later, bound = out
    sound = bound <= TOLERANCE * np.minimum(later, 1 - later)
    miss = np.log((1 - later) / later) - log_odds
    endless = (abs(y) >= FAR) & (miss * y < 0)
    out[0] = np.where(endless, y * math.inf, y)
    sound &= ~(abs(miss) > TOLERANCE) | endless
    return out[:2], sound, ~sound & ~(bound < 1e-10) & ~posteriors.needs_lattice[:, None] & (series == ALTERNATING)


@np.errstate(all="ignore")
def by_sums(
    posteriors: Factored, orders: Sequence[tuple[int, int]], what: int, given: Floats, series: int, most_work: float
) -> Floats:
    """Return [n, orders]: each QUANTILE or CDF; a refusal where the series cancels; or else -1, where no sum serves.

    Unless it is asked for, a sum over one or two components is left to a lattice if it takes over `most_work` steps.
    """
    searching, shape = what == QUANTILE, (len(posteriors), len(orders))
    log_odds = given if searching else np.full(len(orders), math.nan)
    log_time = np.array(np.broadcast_to(posteriors.latest[:, None] if searching else given, shape))
    (y, later), sound, cancelled = _by_series(posteriors, orders, log_odds, log_time, series, most_work)
    found = np.where(sound, np.exp(y) if searching else 1 - later, -1.0)
    return np.where(cancelled, reasons.refused(reasons.CANCELLATION), found)
