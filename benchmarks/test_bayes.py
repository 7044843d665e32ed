"""The other Bayesian methods against plain versions, and how their cost grows."""

import numpy as np
import pytest

import fastmix as fm
from benchmarks.measuring import duration, least, times
from benchmarks.plain import MODEL, PRIOR, Plain

TRUTH = {"rate1": 2, "shape2": 3, "p1": 0.45}


def study(scheme, method, replications, **more):
    return fm.Study(MODEL, TRUTH, [scheme], [method], priors={"prior": PRIOR}, replications=replications, **more)


def in_a_study(scheme, method, **more):
    """Return the seconds for one replication, in a study long enough to last a third of a second."""
    replications = 16
    while (took := least(lambda n=replications: study(scheme, method, n, **more).run(1, progress=False), 2)) < 0.3:
        replications *= 4
    return took / replications


@pytest.mark.parametrize("method", ["lindley", "tierney-kadane", "exact"])
def test_progressive_means(race, row, method):
    scheme = fm.Progressive([1] * 25)
    data = study(scheme, method, 1).dataset(scheme, 0)
    seconds, answers = race(
        lambda: list(fm.posterior(MODEL, data, PRIOR, method).estimate().values()),
        {"plain": lambda: getattr(Plain(data), method.replace("-", "_"))()},
        rounds=10,
    )
    np.testing.assert_allclose(answers["fastmix"], answers["plain"], rtol=3e-4)
    report(row, f"{method}, 25 failures, progressive", seconds, in_a_study(scheme, method))


@pytest.mark.parametrize(("s", "m"), [(5, 10), (100, 200)])
def test_prediction(race, row, s, m):
    scheme = fm.TypeII(50, 40)
    data = study(scheme, "exact", 1).dataset(scheme, 0)
    seconds, answers = race(
        lambda: fm.posterior(MODEL, data, PRIOR).predict(s, m).interval(),
        {"plain": lambda: Plain(data).prediction(s, m)},
    )
    np.testing.assert_allclose(answers["fastmix"], answers["plain"], rtol=3e-4)
    report(row, f"prediction, s = {s}, m = {m}", seconds, in_a_study(scheme, "exact", predictions=[(s, m)]))


def report(row, work, seconds, each):
    plain, ours = seconds["plain"], seconds["fastmix"]
    row(
        "plain",
        work,
        duration(plain),
        f"{duration(ours)} ({times(plain / ours)})",
        f"{duration(each)} ({times(plain / each)})",
    )


@pytest.mark.parametrize("method", ["mle", "lindley", "tierney-kadane", "exact"])
def test_growth(benchmark, row, method):
    curves = {
        "n, with 10 survivors": {n: (fm.TypeII(n, n - 10), {}) for n in (30, 100, 300, 1000, 2000)},
        "survivors at one time, with 100 failures": {k: (fm.TypeII(100 + k, 100), {}) for k in (3, 10, 30, 100, 300)},
        "survivors, each at its own time": {k: (fm.Progressive([1] * k), {}) for k in (15, 25, 60, 120, 250)},
    }
    if method == "exact":
        curves["m, for the middle failure"] = {
            m: (fm.Complete(50), {"predictions": [(m // 2, m)]}) for m in (8, 13, 20, 30, 60, 130, 200)
        }

    def measure():
        for axis, points in curves.items():
            row(
                "growth",
                axis,
                method,
                curve={x: in_a_study(scheme, method, **more) for x, (scheme, more) in points.items()},
            )

    benchmark.pedantic(measure, rounds=1)


def test_five_thousand_survivors(benchmark, row):
    model = fm.Mixture(fm.InverseChen(beta=1.5), fm.InverseCompoundRayleigh(beta=1))
    data = fm.TypeII(6000, 1000).sample(model.at(lam1=1, lam2=2, p1=0.45), 1)
    benchmark.pedantic(lambda: fm.posterior(model, data, "jeffreys").estimate(), rounds=3, warmup_rounds=1)
    row("costs", "Exact posterior means with 5,000 survivors", duration(benchmark.stats.stats.min))
