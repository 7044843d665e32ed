"""Each benchmark races fastmix against its peers, checks their answers, and records rows for `publish`."""

import itertools
import json
import os
from pathlib import Path

import pytest

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"
os.environ["MPLBACKEND"] = "agg"
CORES = sorted(os.sched_getaffinity(0))


def pytest_addoption(parser):
    parser.addoption("--results", type=Path, help="the file to which each row is added, as a line of JSON")


@pytest.fixture(autouse=True)
def pinned(request):
    """Keep to one core, unless the benchmark asks for the fixture `two_cores`."""
    os.sched_setaffinity(0, CORES[:2] if "two_cores" in request.fixturenames else CORES[:1])
    yield
    os.sched_setaffinity(0, CORES)


@pytest.fixture
def two_cores():
    if len(CORES) < 2:
        pytest.skip("needs two cores")


@pytest.fixture
def row(request):
    """Return `row(table, *cells, **figures)`, which records a row of a table, or with `curve=` a line of a chart."""
    numbers = itertools.count()

    def record(table, *cells, **figures):
        key = f"{request.node.nodeid} {next(numbers)}"
        line = json.dumps({"table": table, "key": key, "cells": list(map(str, cells)), **figures})
        print(line)
        if results := request.config.getoption("--results"):
            with results.open("a", encoding="utf-8") as file:
                print(line, file=file)

    return record


@pytest.fixture
def against(row):
    """Return a function that records a race's row, beside the fastest of `peers`. The README shows a `headline`."""

    def record(table, work, race, peers=None, headline=False, ours="fastmix"):
        peer = min(peers or race.seconds.keys() - {ours}, key=race.median)
        ratio = race.ratio(peer, ours)
        row(table, work, race.time(ours), f"{peer}, {race.time(peer)}", ratio, ratio=ratio, headline=headline)

    return record
