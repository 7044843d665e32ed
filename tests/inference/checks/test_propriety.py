import numpy as np
import pytest

import fastmix as fm
from fastmix.inference.blocks import pack
from fastmix.inference.checks import ridges
from fastmix.inference.checks.moments import exponential_caveat
from fastmix.inference.checks.propriety import improper, refuse_improper
from fastmix.inference.checks.tails import Tails
from fastmix.inference.joint_prior import joint_prior
from fastmix.models.model import as_model
from fastmix.questions import exponential, moments
from fastmix.simulation import Simulator

TIMES = np.array([0.4, 0.7, 1.1, 1.3, 1.9, 2.6, 4.1])
SOME = fm.LifeData.from_failures(list(TIMES), n=10, stop=5.0)
LABELLED = fm.LifeData.from_failures([[0.4, 0.7, 1.3], [1.1, 2.6, 4.1]], n=10, stop=5.0)
ONE_SIDED = fm.LifeData([0.4, 0.7, 1.3, 5.0], [True, True, True, False], [1, 1, 1, None])
NONE = fm.LifeData([5.0], [False], count=[10])
ONE = fm.LifeData.from_failures([2.0], n=10, stop=5.0)
LAST = fm.LifeData.from_failures([2.0], n=10)
TIED = fm.LifeData([2.0, 2.0, 2.0])
INSPECTED = fm.LifeData([1.0, 2.0, 3.0, 4.0], [True, True, True, False], count=[2, 5, 3, 4], upper=[2, 3, 4, np.nan])
LATE = fm.LifeData(TIMES + 1, entry=np.linspace(0.5, 1.2, 7))
TWO_LEVELS = fm.LifeData([*TIMES, 5.0], np.arange(8) < 7, covariates={"dose": [1.0] * 7 + [2.0]})
TWO_RATES = "Mixture(Exponential(), Exponential())"
GLE = "GeneralizedLinearExponential()"


def check(model, prior, data):
    model = as_model(model)._for(data)
    return refuse_improper(Tails(model, joint_prior(model, prior), pack(model, data)))


@pytest.mark.parametrize(
    ("model", "prior", "data", "words"),
    [
        (GLE, "jeffreys", SOME, "theta goes to 0"),
        (GLE, {"alpha": "Gamma(1, 1)", "theta": "Gamma(1, 1)", "lam": "Gamma(0, 1)"}, SOME, "lam goes to 0"),
        (GLE, "uniform", SOME, "alpha is small"),
        ("Lomax()", "jeffreys", SOME, "shape goes to infinity and rate goes to 0"),
        ("Lomax()", {"shape": "Gamma(2, 0)", "rate": "Gamma(1, 1)"}, SOME, "Give shape a proper"),
        ("Gompertz()", "jeffreys", SOME, "shape goes to 0"),
        ("Exponential()", "jeffreys", NONE, "no failures"),
        ("Weibull()", "jeffreys", NONE, "no failures"),
        ("Weibull()", "uniform", SOME, "shape is small.*scale goes to infinity"),
        ("Weibull()", "jeffreys", ONE, "too few.*shape goes to 0"),
        ("WeibullPH()", "jeffreys", LAST, "too few.*shape goes to infinity"),
        ("LogNormal()", {"mu": "Normal(0, 1)", "sigma": "Gamma(1, 1)"}, TIED, "sigma goes to 0"),
        ("Weibull()", "jeffreys", fm.LifeData([1.0], count=[5], upper=[2.0]), "shape goes to infinity"),
        ("Exponential()", "jeffreys", fm.LifeData([0.0], count=[5], upper=[2.0]), "rate goes to infinity"),
        ("Weibull()", "jeffreys", LATE, "truncated.*following"),
        ("WeibullPH()", "jeffreys", LATE, "shape goes to 0"),
        ("LogNormal()", "jeffreys", LATE, "truncated.*mu goes to minus infinity"),
        ("Weibull()", {"scale": "jeffreys", "shape": "Gamma(0.9, 1)"}, LATE, "truncated"),
        ("Weibull()", "jeffreys", fm.LifeData(TIMES, horizon=[5.0] * 7), "scale goes to infinity"),
        ("LogNormal()", "uniform", fm.LifeData([1.0, 3.0]), "too few.*sigma goes to infinity"),
        ("WeibullPH()", "uniform", fm.LifeData(TIMES * 1e-6), "shape goes to infinity"),
        ("Regression(Weibull(), scale='dose')", "jeffreys", TWO_LEVELS, "no failure.*scale:dose goes to infinity"),
        (TWO_RATES, "jeffreys", ONE_SIDED, "component 2.*rate2"),
        (TWO_RATES, "uniform", SOME, "component 1.*rate1"),
        (TWO_RATES, {"rate1": "Gamma(1, 1)", "rate2": "Gamma(1, 1)", "p1": "Beta(1, 0)"}, ONE_SIDED, "p1"),
        ("Mixture(Weibull(), Lomax())", "jeffreys", LABELLED, "shape2 goes to infinity and rate2"),
    ],
)
def test_improper_posteriors_are_refused_by_name(model, prior, data, words):
    with pytest.raises(fm.NoEstimateError, match=f"improper.*{words}"):
        check(model, prior, data)


