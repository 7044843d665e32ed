"""Turning uniform random numbers into blocks of censored samples."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError
from fastmix.models.model import Model
from fastmix_kernels.likelihood.records import FAILURES, N_KINDS, Block
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import DENSITY, INVERSE, SURVIVAL
from fastmix_kernels.simulate import sampling


class StoppingRule(NamedTuple):
    """The test of `n` units stops at min(max(the r-th failure, `earliest`), `latest`); r is 0 where none counts."""

    n: int
    r: int = 0
    earliest: float = 0.0
    latest: float = math.inf
    removed: tuple[int, ...] = ()


class Sample(NamedTuple):
    block: Block
    tests: Floats  # [batches, 2, 8]: the failures, and the duration, which is infinite where a test would never end


class Simulator:
    """Draws data sets from one distribution under one stopping rule. Threads may share it.

    Attributes
    ----------
    n_uniforms
        The uniform numbers that one data set takes. The data set depends on nothing else.
    rows
        The most rows that a batch of eight can take, each of 128 bytes.
    """

    def __init__(self, distribution: Model, rule: StoppingRule, labelled: bool = True) -> None:
        self.distribution, self.rule = distribution._known(), rule
        n = len(distribution.components)
        if not any(rule.removed[:-1]):
            rule = rule._replace(removed=())
        closed = all(family.invertible for family in distribution.components) and (n == 1 or not rule.removed)
        self._model = distribution._packed(*((INVERSE,) if closed else (INVERSE, DENSITY, SURVIVAL)))
        earliest, latest = math.log(rule.earliest) if rule.earliest else -math.inf, math.log(rule.latest)
        guess = 0.0 if closed else math.log(np.clip(distribution.ppf(0.1), 1e-300, 1e300))
        removed = np.array(rule.removed, dtype=float)
        self._plan = sampling.Plan(rule.n, rule.r, earliest, latest, removed, labelled, guess if guess < 690 else 0.0)
        in_order = n == 1 or bool(rule.removed)
        self._drawn = rule.r if in_order and not rule.earliest else rule.n
        self.n_uniforms = self._drawn * (2 if rule.removed and n > 1 else 1)
        self.rows = self._drawn * (min(n, WIDTH) if labelled else 1) + len(rule.removed) + 1

    def draw(self, uniforms: Floats) -> Sample:
        """Return a data set for each row of `uniforms` [8 × batches, n_uniforms]."""
        batches, n = len(uniforms) // WIDTH, len(self.distribution.components)
        rows = np.empty((2, batches * self.rows + 1, WIDTH))
        block = Block(rows[0], rows[1], np.empty((batches, N_KINDS, n + 1, 2), np.int64), False)
        tests = np.empty((batches, 2, WIDTH))
        sampling.draw(self._model, self._plan, uniforms, np.zeros((3, self._drawn, WIDTH)), block, tests)
        return Sample(block, tests)

    def dataset(self, uniforms: Floats) -> LifeData:
        """Return the one data set that `uniforms` [n_uniforms] give."""
        return self.life_data(self.draw(np.tile(uniforms, (WIDTH, 1))), 0)

    def life_data(self, sample: Sample, index: int) -> LifeData:
        """Return one of a sample's data sets, in order of time."""
        (batch, lane), n = divmod(index, WIDTH), len(self.distribution.components)
        if sample.tests[batch, 1, lane] == math.inf:
            raise ModelError(
                f"The test never ends: under {self.distribution!r} fewer than {self.rule.r} of its units ever fail. "
                "Use a scheme with a time limit, TypeI or HybridI."
            )
        block = sample.block.part(slice(batch, batch + 1))
        log_time, count = (
            column[block.segments.item(0) : block.segments.item(-1), lane] for column in sample.block[:2]
        )
        segment = np.repeat(np.arange(block.lengths.size), block.lengths.ravel())
        order = np.lexsort((segment, log_time))
        order = order[count[order] > 0]
        time, (kind, label) = np.exp(log_time[order]), np.divmod(segment[order], n + 1)
        for limit, log_limit in ((self.rule.earliest, self._plan.earliest), (self.rule.latest, self._plan.latest)):
            time[log_time[order] == log_limit] = limit
        names = [j + 1 if name is None else name for j, name in enumerate(self.distribution.labels or [None] * n)]
        labels = np.array([*names, None], dtype=object)[label] if n > 1 and self._plan.labelled else None
        return LifeData(time, kind == FAILURES, labels, count[order])
