import numpy as np
import pytest
from scipy import optimize, stats

import fastmix as fm
from fastmix.data import turnbull


def censored_sample(seed, n=60):
    rng = np.random.default_rng(seed)
    life, stop = np.ceil(20 * rng.weibull(1.5, n)), np.ceil(rng.uniform(0, 40, n))
    return np.minimum(life, stop), life <= stop


def inspected_sample(seed, n, exact=0.2, truncated=False):
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, 0.5, n) * (rng.random(n) < 0.5) * truncated
    life = (entry**1.5 + rng.exponential(size=n)) ** (1 / 1.5)
    first = entry + rng.uniform(0, 1, n)
    second = first + rng.uniform(0.05, 1.5, n)
    seen = (rng.random(n) < exact) & (life <= second)
    lower = np.where(seen, life, np.where(life <= first, entry, np.where(life <= second, first, second)))
    upper = np.where(seen | (life > second), np.nan, np.where(life <= first, first, second))
    return fm.LifeData(lower, life <= second, upper=upper, entry=entry)


@pytest.mark.parametrize("seed", range(3))
def test_estimate_and_bands_are_scipys(seed):
    time, failed = censored_sample(seed)
    ours = fm.kaplan_meier(fm.LifeData(time, failed), level=0.9)
    theirs = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).sf
    grid = np.arange(0, 50, 0.5)
    np.testing.assert_allclose(ours.sf(grid), theirs.evaluate(grid), atol=1e-14)
    inside = ours.time[ours.reliability > 0]
    with np.errstate(all="ignore"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)
        band = theirs.confidence_interval(0.9, method="log-log")
    np.testing.assert_allclose(ours.interval(inside), [band.low.evaluate(inside), band.high.evaluate(inside)])


def test_counts_are_repeated_rows_in_any_order():
    time, failed = censored_sample(5)
    count = np.random.default_rng(0).integers(0, 4, len(time))
    repeated = fm.kaplan_meier(fm.LifeData(np.repeat(time, count)[::-1], np.repeat(failed, count)[::-1]))
    assert fm.kaplan_meier(fm.LifeData(time, failed, count=count)).to_frame().equals(repeated.to_frame())


def test_a_unit_is_at_risk_only_after_it_enters():
    time, failed = censored_sample(6)
    entry = np.floor(time * np.random.default_rng(1).uniform(0, 0.6, len(time)))
    estimate = fm.kaplan_meier(fm.LifeData(time, failed, entry=entry))
    falls = [1 - (failed & (time == t)).sum() / ((entry < t) & (time >= t)).sum() for t in np.unique(time[failed])]
    np.testing.assert_allclose(estimate.reliability, np.cumprod(falls))


def test_failures_at_time_zero_and_on_entry_are_at_risk():
    estimate = fm.kaplan_meier(fm.LifeData([0, 2, 3, 4], [1, 1, 0, 0], entry=[0, 2, 0, 0]))
    np.testing.assert_allclose(estimate.reliability, [2 / 3, 4 / 9])


def test_an_early_end_of_the_risk_set_is_pointed_out():
    with pytest.warns(fm.FastmixWarning, match="at time 2 failed"):
        fm.kaplan_meier(fm.LifeData([2, 5, 6], entry=[1, 3, 3]))


def test_no_failures():
    estimate = fm.kaplan_meier(fm.LifeData([3, 4], False))
    assert estimate.sf(10) == 1 and estimate.median() == np.inf and "stays at 1" in repr(estimate)


def test_inspections_of_all_units_together_give_binomial_shares():
    data = fm.LifeData([0, 1, 2, 3], [1, 1, 1, 0], count=[5, 10, 25, 60], upper=[1, 2, 3, np.nan])
    estimate, at_the_ends = (
        fm.kaplan_meier(data),
        fm.kaplan_meier(fm.LifeData([1, 2, 3, 3], data.failed, None, data.count)),
    )
    assert estimate.name == "Turnbull" and list(estimate.start) == [0, 1, 2] and list(estimate.time) == [1, 2, 3]
    np.testing.assert_allclose(estimate.reliability, [0.95, 0.85, 0.6], atol=1e-7)
    np.testing.assert_allclose([estimate.lower, estimate.upper], [at_the_ends.lower, at_the_ends.upper], atol=1e-6)


