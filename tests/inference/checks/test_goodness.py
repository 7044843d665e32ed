import numpy as np
import pytest
from scipy import integrate, stats

import fastmix as fm
from fastmix.data.risk_sets import risk_sets
from fastmix.inference.checks.goodness import quick_goodness_of_fit
from fastmix.inference.checks.goodness_resampling import Mimic
from fastmix.inference.optimise.maximum import maximise_block

WEIBULL = fm.Weibull(scale=1, shape=1.5)
TWO_RATES = fm.Mixture(fm.Exponential(), fm.Exponential())


def complete(rng):
    return fm.LifeData(rng.weibull(1.5, 25))


def randomly_censored(rng, n=50, truncated=False):
    entry = rng.uniform(0, 0.6, n) * (rng.random(n) < 0.6) * truncated
    life, stop = (entry**1.5 + rng.exponential(size=n)) ** (1 / 1.5), entry + rng.uniform(0, 2.5, n)
    return fm.LifeData(np.minimum(life, stop), life <= stop, entry=entry)


def truncated(rng):
    return randomly_censored(rng, truncated=True)


def inspected(rng, n=200):
    times = np.array([0, 0.2, 0.4, 0.6, 0.9, 1.2, 1.6])
    count = rng.multinomial(n, -np.diff(WEIBULL.sf(times), append=0))
    return fm.LifeData(times, times < 1.6, count=count, upper=np.append(times[1:], np.nan))


def partly_labelled(rng, n=80):
    mode = rng.integers(1, 3, n)
    life = rng.exponential(size=n) * np.where(mode == 1, 0.2, 2)
    return fm.LifeData(np.minimum(life, 2.5), life <= 2.5, np.where(rng.random(n) < 0.7, mode, np.nan))


@pytest.mark.filterwarnings("ignore::fastmix.FastmixWarning")
@pytest.mark.parametrize("model", ["Weibull()", "GeneralizedLinearExponential()"])
def test_relief_times_give_the_published_distance(model):
    """Mahmoud, Yhiea and El-Said (2021)."""
    test = fm.mle(model, fm.datasets.relief_times()).goodness_of_fit(resamples=0)
    assert test.ks.statistic == pytest.approx(0.18497, abs=5e-6) and test.ks.pvalue is None


def test_complete_data_give_scipys_distances_and_p_values():
    x = np.random.default_rng(3).lognormal(1, 0.5, 30)
    fit = fm.mle("LogNormal()", fm.LifeData(x))
    test, known = fm.goodness_of_fit(fit, resamples=8000), dict(zip(("loc", "scale"), fit.estimate().values()))
    for name, ours in (("ks", test.ks), ("ad", test.ad)):
        theirs = stats.goodness_of_fit(stats.norm, np.log(x), known_params=known, statistic=name, n_mc_samples=9)
        assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-10)
    test = fm.mle("Exponential()", fm.LifeData(x - x.min() + 0.01)).goodness_of_fit(resamples=8000)
    for name, ours in (("ks", test.ks), ("ad", test.ad)):
        options = {"known_params": {"loc": 0}, "statistic": name, "n_mc_samples": 8000, "rng": 0}
        theirs = stats.goodness_of_fit(stats.expon, x - x.min() + 0.01, **options)
        assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-10)
        assert ours.pvalue == pytest.approx(theirs.pvalue, abs=4 * np.sqrt(2 * theirs.pvalue / 8000))


