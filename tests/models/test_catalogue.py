"""One suite for every family. Derivatives are tested with the likelihood."""

import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import fastmix as fm
from fastmix.models.model import as_model
from tests import naive

NAMES = [name for name in naive.LOG_SF if name != "NeverFails"]
SHARES = np.array([1e-200, 1e-30, 1e-8, 0.01, 0.3, 0.8, 1 - 1e-4, 1 - 1e-10])
EVERY = pytest.mark.parametrize("name", NAMES)


def distribution(name):
    family = getattr(fm, name)()
    return family.at(**dict(zip(family.parameters, (1.7, 2.3, 0.6))))


@EVERY
def test_both_tails_match_mpmath(name):
    model = distribution(name)
    x = model.ppf(SHARES)
    x = x if name == "PowerFunction" else np.append(x, 3 * x[-1])
    with mp.workdps(60):
        log_sf, hazard = ([twin(model, value) for value in x] for twin in (naive.log_sf, naive.hazard))
        cdf, log_pdf = [-mp.expm1(value) for value in log_sf], [mp.log(h) + s for h, s in zip(hazard, log_sf)]
    for function, expected in (
        (model.logsf, log_sf),
        (model.cdf, cdf),
        (model.hazard, hazard),
        (model.logpdf, log_pdf),
    ):
        np.testing.assert_allclose(function(x), np.array(expected, float), rtol=1e-10)
    np.testing.assert_allclose(np.array(cdf[: len(SHARES)], float), SHARES, rtol=1e-9)


@EVERY
def test_samples_follow_the_cdf(name):
    model = distribution(name)
    assert stats.kstest(model.rvs(4000, random_state=1), model.cdf).pvalue > 1e-3
    assert stats.kstest(fm.Complete(4000).sample(model, 2).time, model.cdf).pvalue > 1e-3


@EVERY
def test_the_mean_is_the_integral_of_the_reliability(name):
    model = distribution(name)
    middle = model.ppf(0.5)
    pieces = ((0, middle), (middle, 1 if name == "PowerFunction" else math.inf))
    assert model.mean() == pytest.approx(sum(integrate.quad(model.sf, *piece)[0] for piece in pieces), rel=1e-7)


@EVERY
def test_a_large_sample_gives_the_parameters_back(name):
    model, free = distribution(name), getattr(fm, name)()
    fit = fm.mle(free, fm.TypeII(20_000, 18_000).sample(model, 3))
    assert all(low < model.known[key] < high for key, (low, high) in fit.interval(0.9999).items())


@EVERY
def test_text_and_pickle_give_an_equal_model(name):
    model = distribution(name)
    assert as_model(repr(model)) == pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize(
    ("model", "twin"),
    [
        (fm.Exponential(rate=2), stats.expon(scale=0.5)),
        (fm.Rayleigh(rate=2), stats.rayleigh(scale=0.5)),
        (fm.Weibull(scale=3, shape=0.7), stats.weibull_min(0.7, scale=3)),
        (fm.Lomax(shape=3, rate=2), stats.lomax(3, scale=0.5)),
        (fm.BurrXII(k=2, c=3), stats.burr12(3, 2)),
        (fm.Gompertz(rate=1, shape=2), stats.gompertz(0.5, scale=0.5)),
        (fm.InverseWeibull(rate=8, shape=3), stats.invweibull(3, scale=2)),
        (fm.PowerFunction(shape=2.5), stats.powerlaw(2.5)),
        (fm.GeneralizedExponential(shape=3, rate=2), stats.exponweib(3, 1, scale=0.5)),
        (fm.LogLogistic(scale=2, shape=3), stats.fisk(3, scale=2)),
        (fm.LogNormal(mu=-1, sigma=2), stats.lognorm(2, scale=math.exp(-1))),
        (fm.Gamma(shape=250, rate=2), stats.gamma(250, scale=0.5)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_scipy_agrees(model, twin):
    q = np.array([[0.001, 0.2], [0.5, 0.99]])
    np.testing.assert_allclose(model.ppf(q), twin.ppf(q), rtol=1e-10)
    for function in ("pdf", "cdf", "sf"):
        x = np.append(twin.ppf(q), -1)
        np.testing.assert_allclose(getattr(model, function)(x), getattr(twin, function)(x), rtol=1e-10)
    assert model.mean() == pytest.approx(twin.mean(), rel=1e-7)


def test_the_conjugate_parameters_are_found():
    found = [getattr(fm, name)().conjugate for name in NAMES]
    assert " ".join(found[:12]) == "rate rate rate shape k rate lam rate lam lam shape shape" and not any(found[12:])


def test_a_mixture_is_the_weighted_sum_and_may_never_fail():
    parts = [fm.Weibull(scale=1, shape=3), fm.Lomax(shape=2, rate=1), fm.NeverFails()]
    model, x = fm.Mixture(*parts, weights=[0.2, 0.5, 0.3]), np.array([1e-9, 0.5, 2, 1e4])
    for function in ("pdf", "cdf"):
        expected = sum(w * getattr(part, function)(x) for w, part in zip(model.weights, parts))
        np.testing.assert_allclose(getattr(model, function)(x), expected, rtol=1e-12)
    assert model.cdf(model.ppf(0.69)) == pytest.approx(0.69, rel=1e-12)
    assert model.ppf(0.71) == model.mean() == fm.Lomax(shape=0.9, rate=1).mean() == math.inf
    assert np.isinf(model.rvs(20_000, random_state=0)).mean() == pytest.approx(0.3, abs=0.015)
