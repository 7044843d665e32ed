"""W1 and W2: replication studies against programs specialised by hand in JAX."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import fastmix as fm
from benchmarks.measuring import duration, least, python, times

BASELINE = Path(os.environ.get("FASTMIX_BASELINE", Path(__file__).parents[2] / "shared" / "baseline_jax.py"))
#: The baseline's own number.
REPLICATIONS = 40_000


def exact_study(*size, replications=REPLICATIONS):
    options = {"methods": ["exact"], "intervals": [], "replications": replications}
    return fm.Study.load("inverse-chen-hybrid", schemes=[fm.HybridII(*size)], **options)


def weibull_study(*size, replications=REPLICATIONS):
    return fm.Study("Weibull()", {"scale": 10, "shape": 1.5}, [fm.TypeII(*size)], ["mle"], replications=replications)


@pytest.mark.skipif(not BASELINE.exists(), reason="set FASTMIX_BASELINE to the JAX baseline")
@pytest.mark.parametrize(
    ("job", "size"),
    [("W1", size) for size in ((30, 20, 3.0), (12, 9, 3.0), (150, 100, 3.0))]
    + [("W2", size) for size in ((50, 40), (15, 10), (500, 400))],
)
def test_against_jax(benchmark, row, job, size):
    study, runs, timings = (exact_study if job == "W1" else weibull_study)(*size), [], []

    def summary():
        return study.run(1, progress=False).summary

    def turn():
        """Each side gives the least of six runs."""
        runs.append(json.loads(python(BASELINE, "exact" if job == "W1" else "weibull", *size)))
        timings.append(least(summary, 6))

    benchmark.pedantic(summary, setup=turn, rounds=3)
    ours, theirs = min(timings) / REPLICATIONS, min(run["microseconds"] for run in runs) / 1e6
    first = summary()[: len(runs[0]["mean"])]
    assert (abs(first["mean"] - runs[0]["mean"]) < 6 * first["mean_mcse"]).all()
    work = (
        f"Exact Bayes study, 48 estimates, {study.schemes[0]}"
        if job == "W1"
        else f"Weibull MLE study, {study.schemes[0]}"
    )
    headline = job if size[0] in (30, 50) else None
    row(
        "peers",
        job,
        work,
        duration(ours),
        f"JAX, {duration(theirs)}",
        times(theirs / ours),
        ratio=theirs / ours,
        headline=headline,
    )


def test_two_cores(race, row, two_cores):
    study = exact_study(30, 20, 3.0, replications=500_000)
    seconds, answers = race(
        lambda: study.run(2, progress=False).summary, {"one": lambda: study.run(1, progress=False).summary}, rounds=10
    )
    assert answers["one"].equals(answers["fastmix"])
    ours, one = (seconds[side] / study.replications for side in ("fastmix", "one"))
    row(
        "peers",
        "W1",
        "That study on two cores",
        duration(ours),
        f"one core, {duration(one)}",
        times(one / ours),
        ratio=one / ours,
        headline="cores",
    )


def vector_seconds(function):
    """The time for one value, in a loop that does nothing else."""
    import numba

    from fastmix_kernels.runtime.lanes import load, store

    @numba.njit(error_model="numpy")
    def loop(x, out):
        for _ in range(2000):
            for i in range(len(x)):
                store(function(load(x, i)), out, i)

    x = np.random.default_rng(0).uniform(0.1, 3, (128, 8))
    return least(lambda: loop(x, x.copy()), 20) / (2000 * x.size)


def test_distance_from_the_limit(benchmark, row):
    from fastmix_kernels.maths.elementary import exp, log

    each_exp, each_log = benchmark.pedantic(lambda: (vector_seconds(exp), vector_seconds(log)), rounds=1)
    # W1: a unit takes 2 logs to draw, 1 exp and 2 logs to invert, and a failure 2 more for h(x). Each of 2 rates under
    # 2 priors has some 40 nodes with 3 exps, and each estimate takes about a log and an exp.
    # W2: a failure takes 2 logs to draw, and an exp in each of 3 Newton steps.
    for job, study, exps, logs in (
        ("W1", exact_study(30, 20, 3.0), 30 + 25 * 1.5 + 4 * 40 * 3 + 18, 4 * 30 + 25 * 0.5 + 42),
        ("W2", weibull_study(50, 40), 3 * 41, 2 * 40),
    ):
        ours, floor = (
            least(lambda study=study: study.run(1, progress=False), 20) / REPLICATIONS,
            exps * each_exp + logs * each_log,
        )
        counts = f"{exps:.0f} at {each_exp * 1e9:.1f} ns", f"{logs:.0f} at {each_log * 1e9:.1f} ns"
        row("limit", job, *counts, duration(floor), times(ours / floor))
