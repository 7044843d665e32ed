"""Long runs: memory, the cost of storing, a cluster, and the published studies."""

import tempfile

import pytest

import fastmix as fm
from benchmarks.measuring import duration, least, peak_megabytes
from benchmarks.test_studies import exact_study
from fastmix.study.files import PUBLISHED


def test_memory(benchmark, row, two_cores, tmp_path):
    def peak(replications):
        return peak_megabytes(
            "from benchmarks.test_studies import exact_study\n"
            f"exact_study(30, 20, 3.0, replications={replications}).run(out='{tmp_path}/{replications}')"
        )

    _, small, large = benchmark.pedantic(lambda: [peak(n) for n in (1000, 10**6, 10**7)], rounds=1)
    row("costs", "Peak memory of W1, stored, at 1 and 10 million replications", f"{small:.0f} MB and {large:.0f} MB")


def test_storing(race, row, two_cores):
    study = fm.Study.load("inverse-chen-hybrid", intervals=[], replications=100_000)

    def stored():
        with tempfile.TemporaryDirectory() as folder:
            return study.run(out=folder, progress=False).summary

    seconds, answers = race(stored, {"unstored": lambda: study.run(progress=False).summary})
    assert answers["fastmix"].equals(answers["unstored"])
    row(
        "costs",
        f"Storing a run of {seconds['unstored']:.0f} s with 22 cells",
        f"{seconds['fastmix'] / seconds['unstored'] - 1:+.1%}",
    )


def test_dask(benchmark, row, two_cores):
    from distributed import Client, LocalCluster

    trial = exact_study(30, 20, 3.0, replications=10**6)
    study = exact_study(30, 20, 3.0, replications=int(60e6 / least(lambda: trial.run(2, progress=False))))
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    threads = least(lambda: study.run(2, progress=False), 1)
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        benchmark.pedantic(lambda: study.run(executor=client, progress=False), rounds=1)
    row(
        "costs",
        f"Speed of two Dask workers, against two threads that take {threads:.0f} s",
        f"{threads / benchmark.stats.stats.min:.0%}",
    )


@pytest.mark.filterwarnings("ignore:Under the prior")
@pytest.mark.parametrize("name", PUBLISHED)
def test_published_study(benchmark, row, two_cores, name):
    fm.Study.load(name, replications=130).run(progress=False)
    results = benchmark.pedantic(lambda: fm.Study.load(name).run(progress=False), rounds=1)
    row("published", f"`{name}`", f"{results.cells['replications'].sum():,}", duration(benchmark.stats.stats.min))
