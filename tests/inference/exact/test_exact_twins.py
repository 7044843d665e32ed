"""The exact posterior against the series in mpmath, a plain grid, and closed forms."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import special, stats

import fastmix as fm
from fastmix.inference.exact import prediction
from tests import naive_exact

FAMILIES = [
    fm.Exponential(),
    fm.Rayleigh(),
    fm.WeibullPH(shape=0.5),
    fm.Lomax(rate=1.5),
    fm.BurrXII(c=2),
    fm.Gompertz(shape=0.7),
    fm.Chen(beta=0.8),
    fm.InverseWeibull(shape=1.5),
    fm.InverseChen(beta=1.2),
    fm.InverseCompoundRayleigh(beta=2.5),
    fm.PowerFunction(),
    fm.GeneralizedExponential(rate=2),
]
LOSSES = [fm.SquaredError(), fm.Linex(0.7), fm.Linex(-0.15), fm.Entropy(0.25), fm.Entropy(-1.5), fm.Precautionary()]
COMPONENT = st.tuples(st.sampled_from(FAMILIES), st.sampled_from([0, 1, 3, 25]), st.floats(0.3, 5), st.floats(0.2, 5))


@settings(max_examples=40)
@given(
    st.lists(COMPONENT, min_size=2, max_size=3),
    st.sampled_from([0, 1, 7, 30, 120]),
    st.sampled_from(LOSSES),
    st.floats(0.3, 0.95),
)
@example([(FAMILIES[8], 0, 0.5, 0.5), (FAMILIES[10], 25, 0.3, 0.2)], 1000, LOSSES[0], 0.6)
@example([(FAMILIES[3], 3, 0.5, 0.5), (FAMILIES[9], 1, 2.0, 1.0)], 1000, LOSSES[3], 0.4)
def test_estimates_match_the_series_in_high_precision(parts, survivors, loss, stop):
    families, counts, *_ = zip(*parts)
    failures = [list(stop * np.linspace(0.4, 1, count)) for count in counts]
    survivors, gammas = survivors + (not any(counts)), [part[2:] for part in parts]
    model, concentration = fm.Mixture(*families), [0.5 + j for j in range(len(parts))]
    prior = {name: fm.priors.Gamma(*pair) for name, pair in zip(model.parameters, gammas)}
    data = fm.LifeData.from_failures(failures, n=sum(counts) + survivors, stop=stop)
    post = fm.posterior(model, data, prior | {"p": fm.priors.Dirichlet(concentration)}, "exact")
    twin = naive_exact.Series(families, failures, survivors, stop, gammas, concentration)
    means = [(twin.rate_mean, j) for j in range(len(parts))] + [(twin.weight_mean, j) for j in range(len(parts) - 1)]
    expected = [naive_exact.estimate(loss, lambda *tilt, mean=mean, j=j: mean(j, *tilt)) for mean, j in means]
    assert list(post.estimate(loss).values()) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.fixture(scope="module", params=["TypeII(40, 25)", "Progressive([2, 0, 1] * 8)"])
def pair(request):
    model = fm.Mixture(fm.WeibullPH(shape=0.5), fm.InverseCompoundRayleigh(beta=2.5))
    study = fm.Study(model, {"rate1": 1, "lam2": 2, "p1": 0.45}, [request.param], ["mle"])
    data = study.dataset(request.param, 0)
    post = fm.posterior(model, data, {"rate1": "Gamma(2, 1)", "lam2": "Gamma(1, 0.5)", "p1": "Beta(2, 3)"}, "exact")
    return post, naive_exact.Grid(model.components, data, [(2, 1), (1, 0.5)], [2, 3])


def test_risks_are_the_mean_loss_at_the_estimate(pair):
    post, grid = pair
    targets = [*zip(post.model.parameters, grid.values), (fm.Reliability(1.5), grid.reliability(1.5))]
    for loss in [*LOSSES, fm.KLoss()]:
        for of, values in targets:
            expected = naive_exact.estimate(loss, lambda k, q, v=values: grid.mean(v**k * np.exp(-q * v)))
            assert post.estimate(loss, of=of) == pytest.approx(expected, rel=1e-7)
            assert post.risk(loss, of=of) == pytest.approx(
                grid.mean(naive_exact.loss_at(loss, expected, values)), rel=1e-6
            )


def test_medians_and_intervals_cut_off_what_they_should(pair):
    post, grid = pair
    for i, name in enumerate(post.model.parameters):
        cuts = [*post.interval(0.9, of=name), post.estimate(fm.AbsoluteError(), of=name)]
        assert [grid.below(i, cut)[0] for cut in cuts] == pytest.approx([0.05, 0.95, 0.5], abs=1e-7)
        (low, left), (high, right) = (grid.below(i, end) for end in post.interval(0.9, kind="hpd", of=name))
        assert high - low == pytest.approx(0.9, abs=1e-7) and left == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize(("s", "m"), [(1, 1), (5, 10), (1, 200), (100, 200), (200, 200)])
def test_prediction_holds_for_large_future_samples(pair, s, m):
    post, grid = pair
    future = post.predict(s, m)
    low, high = future.interval(0.9)
    assert [grid.sooner(s, m, end) for end in (low, high)] == pytest.approx([0.05, 0.95], abs=1e-5)
    assert future.cdf(low) == pytest.approx(0.05, abs=1e-7)
    assert future.pdf(low) == pytest.approx(
        np.diff(future.cdf(low * np.array([0.999, 1.001])))[0] / (0.002 * low), rel=1e-3
    )


def test_one_exponential_has_closed_forms_for_everything():
    data = fm.LifeData([1.0, 2.0, 4.0, 5.0, 7.0], [1, 0, 1, 1, 0], entry=[0, 0, 1, 0, 0])
    post, rate = fm.posterior("Exponential()", data, {"rate": "Gamma(2, 2)"}), stats.gamma(5, scale=1 / 20)
    assert post.interval(0.9, of="rate") == pytest.approx(rate.interval(0.9), rel=1e-9)
    assert post.estimate(of=fm.MeanLife()) == pytest.approx(20 / 4, rel=1e-8)
    assert post.interval(0.9, of=fm.Reliability(3)) == pytest.approx(np.exp(-3 * rate.ppf([0.95, 0.05])), rel=1e-8)
    assert post.predict(1, 4).ppf(0.3) == pytest.approx(stats.lomax(5, scale=5).ppf(0.3), rel=1e-7)


def test_five_thousand_survivors_agree_with_the_sampler():
    model = fm.Mixture(fm.InverseChen(beta=1.5), fm.InverseCompoundRayleigh(beta=1))
    data = fm.TypeII(5200, 200).sample(model.at(lam1=0.2, lam2=2, p1=0.45), 1)
    exact, drawn = (fm.posterior(model, data, "jeffreys", method) for method in ("exact", "mcmc"))
    for name in model.parameters:
        assert exact.estimate(of=name) == pytest.approx(drawn.estimate(of=name), abs=0.03 * exact.risk(of=name) ** 0.5)


@pytest.mark.parametrize(
    ("model", "prior", "error", "complaint"),
    [
        ("Mixture(Exponential(), Rayleigh())", "jeffreys", fm.NoEstimateError, "rate2 is improper"),
        ("Exponential()", {"shape": "Gamma(1, 1)"}, fm.ModelError, "lacks.*'shape'"),
        ("Weibull()", "jeffreys", fm.ModelError, "no exact posterior.*mcmc"),
    ],
)
def test_what_has_no_exact_posterior_is_refused(model, prior, error, complaint):
    with pytest.raises(error, match=complaint):
        fm.posterior(model, fm.LifeData([1, 2], component=[1, 1]), prior, "exact")


def test_quantities_whose_mean_is_infinite_say_so_and_keep_their_median():
    post = fm.posterior("Lomax(rate=1)", fm.LifeData(np.expm1([0.1, 0.2, 0.3, 0.4])), "jeffreys")
    for of in (fm.MeanLife(), fm.Quantile(0.5)):
        with pytest.raises(fm.NoEstimateError, match="infinite"):
            post.estimate(of=of)
    assert post.estimate("AbsoluteError", of=fm.MeanLife()) == pytest.approx(
        1 / (stats.gamma(4).median() - 1), rel=1e-4
    )


@pytest.mark.parametrize(
    "model",
    [
        fm.Rayleigh(),
        fm.InverseChen(beta=1.2),
        fm.Mixture(fm.Lomax(rate=1), fm.PowerFunction(), weights=[0.3, 0.7]),
        fm.Mixture(fm.Exponential(), fm.InverseWeibull(rate=1, shape=2)),
        fm.Mixture(fm.Rayleigh(), fm.NeverFails()),
    ],
    ids=repr,
)
def test_the_three_forms_of_prediction_agree(model, monkeypatch):
    truth = dict.fromkeys(model.parameters, 0.8)
    data, found = fm.TypeII(30, 18).sample(model.at(**truth), 1), []
    for series, most in (("auto", 0), ("regrouped", 800), ("regrouped", 0)):
        monkeypatch.setattr(prediction, "MAX_UNITS", most)
        post = fm.posterior(model, data, "jeffreys", series=series)
        found.append(
            [post.predict(s, m).ppf([0.1, 0.6]) for s, m in ((1, 1), (3, 8), (40, 150))[: 2 + (series != "auto")]]
        )
    np.testing.assert_allclose(found[0], found[1][:2], rtol=1e-8)
    np.testing.assert_allclose(found[1], found[2], rtol=1e-6)


def test_labelled_competing_risks_have_independent_gamma_posteriors():
    data = fm.LifeData([1.0, 2.0, 3.0, 4.0, 5.0], [1, 1, 0, 1, 1], [1, 2, None, 1, 1], entry=[0, 0, 1, 0, 0])
    model, prior = fm.CompetingRisks(fm.Exponential(), fm.Rayleigh()), {"rate1": "Gamma(2, 1)", "rate2": "Gamma(1, 3)"}
    post, first, second = fm.posterior(model, data, prior), stats.gamma(5, scale=1 / 15), stats.gamma(2, scale=1 / 57)
    assert post.method == "exact"
    assert post.interval(0.9) == {
        "rate1": pytest.approx(first.interval(0.9)),
        "rate2": pytest.approx(second.interval(0.9)),
    }
    reliability = (15 / 17) ** 5 * (57 / 61) ** 2
    assert post.estimate(of=fm.Reliability(2)) == pytest.approx(reliability, rel=1e-8)
    assert post.predict().cdf(2) == pytest.approx(1 - reliability, rel=1e-7)
    study = fm.Study(
        model, {"rate1": 1, "rate2": 1}, ["Progressive([1, 0, 2])"], ["exact"], priors={"mine": prior}, replications=2
    )
    alone = fm.posterior(model, study.dataset("Progressive([1, 0, 2])", 0), prior).estimate()
    assert list(study.run(progress=False, keep_estimates=True).estimates["estimate"][:2]) == pytest.approx(
        [*alone.values()]
    )


@pytest.mark.parametrize("components", [3, 4], ids=["a lattice", "Sobol points"])
def test_a_quantity_of_many_components_against_its_sum(components):
    """With a time limit for all the survivors, E R there is the ratio of the sums for N + 1 and for N survivors."""
    model, failures = (
        fm.Mixture(*[fm.Exponential()] * components),
        [list(np.linspace(0.1, 1, 6 + j)) for j in range(components)],
    )
    prior = dict.fromkeys(model.parameters[:components], "Gamma(2, 1)") | {"p": fm.priors.Dirichlet([2] * components)}
    data = fm.LifeData.from_failures(failures, n=sum(map(len, failures)) + 3, stop=1.0)

    def total(survivors):
        counts = np.array([k for k in np.ndindex((survivors + 1,) * components) if sum(k) == survivors])
        a, b = 2 + np.array(list(map(len, failures))), 1 + np.array(list(map(sum, failures)))
        terms = (special.gammaln(a + counts) - special.gammaln(counts + 1) - a * np.log(b + counts)).sum(axis=1)
        return special.logsumexp(terms) + special.gammaln(survivors + 1) - special.gammaln(a.sum() + survivors)

    found = fm.posterior(model, data, prior).estimate(of=fm.Reliability(1))
    assert found == pytest.approx(np.exp(total(4) - total(3)), rel=1e-6 if components == 3 else 1e-4)


def test_a_quantile_from_two_failures():
    model = fm.Mixture(fm.Exponential(), fm.Rayleigh())
    data, prior = (
        fm.LifeData.from_failures([[1.0], [2.0]], n=6, stop=2.0),
        {"rate1": "Gamma(1, 1)", "rate2": "Gamma(1, 1)"},
    )
    low, high = fm.posterior(model, data, prior | {"p1": "Beta(1, 1)"}).interval(0.9, of=fm.Quantile(0.1))
    grid = naive_exact.Grid(model.components, data, [(1, 1), (1, 1)], [1, 1], nodes=160)
    assert [grid.mean(grid.reliability(end) < 0.9) for end in (low, high)] == pytest.approx([0.05, 0.95], abs=1e-3)
