import math

import numpy as np
import pytest

import fastmix as fm
from fastmix.inference.checks.comparison import USUAL_MODELS

TWO_RATES = fm.Mixture(fm.Exponential(), fm.Exponential())


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        ("Weibull()", "Weibull(scale=100, shape=4)"),
        ("LogNormal()", "LogNormal(mu=4, sigma=1)"),
        (
            "Mixture(Weibull(), Weibull())",
            "Mixture(Weibull(scale=9, shape=2), Weibull(scale=100, shape=5), weights=[.3, .7])",
        ),
        ("Mixture(Weibull(), NeverFails())", "Mixture(Weibull(scale=20, shape=3), NeverFails(), weights=[.5, .5])"),
    ],
)
def test_the_true_model_wins_among_the_usual_ones(model, truth):
    ranking = fm.compare(fm.TypeI(1500, 300).sample(truth, 0))
    assert repr(ranking.best.model) == model
    assert sorted([*ranking.summary().index, *ranking.failures]) == sorted(USUAL_MODELS)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_the_table_holds_the_single_fits_in_order(criterion):
    data = fm.datasets.relief_times()
    ranking = fm.compare(data, ["Exponential()", fm.Weibull(), "Weibull()", "LogNormal()"], criterion=criterion)
    table = ranking.summary()
    assert len(ranking) == 3 and ranking[0] is ranking.best and table[criterion].is_monotonic_increasing
    assert list(table.loglik) == [fm.mle(model, data).loglik for model in table.index]
    assert table.weight.sum() == pytest.approx(1)
    assert table.weight.iloc[1] / table.weight.iloc[0] == pytest.approx(math.exp(-table.delta.iloc[1] / 2))


def test_labels_count_only_where_every_model_uses_them():
    data = fm.TypeII(200, 150).sample(TWO_RATES.at(rate1=8, rate2=0.5, p1=0.4), 1)
    mixed = fm.compare(data, [TWO_RATES, "Exponential()"])
    assert mixed.best.loglik == fm.mle(TWO_RATES, data.unlabelled()).loglik and "modes are ignored" in repr(mixed)
    mixtures = fm.compare(data, [TWO_RATES, "Mixture(Weibull(), Weibull())"])
    assert mixtures.best.loglik == fm.mle(TWO_RATES, data).loglik and "ignored" not in repr(mixtures)


@pytest.mark.filterwarnings("error")
def test_models_with_no_estimate_are_listed_with_the_reason():
    data = fm.LifeData([13760, 7798, 7928, 12011, 13467], np.arange(5) == 0)
    ranking = fm.compare(data, ["Weibull()", "Exponential()", "PowerFunction()"])
    assert [fit.model for fit in ranking] == [fm.Exponential()]
    assert "shape" in ranking.failures["Weibull()"] and "support" in ranking.failures["PowerFunction()"]
    assert all(reason in repr(ranking) for reason in ranking.failures.values())


def test_bad_input():
    data = fm.LifeData([1, 2, 4])
    with pytest.raises(fm.NoEstimateError, match="No model"):
        fm.compare(fm.LifeData([1, 2], False))
    for options, words in [
        ({"models": []}, "empty"),
        ({"models": ["Weibul"]}, "Weibull"),
        ({"criterion": "r2"}, "bic"),
    ]:
        with pytest.raises(fm.ModelError, match=words):
            fm.compare(data, **options)
    with pytest.raises(fm.DataError, match="LifeData"):
        fm.compare([1, 2, 4])


CANDIDATES = ["Weibull()", "Mixture(Weibull(), Weibull())", "Mixture(Weibull(), NeverFails())"]


def test_a_mixture_seldom_wins_on_samples_from_one_family():
    rankings = [
        fm.compare(fm.Complete(10).sample("Weibull(scale=9, shape=2)", seed), CANDIDATES) for seed in range(100)
    ]
    tested = [ranking for ranking in rankings if ranking.support]
    assert len(tested) > 15 and sum(len(ranking.best.model.components) > 1 for ranking in rankings) <= 8
    for ranking in tested:
        assert ranking.support.supported == (ranking.best.model != fm.Weibull()) != ("not support" in repr(ranking))
    assert min(ranking.support.resamples for ranking in tested) < 100


@pytest.mark.parametrize("observed", ["exactly", "progressively", "in overlapping intervals", "after a late entry"])
def test_a_clear_mixture_is_supported_at_once(observed):
    truth = "Mixture(Weibull(scale=9, shape=3), Weibull(scale=100, shape=5), weights=[.4, .6])"
    data = (fm.Progressive([1] * 60) if observed == "progressively" else fm.Complete(80)).sample(truth, 0).unlabelled()
    if observed == "in overlapping intervals":
        data = fm.LifeData(0.9 * data.time, upper=1.1 * data.time)
    if observed == "after a late entry":
        data = fm.LifeData(data.time, entry=np.minimum(data.time / 2, np.arange(80) % 3))
    ranking = fm.compare(data, CANDIDATES)
    assert repr(ranking.best.model) == CANDIDATES[1] and ranking.support[:3] == (0.04, 24, True)
    assert "bootstrap of the likelihood ratio supports" in repr(ranking)
