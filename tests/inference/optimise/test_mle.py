import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import fastmix as fm
from fastmix.inference.optimise import maximum
from fastmix.models.model import as_model
from tests import naive
from tests.reference import REFERENCE, SHARED, needs_shared

TWO_WEIBULLS = fm.Mixture(fm.Weibull(), fm.Weibull())
APART = TWO_WEIBULLS.at(scale1=1, shape1=1.5, scale2=8, shape2=5, p1=0.4)


@needs_shared
def test_public_data_sets():
    for case in json.loads((SHARED / "data" / "expected.json").read_text()):
        data = fm.read_data(SHARED / "data" / case["file"])
        fit = fm.mle(case["model"], data.unlabelled() if case.get("unlabelled") else data)
        assert {name: fit.estimate(of=name) for name in case["estimate"]} == pytest.approx(case["estimate"], rel=1e-5)
        assert fit.loglik == pytest.approx(case["loglik"], abs=1e-6)


def test_published_values():
    fit = fm.mle(
        "Mixture(InverseChen(beta=1.2), InverseCompoundRayleigh(beta=2.5))", fm.datasets.inverse_chen_example()
    )
    assert fit.estimate() == pytest.approx({"lam1": 2.28381, "lam2": 3.16358, "p1": 0.41122}, abs=1e-5)
    case = REFERENCE["progressive"][0]
    data = fm.LifeData.progressive(case["time"], case["removed"], case["component"])
    assert fm.mle(case["model"], data).estimate() == pytest.approx(case["mle"], rel=1e-9)


def test_the_relief_times_reach_the_boundary():
    with pytest.warns(fm.FastmixWarning, match="boundary, at theta = 0"):
        fit = fm.mle("GeneralizedLinearExponential()", fm.datasets.relief_times())
    assert fit.status == "boundary" and fit.loglik == pytest.approx(-20.586404, abs=1e-6)
    assert fit.estimate() == pytest.approx({"alpha": 2.78703, "theta": 0, "lam": 0.46949}, abs=1e-5)
    with pytest.warns(fm.FastmixWarning, match="theta is on the boundary"):
        assert list(fit.interval(kind="wald")) == ["alpha", "lam"]
    assert fit.interval(kind="profile", of="theta")[0] == 0


def test_scipy_agrees_on_interval_censored_data():
    x = stats.gamma(2.5, scale=3).rvs(90, random_state=1)
    low, high = np.floor(x[:60]), np.floor(x[:60]) + 1
    data = fm.LifeData(
        np.append(low, np.minimum(x[60:], 9)), [True] * 60 + list(x[60:] < 9), upper=[*high, *[None] * 30]
    )
    theirs = stats.CensoredData(x[60:][x[60:] < 9], right=[9] * (x[60:] >= 9).sum(), interval=np.c_[low, high])
    shape, _, scale = stats.gamma.fit(theirs, floc=0)
    fit = fm.mle("Gamma()", data)
    assert fit.estimate() == pytest.approx({"shape": shape, "rate": 1 / scale}, rel=1e-3)
    assert fit.loglik == pytest.approx(naive.loglik(fit.distribution, data), abs=1e-9)
    assert (fit.aic, fit.bic) == pytest.approx((4 - 2 * fit.loglik, 2 * math.log(90) - 2 * fit.loglik))


@pytest.mark.parametrize("labels", ["all", "some", "none"])
def test_a_mixture_ends_where_scipy_does_from_the_truth(labels):
    data = fm.TypeII(120, 100).sample(APART, 2)
    shown = np.arange(len(data.time)) % {"all": 1, "some": 3, "none": 999}[labels] == (labels == "none") * 998
    data = fm.LifeData(data.time, data.failed, np.where(shown, data.component, None), data.count)

    def loss(v):
        parts = np.array([stats.weibull_min.pdf(data.time, v[i + 1], scale=v[i]) for i in (0, 2)])
        parts = np.where(data.failed, parts, [stats.weibull_min.sf(data.time, v[i + 1], scale=v[i]) for i in (0, 2)])
        return -data.count @ np.log([v[4], 1 - v[4]] @ (parts * [data.component != 2, data.component != 1]))

    best = optimize.minimize(loss, [1, 1.5, 8, 5, 0.4], method="Nelder-Mead", tol=1e-9, options={"maxiter": 5000})
    fit = fm.mle(TWO_WEIBULLS, data)
    assert list(fit.estimate().values()) == pytest.approx(best.x, rel=1e-5) and fit.loglik == pytest.approx(-best.fun)


