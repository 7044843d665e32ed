import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import fastmix as fm
from fastmix.models.model import as_model
from tests import naive_models

WEIBULL = fm.Shifted(fm.Weibull())


def sample(shape, threshold=50.0, rows=40, seed=2):
    time = threshold + 10 * np.random.default_rng(seed).weibull(shape, rows)
    return fm.LifeData(np.minimum(time, threshold + 16), time < threshold + 16)


def held_exponential():
    with pytest.warns(fm.FastmixWarning, match="boundary, at threshold"):
        return fm.mle("Shifted(Exponential())", sample(1))


@pytest.mark.parametrize("family", ["Weibull", "LogNormal"])
def test_the_interior_maximum_is_at_the_top_of_a_twin(family):
    fit = fm.mle(fm.Shifted(f"{family}()"), sample(1.8))
    names = fit.model.parameters
    naive_models.check_maximum(fit, lambda x: naive_models.regression_loglik(fit.data, family, **dict(zip(names, x))))


@pytest.mark.parametrize("method", [fm.mle, fm.mps])
def test_the_fit_moves_with_the_origin_of_time(method):
    near, far = (method(WEIBULL, sample(1.8, threshold)).estimate() for threshold in (50, 1e6 + 50))
    assert far | {"threshold": far["threshold"] - 1e6} == pytest.approx(near, rel=1e-6)


def test_a_known_threshold_fits_the_time_since_then():
    data = sample(0.7)
    fit, since = fm.mle(WEIBULL.at(threshold=50), data), fm.mle("Weibull()", fm.LifeData(data.time - 50, data.failed))
    assert fit.estimate() == pytest.approx(since.estimate(), rel=1e-9)
    ours, theirs = (one.interval(of=fm.MeanLife(), kind="wald") for one in (fit, since))
    assert np.subtract(ours, 50) == pytest.approx(theirs, rel=1e-7)


def test_an_exponential_threshold_stands_at_the_first_failure():
    fit = held_exponential()
    data, first = fit.data, fit.data.time.min()
    rate = data.n_failures / (data.time - first).sum()
    assert fit.status == "boundary" and fit.estimate() == pytest.approx({"rate": rate, "threshold": first}, rel=1e-10)
    assert fit.standard_errors == pytest.approx({"rate": rate / np.sqrt(data.n_failures)}, rel=1e-8)
    assert fit.loglik == pytest.approx(
        fit.distribution.logpdf(data.time[data.failed]).sum() - rate * (~data.failed @ (data.time - first))
    )
    with pytest.raises(fm.NoEstimateError, match="depends on a threshold on the boundary"):
        fit.interval(of=fm.Quantile(0.1))
    with pytest.raises(fm.NoEstimateError, match="threshold is on the boundary"):
        fit.interval(of="threshold", kind="bootstrap", resamples=50)


def test_the_profile_of_an_exponential_threshold_has_its_closed_form():
    fit, drop = held_exponential(), stats.chi2.ppf(0.95, 1) / 2
    data, first, r = fit.data, fit.data.time.min(), fit.data.n_failures
    exposure, intervals = (data.time - first).sum(), fit.interval(kind="profile")
    assert intervals["threshold"] == pytest.approx(
        (first - exposure / data.n * np.expm1(-np.log(0.05) / r), first), rel=1e-8
    )
    ratios = [optimize.brentq(lambda x: r * (x - 1 - np.log(x)) - drop, *ends) for ends in ((0.1, 1), (1, 9))]
    assert intervals["rate"] == pytest.approx(np.multiply(ratios, r / exposure), rel=1e-7)


def test_the_profile_of_an_exponential_threshold_covers():
    truth, asked = {"rate": 0.1, "threshold": 50}, {"quantities": ["Quantile(0.1)"], "intervals": ["profile"]}
    study = fm.Study("Shifted(Exponential())", truth=truth, schemes=["TypeII(40, 30)"], methods=["mle"], **asked)
    assert list(study.run(1, progress=False).intervals["coverage"]) == pytest.approx([0.95] * 3, abs=0.025)


def test_an_unbounded_likelihood_is_refused_and_spacings_have_an_estimate():
    data = sample(0.6)
    with pytest.raises(fm.NoEstimateError, match=r"threshold nears.*spacings"):
        fm.mle(WEIBULL, data)
    assert 49.9 < fm.mps(WEIBULL, data).estimate(of="threshold") < data.time.min()


@pytest.mark.parametrize("end", [40, 4000])
def test_a_threshold_may_fall_to_zero(end):
    data = fm.LifeData(end - 3 * np.random.default_rng(1).exponential(size=30))
    with pytest.warns(fm.FastmixWarning, match="threshold = 0"):
        fit = fm.mle(WEIBULL, data)
    assert fit.estimate() == pytest.approx(fm.mle("Weibull()", data).estimate() | {"threshold": 0}, rel=1e-8)


def test_risks_may_share_a_threshold_held_at_the_first_failure():
    model = "CompetingRisks(Shifted(Exponential()), Shifted(Exponential()), shared=['threshold'])"
    with pytest.warns(fm.FastmixWarning, match="boundary"):
        fit = fm.mle(model, fm.LifeData([5.0, 6, 8, 11], component=[2, 1, 2, 2]))
    assert fit.estimate() == pytest.approx({"rate1": 0.1, "rate2": 0.3, "threshold": 5})


def test_the_distribution_is_shifted():
    ours, theirs = WEIBULL.at(scale=2, shape=1.5, threshold=3), stats.weibull_min(1.5, 3, 2)
    x, q = np.array([0, 1, 3, 3.5, 9]), np.array([0, 1e-9, 0.5, 1])
    np.testing.assert_allclose([ours.pdf(x), ours.sf(x)], [theirs.pdf(x), theirs.sf(x)], rtol=1e-12)
    np.testing.assert_allclose([*ours.ppf(q), ours.mean()], [*theirs.ppf(q), theirs.mean()], rtol=1e-12)
    assert as_model(repr(ours)) == ours == pickle.loads(pickle.dumps(ours)) != fm.Weibull(scale=2, shape=1.5)


@pytest.mark.parametrize(
    ("threshold", "complaint"), [(2, "Row 1: the failure at time 1 is outside"), (1, "Row 1: a failure at time 1 is")]
)
def test_a_failure_by_a_known_threshold_is_refused(threshold, complaint):
    with pytest.raises(fm.DataError, match=complaint):
        fm.mle(WEIBULL.at(threshold=threshold), fm.LifeData([1.0, 3, 4]))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("Shifted(Weibull(), threshold=-1)", "0 or more"),
        ("Shifted(Shifted(Weibull()))", "already"),
        ("Shifted(PowerFunction())", "any positive time"),
        ("Shifted(Mixture(Weibull(), Weibull()))", "Put it inside"),
    ],
)
def test_a_bad_model_is_refused(text, complaint):
    with pytest.raises(fm.ModelError, match=complaint):
        as_model(text)
