import contextlib
import math

import numpy as np
import pytest
from scipy import optimize, stats

import fastmix as fm

DATA = fm.TypeII(50, 40).sample(fm.Weibull(scale=10, shape=1.5), 1)
Z = stats.norm.ppf(0.95)
#: Each estimand, and the scale at which it takes a value, given the shape.
QUANTITIES = {
    "scale": lambda value, k: value,
    fm.Reliability(5): lambda value, k: 5 / (-math.log(value)) ** (1 / k),
    fm.Hazard(5): lambda value, k: (k * 5 ** (k - 1) / value) ** (1 / k),
    fm.ReversedHazard(5): lambda value, k: (
        5 / optimize.brentq(lambda z: k * z / 5 / math.expm1(z) - value, 1e-9, 50) ** (1 / k)
    ),
    fm.Quantile(0.1): lambda value, k: value / (-math.log(0.9)) ** (1 / k),
    fm.MeanLife(): lambda value, k: value / math.gamma(1 + 1 / k),
}


def loglik(scale, shape):
    twin = stats.weibull_min(shape, scale=scale)
    return DATA.count @ np.where(DATA.failed, twin.logpdf(DATA.time), twin.logsf(DATA.time))


def covariance(function, point):
    steps = np.diag(1e-4 * np.array(point))
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    second = [[sum(a * b * function(*(point + a * i + b * j)) for a, b in signs) for j in steps] for i in steps]
    return np.linalg.inv(-np.array(second) / np.outer(2 * np.diag(steps), 2 * np.diag(steps)))


@pytest.fixture(scope="module")
def fit():
    return fm.mle("Weibull()", DATA)


def test_the_covariance_is_the_inverse_curvature(fit):
    np.testing.assert_allclose(fit.cov, covariance(loglik, list(fit.estimate().values())), rtol=1e-5)


@pytest.mark.parametrize("of", QUANTITIES, ids=str)
def test_wald_log_and_profile_intervals_match_a_refit_in_the_quantity(fit, of):
    def refitted(value, shape):
        return loglik(QUANTITIES[of](value, shape), shape)

    value, shape = fit.estimate(of=of), fit.estimate(of="shape")
    assert QUANTITIES[of](value, shape) == pytest.approx(fit.estimate(of="scale"), rel=1e-9)
    reach = Z * math.sqrt(covariance(refitted, [value, shape])[0, 0]) * np.array([-1, 1])
    assert fit.interval(0.9, kind="wald", of=of) == pytest.approx(value + reach, rel=1e-5)
    if isinstance(of, fm.Reliability):
        linked = stats.logistic.cdf(stats.logistic.ppf(value) + reach / value / (1 - value))
    else:
        linked = value * np.exp(reach / value)
    assert fit.interval(0.9, of=of) == pytest.approx(linked, rel=1e-5)
    for end in fit.interval(0.9, kind="profile", of=of):
        low = 5.001 * end if isinstance(of, fm.ReversedHazard) else 0.5
        best = optimize.minimize_scalar(lambda k, end=end: -refitted(end, k), bounds=(low, 4), options={"xatol": 1e-8})
        assert 2 * (fit.loglik + best.fun) == pytest.approx(Z * Z, abs=1e-5)


def test_the_parametric_bootstrap_has_the_known_law():
    fit = fm.mle("Exponential()", DATA)
    law = stats.invgamma(40, scale=40 * fit.estimate(of="rate"))
    found = fit.interval(0.9, kind="bootstrap", of="rate", scheme="TypeII(50, 40)", resamples=40_000)
    assert found == pytest.approx(law.interval(0.9), rel=0.006)


def test_the_plain_bootstrap_resamples_units_and_follows_its_seed():
    fit, rng = fm.mle("Exponential()", DATA), np.random.default_rng(0)
    counts = rng.multinomial(50, DATA.count / 50, 40_000)
    expected = np.quantile(counts @ DATA.failed / (counts @ DATA.time), [0.05, 0.95])
    assert fit.interval(0.9, kind="bootstrap", resamples=40_000)["rate"] == pytest.approx(expected, rel=0.008)
    assert (
        fit.interval(kind="bootstrap", seed=1)
        == fit.interval(kind="bootstrap", seed=1)
        != fit.interval(kind="bootstrap")
    )


