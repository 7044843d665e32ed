"""The kernels that take eight data sets at a time, against the general ones, on samples small enough to be awkward."""

import numpy as np
import pytest

import fastmix as fm
from fastmix.inference.exact import estimator, quick, solution
from fastmix.inference.quadrature.rules import WANTED

LOSSES = [
    *("SquaredError", "Linex(-1)", "Linex(-0.95)", "Linex(1)", "Entropy(1)", "Entropy(2)", "Entropy(-3)"),
    *("KLoss", "SquaredLogError"),
]


def study_of(model, scheme, replications, losses=LOSSES, prior="jeffreys", **more):
    truth = dict.fromkeys(model.parameters, 0.6) | ({"p1": 0.3, "p2": 0.3} if "p2" in model.parameters else {})
    options = {"priors": {"mine": prior}, "losses": losses, "intervals": [], "replications": replications}
    return fm.Study(model, truth, [scheme], ["exact"], **options, **more)


def check_against_general(study, monkeypatch, least_share):
    """The quick kernels must give at least this share of all the answers that exist."""
    given, answer = [], quick.answer

    def counting(model, prior, block, questions, estimands, out):
        answer(model, prior, block, questions, estimands, out)
        given.append(out[0] != WANTED)

    monkeypatch.setattr(quick, "answer", counting)
    ours = study.run(progress=False, keep_estimates=True, threads=1)
    existing = np.isfinite(ours.estimates["estimate"]).mean()
    assert np.concatenate(given).mean() >= least_share * existing
    monkeypatch.setattr(estimator, "IN_STUDY", solution.ALONE)
    general = study.run(progress=False, keep_estimates=True, threads=1)
    np.testing.assert_allclose(ours.estimates["estimate"], general.estimates["estimate"], rtol=1e-8)
    np.testing.assert_allclose(ours.summary["risk"], general.summary["risk"], rtol=1e-7)
    assert ours.failures.equals(general.failures)


@pytest.fixture(autouse=True)
def declined_lanes_are_as_accurate_as_a_single_fit(monkeypatch):
    monkeypatch.setattr(estimator, "IN_STUDY", solution.ALONE._replace(quick=True))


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
    several_times = scheme.startswith("Progressive")
    taken = not (several_times and model == fm.InverseChen(beta=1.5))
    check_against_general(study_of(model, scheme, 16 if several_times else 160), monkeypatch, 0.5 * taken)


@pytest.mark.parametrize("prior", ["Gamma(0.001, 0.001)", "Gamma(0.51, 2)", "Gamma(40, 1e-3)", "Gamma(0.6, 1e4)"])
@pytest.mark.parametrize("scheme", ["TypeI(8, 0.3)", "TypeII(40, 3)", "Progressive([3, 0, 2])"])
def test_rates_with_few_failures_are_right_under_any_prior(prior, scheme, monkeypatch):
    model, losses = fm.Mixture(fm.InverseChen(beta=1.5), fm.Lomax(rate=1)), ["SquaredError", "Linex(1)", "Entropy(0.5)"]
    priors = {"lam1": prior, "shape2": prior, "p1": "Beta(2, 2)"}
    check_against_general(study_of(model, scheme, 8 if "[" in scheme else 24, losses, priors), monkeypatch, 0)


def test_removals_may_differ_between_the_lanes(monkeypatch):
    study = study_of(fm.Mixture(fm.InverseChen(beta=1.5), fm.Lomax(rate=1)), "BinomialRemovals(20, 12, 0.2)", 16)
    check_against_general(study, monkeypatch, 0.6)


@pytest.mark.parametrize(
    "model",
    [
        fm.Exponential(),
        fm.InverseChen(beta=1.5),
        fm.Mixture(fm.InverseChen(beta=1.5), fm.Lomax(rate=1)),
        fm.Mixture(fm.Exponential(), fm.Rayleigh(rate=1), fm.InverseChen(beta=1.5), weights=[0.3, 0.3, 0.4]),
        fm.Mixture(fm.Exponential(), fm.NeverFails()),
    ],
    ids=repr,
)
def test_a_reliability_is_one_more_survivor(model, monkeypatch):
    prior = {name: "Beta(2, 2)" if name == "p1" else "Gamma(2, 1)" for name in model.parameters}
    study = study_of(
        model, "TypeI(20, 1.5)", 16, ["SquaredError"], prior, quantities=["Reliability(0.5)", "Reliability(4)"]
    )
    check_against_general(study, monkeypatch, 0.7)


def test_linex_is_right_where_its_expectation_is_barely_finite():
    study = study_of(fm.Exponential(), "TypeII(3, 2)", 1500, ["Linex(-2)"])
    results = study.run(progress=False, keep_estimates=True)
    samples = (study.dataset("TypeII(3, 2)", i) for i in range(study.replications))
    exposure = np.array([data.time @ data.count for data in samples])
    expected = -np.log1p(-2 / np.where(exposure > 2, exposure, np.nan))
    assert (abs(exposure - 2.01) < 0.01).any()
    np.testing.assert_allclose(results.estimates["estimate"], expected, rtol=1e-9)


@pytest.mark.parametrize("weights", [None, [0.4, 0.6]])
def test_a_reliability_under_several_survivor_times(weights, monkeypatch):
    model = fm.Mixture(fm.InverseChen(beta=1.5), fm.Lomax(rate=1), weights=weights)
    prior = {name: "Beta(2, 2)" if name == "p1" else "Gamma(2, 1)" for name in model.parameters}
    quantities = ["Reliability(1)", "Reliability(4)"]
    study = study_of(model, "BinomialRemovals(20, 12, 0.2)", 8, ["SquaredError"], prior, quantities=quantities)
    check_against_general(study, monkeypatch, 0.4)
