import pickle

import numpy as np
import pytest
from scipy import stats

import fastmix as fm
from fastmix.models.model import as_model
from fastmix.quantities import values_at
from tests import naive_models

MODEL = fm.Regression(fm.Weibull(), scale="load + batch", shape="load")
USE = {"load": 0.5, "batch": "b"}


def sample(rows=60, seed=4, **changes):
    rng = np.random.default_rng(seed)
    load, batch = rng.uniform(1, 3, rows), rng.choice(list("abc"), rows)
    time = np.exp(6 - 1.5 * load + 0.4 * (batch == "b")) * rng.weibull(2, rows)
    return fm.LifeData(np.minimum(time, 50), time < 50, covariates={"load": load, "batch": batch} | changes)


@pytest.fixture(scope="module")
def fit():
    return fm.mle(MODEL, sample())


def test_the_fit_is_at_the_top_of_a_twin(fit):
    load, batch = fit.data.covariates.values()
    assert fit.model.parameters == (
        *("scale:intercept", "scale:load", "scale:batch[b]", "scale:batch[c]"),
        *("shape:intercept", "shape:load"),
    )

    def loglik(b):
        scale = np.exp(b[0] + b[1] * load + b[2] * (batch == "b") + b[3] * (batch == "c"))
        return naive_models.regression_loglik(fit.data, "Weibull", scale=scale, shape=np.exp(b[4] + b[5] * load))

    naive_models.check_maximum(fit, loglik)


@pytest.mark.parametrize(("unit", "offset"), [(1e-150, 0), (1e150, 0), (-3, 1e6), (1e9, 1e15)])
def test_results_do_not_depend_on_a_unit_or_an_offset(fit, unit, offset):
    moved = fm.mle(MODEL, sample(load=unit * fit.data.covariates["load"] + offset))
    here, there = (fm.Given(fm.Quantile(0.1), load=load, batch="b") for load in (0.5, unit * 0.5 + offset))
    assert moved.loglik == pytest.approx(fit.loglik, rel=1e-9)
    assert unit * moved.estimate(of="scale:load") == pytest.approx(fit.estimate(of="scale:load"), rel=1e-8)
    assert abs(unit) * moved.standard_errors["shape:load"] == pytest.approx(fit.standard_errors["shape:load"], 1e-8)
    for kind in ("log", "profile"):
        assert moved.interval(of=there, kind=kind) == pytest.approx(fit.interval(of=here, kind=kind), rel=1e-7)


def test_counts_are_repeated_rows_in_any_order(fit):
    data, count = fit.data, np.arange(60) % 3
    rows = np.repeat(np.arange(60), count)[::-1]
    counted, repeated = fm.mle(MODEL, data._subset(slice(None), count=count)), fm.mle(MODEL, data._subset(rows))
    assert counted.estimate() == pytest.approx(repeated.estimate(), rel=1e-9)
    options = {"kind": "bootstrap", "of": "scale:load", "resamples": 200}
    assert counted.interval(**options) == pytest.approx(repeated.interval(**options), rel=1e-6)
    assert counted.interval(**options) == pytest.approx(counted.interval(of="scale:load"), rel=0.15)


def test_a_factor_on_every_parameter_fits_each_group_alone():
    data = sample()
    fit = fm.mle(fm.Regression(fm.Weibull(), scale="batch", shape="batch"), data)
    alone = fm.mle(fm.Weibull(), data._subset(data.covariates["batch"] == "c"))
    assert fit.given(batch="c").known == pytest.approx(alone.estimate(), rel=1e-9)
    for kind in ("log", "profile"):
        for one in ("shape", fm.Reliability(20), fm.MeanLife()):
            wanted = alone.interval(of=one, kind=kind)
            assert fit.interval(of=fm.Given(one, batch="c"), kind=kind) == pytest.approx(wanted, rel=1e-6)


def test_the_parametric_bootstrap_draws_each_group_at_its_conditions():
    scheme = fm.Groups([fm.TypeII(40, 30)] * 3, load=[1, 2, 3])
    model = fm.Regression(fm.Weibull(), scale="load")
    fit = fm.mle(model, scheme.sample(model.at(**{"scale:intercept": 6, "scale:load": -1.5, "shape": 2}), rng=1))
    drawn = fit.interval(of="scale:load", kind="bootstrap", resamples=400, scheme=scheme)
    assert drawn == pytest.approx(fit.interval(of="scale:load"), abs=0.03)


