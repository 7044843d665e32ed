"""The mean residual life and expressions, against closed forms, mpmath and differences."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import fastmix as fm
from fastmix import quantities
from tests import naive

WEIBULLS = fm.TypeII(40, 32).sample("Weibull(scale=2, shape=1.5)", rng=3)
THREE = fm.Mixture(fm.Exponential(), fm.Exponential(), fm.Exponential())


def value(model, quantity, *parameters):
    return quantities.values_at(model, quantity, model._coordinates(np.array(parameters)[:, None])).item()


def delta_error(fit, function):
    at = np.array(list(fit.estimate().values()))
    slopes = np.array([(function(*(at + h)) - function(*(at - h))) / (2 * h.sum()) for h in np.diag(1e-5 * at)])
    return math.sqrt(slopes @ fit.cov @ slopes)


def wald_error(fit, quantity):
    low, high = fit.interval(kind="wald", of=quantity)
    return (high - low) / (2 * stats.norm.ppf(0.975))


@pytest.mark.parametrize("shape", [0.3, 1.5, 20])
@pytest.mark.parametrize("hazard", [1e-25, 1e-3, 0.99, 1.01, 30, 1e12])
def test_weibull_residual_life_is_an_incomplete_gamma(shape, hazard):
    t = 2 * hazard ** (1 / shape)
    with mp.workdps(40):
        z = (mp.mpf(t) / 2) ** shape
        expected = float(2 / mp.mpf(shape) * mp.exp(z) * mp.gammainc(1 / mp.mpf(shape), z))
    assert value(fm.Weibull(), fm.MeanResidualLife(t), 2, shape) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("t", [0.1, 3, 400])
def test_residual_life_of_other_models(t):
    quantity = fm.MeanResidualLife(t)
    assert value(fm.Lomax(), quantity, 2.5, 0.5) == pytest.approx((2 + t) / 1.5, rel=1e-10)
    assert value(fm.Lomax(), quantity, 0.9, 0.5) == math.inf
    life = fm.LogNormal(mu=0.3, sigma=0.8)
    expected = mp.quad(lambda x: mp.exp(naive.log_sf(life, x) - naive.log_sf(life, t)), [t, 2 * t, 9 * t, mp.inf])
    assert value(fm.LogNormal(), quantity, 0.3, 0.8) == pytest.approx(float(expected), rel=1e-9)
    rates = np.array([3, 1, 0.2])
    left = np.array([0.5, 0.3, 0.2]) * np.exp(-rates * t)
    assert value(THREE, quantity, *rates, 0.5, 0.3) == pytest.approx((left / rates).sum() / left.sum(), rel=1e-10)


@pytest.mark.parametrize("t", [0.5, 4])
def test_residual_life_has_the_slopes_of_its_values(t):
    fit, quantity = fm.mle(fm.Weibull(), WEIBULLS), fm.MeanResidualLife(t)
    expected = delta_error(fit, lambda *at: value(fm.Weibull(), quantity, *at))
    assert wald_error(fit, quantity) == pytest.approx(expected, rel=1e-7)


def test_an_expression_for_a_quantity_gets_its_answers():
    """Lindley's estimate and the profile need both derivatives."""
    prior = {"scale": "InverseGamma(3, 4)", "shape": "Gamma(2, 1)"}
    fit, post = fm.mle(fm.Weibull(), WEIBULLS), fm.posterior(fm.Weibull(), WEIBULLS, prior, method="lindley")
    for text, quantity in [
        ("scale * gamma(1 + 1/shape)", fm.MeanLife()),
        (
            "scale * gamma(1 + 1/shape) * exp((3/scale)**shape + log_gamma_sf(1/shape, (3/scale)**shape))",
            "MeanResidualLife(3)",
        ),
        ("exp(-(1.5/scale)**shape)", fm.Reliability(1.5)),
    ]:
        for kind in ("log", "profile"):
            expected = fit.interval(kind=kind, of=quantity)
            assert fit.interval(kind=kind, of=fm.Expression(text)) == pytest.approx(expected, rel=1e-6)
        assert post.estimate(of=f"Expression({text!r})") == pytest.approx(post.estimate(of=quantity), rel=1e-8)


