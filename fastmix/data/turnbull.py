"""Turnbull's nonparametric maximum likelihood estimate, for failures known only to an interval.

Hazard can lie only in *cells*: from a lower end to the next upper end or entry (Turnbull 1976, Frydman 1994). With λ_j
the cumulative hazard of cell j, a_j the units seen to live through it, and Δ_i the sum of λ over failure i's interval,

    log L = Σ_i w_i log(1 - exp(-Δ_i)) - Σ_j a_j λ_j,

which is concave, with truncation or without. EM steps alternate with those of the iterative convex minorant algorithm.
"""

from typing import NamedTuple

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import NoEstimateError
from fastmix_kernels.runtime.arrays import Floats, Integers

_TOLERANCE, _MAX_ITERATIONS = 1e-7, 5000
#: Past this many steps, variances are found at so many knots and interpolated.
_MAX_KNOTS = 1000


class Steps(NamedTuple):
    """The falls of an estimated reliability, each somewhere in (start, time]."""

    start: Floats
    time: Floats
    at_risk: Floats
    failures: Floats
    variance: Floats  # of log S after the fall


class _Spans(NamedTuple):
    """Groups of `units` that each cover the cells `first` to `stop - 1`, of `cells` in all."""

    first: Integers
    stop: Integers
    units: Floats
    cells: int

    def within(self, values: Floats) -> Floats:
        """Sum the cells' values over each span."""
        running = np.append(0.0, np.cumsum(values))
        return running[self.stop] - running[self.first]

    def at_ends(self, values: Floats, sign: float) -> Floats:
        size = self.cells + 1
        return np.bincount(self.first, values, size) + sign * np.bincount(self.stop, values, size)

    def over(self, values: Floats) -> Floats:
        """Sum, for each cell, the values of the spans that cover it."""
        return np.cumsum(self.at_ends(values, -1.0))[:-1]

    def among(self, cells: np.ndarray, spans: np.ndarray | slice = slice(None)) -> "_Spans":
        """Keep some cells and spans, and merge the spans that are then alike."""
        place = np.append(0, np.cumsum(cells))
        size = int(place[-1]) + 1
        keys, group = np.unique(place[self.first[spans]] * size + place[self.stop[spans]], return_inverse=True)
        return _Spans(keys // size, keys % size, np.bincount(group, self.units[spans]).astype(float), size - 1)


def _curvature(failures: _Spans, hazard: Floats) -> Floats:
    odds = 1 / np.expm1(np.minimum(failures.within(hazard), 700))
    return failures.units * odds * (1 + odds)


def _pull(failures: _Spans, hazard: Floats) -> Floats:
    """The slope of the first sum of log L in each λ."""
    return failures.over(failures.units / np.expm1(np.minimum(failures.within(hazard), 700)))


def _minorant_step(failures: _Spans, survivors: Floats, hazard: Floats, slope: Floats) -> Floats:
    """Take a diagonal Newton step in the cumulative hazard, made monotone, and halved until it gains."""
    from scipy.optimize import isotonic_regression

    weight = failures.at_ends(_curvature(failures, hazard), 1.0)[1:]
    weight = np.maximum(weight, 1e-9 * weight.max())
    goal = np.cumsum(hazard) - np.diff(slope, append=0.0) / weight
    step = np.diff(np.maximum(isotonic_regression(goal, weights=weight).x, 0), prepend=0.0) - hazard
    with np.errstate(all="ignore"):
        odds = 1 / np.expm1(failures.within(hazard))
        for _ in range(20):
            gain = failures.units @ np.log1p(-np.expm1(-failures.within(step)) * odds) - survivors @ step
            if gain > 0 and failures.within(hazard + step).min() > 0:
                return hazard + step
            step /= 2
    return hazard


def _maximise(failures: _Spans, survivors: Floats) -> Floats:
    covering = failures.over(failures.units)
    hazard = np.log1p(failures.over(failures.units / (failures.stop - failures.first)) / survivors)
    for _ in range(_MAX_ITERATIONS):
        slope = _pull(failures, hazard) - survivors
        # At the maximum no slope is positive, and a cell with a negative slope is empty.
        excess = slope / (survivors + covering)
        if excess.max() < _TOLERANCE and (-excess * hazard).sum() < _TOLERANCE * hazard.sum():
            return np.where(excess < -1e-3, 0.0, hazard)
        hazard = _minorant_step(failures, survivors, hazard, slope)
        hazard *= (_pull(failures, hazard) + covering) / (survivors + covering)
    raise NoEstimateError(
        f"Turnbull's estimate did not converge in {_MAX_ITERATIONS} iterations. Round the inspection times, so that "
        "fewer of them differ."
    )


def _variance(failures: _Spans, hazard: Floats) -> Floats:
    """Return the variance of the cumulative hazard after each cell, from the observed information."""
    from scipy import sparse

    level = np.append(0.0, np.cumsum(hazard))
    knots = level[np.linspace(0, len(hazard), min(len(hazard), _MAX_KNOTS) + 1).round().astype(int)]
    below = np.minimum(np.searchsorted(knots, level, side="right"), len(knots) - 1) - 1
    share = (level - knots[below]) / np.diff(knots)[below]
    places = np.tile(np.arange(len(level)), 2), np.append(below, below + 1)
    by_knot = sparse.csr_array((np.append(1 - share, share), places))
    spans = by_knot[failures.stop] - by_knot[failures.first]
    information = (spans.T @ sparse.diags_array(_curvature(failures, hazard)) @ spans).toarray()[1:, 1:]
    return np.interp(level[1:], knots, np.append(0.0, np.linalg.pinv(information, hermitian=True).diagonal()))


def turnbull(data: LifeData) -> Steps:
    """Return the steps of the estimate, for data that are `informative`."""
    exact, units = data.failed & np.isnan(data.upper), data.count.astype(float)
    upper = np.fmax(data.time, data.upper)[data.failed]
    times = np.unique(np.concatenate([data.time, upper, data.entry]))
    # Gap 2k is the instant times[k], and gap 2k + 1 runs on to the next time. An end is the first gap past it.
    lower_end = 2 * np.searchsorted(times, data.time) + ~exact
    upper_end = 2 * np.searchsorted(times, upper) + 1
    entry_end = np.where(data.entry > 0, 2 * np.searchsorted(times, data.entry) + 1, 0)
    ends = np.unique(np.concatenate([lower_end, upper_end, entry_end]))
    lower_end, upper_end, entry_end = (np.searchsorted(ends, end) for end in (lower_end, upper_end, entry_end))
    failures = _Spans(lower_end[data.failed], upper_end, units[data.failed], len(ends) - 1)
    survivors = _Spans(entry_end, lower_end, units, len(ends) - 1).over(units)
    covering = failures.over(failures.units)
    opens, closes = (np.bincount(end, minlength=len(ends)) > 0 for end in (lower_end, np.append(upper_end, entry_end)))
    cells = opens[:-1] & closes[1:] & (covering > 0)

    # Where no one is seen to survive the hazard is infinite, and the failures that reach there cost nothing.
    fatal = cells & (survivors == 0)
    costly = failures.within(fatal.astype(float)) == 0
    cells &= failures.over(failures.units * costly) > 0
    hazard, variance = np.zeros(len(cells)), np.zeros(len(cells))
    if cells.any():
        hazard[cells] = _maximise(failures.among(cells, costly), survivors[cells])
        cells &= hazard > 1e-12 * hazard.sum()
        variance[cells] = _variance(failures.among(cells, costly), hazard[cells])
    fallen = np.where(fatal, covering, survivors * np.expm1(hazard))
    kept = np.flatnonzero(cells | fatal)
    start, time = times[ends[kept] // 2], times[ends[kept + 1] // 2]
    return Steps(start, time, (survivors + fallen)[kept], fallen[kept], np.where(fatal, np.inf, variance)[kept])
