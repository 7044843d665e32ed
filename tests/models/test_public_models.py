"""The public data sets with covariates, failure modes and thresholds, against R's fits or a twin."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import fastmix as fm
from fastmix.models.model import as_model
from tests import naive_models

FOLDER = Path(__file__).parents[3] / "shared/data/models"
CASES = json.loads((FOLDER / "expected.json").read_text()) if FOLDER.is_dir() else []
pytestmark = pytest.mark.skipif(not CASES, reason="there is no shared folder beside the repository")


def fitted(file, model, method="mle"):
    with warnings.catch_warnings(action="ignore", category=fm.FastmixWarning):
        return getattr(fm, method)(model, fm.read_data(FOLDER / file, covariates=list(as_model(model)._covariates)))


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['file']} {case['model']}")
def test_the_expected_fits(case):
    fit = fitted(case["file"], case["model"], case.get("method", "mle"))
    assert repr(fit.model) == case["model"] and list(fit.estimate()) == list(case["estimate"])
    assert fit.estimate() == pytest.approx(case["estimate"], rel=1e-6)
    assert {name: fit.standard_errors[name] for name in case.get("se", {})} == pytest.approx(case.get("se", {}), 1e-6)
    assert fit.loglik == pytest.approx(case.get("loglik", fit.loglik), abs=1e-6)
    if b10 := case.get("b10"):
        quantity = fm.Given(fm.Quantile(0.1), **case["given"]) if "given" in case else fm.Quantile(0.1)
        assert [fit.estimate(of=quantity), *(b10[1:] and fit.interval(of=quantity))] == pytest.approx(b10, rel=1e-6)
        assert fit.given(**case.get("given", {})).ppf(0.1) == pytest.approx(b10[0], rel=1e-6)
    for key, value in case.items():
        if key == "mean_life" or key.startswith("StressStrength"):
            assert fit.estimate(of=key.replace("mean_life", "MeanLife")) == pytest.approx(value, rel=1e-8)


def arrhenius(celsius):
    return 11604.518 / (celsius + 273.15)


@pytest.mark.parametrize("family", ["Weibull", "LogNormal"])
@pytest.mark.parametrize(
    ("file", "formula", "columns"),
    [
        ("imotor.csv", "arrhenius(celsius)", lambda celsius: [arrhenius(celsius)]),
        ("ifluid.csv", "log(kv)", lambda kv: [np.log(kv)]),
        ("mylar.csv", "log(kv_per_mm)", lambda kv_per_mm: [np.log(kv_per_mm)]),
        ("lung.csv", "age + sex + ecog", lambda age, sex, ecog: [age, sex == "male", ecog]),
        (
            "tantalum.csv",
            "arrhenius(celsius) + log(volts) + arrhenius(celsius) * log(volts)",
            lambda celsius, volts: [arrhenius(celsius), np.log(volts), arrhenius(celsius) * np.log(volts)],
        ),
        (
            "spring.csv",
            "log(stroke) + fahrenheit + method",
            lambda stroke, fahrenheit, method: [np.log(stroke), fahrenheit, method == "old"],
        ),
    ],
)
def test_other_regressions_are_at_the_top_of_a_twin(file, formula, columns, family):
    location, spread = {"Weibull": ("scale", "shape"), "LogNormal": ("mu", "sigma")}[family]
    fit = fitted(file, fm.Regression(f"{family}()", **{location: formula}))
    x, link = np.array(columns(**fit.data.covariates), dtype=float), np.exp if family == "Weibull" else np.asarray

    def loglik(point):
        parameters = {location: link(point[0] + point[1:-1] @ x), spread: point[-1]}
        return naive_models.regression_loglik(fit.data, family, **parameters)

    naive_models.check_maximum(fit, loglik)


@pytest.mark.parametrize("second", ["Weibull", "LogNormal"])
def test_the_appliances_in_the_field_are_at_the_top_of_a_twin(second):
    fit = fitted("appliance_b.csv", f"CompetingRisks(Weibull(), {second}(), labels=['cracked', 'wear'])")
    data, names = fit.data, getattr(fm, second)().parameters
    each = [fm.LifeData(data.time, data.component == cause, count=data.count) for cause in data.labels]

    def loglik(point):
        cracked = naive_models.regression_loglik(each[0], "Weibull", scale=point[0], shape=point[1])
        return cracked + naive_models.regression_loglik(each[1], second, **dict(zip(names, point[2:])))

    naive_models.check_maximum(fit, loglik)
