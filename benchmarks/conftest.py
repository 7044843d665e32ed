"""Each benchmark times fastmix with pytest-benchmark, and its peers in turn with it, so that both meet the same noise.

A benchmark's `extra_info` is its row in docs/performance.md; see `publish`.
"""

import os
import time

import pytest

for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"
os.environ["MPLBACKEND"] = "agg"
CORES = sorted(os.sched_getaffinity(0))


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
def race(benchmark):
    """Return `race(ours, peers, rounds, calls)`, which gives each side's least seconds a call, and its answer."""

    def run(ours, peers, rounds=5, calls=1):
        answers = {name: peer() for name, peer in peers.items()} | {"fastmix": ours()}
        seconds = dict.fromkeys(peers, float("inf"))

        def run_peers():
            for name, peer in peers.items():
                began = time.perf_counter()
                peer()
                seconds[name] = min(seconds[name], time.perf_counter() - began)

        benchmark.pedantic(lambda: [ours() for _ in range(calls)], setup=run_peers, rounds=rounds)
        return seconds | {"fastmix": benchmark.stats.stats.min / calls}, answers

    return run


@pytest.fixture
def row(benchmark):
    """Return `row(table, *cells, **figures)`, which records a row of a table, or with `curve=` a line of a chart."""
    rows = benchmark.extra_info.setdefault("rows", [])
    return lambda table, *cells, **figures: rows.append({"table": table, "cells": cells, **figures})
