"""Quadrature against reference values, the exact posterior and a fine grid."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import fastmix as fm
from fastmix.inference.quadrature import lattices, method
from tests import naive_exact
from tests.naive_weibull import WeibullGrid
from tests.reference import REFERENCE, SHARED, needs_shared

LOSSES = [fm.SquaredError(), fm.Linex(0.7), fm.Entropy(0.5), fm.KLoss(), fm.Precautionary()]
PRIOR = {"scale": "Gamma(2, 0.2)", "shape": "Gamma(4, 2)"}
TRUTH = fm.Weibull(scale=10, shape=1.5)


def quadrature(model, data, prior):
    return fm.posterior(model, data, prior, "quadrature")


@pytest.mark.parametrize("case", REFERENCE["mcmc"], ids=["a ridge", "a long tail"])
def test_the_reference_moments(case):
    post = quadrature(case["model"], fm.LifeData.from_failures(case["failures"][0]), case["prior"])
    assert post.estimate() == pytest.approx(case["mean"], abs=5e-5)
    assert {name: risk**0.5 for name, risk in post.risk().items()} == pytest.approx(case["sd"], abs=5e-5)


def test_the_reference_progressive_mixture():
    case = REFERENCE["progressive"][0]
    data = fm.LifeData.progressive(case["time"], case["removed"], case["component"])
    post = quadrature(case["model"], data, case["prior"])
    for loss, expected in case["exact"].items():
        assert post.estimate(loss) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("case", REFERENCE["exact"][:2], ids=lambda case: case["name"])
def test_the_exact_posterior_is_reproduced(case):
    data = fm.LifeData.from_failures(case["failures"], n=case["n"], stop=case["stop"])
    ours, exact = (fm.posterior(case["model"], data, case["prior"], name) for name in ("quadrature", "exact"))
    for of in (*ours.model.parameters, fm.Reliability(case["stop"] / 2), fm.Hazard(case["stop"] / 2), fm.Quantile(0.1)):
        assert ours.estimate("Linex(1)", of=of) == pytest.approx(exact.estimate("Linex(1)", of=of), rel=1e-6)
        assert ours.interval(kind="hpd", of=of) == pytest.approx(exact.interval(kind="hpd", of=of), rel=1e-4)
    assert ours.predict(2, 5).interval() == pytest.approx(exact.predict(2, 5).interval(), rel=1e-5)


def check_against_grid(data, scale_prior, shape_prior):
    prior = {"scale": fm.priors.Gamma(*scale_prior), "shape": fm.priors.Gamma(*shape_prior)}
    post, grid = quadrature(fm.Weibull(), data, prior), WeibullGrid(data, scale_prior, shape_prior)
    time = float(np.exp(grid.amid))
    for of, values in (("shape", grid.shape), (fm.Reliability(time), grid.reliability(time))):
        for loss in LOSSES[:2]:
            expected = naive_exact.estimate(loss, lambda k, q, v=values: grid.mean(v**k * np.exp(-q * v)))
            assert post.estimate(loss, of=of) == pytest.approx(expected, rel=1e-6)
            assert post.risk(loss, of=of) == pytest.approx(
                grid.mean(naive_exact.loss_at(loss, expected, values)), rel=1e-5
            )
    assert post.estimate("SquaredLogError", of="scale") == pytest.approx(np.exp(grid.mean(grid.log_scale)), rel=1e-6)
    tails = pytest.approx([0.95, 0.05], abs=2e-5)
    assert [grid.hazard_below(end, 1) for end in post.interval(0.9, of="scale")] == tails
    assert [grid.hazard_below(end, -np.log(0.9)) for end in post.interval(0.9, of=fm.Quantile(0.1))] == tails
    assert [grid.hazard_below(time, -np.log(end)) for end in post.interval(0.9, of=fm.Reliability(time))] == tails
    (low, left), (high, right) = map(grid.shape_below, post.interval(0.9, kind="hpd", of="shape"))
    assert high - low == pytest.approx(0.9, abs=1e-5) and left == pytest.approx(right, rel=1e-4)
    ends = post.predict(3, 7).interval(0.9)
    assert [grid.mean(special.betainc(5, 3, grid.reliability(end))) for end in ends] == tails


@pytest.mark.parametrize("scheme", ["TypeII(50, 40)", "TypeII(40, 6)", "Inspections(40, [3, 6, 12, 20])"])
def test_a_weibull_against_a_fine_grid(scheme):
    study = fm.Study(fm.Weibull(), TRUTH.known, [scheme], ["mle"])
    check_against_grid(study.dataset(scheme, 0), (2, 0.2), (4, 2))


@needs_shared
@pytest.mark.parametrize("name", ["bearing_cage", "fan", "shock_absorber", "cracks_interval", "fluid_34kv"])
def test_public_data_against_a_fine_grid(name):
    data = fm.read_data(SHARED / "data" / f"{name}.csv")
    data = fm.LifeData(data.time, data.failed, count=data.count, upper=data.upper)
    check_against_grid(data, (1, 0.1 / data.time.max()), (2, 1))


def test_a_conjugate_rate_is_integrated_out(monkeypatch):
    """Under Gamma priors, the shape's marginal density is k^(c + r - 1) exp(-d k) Π x^k / (b + Σ x^k)^(a + r)."""
    data, collapsed = fm.TypeII(30, 20).sample(fm.Weibull(scale=1000, shape=2), 1), []
    box = lattices._box
    monkeypatch.setattr(lattices, "_box", lambda size, axis: collapsed.append(axis) or box(size, axis))
    post, k = (
        quadrature(fm.WeibullPH(), data, {"rate": "Gamma(0.5, 2)", "shape": "Gamma(2, 1)"}),
        np.linspace(0.01, 8, 4000),
    )
    total = 2 + data.time ** k[:, None] @ data.count
    height = 21 * np.log(k) - k + k * (np.log(data.time) @ (data.count * data.failed)) - 20.5 * np.log(total)
    mass = special.softmax(height)
    assert post.estimate() == pytest.approx({"rate": mass @ (20.5 / total), "shape": mass @ k}, rel=1e-6)
    below = [mass @ stats.gamma.cdf(end * total, 20.5) for end in post.interval(0.9, of="rate")]
    assert below == pytest.approx([0.05, 0.95], abs=1e-5)
    assert set(collapsed) == {0}