def test_an_infinite_mean_is_refused():
    fit = fm.mle("Lomax(rate=1)", fm.LifeData([3, 50, 800]))
    with pytest.raises(fm.NoEstimateError, match="MeanLife.. is infinite"):
        fit.estimate(of=fm.MeanLife())


def test_the_studentised_bootstrap_is_exact_for_a_pivot():
    """With r failures, the rate over its estimate is Gamma(r) / r whatever the rate. Percentiles get that backwards."""
    scheme = fm.TypeII(10, 5)
    fit = fm.mle("Exponential()", scheme.sample(fm.Exponential(rate=2), 0))
    exact = np.array(stats.gamma(5, scale=fit.estimate(of="rate") / 5).interval(0.9))
    options = {"kind": "bootstrap-t", "scheme": scheme, "resamples": 40_000}
    assert fit.interval(0.9, of="rate", **options) == pytest.approx(exact, rel=0.02)
    assert fit.interval(0.9, of=fm.MeanLife(), **options) == pytest.approx(1 / exact[::-1], rel=0.02)


def test_the_studentised_bootstrap_of_a_probability_is_on_its_logit():
    def logit_and_error(rate):
        return stats.logistic.ppf(np.exp(-5 * rate)), 5 * rate / -np.expm1(-5 * rate) / math.sqrt(40)

    fit = fm.mle("Exponential()", DATA)
    rate = fit.estimate(of="rate")
    (psi, error), (psis, errors) = map(logit_and_error, (rate, stats.invgamma(40, scale=40 * rate).ppf([0.05, 0.95])))
    found = fit.interval(0.9, kind="bootstrap-t", of=fm.Reliability(5), scheme="TypeII(50, 40)", resamples=40_000)
    assert found == pytest.approx(stats.logistic.cdf(psi - error * (psis - psi) / errors), rel=0.003)


def test_a_study_counts_intervals_without_an_end_in_its_coverage():
    scheme, truth = fm.Complete(50), {"shape": 3, "rate": 0.001}
    study, ends = fm.Study("Lomax()", truth, [scheme], ["mle"], intervals=["profile"], replications=64), []
    for index in range(64):
        with contextlib.suppress(fm.NoEstimateError):
            ends.append(fm.mle("Lomax()", study.dataset(scheme, index)).interval(kind="profile", of="shape"))
    low, high = np.transpose(ends)
    assert np.isinf(high).mean() > 0.3
    assert study.run(progress=False).intervals["coverage"][0] == pytest.approx(np.mean((low <= 3) & (high >= 3)))


def test_a_quantile_is_found_from_a_guess_with_a_vast_cumulative_hazard():
    """The search starts at time 1, where log f - log S has lost all its digits."""
    for alpha in np.linspace(4, 8, 40):
        time = fm.GeneralizedLinearExponential(alpha=alpha, theta=39262, lam=6831).ppf(0.3)
        assert (6831 * time + 39262 * time**2 / 2) ** alpha == pytest.approx(-math.log(0.7), rel=1e-10)


def test_a_study_has_no_bootstrap_interval_for_a_threshold_at_the_first_failure():
    truth, options = {"rate": 1, "threshold": 0.4}, {"intervals": ["bootstrap"], "replications": 8}
    study = fm.Study("Shifted(Exponential())", truth, ["TypeII(30, 20)"], ["mle(resamples=16)"], **options)
    assert study.run(progress=False).intervals["n_ok"].tolist() == [8, 0]


@pytest.mark.parametrize("kind", ["log", "profile"])
def test_a_mean_without_derivatives_points_to_the_bootstrap(kind):
    model = fm.CompetingRisks(fm.Shifted(fm.Weibull()), fm.Exponential())
    data = fm.TypeII(80, 70).sample(model.at(scale1=2, shape1=3, threshold1=0.5, rate2=0.2), rng=1)
    with pytest.raises(fm.NoEstimateError, match="estimated threshold.*bootstrap"):
        fm.mle(model, data).interval(kind=kind, of=fm.MeanLife())
