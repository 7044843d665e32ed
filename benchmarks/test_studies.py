"""Replication studies against programs specialised by hand in JAX, and on two threads against one."""

from functools import partial

import numpy as np
import pytest

from benchmarks import measuring
from benchmarks.measuring import TURN_SECONDS, Race
from benchmarks.studies import Request, exact_study, weibull_study
from benchmarks.worker import Worker

#: The JAX programs have nothing to set up, so these studies are made long enough to hide that part.
replications = partial(measuring.replications, turn_seconds=2 * TURN_SECONDS)


@pytest.fixture(scope="module")
def jax():
    with Worker() as worker:
        yield partial(worker.side, "benchmarks.baseline_jax:side")


def assert_same_means(summary, estimates):
    """The sides draw different data, so their mean estimates agree within the Monte Carlo error of both."""
    finite = np.where(np.isfinite(estimates), estimates, np.nan)
    error = np.hypot(summary["mean_mcse"], np.nanstd(finite, axis=0) / np.sqrt(len(finite)))
    assert (abs(summary["mean"] - np.nanmean(finite, axis=0)) < 5 * error).all()


@pytest.mark.parametrize("size", [(30, 20, 3.0), (12, 9, 3.0), (150, 100, 3.0)], ids=str)
def test_exact(jax, against, size):
    # In a small test some Linex estimates do not exist under Jeffreys' prior. The JAX program does not look.
    race = Race({"fastmix": replications(partial(exact_study, *size), answered=0.9), "JAX": jax("exact", *size)})
    assert_same_means(race.answers["fastmix"][0][:3], race.answers["JAX"][0][:, 0, :, 0])
    against("studies", f"Exact Bayes study, 48 estimates, HybridII{size}", race, headline=size[0] == 30)


def test_reliability(jax, against):
    study = Request("Inverse Chen mixture", "exact", "R(2)").study
    race = Race({"fastmix": replications(study), "JAX": jax("reliability")})
    assert_same_means(race.answers["fastmix"][0][-1:], race.answers["JAX"][0])
    against("studies", "Exact Bayes study with R(2), HybridII(30, 20, 3.0)", race)


@pytest.mark.parametrize("size", [(50, 40), (15, 10), (500, 400)], ids=str)
def test_weibull(jax, against, size):
    race = Race({"fastmix": replications(partial(weibull_study, *size)), "JAX": jax("weibull", *size)})
    assert_same_means(race.answers["fastmix"][0], race.answers["JAX"][0])
    against("studies", f"Weibull MLE study, TypeII{size}", race, headline=size[0] == 50)


def test_posteriors(jax, against):
    works = {
        "mcmc": "Weibull MCMC study, 2,000 draws, HPD intervals",
        "quadrature": "Weibull quadrature study, HPD intervals",
    }
    ours = {method: replications(Request("Weibull", method, "HPD intervals").study) for method in works}
    race = Race(ours | {"MCMC in JAX": jax("mcmc")})
    for method, work in works.items():
        assert_same_means(race.answers[method][0], race.answers["MCMC in JAX"][0][:, :, 0])
        against("studies", work, race, peers=["MCMC in JAX"], headline=True, ours=method)


@pytest.mark.parametrize(
    ("work", "study"),
    [
        ("Exact Bayes study", partial(exact_study, 30, 20, 3.0)),
        ("Weibull MCMC study", Request("Weibull", "mcmc", "HPD intervals").study),
    ],
    ids=["exact", "mcmc"],
)
def test_two_threads(row, two_cores, work, study):
    # A run's first and last tasks keep one thread waiting, so these turns are longer.
    race = Race({threads: measuring.replications(study, threads, 5 * TURN_SECONDS) for threads in (1, 2)})
    row("threads", work, race.time(1), race.time(2), race.ratio(1, to=2))