@pytest.mark.parametrize(
    ("model", "prior", "data"),
    [
        ("Exponential()", "jeffreys", ONE),
        ("Exponential()", "uniform", NONE),
        ("WeibullPH()", "jeffreys", ONE),
        ("WeibullPH()", "uniform", SOME),
        ("LogNormal()", "uniform", SOME),
        ("Weibull()", "jeffreys", fm.LifeData([1.0, 1.01])),
        ("Weibull()", "jeffreys", INSPECTED),
        ("LogNormal()", "jeffreys", INSPECTED),
        ("LogNormal()", "uniform", fm.LifeData([1.0, 3.0, 4.0])),
        ("Weibull()", {"scale": "jeffreys", "shape": "Gamma(1.1, 1)"}, LATE),
        ("Weibull()", {"scale": "jeffreys", "shape": "Gamma(0.001, 0.001)"}, ONE),
        ("Weibull()", "jeffreys", fm.LifeData(TIMES + 1, entry=[0, 0, 0, 1, 1, 1, 1])),
        ("Regression(Weibull(), scale='dose')", "jeffreys", fm.LifeData(TIMES, covariates={"dose": np.arange(7) % 2})),
        ("Weibull()", "jeffreys", fm.LifeData([2.0, 2.0, 3.0], [True, True, False])),
        ("Weibull()", {"scale": "Gamma(1, 1)", "shape": "Gamma(1, 1)"}, TIED),
        ("Weibull()", {"scale": "Gamma(1, 1)", "shape": "Gamma(1, 1)"}, NONE),
        ("Lomax()", {"shape": "Gamma(1, 0)", "rate": "Gamma(2, 1)"}, SOME),
        (GLE, {"alpha": "jeffreys", "theta": "Gamma(0.05, 0.05)", "lam": "Gamma(4, 4)"}, SOME),
        ("Mixture(Weibull(), Weibull())", "jeffreys", LABELLED),
        ("Mixture(Weibull(), NeverFails())", "jeffreys", SOME),
        ("Mixture(Exponential(), PowerFunction(shape=2))", "jeffreys", SOME),
        (TWO_RATES, {"rate1": "jeffreys", "rate2": "Gamma(1, 1)", "p1": "Beta(0, 1)"}, ONE_SIDED),
    ],
)
def test_proper_posteriors_pass(model, prior, data):
    assert check(model, prior, data) is None


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
def test_verdicts_hold_in_any_unit_of_time(unit):
    data = fm.LifeData(TIMES * unit)
    for model in ("Weibull()", "WeibullPH()", "LogNormal()", "Gamma()", "GeneralizedExponential()", "LogLogistic()"):
        assert check(model, "jeffreys", data) is None
    for model in (GLE, "Lomax()", "Gompertz()", "InverseCompoundRayleigh()"):
        with pytest.raises(fm.NoEstimateError, match="improper"):
            check(model, "jeffreys", data)


def test_a_users_family_is_judged_like_ours():
    makeham = fm.family("Makeham", "c * x + a * expm1(b * x)", parameters=["a", "b", "c"])
    with pytest.raises(fm.NoEstimateError, match="c goes to 0"):
        check(makeham(), {"a": "Gamma(1, 1)", "b": "Gamma(1, 1)", "c": "jeffreys"}, SOME)


@pytest.mark.parametrize(("model", "least"), [(fm.Exponential(), 1), (fm.Weibull(), 2), (fm.WeibullPH(), 1)])
def test_a_block_is_judged_lane_by_lane(model, least):
    simulator = Simulator(fm.Exponential(rate=1.0), fm.TypeI(6, 0.25)._rule())
    sample = simulator.draw(np.random.default_rng(0).random((24, simulator.n_uniforms)))
    found = improper(Tails(model, joint_prior(model, "jeffreys"), sample.block))
    assert 0 < found.sum() < found.size
    np.testing.assert_array_equal(found, sample.tests[:, 0] < least)


def test_a_study_examines_no_data_set_that_has_enough_failures(monkeypatch):
    model, simulator = fm.Weibull(), Simulator(fm.Exponential(rate=1.0), fm.TypeII(6, 2)._rule())
    block = simulator.draw(np.random.default_rng(0).random((24, simulator.n_uniforms))).block
    assert not improper(Tails(model, joint_prior(model, "jeffreys"), block)).any()
    monkeypatch.setattr(ridges, "crossings", None)
    monkeypatch.setattr(Tails, "log_density", None)
    assert not improper(Tails(model, joint_prior(model, "jeffreys"), block)).any()


def test_the_integral_across_a_ridge_is_the_marginal_density():
    """Given the shape k, the rate integrates to Γ(r) k^r Π x^(k - 1) / (Σ x^k)^r."""
    model = fm.WeibullPH()
    tails = Tails(model, joint_prior(model, "jeffreys"), pack(model, fm.LifeData(TIMES)))
    _, height, log_width = (part[ridges.NEAR, :, 0, 0, 0] for part in ridges.crossings(tails, [ridges.Path(1, 0, 0)]))
    k = np.exp(tails.origin[0, 1, 0] - ridges.DISTANCES[ridges.NEAR])
    exact = np.log(720 * k**7) + (k - 1) * np.log(TIMES).sum() - 7 * np.log((TIMES ** k[:, None]).sum(axis=1))
    assert height + log_width == pytest.approx(exact, abs=1e-6)


def test_linex_is_questioned_only_where_the_prior_gives_no_guarantee():
    model = as_model(GLE)
    prior = joint_prior(model, {"alpha": "Normal(1, 1)", "theta": "LogNormal(0, 1)", "lam": "Gamma(4, 4)"})
    asked = [("alpha", -5), ("theta", -0.1), ("theta", 5), ("lam", -2), ("lam", -4), (fm.Reliability(1), -5)]
    caveats = [exponential_caveat(model, prior, exponential(-q), of) for of, q in [*asked, (fm.Hazard(1), -1)]]
    assert [text is not None for text in caveats] == [False, True, False, False, True, False, True]
    assert "lam" in caveats[4] and exponential_caveat(model, prior, moments(), "theta") is None