def test_a_known_slope_is_a_point_of_the_profile(fit):
    end = fit.interval(of="scale:load", kind="profile")[1]
    held = fm.mle(MODEL.at(**{"scale:load": end}), fit.data)
    assert 2 * (fit.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-6)
    assert held.loglik == pytest.approx(naive_models.loglik(held.distribution, fit.data), rel=1e-10)


def test_a_conjugate_rate_takes_covariates_in_any_unit_of_time():
    data = sample()
    usual = fm.mle("Regression(Weibull(), scale='load')", data).estimate()
    fit = fm.mle("Regression(WeibullPH(), rate='load')", data._subset(slice(None), entry=None))
    assert fit.estimate(of="rate:load") == pytest.approx(-usual["shape"] * usual["scale:load"], rel=1e-8)
    scaled = fm.mle(fit.model, fm.LifeData(1e12 * data.time, data.failed, covariates=data.covariates))
    assert scaled.estimate(of="rate:load") == pytest.approx(fit.estimate(of="rate:load"), rel=1e-8)


def test_the_share_that_can_fail_takes_covariates():
    # Nothing that can fail lasts to the end, so the shares are those that did.
    time, count = [1, 2, 900, 1, 2, 900], [1, 1, 6, 3, 3, 2]
    data = fm.LifeData(time, np.less(time, 900), count=count, covariates={"line": list("aaabbb")})
    fit = fm.mle("Regression(Mixture(Exponential(), NeverFails()), p1='line')", data)
    assert fit.estimate() == pytest.approx({"rate1": 2 / 3, "p1:line[b]": np.log(9), "p1:intercept": -np.log(3)})
    assert fit.given(line="b").weights == pytest.approx((0.75, 0.25))
    binomial = fm.mle("Mixture(Exponential(), NeverFails())", data._subset(slice(3, None)))
    wanted = binomial.interval(of="p1", kind="profile")
    assert fit.interval(of=fm.Given("p1", line="b"), kind="profile") == pytest.approx(wanted, rel=1e-6)
    assert fit.interval(of="p1:intercept", kind="profile")[1] == pytest.approx(0.3702, abs=1e-3)


def test_stress_strength_of_lognormals_has_its_closed_form_far_into_the_tail():
    fit = fm.mle("Regression(LogNormal(), mu='load')", sample())
    slope, sigma = fit.estimate(of="mu:load"), fit.estimate(of="sigma")
    for gap in (0.3, -0.3, 6):
        wanted = fm.StressStrength(strength={"load": 1 + gap}, stress={"load": 1})
        assert fit.estimate(of=wanted) == pytest.approx(stats.norm.cdf(gap * slope / sigma / np.sqrt(2)), 1e-9, 0)
    assert fit.estimate(of=wanted) < 1e-15


def test_text_and_pickles_give_the_same_model(fit):
    odd = fm.Regression("LogNormal()", mu="log( 'Rel. humidity' )+(a+b)+ 1e+3*c**2 - d")
    assert odd.parameters[1:4] == ("mu:log('Rel. humidity')", "mu:(a + b)", "mu:(1000.0 * c ** 2 - d)")
    assert as_model(repr(odd)) == odd == pickle.loads(pickle.dumps(odd))
    assert as_model(repr(fit.distribution)).given(**USE) == fit.given(**USE)
    assert as_model(repr(fit.distribution)).given(load=1, batch="a") == fit.given(load=1, batch="a")
    quantity = fm.Given(fm.Hazard(3), **USE)
    wanted, copy = fit.estimate(of=quantity), pickle.loads(pickle.dumps(fit.model))
    assert fit.model._records and not copy._records and copy == fit.model
    assert values_at(copy, quantity, fit._fits.u[0])[0] == pytest.approx(wanted, rel=1e-14)