@settings(max_examples=40)
@given(
    st.sampled_from(["Weibull()", "LogNormal()", "Gamma()", "WeibullPH()", "LogLogistic()", repr(TWO_WEIBULLS)]),
    st.integers(0, 10**6),
    st.floats(-10, 10),
)
def test_a_fit_depends_on_neither_order_nor_counts_nor_unit(model, seed, power):
    rng = np.random.default_rng(seed)
    data = fm.TypeII(80, 70).sample(APART, rng).unlabelled()
    count = rng.integers(1, 4, len(data.time))
    fit = fm.mle(model, fm.LifeData(data.time, data.failed, count=count))
    rows = rng.permutation(np.repeat(np.arange(len(count)), count))
    other = fm.mle(model, fm.LifeData(data.time[rows] * 10**power, data.failed[rows]))
    assert other.loglik + other.data.n_failures * power * math.log(10) == pytest.approx(fit.loglik, abs=1e-7)
    assert other.distribution.ppf([0.2, 0.7]) / 10**power == pytest.approx(fit.distribution.ppf([0.2, 0.7]), rel=1e-6)


def test_a_component_never_collapses_onto_tied_times():
    time = np.append(stats.weibull_min(2, scale=10).rvs(40, random_state=3), [7.0] * 4)
    fit = fm.mle(TWO_WEIBULLS, fm.LifeData(time))
    assert max(fit.estimate(of="shape1"), fit.estimate(of="shape2")) < 100
    with pytest.raises(fm.NoEstimateError, match="collapsed|identif"):
        fm.mle(TWO_WEIBULLS, fm.LifeData([1.0, 2.0], count=[10, 10]))


@pytest.mark.parametrize(
    ("model", "data", "complaint"),
    [
        (
            "Weibull()",
            fm.LifeData([13760, 7798, 7928, 12011, 13467], [1, 0, 0, 0, 0]),
            "no finite maximum.*shape grows",
        ),
        ("Weibull()", fm.LifeData([1, 2], False), "no failures"),
        ("GeneralizedLinearExponential()", fm.LifeData([3.0]), "more parameters"),
        ("Mixture(Exponential(), Lomax(rate=1))", fm.LifeData([1, 2], component=[1, 1]), "Component 2 has no failures"),
        ("Lomax()", fm.LifeData([1, 2, 3, 4]), "no finite maximum"),
    ],
)
def test_no_estimate_says_why(model, data, complaint):
    with pytest.raises(fm.NoEstimateError, match=complaint):
        fm.mle(model, data)


@pytest.mark.parametrize("family", ["WeibullPH", "InverseWeibull"])
def test_one_failure_never_gives_a_rate_and_a_shape(family):
    study = fm.Study(f"{family}()", {"rate": 1, "shape": 2}, [fm.Complete(1)], ["mle"], replications=4000)
    assert study.run(progress=False).summary["n_ok"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("model", "data", "complaint"),
    [
        ("Weibull()", fm.LifeData([2, 0, 3]), "(?i)row.*time 0"),
        ("PowerFunction()", fm.LifeData([0.5, 1.5]), "(?i)row.*outside the support"),
        ("Mixture(Weibull(), Lomax(), labels=['a', 'b'])", fm.LifeData([1, 2], component=["a", "c"]), "label.*'c'"),
    ],
)
def test_impossible_data_are_refused(model, data, complaint):
    with pytest.raises(fm.DataError, match=complaint):
        fm.mle(model, data)


def test_named_labels_need_tying_to_unlike_components():
    data = fm.LifeData([1, 2, 3, 5], component=["b", "a", "b", "a"])
    with pytest.raises(fm.ModelError, match=r"labels=\['a', 'b'\]"):
        fm.mle("Mixture(Exponential(), Rayleigh())", data)
    fit = fm.mle(as_model("Mixture(Exponential(), Exponential())"), data)
    assert fit.estimate() == pytest.approx({"rate1": 2 / 7, "rate2": 2 / 4, "p1": 0.5})


@pytest.mark.parametrize("seed", range(6))
def test_trying_the_starts_on_binned_data_finds_the_same_maximum(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    x = TWO_WEIBULLS.at(scale1=1, shape1=1.5, scale2=1 + seed, shape2=5, p1=0.2 + seed / 8).rvs(6000, rng)
    stop, entry = rng.uniform(0, 12, 6000), np.minimum(x, 0.3) * rng.random(6000) * (seed % 2)
    data = fm.LifeData(np.minimum(x, stop + entry), x < stop + entry, entry=entry)
    quick = fm.mle(TWO_WEIBULLS, data)
    monkeypatch.setattr(maximum, "coarsened", lambda model, block: None)
    assert quick.estimate() == pytest.approx(fm.mle(TWO_WEIBULLS, data).estimate(), rel=1e-7)


def test_a_weight_that_cancels_under_right_truncation_is_not_put_at_zero():
    """The failures' rows do not depend on the weight, and the survivors drive it to 0, where those rows are 0 / 0."""
    data = fm.LifeData([5, 14, 23, 44], [1, 1, 1, 0], count=[1, 1, 1, 5], horizon=[126, 122, 92, np.inf])
    with pytest.raises(fm.NoEstimateError, match="weight of component 1.*goes to 0"):
        fm.mle("Mixture(Weibull(), NeverFails())", data)
