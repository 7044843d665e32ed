"""What a replication costs for each kind of request, and what it costs in the first release."""

import contextlib

import numpy as np
import pytest

from benchmarks.measuring import Race
from benchmarks.studies import REQUESTS, side
from benchmarks.worker import WITH_RELEASE, Worker, has_release


@pytest.fixture(scope="module")
def release():
    with Worker(**WITH_RELEASE) if has_release() else contextlib.nullcontext() as worker:
        yield worker


@pytest.mark.parametrize("asking", REQUESTS, ids=" ".join)
def test_request(row, release, asking):
    sides, beside = {"fastmix": side(*asking)}, ["", ""]
    if release and asking.method != "quadrature":
        sides["release"] = release.side("benchmarks.studies:side", *asking)
    race = Race(sides)
    if "release" in sides:
        # The data sets are the same in both, and the chains' draws are not.
        tolerance = 0.05 if asking.method.startswith("mcmc") else 1e-3
        np.testing.assert_allclose(race.answers["fastmix"][0], race.answers["release"][0], rtol=tolerance)
        beside = [race.time("release"), race.ratio("release")]
    row("requests", asking.cell, f"`{asking.method}`", asking.asked, race.time(), *beside)