@pytest.mark.parametrize(("shape", "first_is_larger"), [(3, True), (4, True), (20, False)])
def test_unlabelled_components_against_a_sum_over_the_labels(shape, first_is_larger):
    """Given the labels, the rates are independent Gammas, and the chance that one is the larger is a Beta integral."""
    times = np.array([0.05, 0.1, 0.12, 0.3, 0.9, 1.7, 2.4, 3.0])
    prior = {"rate1": "Gamma(3, 1)", "rate2": f"Gamma({shape}, 1)", "p1": "Beta(2, 2)"}
    post = quadrature("Mixture(Exponential(), Exponential())", fm.LifeData(times), prior)
    first = np.array(list(np.ndindex((2,) * 8)))
    r = first.sum(axis=1)
    a1, b1, a2, b2 = 3 + r, 1 + first @ times, shape + 8 - r, 1 + (1 - first) @ times
    height = special.gammaln(a1) - a1 * np.log(b1) + special.gammaln(a2) - a2 * np.log(b2)
    mass, share = special.softmax(height + special.betaln(2 + r, 10 - r)), b2 / (b1 + b2)
    larger = a1 / b1 * special.betainc(a2, a1 + 1, share) + a2 / b2 * special.betainc(a1, a2 + 1, 1 - share)
    expected = mass @ (larger if first_is_larger else a1 / b1 + a2 / b2 - larger)
    assert post.estimate(of="rate1") == pytest.approx(expected, rel=1e-6)


