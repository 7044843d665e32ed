"""Lindley's and Tierney and Kadane's methods."""

import numpy as np
import pytest

import fastmix as fm
from tests.reference import REFERENCE, SHARED, needs_shared

BOTH = pytest.mark.parametrize("method", ["lindley", "tierney-kadane"])
LOSSES = [fm.SquaredError(), fm.Linex(0.5), fm.Entropy(1), fm.KLoss(), fm.Precautionary()]
GLE_PRIOR = {"alpha": "Gamma(1, 1)", "theta": "Gamma(0.05, 0.05)", "lam": "Gamma(4, 4)"}


@BOTH
def test_reference_values(method):
    case = REFERENCE["progressive"][0]
    data = fm.LifeData.progressive(case["time"], case["removed"], case["component"])
    post = fm.posterior(case["model"], data, case["prior"], method)
    for loss, expected in case[method].items():
        assert post.estimate(loss) == pytest.approx(expected, rel=1e-6, abs=0)


@BOTH
@pytest.mark.parametrize("of", ["rate1", "p1", fm.Reliability(0.5), fm.Hazard(0.5), fm.Quantile(0.3)], ids=str)
def test_a_large_sample_gives_nearly_the_exact_answers(method, of):
    model = fm.Mixture(fm.WeibullPH(shape=1.2), fm.Rayleigh())
    data = fm.TypeII(3000, 2700).sample(model.at(rate1=2, rate2=3, p1=0.45), 1)
    prior = {"rate1": "Gamma(5, 1)", "rate2": "Gamma(2, 1)", "p1": "Beta(1.5, 4)"}
    exact, post = (fm.posterior(model, data, prior, name) for name in ("exact", method))
    # The MLE is off by about sd / √n, and the approximations by about sd / n.
    tolerance = 5 * exact.risk(of=of) ** 0.5 / data.n
    for loss in LOSSES:
        assert post.estimate(loss, of=of) == pytest.approx(exact.estimate(loss, of=of), abs=tolerance)
        assert post.risk(loss, of=of) == pytest.approx(exact.risk(loss, of=of), rel=0.07)


@BOTH
def test_a_maximum_on_the_boundary_is_refused(method):
    with pytest.raises(fm.NoEstimateError, match="boundary"):
        fm.posterior("GeneralizedLinearExponential()", fm.datasets.relief_times(), GLE_PRIOR, method)


def test_an_estimate_out_of_range_is_refused():
    post = fm.posterior("Exponential()", fm.LifeData([1.0, 2.0]), {"rate": "Gamma(1, 40)"}, "lindley")
    with pytest.raises(fm.NoEstimateError, match="broke down"):
        post.estimate()


@pytest.mark.parametrize("method", ["exact", "lindley", "tierney-kadane", "mcmc"])
@pytest.mark.parametrize(("finite", "infinite"), [(fm.Linex(-0.5), fm.Linex(-6.01)), (fm.Entropy(0.3), fm.Entropy(3))])
def test_every_method_refuses_an_infinite_expectation(method, finite, infinite):
    post = fm.posterior("Exponential()", fm.LifeData([1.0, 2.0, 3.0]), "jeffreys", method)
    assert post.estimate(finite, of="rate") == pytest.approx(0.522 if isinstance(finite, fm.Linex) else 0.394, rel=0.1)
    with pytest.raises(fm.NoEstimateError, match="infinite"):
        post.estimate(infinite)


@pytest.mark.parametrize("method", ["lindley", "tierney-kadane", "mcmc"])
def test_linex_warns_where_the_prior_does_not_guarantee_it(method):
    prior = {"scale": "Gamma(2, 1)", "shape": "Gamma(2, 0.1)"}
    post = fm.posterior("Weibull()", fm.datasets.relief_times(), prior, method)
    with pytest.warns(fm.FastmixWarning, match="may not exist"):
        assert post.estimate(fm.Linex(-0.5), of="shape") > post.estimate(of="shape")


@pytest.mark.parametrize("method", ["lindley", "tierney-kadane", "mcmc"])
def test_another_components_early_failure_does_not_make_a_moment_look_infinite(method):
    model, times = (
        "Mixture(InverseChen(beta=1.5), Lomax(rate=1))",
        [list(np.linspace(0.7, 3, 20)), [0.02, 0.3, 0.5] * 5],
    )
    post, exact = (
        fm.posterior(model, fm.LifeData.from_failures(times), "jeffreys", name) for name in (method, "exact")
    )
    assert post.estimate(fm.Linex(-0.5), of="lam1") == pytest.approx(
        exact.estimate(fm.Linex(-0.5), of="lam1"), rel=0.01
    )


def test_a_negative_variance_discredits_every_estimate():
    """A prior far from the data moves the rate by over a standard error, and Lindley's variance is then negative."""
    model, data = "Mixture(Exponential(), Exponential())", fm.LifeData.from_failures([[1.0] * 9, [2.0] * 9])
    post = fm.posterior(model, data, {"rate1": "Gamma(6, 0.1)", "rate2": "jeffreys", "p1": "Beta(1, 1)"}, "lindley")
    for name in ("rate1", "rate2"):
        with pytest.warns(fm.FastmixWarning, match="broke down.*rate1 a negative variance"):
            post.estimate(of=name)


@needs_shared
def test_lindley_says_that_it_broke_down_on_the_shock_absorbers():
    data, prior = fm.read_data(SHARED / "data" / "shock_absorber.csv"), "Gamma(0.001, 0.001)"
    with pytest.warns(fm.FastmixWarning, match="broke down"):
        fm.posterior("Weibull()", data, {"scale": prior, "shape": prior}, "lindley").estimate(of="shape")


def test_a_threshold_at_the_first_failure_is_named():
    with pytest.raises(fm.NoEstimateError, match="boundary in threshold"):
        fm.posterior("Shifted(Exponential())", fm.datasets.relief_times(), "uniform", "lindley")
