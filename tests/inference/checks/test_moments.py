"""Infinite posterior expectations, in cases that can be settled by hand."""

import numpy as np
import pytest

import fastmix as fm
from fastmix.inference.blocks import pack
from fastmix.inference.checks.moments import Moments
from fastmix.inference.checks.tails import Tails
from fastmix.inference.joint_prior import joint_prior
from fastmix.models.model import as_model
from fastmix.questions import exponential, log_moments, median, moments, power

TIMES = np.array([0.4, 0.7, 1.1, 1.3, 1.9, 2.6, 4.1])
SOME = fm.LifeData.from_failures(list(TIMES), n=40, stop=5.0)
GAMMAS = {"scale": "Gamma(2, 0.1)", "shape": "Gamma(2, 1)"}
B10, B90, MEAN = fm.Quantile(0.1), fm.Quantile(0.9), fm.MeanLife()
NEITHER, SPREAD, BOTH = (False, False), (False, True), (True, True)


def diverges(model, prior, data, question, of):
    model = as_model(model)._for(data)
    return Moments(Tails(model, joint_prior(model, prior), pack(model, data))).diverges(question, of)


@pytest.mark.parametrize(
    ("model", "prior", "question", "of", "expected"),
    [
        # Given the shape k, E scale^h ∝ Γ(r - h / k).
        ("Weibull()", "jeffreys", moments(), "scale", BOTH),
        ("Weibull()", "jeffreys", power(-0.5), "scale", BOTH),
        ("Weibull()", "jeffreys", log_moments(), "scale", NEITHER),
        ("Weibull()", "jeffreys", median(), "scale", SPREAD),
        ("Weibull()", "jeffreys", moments(), "shape", NEITHER),
        ("Weibull()", "jeffreys", moments(), B10, BOTH),
        ("Weibull()", "jeffreys", moments(), MEAN, BOTH),
        ("Weibull()", "jeffreys", moments(), fm.MeanResidualLife(2), BOTH),
        ("Weibull()", "jeffreys", moments(), fm.Reliability(2), NEITHER),
        ("Weibull()", "jeffreys", moments(), fm.Hazard(2), NEITHER),
        ("Weibull()", "jeffreys", moments(), fm.Hazard(1e9), BOTH),
        ("Weibull()", "jeffreys", moments(), fm.Expression("scale - shape"), BOTH),
        # A prior may confine the scale, but 2.3^(1 / k) and Γ(1 + 1 / k) outgrow any power of k.
        ("Weibull()", GAMMAS, moments(), "scale", NEITHER),
        ("Weibull()", GAMMAS, moments(), B10, NEITHER),
        ("Weibull()", GAMMAS, moments(), B90, BOTH),
        ("Weibull()", GAMMAS, moments(), MEAN, BOTH),
        ("Weibull()", GAMMAS, exponential(0.05), "scale", NEITHER),
        ("Weibull()", GAMMAS, exponential(0.2), "scale", BOTH),
        ("Weibull(shape=2)", "jeffreys", moments(), MEAN, NEITHER),
        # mu has a t distribution, so exp(mu) has no mean.
        ("LogNormal()", "jeffreys", moments(), "mu", NEITHER),
        ("LogNormal()", "jeffreys", moments(), fm.Quantile(0.5), BOTH),
        ("Lomax(rate=1)", "jeffreys", moments(), MEAN, BOTH),
        (
            "Mixture(Weibull(shape=2), NeverFails())",
            {"scale1": "Gamma(2, 1)", "p1": "Beta(1, 1)"},
            moments(),
            B10,
            BOTH,
        ),
    ],
    ids=str,
)
def test_verdicts(model, prior, question, of, expected):
    assert diverges(model, prior, SOME, question, of) == expected


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(("extra", "expected"), [(0, BOTH), (1, SPREAD), (2, NEITHER)])
def test_borderline_orders_in_any_unit(extra, expected, unit):
    """From r failures, 1 / rate has moments below the order r, and the lognormal's mu and sigma below r - 1."""
    assert diverges("Exponential()", "jeffreys", fm.LifeData(unit * TIMES[: 1 + extra]), moments(), MEAN) == expected
    for name in ("mu", "sigma"):
        assert diverges("LogNormal()", "jeffreys", fm.LifeData(unit * TIMES[: 2 + extra]), moments(), name) == expected


def test_competing_risks_have_a_long_life_only_where_all_components_do():
    data = fm.LifeData.from_failures([list(TIMES[::2]), list(TIMES[1::2])])
    lomaxes, prior = (
        "CompetingRisks(Lomax(), Lomax(), shared=['rate'])",
        dict.fromkeys(["shape1", "shape2", "rate"], "Gamma(8, 4)"),
    )
    assert diverges(lomaxes, prior, data, moments(), MEAN) == BOTH
    assert diverges("CompetingRisks(Weibull(), Weibull())", "jeffreys", data, moments(), B10) == BOTH
    assert diverges("CompetingRisks(Weibull(), Exponential())", "jeffreys", data, moments(), MEAN) == NEITHER


def test_large_samples_and_regressions_have_the_same_tails():
    time, dose = np.random.default_rng(0).weibull(2, 20_000), {"dose": np.arange(200) % 3}
    assert [diverges("Weibull()", "jeffreys", fm.LifeData(time), moments(), of) for of in ("scale", "shape")] == [
        BOTH,
        NEITHER,
    ]
    model, data = "Regression(Weibull(), scale='dose')", fm.LifeData(time[:200], covariates=dose)
    asked = "scale:dose", fm.Given(MEAN, dose=1), fm.Given(fm.Reliability(1), dose=1)
    assert [diverges(model, "jeffreys", data, moments(), of) for of in asked] == [NEITHER, BOTH, NEITHER]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["lindley", "tierney-kadane"])
def test_an_infinite_mean_keeps_its_number_and_points_to_the_median(method):
    data = fm.datasets.relief_times()
    post, fit = fm.posterior("Weibull()", data, "jeffreys", method), fm.mle("Weibull()", data)
    for of in ("scale", B10, MEAN):
        with pytest.warns(fm.FastmixWarning, match="is infinite.*median"):
            assert post.estimate(of=of) == pytest.approx(fit.estimate(of=of), rel=0.05)
    assert post.estimate(of="shape") == pytest.approx(fit.estimate(of="shape"), rel=0.05)