def test_a_threshold_stops_at_the_first_failure():
    """With the rate integrated out, the threshold's density is exp(-θ) / (1 + Σ (x - θ))^7, up to the first failure."""
    data = fm.LifeData([2.0, 2.5, 3.1, 4.0, 6.5])
    post = quadrature(fm.Shifted(fm.Exponential()), data, {"rate": "Gamma(2, 1)", "threshold": "Gamma(1, 1)"})

    def integral(power, end=2):
        return integrate.quad(lambda x: x**power * np.exp(-x) * (10 / (19.1 - 5 * x)) ** 7, 0, end)[0]

    assert post.estimate(of="threshold") == pytest.approx(integral(1) / integral(0), rel=1e-6)
    ends = post.interval(0.9, of="threshold")
    assert [integral(0, end) / integral(0) for end in ends] == pytest.approx([0.05, 0.95], abs=1e-5)


def test_a_thin_ridge_is_sheared():
    data = fm.LifeData(np.random.default_rng(1).gamma(4000, 1, 60))
    post, a = quadrature(fm.Gamma(), data, "jeffreys"), np.linspace(500, 15000, 3000)
    height = (
        a * np.log(data.time).sum()
        - 60 * special.gammaln(a)
        + special.gammaln(60 * a)
        - 60 * a * np.log(data.time.sum())
    )
    mass = special.softmax(height - np.log(a))
    assert post.estimate() == pytest.approx({"shape": mass @ a, "rate": mass @ a / data.time.mean()}, rel=1e-6)


def test_with_no_failures_a_proper_prior_is_enough():
    post = quadrature(fm.Exponential(), fm.LifeData([5.0], [0], count=[4]), {"rate": "Gamma(0.5, 2)"})
    assert post.interval(0.9, of="rate") == pytest.approx(stats.gamma(0.5, scale=1 / 22).interval(0.9), rel=1e-4)
    assert post.interval(0.9, kind="hpd", of="rate") == pytest.approx(
        (0, stats.gamma(0.5, scale=1 / 22).ppf(0.9)), rel=1e-4
    )


def test_a_rule_that_may_not_refine_refuses(monkeypatch):
    monkeypatch.setattr(method, "_ALONE", method._ALONE._replace(most_cells=40))
    monkeypatch.setattr(lattices.Lattices, "first_step", 1.5)
    monkeypatch.setattr(lattices.Lattices, "refine", lambda self, nodes, *_: np.zeros(len(nodes.chosen), bool))
    with pytest.raises(fm.NoEstimateError, match="did not converge"):
        quadrature(fm.Weibull(), fm.TypeII(20, 5).sample(TRUTH, 1), PRIOR).estimate()


def test_an_infinite_mean_is_refused_and_its_median_given():
    post = quadrature(fm.Weibull(), fm.TypeII(10, 4).sample(TRUTH, 1), "jeffreys")
    with pytest.raises(fm.NoEstimateError, match="infinite"):
        post.estimate(of="scale")
    assert 3 < post.estimate("AbsoluteError", of="scale") < 20


@pytest.mark.parametrize(
    ("model", "prior", "error", "complaint"),
    [
        ("Mixture(Weibull(), Weibull())", "jeffreys", fm.ModelError, "up to 4 unknown parameters.*has 5"),
        ("GeneralizedLinearExponential()", "jeffreys", fm.NoEstimateError, "improper"),
    ],
)
def test_what_cannot_be_integrated_is_refused(model, prior, error, complaint):
    with pytest.raises(error, match=complaint):
        quadrature(model, fm.TypeII(20, 15).sample(TRUTH, 1), prior)


def test_a_posterior_can_be_plotted_and_printed():
    post = quadrature(fm.Weibull(), fm.TypeII(50, 40).sample(TRUTH, 1), PRIOR)
    for of in ("shape", fm.Reliability(5)):
        points, density = post._density(of)
        assert np.trapezoid(density, points) == pytest.approx(1, abs=0.01)
    assert "Posterior (quadrature)" in repr(post)


@pytest.mark.parametrize("name", ["exact", "quadrature"])
def test_an_expression_with_a_pole_has_no_mean(name):
    post = fm.posterior(fm.Exponential(), fm.LifeData(np.linspace(0.5, 4, 15)), "jeffreys", name)
    with pytest.raises(fm.NoEstimateError, match="did not converge"):
        post.estimate(of=fm.Expression("1 / (rate - 0.5)"))
    with pytest.raises(fm.NoEstimateError, match="needs a positive target"):
        post.estimate(fm.KLoss(), of=fm.Expression("rate - 10"))
