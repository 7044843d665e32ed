"""Drawing data sets from a fitted distribution, observed as a given data set was.

Censoring that falls on the failure times shows a rule, which is run again: see `evident_rule`. Otherwise units
enter when the data's units did, and are censored by the reverse Kaplan-Meier estimate. So time falls into
periods that end at an entry, a censoring time or an inspection, and the numbers in each are binomial.
"""

import math

import numpy as np

from fastmix.causes import failing_between, shares_at
from fastmix.data.lifedata import LifeData
from fastmix.data.risk_sets import has_intervals, risk_sets
from fastmix.inference.blocks import assembled
from fastmix.models.functions import to_lanes
from fastmix.models.model import Model
from fastmix.rules import StoppingRule
from fastmix_kernels.likelihood import distribution
from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, SURVIVORS, UNLABELLED, Block
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.simulate import attrition

#: A segment of a block: log times and weights, each [data sets, rows].
_Rows = tuple[Floats, Floats]


def observed_times(data: LifeData) -> Floats:
    return np.unique([data.time, np.fmax(data.time, data.upper), data.entry])


def is_grouped(data: LifeData) -> bool:
    """Whether every failure lies between successive inspections that all the units share."""
    times, upper = observed_times(data), data.upper[data.failed]
    following = np.append(times, math.inf)[np.searchsorted(times, data.time[data.failed], side="right")]
    return bool((upper == following).all())


def unseen_failures(data: LifeData) -> int:
    """Return how many units failed before the first failure seen, if those are all the intervals; else 0."""
    inexact = ~np.isnan(data.upper)
    if not (data.failed & ~inexact).any() or data.entry.any():
        return 0
    first = data.time[data.failed & ~inexact].min()
    fits = np.where(inexact, (data.time == 0) & (data.upper == first), data.time >= first)
    return int(data.count[inexact].sum()) if fits.all() else 0


def labelled_share(data: LifeData) -> float:
    return sum(data.failures_by_label().values()) / max(data.n_failures, 1)


def evident_rule(data: LifeData) -> StoppingRule | None:
    """Return the progressive rule that gave `informative` data, if units left only at failures and at one last time."""
    sets, unseen = risk_sets(data), unseen_failures(data)
    failing = sets.failures > 0
    stopped = not failing[-1]
    if data.entry.any() or not failing[:-1].all() or (has_intervals(data) and (stopped or not unseen)):
        return None
    if not (unseen or sets.censored[failing].any()):
        return None
    removed = np.zeros(data.n_failures, np.int64)
    removed[np.cumsum(sets.failures[failing]).astype(np.int64) - 1] = sets.censored[failing]
    if not stopped:
        removed[-1] = 0
        return StoppingRule(data.n, r=len(removed), removed=tuple(removed.tolist()), unseen=unseen)
    # However many are on test, a resample all but never has so many more failures than the data.
    most = min(data.n - int(removed.sum()), 3 * len(removed) + 50)
    return StoppingRule(data.n, r=most, latest=float(sets.time[-1]), removed=tuple(removed.tolist()))


def product_limit(entering: np.ndarray, counts: Floats) -> Floats:
    """Return each data set's Kaplan-Meier estimate at the ends of periods, from counts as `Mimic.counts` gives."""
    gone = counts.sum(axis=2)
    at_risk = np.cumsum(entering - gone, axis=1) + gone
    return np.cumprod(1 - counts[..., 0] / np.maximum(at_risk, 1), axis=1)


