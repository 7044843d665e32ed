"""The other Bayesian methods against plain versions, and how their cost grows."""

import contextlib
from functools import partial

import numpy as np
import pytest

import fastmix as fm
from benchmarks import measuring
from benchmarks.measuring import TURN_SECONDS, Race, fits
from benchmarks.plain import MODEL, PRIOR, Plain

TRUTH = {"rate1": 2, "shape2": 3, "p1": 0.45}
#: Under heavy censoring the approximations often break down, which they find only at the end of their work.
replications = partial(measuring.replications, answered=0)
pytestmark = pytest.mark.filterwarnings("ignore:.*broke down")


def study(scheme, method, **more):
    return fm.Study(MODEL, TRUTH, [scheme], [method], priors={"prior": PRIOR}, **more)


def cells(ours, plain, scheme, method, **more):
    def sample(rng):
        """A data set on which the method does not break down."""
        while True:
            data = study(scheme, method, replications=1, seed=int(rng.integers(2**31))).dataset(scheme, 0)
            with contextlib.suppress(fm.NoEstimateError):
                fm.posterior(MODEL, data, PRIOR, method).estimate()
                return [data]

    in_a_study = replications(partial(study, scheme, method, **more))
    race = Race({"fastmix": fits(ours, sample), "plain": fits(plain, sample), "study": in_a_study})
    np.testing.assert_allclose(race.answers["fastmix"], race.answers["plain"], rtol=3e-4)
    return race.time("plain"), race.time(), race.ratio("plain"), race.time("study")


@pytest.mark.parametrize("method", ["lindley", "tierney-kadane", "exact"])
def test_progressive_means(row, method):
    def ours(data):
        return list(fm.posterior(MODEL, data, PRIOR, method).estimate().values())

    def plain(data):
        return getattr(Plain(data), method.replace("-", "_"))()

    row("plain", f"`{method}`, 25 failures, progressive", *cells(ours, plain, fm.Progressive([1] * 25), method))


@pytest.mark.parametrize(("s", "m"), [(5, 10), (100, 200)])
def test_prediction(row, s, m):
    def ours(data):
        return fm.posterior(MODEL, data, PRIOR).predict(s, m).interval()

    def plain(data):
        return Plain(data).prediction(s, m)

    row("plain", f"Prediction, s = {s}, m = {m}", *cells(ours, plain, fm.TypeII(50, 40), "exact", predictions=[(s, m)]))


@pytest.mark.parametrize("method", ["mle", "lindley", "tierney-kadane", "exact"])
def test_growth(row, method):
    curves = {
        "n, with 10 survivors": {n: (fm.TypeII(n, n - 10), {}) for n in (30, 100, 300, 2000)},
        "survivors at one time, with 100 failures": {k: (fm.TypeII(100 + k, 100), {}) for k in (3, 30, 100, 300)},
        "survivors, each at its own time": {k: (fm.Progressive([1] * k), {}) for k in (25, 60, 120, 250)},
    }
    if method == "exact":
        curves["m, for the middle failure"] = {
            m: (fm.Complete(50), {"predictions": [(m // 2, m)]}) for m in (8, 13, 20, 30, 60, 200)
        }
    for axis, points in curves.items():
        studies = {x: partial(study, scheme, method, **more) for x, (scheme, more) in points.items()}
        race = Race({x: replications(one, turn_seconds=TURN_SECONDS / 2) for x, one in studies.items()}, turns=3)
        row("growth", axis, method, curve={x: race.median(x) for x in points})


def test_five_thousand_survivors(row):
    model = fm.Mixture(fm.InverseChen(beta=1.5), fm.InverseCompoundRayleigh(beta=1))

    def sample(rng):
        return [fm.TypeII(6000, 1000).sample(model.at(lam1=1, lam2=2, p1=0.45), rng)]

    race = Race({"fastmix": fits(lambda data: fm.posterior(model, data, "jeffreys").estimate(), sample)})
    row("costs", "Exact posterior means with 5,000 survivors, on one core", race.time())
