"""Turning uniform random numbers into blocks of censored samples, and those into `LifeData`."""

from __future__ import annotations

import math

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError
from fastmix.life_tests import Sample, life_test, log_time
from fastmix.models.model import Model
from fastmix.rules import GroupsRule, Rule
from fastmix_kernels.likelihood.records import INTERVALS, SURVIVORS
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH


class Simulator:
    """Draws data sets from one distribution under one rule. Threads may share it.

    `labelled` is the probability that a failure shows its component: usually true or false. The blocks of a
    regression can be fitted only if `fitted` is given: the bound model, whose terms their rows then carry.

    Attributes
    ----------
    n_uniforms
        The uniform numbers that one data set takes. The data set depends on nothing else.
    rows
        The most rows that a batch of eight can take, each of 128 bytes; terms count as rows too.
    """

    def __init__(self, distribution: Model, rule: Rule, labelled: float = True, fitted: Model | None = None) -> None:
        self.distribution, self._labelled = distribution, float(labelled)
        self._test = life_test(distribution, rule, self._labelled)
        covariates = rule.covariates if isinstance(rule, GroupsRule) else {}
        self._covariates = {name: np.array(values) for name, values in covariates.items()}
        self._terms = None
        if fitted is not None and fitted._covariates:
            self._terms = fitted._terms(self._covariates)[:, :, None].repeat(WIDTH, axis=2)
        self.n_uniforms, self.rows = self._test.n_uniforms, self._test.rows
        if self._terms is not None:
            self.rows += self.rows * self._terms.shape[1] // 2
        self._set_times = {log_time(time): time for time in self._test.set_times}

    def draw(self, uniforms: Floats) -> Sample:
        """Return a data set for each row of `uniforms` [8 × batches, n_uniforms]."""
        sample = self._test.draw(uniforms)
        if self._terms is None or sample.groups is None:
            return sample
        return sample._replace(block=sample.block._replace(terms=self._terms.take(sample.groups, 0)))

    def dataset(self, uniforms: Floats) -> LifeData:
        """Return the one data set that `uniforms` [n_uniforms] give."""
        return self.life_data(self.draw(np.tile(uniforms, (WIDTH, 1))), 0)

    def _times(self, logs: Floats) -> Floats:
        times = np.exp(logs)
        for row in np.flatnonzero(np.isin(logs, list(self._set_times))):
            times[row] = self._set_times[logs[row]]
        return times

    def life_data(self, sample: Sample, index: int) -> LifeData:
        """Return one of a sample's data sets, in order of group and then of time."""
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
        group = np.zeros_like(segment) if sample.groups is None else sample.groups[rows]
        order = np.lexsort((segment, logs, group))
        order = order[count[order] > 0]
        times, (kind, label) = self._times(logs), np.divmod(segment[order], n + 1)
        upper = np.where(kind == INTERVALS, np.roll(times, -1)[order], np.nan) if INTERVALS in kind else None
        names = [j + 1 if name is None else name for j, name in enumerate(self.distribution.labels or [None] * n)]
        labels = np.array([*names, None], dtype=object)[label] if n > 1 and self._labelled else None
        covariates = {name: values[group[order]] for name, values in self._covariates.items()}
        return LifeData(times[order], kind != SURVIVORS, labels, count[order], upper, covariates=covariates or None)
