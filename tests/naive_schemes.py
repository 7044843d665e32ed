"""Each scheme run unit by unit, from its definition."""

import math
from fractions import Fraction

import numpy as np

import fastmix as fm


def _stop(scheme, failures):
    """The time at which the test stops, as far as the failures so far tell."""

    def x(i):
        return 0.0 if i == 0 else failures[i - 1] if i <= len(failures) else math.inf

    s, m = scheme, len(getattr(scheme, "removed", ()))
    return {
        fm.Complete: lambda: x(s.n),
        fm.TypeI: lambda: s.time,
        fm.TypeII: lambda: x(s.r),
        fm.HybridI: lambda: min(x(s.r), s.time),
        fm.HybridII: lambda: max(x(s.r), s.time),
        fm.UnifiedHybrid: lambda: max(x(s.k), min(max(x(s.r), s.earliest), s.latest)),
        fm.Progressive: lambda: x(m),
        fm.ProgressiveHybridI: lambda: min(x(m), s.time),
        fm.ProgressiveHybridII: lambda: max(x(m), s.time),
        fm.GeneralizedProgressiveHybrid: lambda: max(x(s.k), min(x(m), s.time)),
        fm.AdaptiveProgressive: lambda: min(x(m), s.deadline or math.inf),
        fm.BinomialRemovals: lambda: x(s.m),
        fm.FirstFailure: lambda: x(m),
        fm.GeneralProgressive: lambda: x(s.unseen + m),
    }[type(s)]()


def _removal(scheme, failures, running, rng):
    """How many leave at the last of the failures."""
    if isinstance(scheme, fm.BinomialRemovals):
        return (rng.random(running - (scheme.m - len(failures))) < scheme.p).sum()
    seen, removed = len(failures) - getattr(scheme, "unseen", 0), getattr(scheme, "removed", ())
    late = isinstance(scheme, fm.AdaptiveProgressive) and failures[-1] > scheme.time
    return removed[seen - 1] if 0 < seen < len(removed) and not late else 0


def _watched(scheme, life, rng):
    size = scheme.k if isinstance(scheme, fm.FirstFailure) else 1
    running = sorted(np.arange(scheme.n).reshape(-1, size).tolist(), key=lambda group: life[group].min())
    time, failed, failures = np.empty(scheme.n), np.zeros(scheme.n, bool), []
    while running and life[running[0]].min() <= _stop(scheme, failures):
        group = running.pop(0)
        failures.append(life[group].min())
        time[group], failed[group] = failures[-1], life[group] == failures[-1]
        for _ in range(_removal(scheme, failures, len(running), rng)):
            time[running.pop(rng.integers(len(running)))] = failures[-1]
    for group in running:
        time[group] = _stop(scheme, failures)
    upper = np.full(scheme.n, np.nan)
    if unseen := getattr(scheme, "unseen", 0):
        early = life < failures[unseen]
        time[early], upper[early] = 0, failures[unseen]
    return time, failed, upper


def _inspected(scheme, life, rng):
    time, failed, upper = np.full(scheme.n, scheme.times[-1]), np.zeros(scheme.n, bool), np.full(scheme.n, np.nan)
    running, shares = np.arange(scheme.n), [*(scheme.removed or ()), *[0] * len(scheme.times)]
    for before, now, share in zip((0, *scheme.times), scheme.times, shares):
        found, running = running[life[running] <= now], rng.permutation(running[life[running] > now])
        time[found], failed[found], upper[found] = before, True, now
        leaving = math.floor(Fraction(str(share)) * len(running))
        time[running[:leaving]], running = now, running[leaving:]
    return time, failed, upper


def run(scheme, life, rng, censoring=None):
    """Return each unit's time, whether it failed, and its upper time, given the units' lifetimes."""
    if isinstance(scheme, fm.RandomCensoring):
        return np.minimum(life, censoring), life <= censoring, np.full(scheme.n, np.nan)
    return (_inspected if isinstance(scheme, fm.Inspections) else _watched)(scheme, life, rng)
