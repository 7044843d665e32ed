"""Who is at risk, fails, leaves and enters at each time in a data set."""

from typing import NamedTuple

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix_kernels.runtime.arrays import Floats


class RiskSets(NamedTuple):
    """Units at each distinct time. At one time failures come first, then censoring, then entries."""

    time: Floats
    at_risk: Floats
    failures: Floats
    censored: Floats
    entering: Floats


def informative(data: LifeData) -> LifeData:
    """Return the rows that were under observation at all, with a unit that failed on entry entering just before."""
    keep = (data.count > 0) & (data.failed | (data.entry < data.time) | (data.time == 0))
    on_entry = data.failed & (data.entry == data.time) & (data.entry > 0) & np.isnan(data.upper)
    if not keep.any() or (keep.all() and not on_entry.any()):
        return data
    entry = np.where(on_entry, data.entry * (1 - 1e-12), data.entry)
    return data._subset(keep, entry=entry[keep])


def has_intervals(data: LifeData) -> bool:
    return not np.isnan(data.upper).all()


def has_horizons(data: LifeData) -> bool:
    return bool((data.horizon < np.inf).any())


def risk_sets(data: LifeData) -> RiskSets:
    """Count the risk sets of `informative` data, with a failure in an interval put at its upper end."""
    late, rows = data.entry > 0, len(data.time)
    time, place = np.unique(np.concatenate([np.fmax(data.time, data.upper), data.entry[late]]), return_inverse=True)
    failures = np.bincount(place[:rows], data.count * data.failed, len(time)).astype(float)
    censored = np.bincount(place[:rows], data.count * ~data.failed, len(time)).astype(float)
    entering = np.bincount(place[rows:], data.count[late], len(time)).astype(float)
    return RiskSets(time, np.cumsum((failures + censored - entering)[::-1])[::-1], failures, censored, entering)
