"""One-sample prediction."""

import numpy as np
import pytest
from scipy import special, stats

import fastmix as fm

DATA, PRIOR = fm.LifeData.from_failures([1.0, 2.0, 4.0], n=8, stop=5.0), {"rate": "Gamma(2, 3)"}


@pytest.mark.parametrize(("method", "tolerance"), [("exact", 1e-7), ("quadrature", 1e-6), ("mcmc", 0.04)])
def test_an_exponential_forgets_its_age(method, tolerance):
    """The rate is Gamma(5, 35), so the wait for the next of the five failures is Lomax(5, 35 / 5)."""
    post = fm.posterior(fm.Exponential(), DATA, PRIOR, method, **({"seed": 1} if method == "mcmc" else {}))
    future, wait = post.predict_remaining(1), stats.lomax(5, loc=5, scale=7)
    assert np.subtract(future.interval(0.9), 5) == pytest.approx(np.subtract(wait.interval(0.9), 5), rel=tolerance)
    assert future.cdf([1, 5, 6]) == pytest.approx(wait.cdf([1, 5, 6]), rel=tolerance)
    assert future.pdf([1, 6]) == pytest.approx(wait.pdf([1, 6]), rel=tolerance)
    assert (future.s, future.m, future.ppf(0)) == (1, 5, pytest.approx(5))
    later = stats.gamma(5, scale=1 / 35).expect(lambda rate: special.betainc(2, 4, np.exp(-rate * 6)))
    assert post.predict_remaining(4).cdf(11) == pytest.approx(1 - later, rel=tolerance)


def test_with_the_truth_drawn_from_the_prior_the_next_failures_are_calibrated():
    rng, shares = np.random.default_rng(1), []
    for _ in range(150):
        times = np.sort(rng.gamma(3, 1) * rng.weibull(rng.gamma(6, 1 / 4), 10))
        data = fm.LifeData.from_failures(times[:5], n=10, stop=times[4])
        post = fm.posterior(fm.Weibull(), data, {"scale": "Gamma(3, 1)", "shape": "Gamma(6, 4)"}, "quadrature")
        shares.append(post.predict_remaining(2).cdf(times[6]))
    assert stats.kstest(shares, "uniform").pvalue > 1e-3


def test_no_more_can_fail_than_are_running():
    with pytest.raises(fm.DataError, match=r"s = 6.*5 of the units are still running"):
        fm.posterior(fm.Exponential(), DATA, PRIOR).predict_remaining(6)