@pytest.mark.parametrize("late", [0.0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_censored_distances_are_the_supremum_and_the_integral(seed, late):
    rng = np.random.default_rng(seed)
    raw = truncated(rng)
    entry = np.floor(raw.entry * 20) / 20 + late
    data = fm.LifeData(np.ceil(raw.time * 20) / 20 + late, raw.failed, count=rng.integers(1, 4, 50), entry=entry)
    fit, estimate = fm.mle("Weibull()", data), fm.kaplan_meier(data)
    model = stats.weibull_min(fit.estimate(of="shape"), scale=fit.estimate(of="scale"))
    times = np.concatenate([[late], estimate.time, [estimate.end if estimate.reliability[-1] else np.inf]])
    shares = 1 - model.sf(times) / model.sf(late)
    pieces = list(zip(estimate.cdf(times), shares, shares[1:]))
    integral = sum(integrate.quad(lambda u, c=c: (c - u) ** 2 / u / (1 - u), a, b)[0] for c, a, b in pieces)
    gap = max(max(abs(c - a), abs(c - b)) for c, a, b in [*pieces, (estimate.cdf(times[-1]), *shares[[-1, -1]])])
    test = fit.goodness_of_fit(resamples=0)
    assert (test.ks.statistic, test.ad.statistic) == pytest.approx((gap, data.n * integral), rel=1e-8)


def test_inspected_distances_are_those_of_grouped_data():
    data = inspected(np.random.default_rng(0))
    fit = fm.mle("Weibull()", data)
    fitted, seen = fit.distribution.cdf(data.upper[:-1]), np.cumsum(data.count[:-1]) / data.n
    terms = (fitted - seen) ** 2 * np.diff(fitted, prepend=0) / fitted / (1 - fitted)
    test = fit.goodness_of_fit(resamples=0)
    assert test.ks.statistic == pytest.approx(abs(fitted - seen).max(), abs=1e-7)
    assert test.ad.statistic == pytest.approx(data.n * terms.sum(), rel=1e-4)


PROGRESSIVE, HYBRID = fm.Progressive([2, 0] * 10), fm.HybridII(40, 25, 1.0)
GENERAL = fm.GeneralProgressive(6, [1, 0] * 8)
INSPECTIONS = fm.Inspections(50, WEIBULL.ppf([0.01, 0.02, 0.2, 0.45, 0.7, 0.9]), [0, 0, 0.2, 0.3, 0])
RISKS = fm.CompetingRisks(fm.Exponential(), fm.Weibull(shape=4))
LABELLED = TWO_RATES.at(rate1=4, rate2=0.7, p1=0.4)


@pytest.mark.parametrize(
    ("model", "draw", "scheme"),
    [
        ("Weibull()", complete, None),
        ("Weibull()", randomly_censored, None),
        ("Weibull()", truncated, None),
        ("Weibull()", inspected, None),
        ("Weibull()", lambda rng: PROGRESSIVE.sample(WEIBULL, rng), PROGRESSIVE),
        ("Weibull()", lambda rng: fm.Progressive([2] * 15).sample(WEIBULL, rng), None),
        # The data show a time limit only where it is reached, as this one nearly always is.
        ("Weibull()", lambda rng: fm.ProgressiveHybridI([2] * 15, WEIBULL.ppf(0.35)).sample(WEIBULL, rng), None),
        ("Weibull()", lambda rng: GENERAL.sample(WEIBULL, rng), None),
        ("Weibull()", lambda rng: INSPECTIONS.sample(WEIBULL, rng), INSPECTIONS),
        (TWO_RATES, partly_labelled, None),
        (RISKS, lambda rng: fm.TypeI(50, 1.5).sample(RISKS.at(rate1=0.5, scale2=1.2), rng), None),
        (TWO_RATES, lambda rng: HYBRID.sample(LABELLED, rng), HYBRID),
    ],
)
def test_p_values_are_uniform_under_the_model(model, draw, scheme):
    rng = np.random.default_rng(11)
    tests = [fm.mle(model, draw(rng)).goodness_of_fit(resamples=79, seed=seed, scheme=scheme) for seed in range(300)]
    for values in np.array([(test.ks.pvalue, test.ad.pvalue) for test in tests]).T:
        assert stats.kstest(values - rng.random(300) / 80, "uniform").pvalue > 0.002
        assert stats.binomtest(int((values <= 0.1).sum()), 300, 0.1).pvalue > 0.002


@pytest.mark.parametrize("draw", [lambda rng: randomly_censored(rng, 300), lambda rng: inspected(rng, 500)])
def test_a_wrong_model_is_rejected(draw):
    test = fm.mle("Exponential()", draw(np.random.default_rng(0))).goodness_of_fit(resamples=199)
    assert test.ks.pvalue < 0.05 and test.ad.pvalue == 1 / 200


def test_resamples_enter_fail_and_leave_at_the_right_rates():
    data = fm.LifeData([0.5, 0.7, 1, 1], [0, 1, 1, 0], count=[3e8, 4e8, 1, 1e9], entry=[0, 0, 0, 0.5])
    mimic, sets = Mimic(WEIBULL, data), risk_sets(data)
    counts = mimic.counts(np.random.default_rng(0), 4000)
    first, second = WEIBULL.cdf(0.5), 1 - WEIBULL.sf(1) / WEIBULL.sf(0.5)
    stay = sets.at_risk[0] * (1 - first) * 4 / 7
    expected = [[7e8 * first, stay * 3 / 4], [(stay + 1e9) * second, (stay + 1e9) * (1 - second)], [0, 0]]
    np.testing.assert_allclose(counts.mean(axis=0), expected, rtol=1e-5)
    assert counts[:, 0, 0].std() == pytest.approx(np.sqrt(7e8 * first * (1 - first)), rel=0.05)


@pytest.mark.parametrize("grouped", [False, True])
def test_labelled_resamples_are_fitted_near_the_truth(grouped):
    lower = np.array([0, 0, 0.2, 0.5, 1, 2])
    upper = [0.2, 0.2, 0.5, 1, 2, np.nan] if grouped else None
    data = fm.LifeData(lower + 0.1 * (not grouped), lower < 2, [1, 2, None, 1, 2, None], 500, upper)
    mimic, rng = Mimic(LABELLED, data), np.random.default_rng(0)
    u = maximise_block(TWO_RATES, mimic.block(rng, mimic.counts(rng, 64))).u
    np.testing.assert_allclose(TWO_RATES._values(np.moveaxis(u, 1, 0)).mean(axis=(1, 2)), [4, 0.7, 0.4], rtol=0.02)


def test_units_that_never_fail_are_censored_in_the_resamples():
    data = fm.LifeData([1, 1.5, 2, 2.2, 3, 9, 9.5], [1, 1, 1, 1, 1, 0, 1], count=[1, 1, 1, 1, 1, 40, 0])
    assert fm.mle("Mixture(Weibull(), NeverFails())", data).goodness_of_fit(resamples=50).ad.pvalue > 0.1


def test_the_result_depends_on_the_seed_and_not_on_the_rows_order_or_the_unit():
    data = randomly_censored(np.random.default_rng(1))
    test = fm.mle("Weibull()", data).goodness_of_fit(resamples=100)
    other = fm.mle("Weibull()", fm.LifeData(1e9 * data.time[::-1], data.failed[::-1]))
    assert other.goodness_of_fit(resamples=100).ad == pytest.approx(test.ad)
    assert other.goodness_of_fit(resamples=100, seed=1).ad != pytest.approx(test.ad)
    assert list(test.summary().pvalue) == [test.ks.pvalue, test.ad.pvalue] and "<table>" in test._repr_html_()


def test_overlapping_intervals_give_distances_but_no_p_values():
    data = fm.LifeData([0, 1, 2, 2.5, 4], [1, 1, 1, 1, 0], upper=[2, 3, np.nan, 5, np.nan])
    with pytest.warns(fm.FastmixWarning, match="no p-values"):
        test = fm.mle("Weibull()", data).goodness_of_fit()
    assert 0 < test.ks.statistic < 1 and test.ks.pvalue is None and test.resamples == 0


def test_left_censored_distances_start_at_the_first_failure_seen():
    fit = fm.mle("Weibull()", fm.GeneralProgressive(6, [0] * 14).sample(WEIBULL, 1))
    fitted = fit.distribution.cdf(fit.data.time[1:])
    expected = max(abs(np.arange(6, 20) / 20 - fitted).max(), abs(np.arange(7, 21) / 20 - fitted).max())
    assert fit.goodness_of_fit(resamples=0).ks.statistic == pytest.approx(expected, rel=1e-12)


def test_a_scheme_must_be_able_to_give_the_data():
    for scheme, other, words in [
        (GENERAL, "Complete(30)", "gives no intervals"),
        (GENERAL, "GeneralProgressive(5, [0] * 25)", "gives 5 failures left-censored"),
        (INSPECTIONS, "Inspections(50, [1, 2])", "between two successive inspections"),
    ]:
        fit = fm.mle("Weibull()", scheme.sample(WEIBULL, 0))
        assert fit.goodness_of_fit(resamples=40, scheme=scheme).resamples == 40
        with pytest.raises(fm.ModelError, match=words):
            fit.goodness_of_fit(scheme=other)


def test_heavy_ties_are_pointed_out():
    assert "distinct times" in repr(fm.mle("Weibull()", fm.LifeData([1, 2, 3], count=9)).goodness_of_fit(resamples=0))


def test_bad_input():
    fit = fm.mle("Weibull()", complete(np.random.default_rng(0)))
    for options, words in [
        ({"scheme": "Complete(9)"}, "9 units"),
        ({"resamples": -1}, "resamples"),
        ({"seed": 0.5}, "seed"),
    ]:
        with pytest.raises(fm.ModelError, match=words):
            fit.goodness_of_fit(**options)
    with pytest.raises(fm.ModelError, match="fm.mle"):
        fm.goodness_of_fit(fit.data)
    huge = fm.mle("Weibull()", fm.LifeData([1, 2, 3], count=10**9))
    with pytest.raises(fm.ModelError, match="limit"):
        huge.goodness_of_fit()
    assert quick_goodness_of_fit(huge).ks.pvalue is None