def test_an_expression_in_weights_follows_the_sticks():
    data = fm.Complete(90).sample(THREE.at(rate1=3, rate2=1, rate3=0.2, p1=0.5, p2=0.3), rng=1)
    fit, quantity = fm.mle(THREE, data), fm.Expression("p1/rate1 + p2/rate2 + (1 - p1 - p2)/rate3")
    assert quantities.is_real(THREE, quantity)
    assert wald_error(fit, quantity) == pytest.approx(wald_error(fit, fm.MeanLife()), rel=1e-8)
    post = fm.posterior(THREE, data, "uniform", method="lindley")
    assert post.estimate(of=quantity) == pytest.approx(post.estimate(of=fm.MeanLife()), rel=1e-8)


def test_a_negative_expression_is_shifted_as_its_parameter_is():
    fit, quantity = fm.mle(fm.Weibull(), WEIBULLS), fm.Expression("shape - 5")
    for kind in ("wald", "profile"):
        expected = np.array(fit.interval(kind=kind, of="shape")) - 5
        assert fit.interval(kind=kind, of=quantity) == pytest.approx(expected, rel=1e-6)
    post = fm.posterior(fm.Weibull(), WEIBULLS, {"scale": "Gamma(2, 1)", "shape": "Gamma(2, 1)"}, method="lindley")
    assert post.estimate(of=quantity) == pytest.approx(post.estimate(of="shape") - 5, rel=1e-9)
    with pytest.raises(fm.FastmixError):
        post.estimate("Entropy(1)", of=quantity)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sigma1 / (sigma1 + rate2)", (0, 1)),
        ("(sigma1 + sigma1) / (sigma1 + rate2)", (0, math.inf)),
        ("sigma1 / (sigma1 + mu1)", (-math.inf, math.inf)),
        ("1 - exp(-2 * rate2)", (0, 1)),
        ("(1 - p1)**3 * normal_cdf(mu1)", (0, 1)),
        ("exp(mu1) + mu1**2", (0, math.inf)),
        ("mu1**3", (-math.inf, math.inf)),
        ("1 / -rate2", (-math.inf, math.inf)),
        ("log(rate2)", (-math.inf, math.inf)),
        ("log1p('rate2') * pi", (0, math.inf)),
    ],
)
def test_the_range_of_an_expression(text, expected):
    assert quantities.range_of(fm.Mixture(fm.LogNormal(), fm.Exponential()), fm.Expression(text)) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("shape / scal", "'scal'.*scale"),
        ("__import__('os').getcwd()", "only arithmetic"),
        ("open('shape')", "function.*'open'"),
        ("[shape][0]", "only arithmetic"),
        ("shape ^ 2", r"\*\*"),
        ("2 * pi", "names no parameter"),
        ("shape / 0", "not a finite real number"),
        ("shape +", "Cannot read"),
        (3, "must be text"),
    ],
)
def test_a_bad_expression_names_its_cause(text, cause):
    with pytest.raises(fm.ModelError, match=cause):
        fm.mle(fm.Weibull(), WEIBULLS).estimate(of=fm.Expression(text))


def test_there_is_no_residual_life_past_the_support():
    with pytest.raises(fm.ModelError, match="no unit survives past 1"):
        quantities.as_estimand(fm.PowerFunction(), "MeanResidualLife(1)")


def test_an_inverse_gamma_prior_is_conjugate_to_an_exponential_mean():
    """The posterior is InverseGamma(a + n, b + Σx), so Tierney and Kadane's ratio has a closed form."""
    times = np.random.default_rng(2).exponential(3, 25)
    post = fm.posterior(
        "Weibull(shape=1)", fm.LifeData(times), {"scale": "InverseGamma(3, 4)"}, method="tierney-kadane"
    )
    a, b = 3 + 25 + 1, 4 + times.sum()

    def log_laplace(power):
        return -power * math.log(b / power) - power + math.log(b / power) - 0.5 * math.log(power)

    assert post.estimate()["scale"] == pytest.approx(math.exp(log_laplace(a - 1) - log_laplace(a)), rel=1e-7)
    assert post.estimate()["scale"] == pytest.approx(b / (a - 2), rel=3e-3)
