"""Every scheme's samples against a life test simulated unit by unit."""

import math

import numpy as np
import pytest
from scipy import stats

import fastmix as fm

ONE = fm.Weibull(scale=2, shape=1.5)
TWO = fm.Mixture(fm.InverseWeibull(rate=1, shape=2), fm.Gamma(shape=3, rate=1), weights=[0.3, 0.7])
SCHEMES = [
    fm.Complete(7),
    fm.TypeI(12, 2.0),
    fm.TypeII(12, 5),
    fm.HybridI(12, 6, 2.0),
    fm.HybridII(12, 6, 2.0),
    fm.Progressive([3, 0, 2, 0, 1]),
]


def naive_test(model, scheme, rng):
    """Return the failures, their total time, those of the first component, and the total time on test."""
    first = rng.random(scheme.n) < (1 if model is ONE else 0.3)
    x = (
        2 * rng.weibull(1.5, scheme.n)
        if model is ONE
        else np.where(first, 1 / rng.weibull(2, scheme.n), rng.gamma(3, 1, scheme.n))
    )
    if isinstance(scheme, fm.Progressive):
        running, failed, stop = list(np.argsort(x)), np.zeros(scheme.n, bool), x.copy()
        for removed in scheme.removed:
            failed[unit := running.pop(0)] = True
            for _ in range(removed):
                stop[running.pop(rng.integers(len(running)))] = x[unit]
    else:
        rth, time = np.sort(x)[getattr(scheme, "r", scheme.n) - 1], getattr(scheme, "time", math.nan)
        stop = {fm.TypeI: time, fm.HybridI: min(rth, time), fm.HybridII: max(rth, time)}.get(type(scheme), rth)
        failed = x <= stop
    return failed.sum(), x[failed].sum(), (failed & first).sum(), np.minimum(x, stop).sum()


@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
@pytest.mark.parametrize("model", [ONE, TWO], ids=["one family", "mixture"])
def test_samples_match_a_naive_life_test(model, scheme):
    rng, ours = np.random.default_rng(4), []
    for _ in range(500):
        data = scheme.sample(model, rng)
        first = data.n_failures if model is ONE else data.failures_by_label().get(1, 0)
        ours.append((data.n_failures, data.time[data.failed].sum(), first, data.time @ data.count))
        assert data.n == scheme.n
    theirs = [naive_test(model, scheme, rng) for _ in range(3000)]
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue.min() > 5e-4


def test_a_test_that_never_ends_is_refused():
    with pytest.raises(fm.ModelError, match="never ends"):
        fm.Complete(50).sample(fm.Mixture(ONE, fm.NeverFails(), weights=[0.5, 0.5]), 0)
