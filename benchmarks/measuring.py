"""Timing several programs in alternating turns, and wording the figures.

A *side* is a function of a seed that works for about one turn on data from that seed. It returns the seconds that one
unit of work took, and an answer to check.
"""

import itertools
import math
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROOT = Path(__file__).parents[1]
#: A fresh process imports this clone, wherever it starts.
ON_PATH = {"PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'kernels'}"}
TURNS = int(os.environ.get("BENCH_TURNS", 5))
#: Long against the clock and a study's set-up, and short enough for every side to meet the same load on the machine.
TURN_SECONDS = float(os.environ.get("BENCH_SECONDS", 0.2))
#: A study works on batches of this many data sets, and part of a batch costs as much as a whole one.
WIDTH = 8


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if seconds >= size:
            return f"{float(f'{seconds / size:.3g}'):g} {unit}"


def _rounded(ratio):
    return f"{ratio:.2f}" if ratio < 3 else f"{ratio:.1f}" if ratio < 30 else f"{float(f'{ratio:.2g}'):,.0f}"


class Ratio(NamedTuple):
    """The median and the range of the turns' ratios."""

    median: float
    low: float
    high: float

    def __str__(self):
        return f"{_rounded(self.median)}× ({_rounded(self.low)}–{_rounded(self.high)})"


class Race:
    """Runs the sides in turn, each turn with a new seed. `seconds` and `answers` hold a list for each side."""

    def __init__(self, sides, turns=TURNS, warm_up=True):
        self.seconds, self.answers = {name: [] for name in sides}, {name: [] for name in sides}
        for side in sides.values() if warm_up else ():
            side(0)
        for turn in range(1, min(turns, TURNS) + 1):
            for name in sides if turn % 2 else reversed(sides):
                seconds, answer = sides[name](turn)
                self.seconds[name].append(seconds)
                self.answers[name].append(answer)

    def median(self, name="fastmix"):
        return statistics.median(self.seconds[name])

    def time(self, name="fastmix"):
        return duration(self.median(name))

    def ratio(self, name, to="fastmix"):
        """Return how many times as long the side `name` takes."""
        ratios = np.divide(self.seconds[name], self.seconds[to]).tolist()
        return Ratio(statistics.median(ratios), min(ratios), max(ratios))


def timed(function, *arguments):
    """Return the seconds that a call takes, and its result."""
    began = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - began, result


def once(function):
    """Return the side that calls `function()` once a turn."""
    return lambda seed: timed(function)


def fits(function, sample):
    """Return the side that calls `function(*sample(rng))` on one fresh sample after another. Sampling is not timed.

    Every such side meets the same samples in the same order, and its answer is that for the first.
    """

    def side(seed):
        rng, ends = np.random.default_rng(seed), time.perf_counter() + TURN_SECONDS
        total, answer = timed(function, *sample(rng))
        for calls in itertools.count(1):
            if time.perf_counter() > ends:
                return total / calls, answer
            total += timed(function, *sample(rng))[0]

    return side


def replications(study, threads=1, turn_seconds=TURN_SECONDS, answered=0.97):
    """Return the side that runs `study(replications=..., seed=...)` to its summary. Its first call sizes the study.

    The share `answered` must have estimates, lest a study that refuses its hard data sets pass for a quick one.
    """
    count = 0

    def run(seed):
        sized = study(replications=count, seed=seed)
        seconds, summary = timed(lambda: sized.run(threads, progress=False).summary)
        assert summary["n_ok"].min() >= answered * count - 1, "too many replications had no result"
        return seconds, summary

    def side(seed):
        nonlocal count
        if count:
            seconds, summary = run(seed)
            return seconds / count, summary
        # A run may be long only because it compiled something, so the size is trusted after two long ones in a row.
        count, long_runs = WIDTH, -1  # the first surely compiles
        while long_runs < 2:
            seconds = run(seed)[0]
            each, long_runs = seconds / count, long_runs + 1 if seconds > turn_seconds / 2 else 0
            count = WIDTH * math.ceil(turn_seconds / each / WIDTH)
        return each, None

    return side


def python(*words, **env):
    """Run Python afresh, and return its output."""
    command, env = [sys.executable, "-P", *map(str, words)], os.environ | ON_PATH | env
    return subprocess.run(command, env=env, capture_output=True, text=True, check=True).stdout


def peak_megabytes(*scripts):
    """Run the scripts in one fresh process, and return the most memory that it had held by the end of each."""
    report = "print(next(line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line))"
    output = python("-c", "".join(f"{script}\n{report}\n" for script in scripts))
    return [int(kilobytes) / 1024 for kilobytes in output.split()]
