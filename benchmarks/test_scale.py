"""Large work: many rows, long runs, the cost of storing, a cluster, and the published studies."""

import tempfile

import numpy as np
import pytest

import fastmix as fm
from benchmarks.measuring import TURN_SECONDS, Race, fits, once, peak_megabytes, replications
from benchmarks.studies import exact_study
from fastmix.study.files import PUBLISHED

LONG_TURNS = 3
#: Each model, and the lifetimes that it is fitted to, from a generator and three covariates.
LIFETIMES = {
    "Weibull()": lambda rng, x: 30 * rng.weibull(1.5, x.shape[1]),
    "Mixture(Weibull(), Weibull())": lambda rng, x: np.where(
        x[0] < 0, 10 * rng.weibull(1.5, x.shape[1]), 40 * rng.weibull(4, x.shape[1])
    ),
    "CompetingRisks(Weibull(), Weibull())": lambda rng, x: np.minimum(
        90 * rng.weibull(0.8, x.shape[1]), 40 * rng.weibull(4, x.shape[1])
    ),
    "Regression(Weibull(), scale='a + b + c')": lambda rng, x: (
        30 * np.exp([0.5, -0.3, 0.2] @ x) * rng.weibull(1.5, x.shape[1])
    ),
}


def fitting(model, n):
    """Return the side that fits a model to n randomly censored rows."""

    def sample(rng):
        x = rng.normal(size=(3, n))
        life, stop = LIFETIMES[model](rng, x), rng.uniform(0, 150, n)
        return np.minimum(life, stop), life < stop, dict(zip("abc", x)) if "Regression" in model else None

    return fits(lambda time, failed, x: fm.mle(model, fm.LifeData(time, failed, covariates=x)).interval(), sample)


@pytest.mark.parametrize("model", LIFETIMES)
def test_many_rows(row, model):
    sizes = 10**5, 10**6
    race = Race({n: fitting(model, n) for n in sizes}, LONG_TURNS)
    calls = (f"from benchmarks.test_scale import fitting; fitting({model!r}, {n})(0)" for n in (1000, *sizes))
    base, *peaks = peak_megabytes(*calls)
    row("rows", f"`{model}`", *(f"{race.time(n)}, {peak - base:.0f} MB" for n, peak in zip(sizes, peaks)))


@pytest.mark.filterwarnings("ignore:Under the prior")
@pytest.mark.parametrize("name", PUBLISHED)
def test_published_study(row, two_cores, name):
    fm.Study.load(name, replications=8).run(progress=False)
    race = Race({"fastmix": once(lambda: fm.Study.load(name).run(progress=False))}, LONG_TURNS, warm_up=False)
    row("published", f"`{name}`", f"{race.answers['fastmix'][0].cells['replications'].sum():,}", race.time())


def test_memory(row, two_cores, tmp_path):
    run = "from benchmarks.studies import *; exact_study(30, 20, 3.0, replications={0}).run(out='{1}/{0}')"
    exact_study(30, 20, 3.0).run(progress=False)  # compiling takes memory too
    small, large = peak_megabytes(*(run.format(n, tmp_path) for n in (10**6, 10**7)))
    work = "Peak memory of the exact study, stored, after 1 and 10 million replications"
    row("costs", work, f"{small:.0f} MB and {large:.0f} MB")


def lasting(seconds, study):
    """Return `study(replications=...)` at a size that takes about so long on two threads."""
    return study(replications=int(seconds / replications(study, threads=2)(0)[0]))


def test_storing(row, two_cores):
    study = lasting(6 * TURN_SECONDS, lambda **size: fm.Study.load("inverse-chen-hybrid", intervals=[], **size))

    def stored():
        with tempfile.TemporaryDirectory() as folder:
            return study.run(out=folder, progress=False).summary

    race = Race({"stored": once(stored), "not": once(lambda: study.run(progress=False).summary)}, LONG_TURNS, False)
    assert race.answers["stored"][0].equals(race.answers["not"][0])
    row("costs", f"Time with a store, against {race.time('not')} without, for 22 cells", race.ratio("stored", to="not"))


def test_dask(row, two_cores):
    from distributed import Client, LocalCluster

    study = lasting(10 * TURN_SECONDS, lambda **size: exact_study(30, 20, 3.0, **size))
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        exact_study(30, 20, 3.0, replications=10**5).run(executor=client, progress=False)
        sides = {
            "dask": once(lambda: study.run(executor=client, progress=False).summary),
            "threads": once(lambda: study.run(2, progress=False).summary),
        }
        race = Race(sides, LONG_TURNS, warm_up=False)
    assert race.answers["dask"][0].equals(race.answers["threads"][0])
    work = f"Time on two Dask workers, against {race.time('threads')} on two threads"
    row("costs", work, race.ratio("dask", to="threads"))
