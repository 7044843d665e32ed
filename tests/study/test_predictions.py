"""The coverage of predictions, and of intervals that have no end."""

import math

import numpy as np
import pytest

import fastmix as fm
from fastmix.inference.optimise.estimator import MleEstimator
from fastmix.simulation import Simulator
from fastmix.study.predictions import coverage

TRUTH = fm.Weibull(scale=2, shape=1.5)


@pytest.mark.parametrize(
    "scheme", [fm.AdaptiveProgressive([1] * 8, 0.8, 1.2), fm.Inspections(9, [0.5, 1.2], [0.3])], ids=repr
)
def test_coverage_is_how_often_the_remaining_units_fail_in_the_interval(scheme):
    simulator, rng = Simulator(TRUTH, scheme._rule()), np.random.default_rng(0)
    sample = simulator.draw(rng.random((8, simulator.n_uniforms)))
    ends = np.array([[1.4, 1.4, 0.5], [2.0, math.inf, 1.0]])[:, None, :, None] + np.zeros(8)
    found = coverage(TRUTH, [("remaining", 2), ("remaining", 2), (1, 3)], sample.block, ends)[0]
    for lane in range(8):
        data = simulator.life_data(sample, lane)
        running, lives = data.count[-1], TRUTH.rvs(400_000, rng)
        later = lives[lives > data.time[-1]]
        second = np.sort(later[: len(later) // running * running].reshape(-1, running))[:, 1]
        assert found[:2, lane] == pytest.approx(
            [np.mean((second > 1.4) & (second < 2)), np.mean(second > 1.4)], abs=0.01
        )
    assert found[2] == pytest.approx(TRUTH.sf(0.5) ** 3 - TRUTH.sf(1.0) ** 3)


@pytest.mark.parametrize(
    ("prediction", "cause"),
    [
        (("remaining", 4), "s = 4.*at most 3 units"),
        (("remaining", 0), "1 or more"),
        (("left", 1), "the word 'remaining'"),
    ],
)
def test_a_bad_prediction_names_its_cause(prediction, cause):
    with pytest.raises(fm.ModelError, match=cause):
        fm.Study("Exponential()", {"rate": 1}, ["Progressive([2, 3])"], ["exact"], predictions=[prediction])


def test_an_interval_with_no_end_counts_in_the_coverage_and_not_in_the_length(monkeypatch):
    run = MleEstimator.run

    def opened(self, block, context):
        outcome = run(self, block, context)
        outcome.upper[outcome.estimate > 1] = math.inf
        return outcome

    study = fm.Study("Exponential()", {"rate": 1}, ["Complete(5)"], ["mle"], intervals=["log"], replications=500)
    monkeypatch.setattr(MleEstimator, "run", opened)
    results = study.run(1, progress=False, keep_estimates=True)
    rates, reach = results.estimates["estimate"].to_numpy(), math.exp(1.959963984540054 / math.sqrt(5))
    row = results.intervals.iloc[0]
    assert (row.n_ok, row.coverage) == (500, np.mean((rates / reach <= 1) & (rates * reach >= 1)))
    assert row.length == pytest.approx(rates[rates <= 1].mean() * (reach - 1 / reach), rel=1e-5)
    assert results.failures[["reason", "count"]].values.tolist() == [
        ["no length: the interval has no end", (rates > 1).sum()]
    ]
