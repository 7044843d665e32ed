"""The likelihood and the quantities of competing risks, shared parameters, thresholds and regressions."""

import numpy as np
import pytest

import fastmix as fm
from fastmix.inference.likelihoods import climbing_model
from fastmix.models.model import as_model
from fastmix.quantities import as_estimand, slots_for, target, values_at
from fastmix_kernels.laplace.lindley import project
from tests import naive_models
from tests.kernels.likelihood.test_likelihood import check_derivatives, jet


def messy_data(rows=40):
    """Every kind of row, with labels on some, and two numbers and a factor beside them."""
    rng = np.random.default_rng(6)
    time, failed = rng.uniform(0.5, 1.5, rows), rng.random(rows) < 0.7
    upper = np.where(failed & (rng.random(rows) < 0.4), time + 0.4, np.nan)
    time[np.isfinite(upper) & (rng.random(rows) < 0.4)] = 0
    entry, horizon = time / 2 * (rng.random(rows) < 0.3), np.where(failed & (rng.random(rows) < 0.2), 2.5, np.inf)
    covariates = {"x": rng.uniform(20, 30, rows), "w": rng.normal(size=rows), "g": rng.choice(list("abc"), rows)}
    labels = rng.choice(np.array([1, 2, None]), rows)
    return fm.LifeData(time, failed, labels, rng.integers(0, 4, rows), upper, entry, horizon, covariates)


def somewhere(model):
    u = np.linspace(0.3, -0.2, len(model.parameters))
    return np.where([name.startswith("threshold") for name in model.parameters], -1.7, u)


MODELS = [
    "CompetingRisks(Weibull(), LogNormal())",
    "CompetingRisks(Weibull(), Exponential(), Weibull(), shared=['scale'])",
    "Mixture(Weibull(), Weibull(), shared=['scale'])",
    "Shifted(Weibull())",
    "Mixture(Shifted(Weibull()), Weibull(), shared=['shape'])",
    "Regression(Weibull(), scale='log(x) + g', shape='w')",
    "Regression(LogNormal(), mu='x + w', known={'mu:x': 0.05})",
    "Regression(CompetingRisks(Weibull(), Weibull(), shared=['shape']), scale2='x', shape='w')",
    "Regression(Mixture(Weibull(), LogNormal()), mu2='w', p1='g')",
]


@pytest.mark.parametrize("text", MODELS)
def test_the_likelihood_matches_its_twin_and_finite_differences(text):
    data = messy_data()
    model = as_model(text)._for(data)
    u = somewhere(model)
    full, values = jet(model, data, u, 3), model._values(u)
    np.testing.assert_allclose(model._coordinates(values), u, atol=1e-12)
    assert full[0] == pytest.approx(naive_models.loglik(model.at(**dict(zip(model.parameters, values))), data), 1e-10)
    np.testing.assert_allclose(jet(model, data, u, 3, pooled=False), full, rtol=1e-9, atol=1e-9)
    check_derivatives(model, data, u, full)


def test_the_integral_for_a_known_cause_resolves_a_sharp_rival():
    model, data = fm.CompetingRisks(fm.Weibull(), fm.Weibull()), fm.LifeData([0.0], upper=[50.0], component=[1])
    u = np.log([3, 0.5, 1, 30])
    twin = naive_models.Twin(model.at(**dict(zip(model.parameters, np.exp(u)))))
    assert np.exp(jet(model, data, u, 0)[0]) == pytest.approx(twin.between(0, 0.5, 1) + twin.between(0.5, 2, 1), 1e-9)


AT = {"x": 27, "w": 0.4, "g": "c"}
QUANTITIES = [
    (MODELS[0], fm.MeanLife()),
    (MODELS[0], fm.MeanResidualLife(2.5)),
    (MODELS[1], fm.Quantile(0.3)),
    (MODELS[1], fm.Hazard(0.7)),
    (MODELS[1], fm.ReversedHazard(0.7)),
    (MODELS[2], fm.MeanLife()),
    (MODELS[3], fm.MeanLife()),
    (MODELS[3], fm.MeanResidualLife(0.1)),
    (MODELS[3], fm.MeanResidualLife(0.5)),
    (MODELS[3], fm.Quantile(0.1)),
    (MODELS[4], fm.MeanLife()),
    (MODELS[5], fm.Given(fm.Reliability(0.8), **AT)),
    (MODELS[5], fm.Given("shape", **AT)),
    (MODELS[5], fm.StressStrength(AT, {"x": 21, "w": -1, "g": "a"})),
    (MODELS[5], fm.StressStrength({"x": 21, "w": -1, "g": "a"}, AT)),
    (MODELS[5], fm.Expression("exp('scale:g[b]' - 'scale:intercept')")),
    (MODELS[6], fm.Given(fm.MeanLife(), x=27, w=1)),
    (MODELS[7], fm.Given(fm.Quantile(0.1), x=27, w=1)),
    (MODELS[8], fm.Given(fm.Hazard(1), g="b", w=1)),
    (MODELS[8], fm.Given("p1", g="b", w=1)),
]


@pytest.mark.parametrize(("text", "quantity"), QUANTITIES, ids=str)
def test_a_quantity_matches_its_twin_and_finite_differences(text, quantity):
    model = as_model(text)._for(messy_data())
    u, size = somewhere(model), len(model.parameters)
    known = dict(zip(model.parameters, model._values(u)))
    assert as_estimand(model, str(quantity)) == quantity
    value = values_at(model, quantity, u[:, None])[0]
    assert value == pytest.approx(naive_models.quantity(model.at(**known), quantity, known), rel=1e-8)
    # Lindley's terms are the derivatives along a direction: lane 0 takes the first, and lane 1 half of the second.
    direction = np.random.default_rng(1).normal(size=size)
    drift, covariance, out = np.zeros((1, size, 8)), np.zeros((1, size, size, 8)), np.empty((3, 1, 8))
    drift[0, :, 0], covariance[0, :, :, 1] = direction, np.outer(direction, direction)
    packed = climbing_model(model, frozenset(slots_for(model, quantity, 2)))
    project(packed, target(model, quantity), True, np.repeat(u[None, :, None], 8, axis=2), covariance, drift, out)
    h = 2e-3
    line = np.log(values_at(model, quantity, u[:, None] + h * np.outer(direction, range(-2, 3))))
    numeric = [line[2], line @ [1, -8, 0, 8, -1] / (12 * h), line @ [-1, 16, -30, 16, -1] / (24 * h * h)]
    np.testing.assert_allclose([out[0, 0, 0], *out[1, 0, :2]], numeric, rtol=2e-6, atol=1e-7)