class Mimic:
    """Draws data sets like `data`, which are `informative`, and have either no intervals or `is_grouped` ones.

    Attributes
    ----------
    ends
        The time at which each period ends.
    rows
        About how many rows a data set takes.
    """

    def __init__(self, fitted: Model, data: LifeData) -> None:
        self.fitted, self.grouped = fitted, has_intervals(data)
        sets = risk_sets(data)
        ends = observed_times(data) if self.grouped else sets.time[(sets.censored > 0) | (sets.entering > 0)]
        if not self.grouped:
            ends = np.union1d(ends, sets.time[-1:] if fitted.sf(math.inf) > 0 else [math.inf])
        self.ends, self.starts = ends, np.append(0.0, ends[:-1])
        left, withdrawn, entering = np.zeros((3, len(ends)))
        _, here, there = np.intersect1d(ends, sets.time, return_indices=True)
        left[here], withdrawn[here] = (sets.at_risk - sets.failures)[there], sets.censored[there]
        entering[here] = sets.entering[there]
        self._late = entering
        self._entering = np.append(data.n - entering.sum(), entering[:-1]).astype(np.int64)
        self._hazards = 0.0 - fitted.logsf(np.append(0.0, ends))
        with np.errstate(invalid="ignore"):
            failing = np.nan_to_num(-np.expm1(-np.diff(self._hazards)), nan=1.0)
        self._chances = np.column_stack([failing, np.append((withdrawn / np.maximum(left, 1))[:-1], 1.0)])
        n = len(fitted.components)
        self._labelled = labelled_share(data) if n > 1 else 1.0
        self.rows = 2 * len(ends) + (2 * (n + 1) * len(ends) if self.grouped else data.n_failures)

    def counts(self, rng: np.random.Generator, size: int) -> Floats:
        """Return [size, periods, 2]: the failures in each period, and the units withdrawn at its end."""
        out = np.empty((size, len(self.ends), 2))
        attrition.draw_counts(rng, self._entering, self._chances, out)
        return out

    def reliability(self, counts: Floats) -> Floats:
        """Return each data set's Kaplan-Meier estimate at the periods' ends."""
        return product_limit(self._entering, counts)

    def block(self, rng: np.random.Generator, counts: Floats) -> Block:
        """Give the failures their times and labels. The number of data sets is a multiple of eight."""
        size, failures = len(counts), counts[..., 0].astype(np.int64)
        kind, draw = (INTERVALS, self._in_periods) if self.grouped else (FAILURES, self._at_times)
        segments = {(kind, label): rows for label, rows in enumerate(draw(rng, failures))}
        leaving, late = (self._chances[:, 1] > 0) & (self.ends > 0) & (self.ends < math.inf), self._late > 0
        units = np.hstack([counts[:, leaving, 1], np.tile(-self._late[late], (size, 1))])
        times = np.append(self.ends[leaving], self.ends[late])
        segments[SURVIVORS, UNLABELLED] = np.tile(np.log(times), (size, 1)), units
        return assembled(self.fitted, {key: (to_lanes(y.T), to_lanes(w.T)) for key, (y, w) in segments.items()})

    def _label_shares(self, masses: Floats) -> Floats:
        """Turn each component's mass [K, ...] into the chances [K + 1, ...] of each label, and of none."""
        masses = np.nan_to_num(np.maximum(masses, 0)) + 1e-300
        return np.vstack([self._labelled * masses / masses.sum(axis=0), np.full(masses.shape[1], 1 - self._labelled)])

    def _in_periods(self, rng: np.random.Generator, failures: np.ndarray) -> list[_Rows]:
        shares = self._label_shares(failing_between(self.fitted, np.append(0.0, self.ends)))
        by_label = np.moveaxis(rng.multinomial(failures, shares.T), 2, 0)
        with np.errstate(divide="ignore"):
            bounds = np.log(np.column_stack([self.starts, self.ends]))
        segments = []
        for units in by_label:
            used = units.any(axis=0)
            weight = np.zeros((len(units), 2 * used.sum()))
            weight[:, ::2] = units[:, used]
            segments.append((np.tile(bounds[used].ravel(), (len(units), 1)), weight))
        return segments

    def _at_times(self, rng: np.random.Generator, failures: np.ndarray) -> list[_Rows]:
        size, n = len(failures), len(self.fitted.components)
        owner, period = np.divmod(np.repeat(np.arange(failures.size), failures.ravel()), len(self.ends))
        share = np.maximum(rng.random(len(period)), 2.0**-54) * self._chances[period, 0]
        rows = to_lanes(np.log(self._hazards[period] - np.log1p(-share)))
        distribution.evaluate_inverse(self.fitted._packed(*self.fitted._inverse_slots), np.zeros((1, 0, WIDTH)), rows)
        log_time = rows.ravel()[: len(period)]
        label = np.full(len(period), 0 if n == 1 else n)
        if n > 1 and self._labelled:
            shares = self._label_shares(shares_at(self.fitted, np.exp(log_time)))
            last = n - (self._labelled == 1)
            label = np.minimum((np.cumsum(shares, axis=0) <= rng.random(len(period))).sum(axis=0), last)
        segments = []
        for j in range(n + 1):
            totals = np.bincount(owner[label == j], minlength=size)
            present = np.arange(totals.max()) < totals[:, None]
            times = np.zeros(present.shape)
            times[present] = log_time[label == j]
            segments.append((times, present.astype(float)))
        return segments
