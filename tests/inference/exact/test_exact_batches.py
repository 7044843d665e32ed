"""The kernels that take eight data sets at a time, against the general ones, on samples small enough to be awkward."""

import numpy as np
import pytest

import fastmix as fm
from fastmix.inference.exact import quick

LOSSES = ["SquaredError", "Linex(-1)", "Linex(-0.95)", "Linex(1)", "Entropy(1)", "Entropy(2)", "Entropy(-3)", "KLoss"]


def run(model, scheme, replications=160, losses=LOSSES, prior="jeffreys"):
    truth = dict.fromkeys(model.parameters, 0.6) | ({"p1": 0.3, "p2": 0.3} if "p2" in model.parameters else {})
    options = {"priors": {"mine": prior}, "losses": losses, "intervals": [], "replications": replications}
    study = fm.Study(model, truth, [scheme], ["exact"], **options)
    return study, study.run(progress=False, keep_estimates=True)


@pytest.mark.parametrize("scheme", ["TypeII(7, 4)", "TypeI(6, 0.9)", "Progressive([1, 0, 0, 2])"])
@pytest.mark.parametrize(
    "model",
    [
        fm.Exponential(),
        fm.InverseChen(beta=1.5),
        fm.Mixture(fm.InverseChen(beta=1.5), fm.Lomax(rate=1)),
        fm.Mixture(fm.Rayleigh(), fm.PowerFunction()),
        fm.Mixture(fm.Exponential(), fm.InverseWeibull(shape=2), weights=[0.4, 0.6]),
        fm.Mixture(fm.Exponential(), fm.Rayleigh(rate=1)),
    ],
    ids=repr,
)
def test_values_and_refusals_are_those_of_the_general_kernels(model, scheme, monkeypatch):
    replications = 24 if scheme.startswith("Progressive") else 160
    ours = run(model, scheme, replications)[1]
    monkeypatch.setattr(quick, "suits", lambda *_: False)
    general = run(model, scheme, replications)[1]
    np.testing.assert_allclose(ours.estimates["estimate"], general.estimates["estimate"], rtol=1e-8)
    np.testing.assert_allclose(ours.summary["risk"], general.summary["risk"], rtol=1e-7)
    assert ours.failures.equals(general.failures)


@pytest.mark.parametrize("prior", ["Gamma(0.001, 0.001)", "Gamma(0.51, 2)", "Gamma(40, 1e-3)", "Gamma(0.6, 1e4)"])
@pytest.mark.parametrize("scheme", ["TypeI(8, 0.3)", "TypeII(40, 3)", "Progressive([3, 0, 2])"])
def test_rates_with_few_failures_are_right_under_any_prior(prior, scheme, monkeypatch):
    model, losses = fm.Mixture(fm.InverseChen(beta=1.5), fm.Lomax(rate=1)), ["SquaredError", "Linex(1)", "Entropy(0.5)"]
    priors = {"lam1": prior, "shape2": prior, "p1": "Beta(2, 2)"}
    ours = run(model, scheme, 24, losses, priors)[1]
    monkeypatch.setattr(quick, "suits", lambda *_: False)
    general = run(model, scheme, 24, losses, priors)[1]
    np.testing.assert_allclose(ours.estimates["estimate"], general.estimates["estimate"], rtol=1e-8)
    np.testing.assert_allclose(ours.summary["risk"], general.summary["risk"], rtol=1e-7)


def test_linex_is_right_where_its_expectation_is_barely_finite():
    study, results = run(fm.Exponential(), "TypeII(3, 2)", 1500, ["Linex(-2)"])
    samples = (study.dataset("TypeII(3, 2)", i) for i in range(study.replications))
    exposure = np.array([data.time @ data.count for data in samples])
    expected = -np.log1p(-2 / np.where(exposure > 2, exposure, np.nan))
    assert (abs(exposure - 2.01) < 0.01).any()
    np.testing.assert_allclose(results.estimates["estimate"], expected, rtol=1e-9)
