import pickle

import numpy as np
import pytest
from scipy import stats

import fastmix as fm
from fastmix.models.model import as_model
from tests import naive_models

TWO = fm.CompetingRisks(fm.Weibull(), fm.Weibull())


def sample(rows=60, known=1.0, seed=3):
    rng = np.random.default_rng(seed)
    lives = np.array([400 * rng.weibull(0.7, rows), 300 * rng.weibull(5, rows)])
    time, cause = lives.min(axis=0), (lives.argmin(axis=0) + 1).astype(object)
    cause[rng.random(rows) >= known] = None
    return fm.LifeData(np.minimum(time, 320), time < 320, cause)


def twin_of(fit):
    return lambda point: naive_models.loglik(fit.model.at(**dict(zip(fit.model.parameters, point))), fit.data)


def test_known_causes_give_the_fits_in_which_the_other_cause_censors():
    data = sample()
    fit = fm.mle(TWO, data)
    alone = [fm.mle(fm.Weibull(), fm.LifeData(data.time, data.component == cause)) for cause in (1, 2)]
    assert list(fit.estimate().values()) == pytest.approx([x for one in alone for x in one.estimate().values()], 1e-9)
    assert fit.loglik == pytest.approx(alone[0].loglik + alone[1].loglik, rel=1e-12)


@pytest.mark.parametrize("known", [0.5, 0.0])
def test_masked_causes_are_at_the_top_of_a_twin(known):
    fit = fm.mle(TWO, sample(30, known))
    naive_models.check_maximum(fit, twin_of(fit))
    medians = [family.ppf(0.5) for family in fit.distribution.components]
    assert known or medians[0] < medians[1]


def test_exponential_risks_seen_at_inspections_have_a_closed_form():
    # Half fail in each period, and a quarter of those from the first cause.
    data = fm.LifeData(
        [0, 0, 1, 1, 2], [1, 1, 1, 1, 0], [1, 2, 1, 2, None], [2, 6, 1, 3, 4], upper=[1, 1, 2, 2, np.nan]
    )
    fit = fm.mle("CompetingRisks(Exponential(), Exponential())", data)
    assert fit.estimate() == pytest.approx({"rate1": np.log(2) / 4, "rate2": 3 * np.log(2) / 4}, rel=1e-9)


@pytest.mark.parametrize("kind", [fm.CompetingRisks, fm.Mixture])
def test_a_shared_parameter_is_at_the_top_of_a_twin(kind):
    fit = fm.mle(kind(fm.Weibull(), fm.Weibull(), shared=["shape"]), sample(30, 0.7))
    assert fit.model.parameters[:3] == ("scale1", "scale2", "shape")
    naive_models.check_maximum(fit, twin_of(fit))


def test_a_shared_shape_is_found_beside_conjugate_rates_in_any_unit_of_time():
    data = sample(40)
    usual = fm.mle("CompetingRisks(Weibull(), Weibull(), shared=['shape'])", data)
    scaled = fm.LifeData(1e9 * data.time, data.failed, data.component)
    fit = fm.mle("CompetingRisks(WeibullPH(), WeibullPH(), shared=['shape'])", scaled)
    assert fit.estimate(of="shape") == pytest.approx(usual.estimate(of="shape"), rel=1e-8)


def test_the_distribution_is_that_of_the_first_failure():
    risks = fm.CompetingRisks(fm.Weibull(scale=3, shape=0.7), fm.LogNormal(mu=0.5, sigma=0.3))
    twin, x = naive_models.Twin(risks), np.array([1e-8, 0.3, 1.5, 6])
    np.testing.assert_allclose([risks.sf(x), risks.pdf(x)], [twin.sf(x), twin.pdf(x)], rtol=1e-12)
    np.testing.assert_allclose(risks.hazard(x), twin.pdf(x) / twin.sf(x), rtol=1e-12)
    np.testing.assert_allclose(risks.ppf(risks.cdf(x)), x, rtol=1e-9)
    assert stats.kstest(risks.rvs(2000, 1), lambda x: 1 - twin.sf(x)).pvalue > 0.01


def test_exponential_risks_without_causes_are_not_identified():
    with pytest.raises(fm.NoEstimateError, match="flat along rate1, rate2"):
        fm.mle("CompetingRisks(Exponential(), Exponential())", sample(known=0))


@pytest.mark.parametrize(
    "text",
    [
        "CompetingRisks(Weibull(), Lomax(rate=2.0), labels=['surge', 'wear'])",
        "CompetingRisks(Lomax(), Lomax(), shared=['rate'])",
        "Mixture(Weibull(), Weibull(), NeverFails(), weights=[0.5, 0.25, 0.25], shared=['shape'])",
    ],
)
def test_text_and_pickles_give_the_same_model(text):
    model = as_model(text)
    assert repr(model) == text and pickle.loads(pickle.dumps(model)) == model


def test_a_known_shared_parameter_is_known_in_each_component():
    model = fm.CompetingRisks(fm.Lomax(), fm.Lomax(), shared=["rate"])
    assert model.at(rate=2) == fm.CompetingRisks(fm.Lomax(rate=2), fm.Lomax(rate=2)) != model


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("CompetingRisks(Weibull())", "from 2 components"),
        ("CompetingRisks(Weibull(), NeverFails())", "no risk"),
        ("CompetingRisks(Weibull(), Mixture(Weibull(), Lomax()))", "single families"),
        ("Mixture(Weibull(), Regression(Weibull(), scale='x'))", r"write Regression\(Mixture"),
        ("CompetingRisks(Weibull(), Weibull(), shared=['shap'])", "Did you mean 'shape'"),
        ("CompetingRisks(Weibull(), Weibull(), shared='shape')", "must be a list"),
        ("CompetingRisks(Weibull(), Weibull(), shared=['shape', 'shape'])", "twice"),
        ("Mixture(Weibull(), Exponential(), shared=['shape'])", r"only Weibull\(\) has it"),
        ("Mixture(Weibull(), Weibull(shape=2), shared=['shape'])", "it is known in"),
        ("CompetingRisks(Weibull(), Weibull(), labels=['a', 'a'])", "label of its own"),
    ],
)
def test_a_bad_model_is_refused(text, complaint):
    with pytest.raises(fm.ModelError, match=complaint):
        as_model(text)


def test_a_known_cause_in_an_interval_is_refused_beside_a_threshold():
    data = fm.LifeData([1, 2, 3], component=[1, 2, 1], upper=[np.nan, 2.5, np.nan])
    with pytest.raises(fm.DataError, match="Row 2: a failure with a known cause needs an exact time"):
        fm.mle("CompetingRisks(Exponential(), Shifted(Exponential()))", data)
