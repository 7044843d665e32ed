"""A Weibull study under each scheme, against one under `Progressive` with as many rows."""

import numpy as np
import pytest

import fastmix as fm
from benchmarks.measuring import duration, times
from fastmix.schemes import as_scheme

REPLICATIONS = 100_000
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


def study(scheme):
    return fm.Study("Weibull()", {"scale": 2, "shape": 1.5}, [scheme], ["mle"], replications=REPLICATIONS)


def with_as_many_rows(scheme):
    """Return the progressive scheme with the mean number of rows that data from `scheme` have. An interval is two."""
    samples = [study(scheme).dataset(scheme, replication) for replication in range(50)]
    survivors = round(np.mean([(~data.failed).sum() for data in samples]))
    failures = round(np.mean([data.failed.sum() + np.isfinite(data.upper).sum() for data in samples]))
    return fm.Progressive([0] * (failures - survivors) + [1] * survivors)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_against_progressive(race, row, scheme):
    ours, peer = study(scheme), study(with_as_many_rows(as_scheme(scheme)))
    seconds, answers = race(lambda: ours.run(1, progress=False), {"peer": lambda: peer.run(1, progress=False)})
    summary = answers["fastmix"].summary
    assert (summary["n_ok"] > 0.99 * REPLICATIONS).all() and (abs(summary["bias"]) < 0.1 * summary["true"]).all()
    each = [duration(seconds[side] / REPLICATIONS) for side in ("fastmix", "peer")]
    row("schemes", scheme, *each, times(seconds["fastmix"] / seconds["peer"]))