def test_current_status_data_give_the_isotonic_regression():
    rng = np.random.default_rng(2)
    seen = np.sort(rng.uniform(0.1, 3, 400))
    failed = rng.exponential(size=400) <= seen
    estimate = fm.kaplan_meier(fm.LifeData(np.where(failed, 0, seen), failed, upper=np.where(failed, seen, np.nan)))
    np.testing.assert_allclose(estimate.cdf(seen), optimize.isotonic_regression(failed.astype(float)).x, atol=1e-6)


@pytest.mark.parametrize("truncated", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_turnbull_is_at_least_as_likely_as_plain_self_consistency(seed, truncated):
    data = inspected_sample(seed, 40, truncated=truncated)
    points = np.append(np.unique([data.time, np.fmax(data.time, data.upper), data.entry]), np.inf)
    upper = np.where(data.failed, np.fmax(data.time, data.upper), np.inf)[:, None]
    inside = ((points > data.time[:, None]) | (upper == data.time[:, None])) & (points >= data.time[:, None])
    inside, seen = (inside & (points <= upper)).astype(float), (points > data.entry[:, None]).astype(float)
    mass = np.full(len(points), 1 / len(points))
    for _ in range(5000):
        mass *= inside.T @ (1 / (inside @ mass)) + (1 - seen).T @ (1 / (seen @ mass))
        mass /= mass.sum()
    ours = np.diff(np.append(fm.kaplan_meier(data).cdf(points[:-1]), 1), prepend=0)
    gain = np.log((inside @ ours) / (seen @ ours) * (seen @ mass) / (inside @ mass)).sum()
    assert -1e-9 < gain < 1e-3


def test_many_intervals_recover_the_distribution_within_bands(monkeypatch):
    data = inspected_sample(0, 4000, exact=0.15, truncated=True)
    estimate, times = fm.kaplan_meier(data, 0.999), np.array([0.3, 0.8, 1.5])
    lower, upper = estimate.interval(times)
    assert (lower < np.exp(-(times**1.5))).all() and (np.exp(-(times**1.5)) < upper).all()
    monkeypatch.setattr(turnbull, "_MAX_KNOTS", 100)
    rough = fm.kaplan_meier(data, 0.999).interval(times)
    np.testing.assert_allclose(rough[1] - rough[0], upper - lower, rtol=0.03)


def test_bad_input():
    with pytest.raises(fm.DataError, match="LifeData"):
        fm.kaplan_meier([1, 2, 3])
    with pytest.raises(fm.ModelError, match="level"):
        fm.kaplan_meier(fm.LifeData([1, 2]), 95)
    with pytest.raises(fm.DataError, match="NaN"):
        fm.kaplan_meier(fm.LifeData([1, 2])).sf(np.nan)


def capped_sample(n, seed=0):
    rng = np.random.default_rng(seed)
    life, horizon = np.ceil(20 * rng.weibull(1.5, n)), np.ceil(rng.uniform(5, 60, n))
    return life[life <= horizon], horizon[life <= horizon]


def test_with_horizons_it_is_lynden_bells_product():
    life, horizon = capped_sample(80)
    times = np.unique(life)
    factors = [1 - np.sum(life == t) / np.sum((life <= t) & (t <= horizon)) for t in times]
    estimate = fm.kaplan_meier(fm.LifeData(life, horizon=horizon))
    np.testing.assert_allclose(1 - estimate.sf(times), [np.prod(factors[i + 1 :]) for i in range(len(times))])
    assert (estimate.lower <= estimate.reliability).all() and (estimate.reliability <= estimate.upper).all()
    assert "Lynden-Bell" in str(estimate) and f"Conditional on failing by {horizon.max():g}" in str(estimate)


def test_intervals_and_horizons_recover_the_truth():
    life, horizon = capped_sample(20_000)
    estimate = fm.kaplan_meier(fm.LifeData(life - 1, upper=life, horizon=horizon))
    truth, times = stats.weibull_min(1.5, scale=20), np.arange(1, 60)
    np.testing.assert_allclose(1 - estimate.sf(times), truth.cdf(times) / truth.cdf(60), atol=0.015)


def test_entries_and_horizons_together_are_refused():
    with pytest.raises(fm.NoEstimateError, match="both late entries and horizons"):
        fm.kaplan_meier(fm.LifeData([2, 3], entry=[1, 0], horizon=9))
