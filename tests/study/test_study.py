"""A study's tables against the same replications fitted one at a time."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import fastmix as fm

MODEL = fm.Mixture(fm.InverseChen(beta=1.5), fm.Lomax(rate=1))
TRUTH = {"lam1": 1, "shape2": 2, "p1": 0.45}
PRIORS = {"mine": {"lam1": "Gamma(2, 1)", "shape2": "Gamma(0.3, 0.2)", "p1": "Beta(2, 2)"}, "jeffreys": "jeffreys"}
KEYS = ["truth", "scheme", "method", "prior", "loss", "parameter"]


def study(**changes):
    given = {"model": MODEL, "truth": TRUTH, "schemes": ["HybridII(20, 12, 3)"], "methods": ["mle", "exact"]}
    return fm.Study(**given | {"priors": PRIORS, "replications": 300, "seed": 5} | changes)


def one_at_a_time(answer, results):
    found = []
    for result in filter(None, results):
        try:
            found.append(answer(result))
        except fm.NoEstimateError:
            continue
    return np.array(found)


def fitted(plan, method, prior):
    for i in range(plan.replications):
        data = plan.dataset(plan.schemes[0], i)
        try:
            yield fm.mle(plan.model, data) if method == "mle" else fm.posterior(plan.model, data, PRIORS[prior], method)
        except fm.NoEstimateError:
            yield None


@pytest.mark.parametrize(
    ("scheme", "changes"),
    [
        ("HybridII(8, 5, 1)", {"methods": ["mle", "exact", "lindley", "tierney-kadane"], "replications": 45}),
        ("Progressive([2, 0, 1] * 4)", {"methods": ["exact"], "replications": 21}),
        ("TypeI(400, 1.0)", {"methods": ["exact"], "replications": 5}),
        ("TypeII(30, 25)", {"quantities": ["Reliability(1)", "Hazard(1)"], "replications": 5}),
    ],
)
def test_the_summary_is_that_of_single_fits(scheme, changes):
    losses = ["SquaredError", "Linex(-0.5)", "Linex(1)", "Entropy(0.5)", "KLoss", "Precautionary"]
    plan = study(schemes=[scheme], losses=losses, **changes)
    for (method, prior), rows in plan.run(progress=False).summary.groupby(["method", "prior"]):
        results = list(fitted(plan, method, prior))
        for row in rows.itertuples():
            loss = [row.loss] if row.loss else []
            x = one_at_a_time(lambda r, loss=loss, of=row.parameter: r.estimate(*loss, of=of), results)
            squares = (x - row.true) ** 2
            assert row.n_ok == len(x)
            if method == "exact" and row.parameter not in plan.model.parameters:
                # The manual's accuracy for a study's exact quantities.
                assert row.mean == pytest.approx(x.mean(), rel=3e-4)
                continue
            assert (row.mean, row.bias, row.mse) == pytest.approx(
                (x.mean(), x.mean() - row.true, squares.mean()), 1e-6, 1e-7
            )
            assert (row.mean_mcse, row.mse_mcse) == pytest.approx((stats.sem(x), stats.sem(squares)), rel=1e-5)
            if method == "exact":
                risks = one_at_a_time(lambda r, row=row: r.risk(row.loss, of=row.parameter), results)
                assert row.risk == pytest.approx(risks.mean(), rel=1e-6)


def test_intervals_and_predictions_are_those_of_single_fits():
    plan = study(
        intervals=["wald", "log", "profile", "equal-tailed", "hpd"], predictions=[(2, 7)], level=0.8, replications=19
    )
    table = plan.run(progress=False).intervals
    assert len(table) == 3 * 3 + 2 * (2 * 3 + 1)
    for (method, prior), rows in table.groupby(["method", "prior"]):
        results = list(fitted(plan, method, prior))
        for row in rows.itertuples():
            if row.parameter == "Y(s=2, m=7)":
                ends = one_at_a_time(lambda r: r.predict(2, 7).interval(0.8), results)
                covered = np.diff(special.betainc(2, 6, MODEL.at(**TRUTH).cdf(ends)))
            else:
                ends = one_at_a_time(lambda r, row=row: r.interval(0.8, kind=row.kind, of=row.parameter), results)
                covered = (ends[:, 0] <= TRUTH[row.parameter]) & (TRUTH[row.parameter] <= ends[:, 1])
            expected = (len(ends), *ends.mean(axis=0), np.diff(ends).mean(), covered.mean())
            assert (row.n_ok, row.lower, row.upper, row.length, row.coverage) == pytest.approx(expected, rel=1e-5)


def test_mcmc_in_a_study_follows_the_exact_posterior():
    options = {"intervals": ["hpd"], "predictions": [(2, 7)], "losses": ["Linex(1)", "AbsoluteError"]}
    methods = ["exact", "mcmc(draws=4000)", "mcmc(chains=8, draws=2000, sampler='gibbs')"]
    results = study(
        methods=methods, quantities=["Hazard(1)"], priors={"mine": PRIORS["mine"]}, replications=24, **options
    ).run()
    for table, column, tolerance in ((results.summary, "mean", 0.01), (results.intervals, "length", 0.03)):
        exact, *drawn = table[column].to_numpy().reshape(3, -1)
        np.testing.assert_allclose(drawn, [exact, exact], rtol=tolerance)


def test_the_bootstrap_in_a_study_has_the_known_coverage():
    plan = fm.Study("Exponential()", {"rate": 2}, ["TypeII(12, 8)"], ["mle(resamples=800)"], intervals=["bootstrap"])
    pivot = stats.invgamma(8, scale=8)
    expected = -np.diff(pivot.cdf(1 / np.array(pivot.interval(0.95))))[0]
    row = plan.run(progress=False).intervals.iloc[0]
    assert row.coverage == pytest.approx(expected, abs=3 * row.coverage_mcse)


def test_unlabelled_fits_are_compared_with_the_truth_in_order_of_medians():
    truth = {"rate1": 0.1, "rate2": 10, "p1": 0.3}
    plan = fm.Study("Mixture(Exponential(), Exponential())", truth, ["Complete(400)"], ["mle"], labelled=False)
    table = plan.run(progress=False).summary
    assert list(table["true"]) == [10, 0.1, 0.7] and list(table["mean"]) == pytest.approx([10, 0.1, 0.7], rel=0.02)
    assert not plan.dataset("Complete(400)", 0).labels


def test_threads_and_other_rows_change_no_bit():
    small = study(replications=1500).run(1, progress=False).summary
    pd.testing.assert_frame_equal(small, study(replications=1500).run(2, progress=False).summary, check_exact=True)
    more = {"schemes": ["Complete(9)", "HybridII(20, 12, 3)"], "truth": [TRUTH | {"p1": 0.2}, TRUTH]}
    large = study(methods=["lindley", "exact", "mle"], replications=1500, **more).run(progress=False).summary
    pd.testing.assert_frame_equal(small, small[KEYS].merge(large), check_exact=True)


def test_failures_are_counted_and_never_drawn_again():
    results = study(schemes=["Complete(4)"], methods=["mle"], replications=20_000).run(progress=False)
    [row] = results.failures.itertuples()
    assert row.reason == "no failure in a component" and set(results.summary["n_ok"]) == {20_000 - row.count}
    assert stats.binomtest(row.count, 20_000, 0.45**4 + 0.55**4).pvalue > 1e-3


def test_cells_give_the_expected_failures_and_duration():
    plan = fm.Study("Exponential()", {"rate": 2}, ["TypeII(9, 4)", "TypeI(9, 0.5)"], ["mle"], replications=20_000)
    first, second = plan.run(progress=False).cells.itertuples()
    assert first.mean_duration == pytest.approx(sum(0.5 / k for k in (9, 8, 7, 6)), abs=4 * first.duration_mcse)
    assert second.mean_failures == pytest.approx(-9 * math.expm1(-1), abs=4 * second.failures_mcse)
    duration = integrate.quad(lambda t: 1 - (-math.expm1(-2 * t)) ** 9, 0, 0.5)[0]
    assert second.mean_duration == pytest.approx(duration, abs=4 * second.duration_mcse)


def test_a_function_sees_our_data_and_its_exceptions_are_counted():
    calls = itertools.count()

    def unbiased(data):
        if next(calls) % 10 == 0:
            raise ValueError("not this one")
        return {"rate": (data.n_failures - 1) / (data.time @ data.count)}

    plan = fm.Study("Exponential()", {"rate": 2}, ["TypeII(9, 6)"], ["mle", unbiased], replications=200)
    results = plan.run(progress=False, keep_estimates=True)
    assert results.failures[["method", "reason", "count"]].values.tolist() == [
        ["unbiased", "ValueError: not this one", 20]
    ]
    wide = results.estimates.pivot(index="replication", columns="method", values="estimate").dropna()
    np.testing.assert_allclose(wide["unbiased"], wide["mle"] * 5 / 6, rtol=1e-9)
    gaps, [row] = (wide["unbiased"] - 2) ** 2 - (wide["mle"] - 2) ** 2, results.paired("mle").itertuples()
    assert (row.n_ok, row.mse_difference, row.mse_difference_mcse) == pytest.approx((180, gaps.mean(), stats.sem(gaps)))
    assert (results.timings["seconds"] > 0).all() and not any("second" in name for name in results.summary)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"methods": ["exatc"]}, "Did you mean 'exact'"),
        ({"methods": ["mcmc(draw=9)"]}, "Did you mean 'draws'"),
        ({"priors": None}, "needs priors"),
        ({"truth": {"lam1": 1, "p1": 0.5}}, "no value for shape2"),
        ({"truth": TRUTH | {"p1": 1.5}}, "must not exceed 1"),
        ({"predictions": [(5, 2)]}, "s = 5 among m = 2"),
        ({"replications": 10**12}, "past the limit"),
        ({"labelled": False}, "no exact posterior"),
    ],
)
def test_a_bad_study_is_refused(changes, complaint):
    with pytest.raises(fm.ModelError, match=complaint):
        study(**changes).run(progress=False)