@pytest.mark.parametrize(
    ("formula", "complaint"),
    [
        ("", "is empty"),
        ("load +", "is empty"),
        ("load + 1", "is constant"),
        ("load - 1", "always has an intercept"),
        ("load + load", "twice"),
        ("load^2", r"x\*\*2"),
        ("ln(load)", "Unknown function"),
        ("load:batch", "Cannot read"),
        ("load# + batch", "has a #"),
        ("ph.ecog", "stands in quotes"),
        ("__import__('os').getpid()", "only columns, arithmetic and known functions"),
        (" + ".join(f"x{i}" for i in range(100)), "limit of 99"),
        (3.0, "must be text"),
    ],
)
def test_a_bad_formula_is_refused(formula, complaint):
    with pytest.raises(fm.ModelError, match=complaint):
        fm.Regression(fm.Weibull(), scale=formula)


@pytest.mark.parametrize(
    ("formula", "complaint"),
    [
        ("lod", "Unknown covariate 'lod'. Did you mean 'load'"),
        ("load + same", r"scale:same is constant \(7 for every unit\)"),
        ("load + word", r"factor word is constant"),
        ("batch + load + (2 * load + 273.15)", "linear combination of the intercept and scale:load in"),
        ("log(index)", r"Row 1: the term log\(index\) has no value where index is 0: a log needs a positive value"),
        ("1 / (index - 4)", "Row 5: .* not a finite number"),
        ("arrhenius(-9 * index)", "Row 32: .* absolute zero"),
        ("load * batch", "A factor must be a term by itself"),
        ("batch + 'batch[b]'", "Two coefficients would be called"),
        ("serial", "120 levels, past the limit of 100"),
    ],
)
def test_covariates_that_do_not_suit_are_refused(formula, complaint):
    data = sample(
        120,
        same=7,
        word="x",
        index=np.arange(120),
        serial=[f"s{i}" for i in range(120)],
        **{"batch[b]": np.arange(120)},
    )
    with pytest.raises(fm.DataError, match=complaint):
        fm.mle(fm.Regression(fm.Weibull(), scale=formula), data)


@pytest.mark.parametrize("model", ["Weibull(), scale", "LogNormal(), mu", "Exponential(), rate"])
@pytest.mark.parametrize("level", ["a", "c"])
def test_a_level_without_a_failure_is_named(model, level):
    data = sample()
    data = fm.LifeData(data.time, data.failed & (data.covariates["batch"] != level), covariates=data.covariates)
    with pytest.raises(fm.NoEstimateError, match=f"batch = '{level}' has a failure.* runs off"):
        fm.mle(f"Regression({model}='load + batch')", data)


@pytest.mark.parametrize(
    ("ask", "complaint"),
    [
        (lambda fit: fit.estimate(of=fm.Quantile(0.1)), r"Given\(Quantile\(0.1\), load=..., batch=...\)"),
        (lambda fit: fit.distribution.sf(1), r"given\(load=..., batch=...\)"),
        (lambda fit: fit.given(load=1), "lack batch"),
        (lambda fit: fit.given(**USE, volts=3), "Unknown covariate of the model, 'volts'"),
        (lambda fit: fit.given(load=1, batch="A"), "Unknown level of batch, 'A'"),
        (lambda fit: fit.given(load="high", batch="a"), "load must be a number"),
        (lambda fit: fit.given(load=-1e9, batch="a"), "beyond the range"),
        (lambda fit: fit.estimate(of=fm.Given(fm.MeanLife(), load=np.nan, batch="a")), "must be finite"),
        (lambda fit: fit.estimate(of="scale:log(load)"), "Unknown parameter"),
        (lambda fit: fit.estimate(of=fm.StressStrength(USE, {"load": 1})), "lack batch"),
        (lambda fit: fm.mle("Weibull()", fit.data).estimate(of=fm.Given(fm.MeanLife(), **USE)), "needs a Regression"),
        (lambda fit: fm.mps(MODEL, fit.data), "needs one distribution"),
        (lambda fit: fm.mle(MODEL.at(**{"scale:batch[z]": 1}), fit.data), "Unknown coefficient for these data"),
        (lambda fit: fm.mle(MODEL.at(**{"scale:intercept": 1}), fit.data), "only if every parameter is"),
        (lambda fit: fm.Regression("Weibull(shape=2)", shape="load"), "Unknown free parameter"),
        (lambda fit: fm.Regression("Weibull()"), "needs a formula"),
    ],
)
def test_a_bad_request_is_refused(fit, ask, complaint):
    with pytest.raises(fm.ModelError, match=complaint):
        ask(fit)
