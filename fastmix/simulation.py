"""Turning uniform random numbers into blocks of censored samples, and those into `LifeData`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError
from fastmix.life_tests import CensoredTest, InspectedTest, LifeTest, Sample, StoppedTest, log_time
from fastmix.models.model import Model
from fastmix.rules import CensoringRule, InspectionRule, Rule, StoppingRule
from fastmix_kernels.likelihood.records import INTERVALS, SURVIVORS
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

_TESTS: dict[type, Callable[[Model, Any, float], LifeTest]] = {
    StoppingRule: StoppedTest,
    CensoringRule: CensoredTest,
    InspectionRule: InspectedTest,
}


class Simulator:
    """Draws data sets from one distribution under one rule. Threads may share it.

    `labelled` is the probability that a failure shows its component: usually true or false.

    Attributes
    ----------
    n_uniforms
        The uniform numbers that one data set takes. The data set depends on nothing else.
    rows
        The most rows that a batch of eight can take, each of 128 bytes.
    """

    def __init__(self, distribution: Model, rule: Rule, labelled: float = True) -> None:
        self.distribution, self._labelled = distribution._known(), float(labelled)
        self._test = _TESTS[type(rule)](distribution, rule, self._labelled)
        self.n_uniforms, self.rows = self._test.n_uniforms, self._test.rows
        self._set_times = {log_time(time): time for time in self._test.set_times}

    def draw(self, uniforms: Floats) -> Sample:
        """Return a data set for each row of `uniforms` [8 × batches, n_uniforms]."""
        return self._test.draw(uniforms)

    def dataset(self, uniforms: Floats) -> LifeData:
        """Return the one data set that `uniforms` [n_uniforms] give."""
        return self.life_data(self.draw(np.tile(uniforms, (WIDTH, 1))), 0)

    def _times(self, logs: Floats) -> Floats:
        times = np.exp(logs)
        for row in np.flatnonzero(np.isin(logs, list(self._set_times))):
            times[row] = self._set_times[logs[row]]
        return times

    def life_data(self, sample: Sample, index: int) -> LifeData:
        """Return one of a sample's data sets, in order of time."""
        (batch, lane), n = divmod(index, WIDTH), len(self.distribution.components)
        if sample.tests[batch, 1, lane] == math.inf:
            raise ModelError(
                f"The test never ends: under {self.distribution!r} some units never fail, and it waits for one of "
                "them. Use a scheme with a time limit, such as TypeI, HybridI or ProgressiveHybridI."
            )
        block = sample.block.part(slice(batch, batch + 1))
        rows = slice(block.segments.item(0), block.segments.item(-1))
        logs, count = block.log_time[rows, lane], block.weight[rows, lane]
        segment = np.repeat(np.arange(block.lengths.size), block.lengths.ravel())
        order = np.lexsort((segment, logs))
        order = order[count[order] > 0]
        times, (kind, label) = self._times(logs), np.divmod(segment[order], n + 1)
        upper = np.where(kind == INTERVALS, np.roll(times, -1)[order], np.nan) if INTERVALS in kind else None
        names = [j + 1 if name is None else name for j, name in enumerate(self.distribution.labels or [None] * n)]
        labels = np.array([*names, None], dtype=object)[label] if n > 1 and self._labelled else None
        return LifeData(times[order], kind != SURVIVORS, labels, count[order], upper)
