"""A Weibull study under each scheme, against one under `Progressive` with as many rows; and spacings."""

from functools import partial

import numpy as np
import pytest

import fastmix as fm
from benchmarks.measuring import Race, replications
from fastmix.schemes import as_scheme

SCHEMES = [
    "ProgressiveHybridI([1] * 24, 2.5)",
    "ProgressiveHybridII([1] * 19 + [16], 1.6)",
    "GeneralizedProgressiveHybrid([1] * 24, 18, 1.8)",
    "AdaptiveProgressive([1] * 24, 1.0)",
    "BinomialRemovals(50, 24, 0.1)",
    "FirstFailure([2, 0] * 10, 3)",
    "GeneralProgressive(4, [1] * 24)",
    "UnifiedHybrid(50, 24, 32, 1.4, 1.9)",
    "RandomCensoring(50, Exponential(rate=0.3))",
    "Inspections(50, [0.5, 1, 1.5, 2, 2.5, 3], [0.1] * 5)",
]


def study(scheme, method="mle", **more):
    return fm.Study("Weibull()", {"scale": 2, "shape": 1.5}, [scheme], [method], **more)


def with_as_many_rows(scheme):
    """Return the progressive scheme with the mean number of rows that data from `scheme` have. An interval is two."""
    samples = [study(scheme).dataset(scheme, replication) for replication in range(50)]
    survivors = round(np.mean([(~data.failed).sum() for data in samples]))
    failures = round(np.mean([data.failed.sum() + np.isfinite(data.upper).sum() for data in samples]))
    return fm.Progressive([0] * (failures - survivors) + [1] * survivors)


def cells(ours, peer):
    race = Race({"fastmix": replications(ours), "peer": replications(peer)})
    assert all((abs(summary["bias"]) < 0.1 * summary["true"]).all() for summary in race.answers["fastmix"])
    return race.time(), race.time("peer"), race.ratio("fastmix", to="peer")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_against_progressive(row, scheme):
    row("schemes", f"`{scheme}`", *cells(partial(study, scheme), partial(study, with_as_many_rows(as_scheme(scheme)))))


@pytest.mark.parametrize("scheme", ["TypeII(50, 40)", "Progressive([1] * 24)"])
def test_spacings(row, scheme):
    row("spacings", f"`{scheme}`", *cells(partial(study, scheme, "mps"), partial(study, scheme)))
