"""Every scheme's samples: against tests run unit by unit, at their limits, and against stored values."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import fastmix as fm
from fastmix.causes import failing_between
from fastmix.schemes import SCHEMES, as_scheme
from fastmix.simulation import Simulator
from tests import naive_schemes

ONE = fm.Weibull(scale=2, shape=1.5)
TWO = fm.Mixture(fm.InverseWeibull(rate=1, shape=2), fm.Gamma(shape=3, rate=1), weights=[0.3, 0.7])
RISKS = fm.CompetingRisks(fm.Weibull(scale=3, shape=0.7), fm.Shifted(fm.Weibull(scale=2, shape=1.5), 0.6))
CURED = fm.Mixture(ONE, fm.NeverFails(), weights=[0.3, 0.7])
EXAMPLES = [
    fm.Complete(7),
    fm.TypeI(12, 2.0),
    fm.TypeII(12, 5),
    fm.HybridI(12, 6, 2.0),
    fm.HybridII(12, 6, 2.0),
    fm.UnifiedHybrid(12, 5, 7, 1.5, 2.2),
    fm.Progressive([3, 0, 2, 0, 1]),
    fm.ProgressiveHybridI([3, 0, 2, 0, 1], 1.5),
    fm.ProgressiveHybridII([3, 0, 1, 3], 2.0),
    fm.GeneralizedProgressiveHybrid([1, 2, 2, 0, 1], 3, 1.2),
    fm.AdaptiveProgressive([1, 2, 2, 1, 1], 0.9),
    fm.AdaptiveProgressive([1, 2, 2, 1, 1], 0.9, 1.6),
    fm.BinomialRemovals(12, 5, 0.3),
    fm.BinomialRemovals(90, 4, 0.6),
    fm.FirstFailure([2, 0, 1], 3),
    fm.GeneralProgressive(3, [2, 0, 1, 1]),
    fm.RandomCensoring(12, fm.Exponential(rate=0.3)),
    fm.Inspections(12, [0.7, 1.5, 3]),
    fm.Inspections(150, [0.7, 1.5, 3], [0.29, 0.5, 0.1]),
]


def stored(name):
    return json.loads(Path(__file__).with_name(name).read_text())


def datasets(model, scheme, size, seed=0, labelled=True):
    simulator = Simulator(model, scheme._rule(), labelled)
    sample = simulator.draw(np.random.default_rng(seed).random((size, simulator.n_uniforms)))
    assert sample.block.lengths.sum(axis=(1, 2)).max() <= simulator.rows
    return [simulator.life_data(sample, i) for i in range(size)], sample.tests.transpose(1, 0, 2).reshape(2, -1)


def statistics(time, failed, upper, count, first):
    last = np.fmax(time, upper)
    sums = [
        failed,
        failed & first,
        last * failed,
        last * (failed & first),
        time * failed,
        time * ~failed,
        ~failed * time**2,
    ]
    return np.round([*(np.array(sums, dtype=float) @ count), last.max(), len(np.unique(time[~failed]))], 9)


def lifetimes(model, n, rng):
    """Return each unit's lifetime, and whether it is the first component's."""
    if model is ONE:
        return 2 * rng.weibull(1.5, n), np.ones(n, bool)
    if model is RISKS:
        one, other = 3 * rng.weibull(0.7, n), 0.6 + 2 * rng.weibull(1.5, n)
        return np.minimum(one, other), one < other
    first = rng.random(n) < 0.3
    return np.where(first, 1 / rng.weibull(2, n), rng.gamma(3, 1, n)), first


def test_the_causes_of_failures_between_inspections_are_integrals_of_their_densities():
    ends, (one, other) = np.array([0, 0.3, 2, 50]), RISKS.components
    expected = [
        [
            integrate.quad(lambda x, a=a, b=b: a.pdf(x) * b.sf(x), *span, points=[0.6], epsabs=1e-12)[0]
            for span in itertools.pairwise(ends)
        ]
        for a, b in ((one, other), (other, one))
    ]
    np.testing.assert_allclose(failing_between(RISKS, ends) * RISKS.sf(ends[:-1]), expected, atol=1e-9)


def test_every_scheme_has_an_example():
    assert {type(scheme).__name__ for scheme in EXAMPLES} == SCHEMES.keys() - {"Groups"}


@pytest.mark.parametrize("scheme", EXAMPLES, ids=repr)
@pytest.mark.parametrize("model", [ONE, TWO, RISKS], ids=["one family", "mixture", "competing risks"])
def test_samples_match_a_naive_life_test(model, scheme):
    (drawn, (failures, durations)), rng, theirs = datasets(model, scheme, 800), np.random.default_rng(4), []
    ours = np.array([statistics(d.time, d.failed, d.upper, d.count, d.component != 2) for d in drawn])
    for _ in range(1200):
        life, first = lifetimes(model, scheme.n, rng)
        units = naive_schemes.run(scheme, life, rng, rng.exponential(1 / 0.3, scheme.n))
        theirs.append(statistics(*units, np.ones(scheme.n), first))
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue.min() > 2e-4
    assert {data.n for data in drawn} == {scheme.n}
    np.testing.assert_allclose([failures, durations], ours.T[[0, -2]], atol=1e-8)
    extent = scheme._extent()
    assert ours[:, -1].max() <= extent.survivor_times and scheme.n - failures.min() <= extent.survivors
    assert (
        max(data.count[~data.failed & (data.time == np.fmax(data.time, data.upper).max())].sum() for data in drawn)
        <= extent.running_at_end
    )
    assert any(np.isfinite(data.upper).any() for data in drawn) == extent.intervals


@pytest.mark.parametrize("scheme", EXAMPLES, ids=repr)
def test_a_data_set_depends_on_its_own_numbers_alone(scheme):
    assert as_scheme(repr(scheme)) == scheme
    for model in (ONE, TWO, RISKS):
        rng = np.random.default_rng(0)
        together, alone = datasets(model, scheme, 8)[0], [scheme.sample(model, rng) for _ in range(8)]
        assert together == alone
    assert {(data.n, data.labels) for data in datasets(TWO, scheme, 8, labelled=False)[0]} == {(scheme.n, ())}
    some = datasets(RISKS, scheme, 400, labelled=0.7)[0]
    labelled, failures = np.sum([(sum(data.failures_by_label().values()), data.n_failures) for data in some], axis=0)
    assert stats.binomtest(labelled, failures, 0.7).pvalue > 1e-3


@pytest.mark.parametrize(
    "case", stored("seeded_samples.json"), ids=lambda case: f"{case['model'][:7]} {case['scheme']}"
)
def test_a_seed_gives_the_data_that_it_gave_in_the_first_release(case):
    scheme, rng = as_scheme(case["scheme"]), np.random.default_rng(7)
    data = [scheme.sample(case["model"], rng) for _ in range(2)][1]
    np.testing.assert_allclose(data.time, case["time"], rtol=1e-13)
    assert [getattr(data, name).tolist() == case[name] for name in ("failed", "count", "component")] == [True] * 3


def test_a_studys_seed_gives_the_data_that_it_gave_in_the_first_release():
    model, scheme = "Mixture(Exponential(), Exponential())", "Progressive([2, 0, 1])"
    study = fm.Study(model, {"rate1": 2, "rate2": 0.5, "p1": 0.4}, [scheme], ["mle"], seed=5, labelled=False)
    data = study.dataset(scheme, 1234)
    assert data.time[data.failed] == pytest.approx([0.148026886986694, 0.7551172737541822, 1.4812354556981038], 1e-13)
    assert data.labels == ()


@pytest.mark.parametrize("cell", stored("scheme_cells.json"), ids=lambda cell: cell["scheme"])
def test_studies_match_tests_run_unit_by_unit(cell):
    results = fm.Study("Weibull(shape=1.5)", {"scale": 2}, [cell["scheme"]], ["mle"], replications=400_000).run(
        1, progress=False
    )
    test, scale = results.cells.iloc[0], results.summary.iloc[0]
    for name, (mean, error) in {
        "failures": (test.mean_failures, test.failures_mcse),
        "duration": (test.mean_duration, test.duration_mcse),
        "scale": (scale["mean"], scale.mean_mcse),
    }.items():
        assert abs(mean - cell[name][0]) <= 3.5 * np.hypot(error, cell[name][1]), name


@settings(max_examples=25)
@given(
    st.lists(st.integers(0, 3), min_size=1, max_size=6),
    st.floats(0.2, 3),
    st.integers(0, 99),
    st.sampled_from([ONE, TWO]),
)
def test_each_scheme_is_a_simpler_one_at_its_limits(removed, time, seed, model):
    m, n, soon, late = len(removed), len(removed) + sum(removed), 1e-12, 1e12
    plain, hybrid, at_end = fm.Progressive(removed), fm.ProgressiveHybridI(removed, time), [0] * (m - 1) + [n - m]
    pairs = [
        (fm.ProgressiveHybridI(removed, late), plain),
        (fm.ProgressiveHybridI(at_end, time), fm.HybridI(n, m, time)),
        (fm.ProgressiveHybridII(at_end, time), fm.HybridII(n, m, time)),
        (fm.GeneralizedProgressiveHybrid(removed, m, time), plain),
        (fm.GeneralizedProgressiveHybrid(removed, 0, time), hybrid),
        (fm.AdaptiveProgressive(removed, late), plain),
        (fm.AdaptiveProgressive(removed, time, time), hybrid),
        (fm.BinomialRemovals(n, m, 0), fm.TypeII(n, m)),
        (fm.FirstFailure(removed, 1), plain),
        (fm.GeneralProgressive(0, removed), plain),
        (fm.UnifiedHybrid(n, 0, m, 0, time), fm.HybridI(n, m, time)),
        (fm.UnifiedHybrid(n, m, m, time, time), fm.HybridII(n, m, time)),
        (fm.UnifiedHybrid(n, 0, m, time, time), fm.TypeI(n, time)),
    ]
    if model is ONE:  # Under these a mixture takes its numbers in another order.
        pairs += [
            (fm.ProgressiveHybridII(removed, soon), plain),
            (fm.AdaptiveProgressive(removed, soon), fm.TypeII(n, m)),
            (fm.BinomialRemovals(n, m, 1), fm.Progressive(at_end[::-1])),
        ]
    for scheme, simpler in pairs:
        assert scheme.sample(model, seed) == simpler.sample(model, seed), scheme
    assert fm.RandomCensoring(n, fm.NeverFails()).sample(TWO, seed) == fm.Complete(n).sample(TWO, seed)


@pytest.mark.parametrize("n", [1, 30, 1_000_000])
@pytest.mark.parametrize("p", [1e-6, 0.3, 0.5, 0.97])
def test_one_inspection_finds_a_binomial_number(n, p):
    """Evenly spaced numbers in place of random ones give each count its probability."""
    simulator, size = Simulator(ONE, fm.Inspections(n, [float(ONE.ppf(p))])._rule()), 40_000
    found = simulator.draw((np.arange(size)[:, None] + 0.5) / size).tests[:, 0].ravel()
    counts, times = np.unique(found, return_counts=True)
    np.testing.assert_allclose(times, size * stats.binom.pmf(counts, n, p), atol=1.001)


def test_inspections_past_the_support_find_nothing_more():
    data = fm.Inspections(40, [0.5, 2, 3]).sample(fm.PowerFunction(shape=1), 0)
    assert (data.n_failures, data.time.tolist(), data.upper.tolist()) == (40, [0, 0.5], [0.5, 2])


@pytest.mark.parametrize("scheme", EXAMPLES[5:], ids=repr)
def test_a_study_gives_what_single_fits_of_its_data_give(scheme):
    model, truth = fm.Mixture(fm.Exponential(), fm.Lomax(rate=1)), {"rate1": 0.6, "shape2": 0.7, "p1": 0.5}
    prior = {"rate1": "Gamma(3, 4)", "shape2": "Gamma(3, 4)", "p1": "Beta(3, 3)"}
    methods = ["mle"] if scheme._extent().intervals else ["mle", "exact"]
    study = fm.Study(model, truth, [scheme], methods, priors={"gamma": prior}, replications=8)
    table, compared = study.run(1, progress=False, keep_estimates=True).estimates, 0
    for (replication, method), rows in table.dropna().groupby(["replication", "method"]):
        data = study.dataset(scheme, replication)
        alone = fm.mle(model, data) if method == "mle" else fm.posterior(model, data, prior, method="exact")
        assert rows["estimate"].tolist() == pytest.approx(list(alone.estimate().values()), rel=3e-4, abs=1e-6)
        compared += 1
    assert compared > 8 * (len(methods) - 1)


def test_the_exact_posterior_refuses_intervals():
    study = fm.Study("Exponential()", {"rate": 1}, ["Inspections(9, [1, 2])"], ["exact"], priors=["jeffreys"])
    with pytest.raises(fm.ModelError, match="known only to an interval"):
        study.run(1, progress=False)


@pytest.mark.parametrize(
    "scheme",
    [
        "Complete(50)",
        "AdaptiveProgressive([1] * 30, 1)",
        "RandomCensoring(50, NeverFails())",
        "GeneralProgressive(40, [3])",
    ],
)
def test_a_test_that_never_ends_is_refused(scheme):
    with pytest.raises(fm.ModelError, match="never ends"):
        as_scheme(scheme).sample(CURED, 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("GeneralizedProgressiveHybrid([1, 1], 3, 2)", "k = 3 failures.*m = 2"),
        ("AdaptiveProgressive([1, 1], 2, 1.5)", r"deadline \(1.5\) is before its time \(2\)"),
        ("ProgressiveHybridII([1, -1], 2)", "number removed must be a whole number"),
        ("ProgressiveHybridI([], 2)", "needs the number of units removed"),
        ("BinomialRemovals(10, 11, 0.5)", "m = 11 failures of n = 10"),
        ("BinomialRemovals(10, 5, 1.5)", "p must be a share from 0 to 1"),
        ("FirstFailure([1], 0)", "k must be a whole number, 1 or more"),
        ("FirstFailure([9], 1000000)", "past the limit"),
        ("UnifiedHybrid(10, 6, 5, 1, 2)", "k = 6.*more than its r = 5"),
        ("UnifiedHybrid(10, 4, 5, 2, 1)", r"latest \(1\) is before its earliest \(2\)"),
        ("RandomCensoring(10, Exponential())", "no value for rate"),
        ("RandomCensoring(10, 0.3)", "not a family"),
        ("Inspections(10, [1, 3, 2])", "out of order.*2 follows 3"),
        ("Inspections(10, [1, 2], [0.5, 2])", "share from 0 to 1, not 2"),
        ("Inspections(10, [1, 2, 3], [0.5])", "3 times, but removed has 1"),
        ("Weibull()", "scheme 'Weibull'"),
    ],
)
def test_bad_input_names_its_cause(text, cause):
    with pytest.raises(fm.ModelError, match=cause):
        as_scheme(text)
