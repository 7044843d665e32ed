"""Each kind of rule, set up for its kernel: how many uniform numbers and rows it takes, and how it is drawn."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from fastmix.models.model import Model
from fastmix.rules import CensoringRule, InspectionRule, StoppingRule
from fastmix_kernels.likelihood.records import INTERVALS, N_KINDS, SURVIVORS, UNLABELLED, Block, segment_table
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import DENSITY, INVERSE, SURVIVAL
from fastmix_kernels.simulate import inspections, random_censoring, sampling
from fastmix_kernels.simulate.lifetimes import Source


class Sample(NamedTuple):
    block: Block
    tests: Floats  # [batches, 2, 8]: the failures, and the duration, which is infinite where a test would never end


class LifeTest(Protocol):
    """A rule with a distribution. See `Simulator` for `n_uniforms`, `rows` and `draw`."""

    n_uniforms: int
    rows: int
    #: The times that the rule itself sets, so that data can show them as they were given.
    set_times: tuple[float, ...]

    def draw(self, uniforms: Floats) -> Sample: ...


def log_time(time: float) -> float:
    return math.log(time) if time else -math.inf


def _source(distribution: Model, labelled: float, as_a_whole: bool = False) -> Source:
    """`as_a_whole`: whether its own quantiles are needed, and not only those of its components."""
    mixed = len(distribution.components) > 1
    closed = all(family.invertible for family in distribution.components) and not (mixed and as_a_whole)
    model = distribution._packed(*((INVERSE,) if closed else (INVERSE, DENSITY, SURVIVAL)))
    guess = 0.0 if closed else math.log(np.clip(distribution.ppf(0.1), 1e-300, 1e300))
    return Source(model, guess if guess < 690 else 0.0, labelled if mixed else 1.0)


def _labels(source: Source) -> int:
    """The number of labels that failures can have, counting the lack of one."""
    return len(source.model.components) * (source.labelled > 0) + (source.labelled < 1)


def _room(source: Source, batches: int, rows: int) -> Sample:
    columns = np.empty((2, batches * rows + 1, WIDTH))
    segments = np.empty((batches, N_KINDS, len(source.model.components) + 1, 2), np.int64)
    return Sample(Block(columns[0], columns[1], segments, False), np.empty((batches, 2, WIDTH)))


class StoppedTest:
    """A `StoppingRule`. A mixture is drawn unit by unit where no removal depends on the order of the failures."""

    def __init__(self, distribution: Model, rule: StoppingRule, labelled: float) -> None:
        def limit(time: float) -> sampling.Limit:
            hazard = -float(distribution.logsf(time)) if 0 < time < math.inf else time
            return sampling.Limit(log_time(time), hazard)

        mixed = len(distribution.components) > 1
        in_order = not mixed or bool(rule.removed or rule.unseen)
        self._source = _source(distribution, labelled, in_order)
        self._plan = sampling.Plan(
            *(rule.n, rule.k, rule.r, limit(rule.earliest), limit(rule.latest)),
            *(np.array(rule.removed, dtype=float), limit(rule.removing_until), rule.chance, rule.unseen, in_order),
        )
        self._drawn = rule.most_failures if in_order else rule.n
        # A unit takes one number for its time, and one each for its label and its masking, where they need their own.
        each = 1 + (mixed and in_order) + (0 < self._source.labelled < 1)
        self.n_uniforms = self._drawn * each + len(rule.removed) * (rule.chance > 0)
        labels = _labels(self._source)
        self.rows = self._drawn * min(labels, WIDTH) + len(rule.removed) + 1 + 2 * labels * (rule.unseen > 0)
        self.set_times: tuple[float, ...] = (rule.earliest, rule.latest)

    def draw(self, uniforms: Floats) -> Sample:
        sample = _room(self._source, len(uniforms) // WIDTH, self.rows)
        sampling.draw(self._source, self._plan, uniforms, np.zeros((3, self._drawn, WIDTH)), *sample)
        return sample


class CensoredTest:
    """A `CensoringRule`."""

    set_times: tuple[float, ...] = ()

    def __init__(self, distribution: Model, rule: CensoringRule, labelled: float) -> None:
        self._n, self._life, self._censoring = rule.n, _source(distribution, labelled), _source(rule.censoring, 1.0)
        self.n_uniforms = rule.n * (2 + (0 < self._life.labelled < 1))
        self.rows = rule.n * min(_labels(self._life) + 1, WIDTH)

    def draw(self, uniforms: Floats) -> Sample:
        sample, work = _room(self._life, len(uniforms) // WIDTH, self.rows), np.empty((4, self._n, WIDTH))
        random_censoring.draw_censored(self._life, self._censoring, self._n, uniforms, work, *sample)
        return sample


def _failing(distribution: Model, ends: Floats) -> Floats:
    """Return [K, periods]: the probability that a unit running at one of `ends` fails by the next, by component."""
    parts = [(p, family.logsf(ends)) for p, family in zip(distribution.weights or (), distribution.components)]
    running = distribution.logsf(ends[:-1])
    with np.errstate(invalid="ignore"):
        return np.nan_to_num([p * np.exp(log_sf[:-1] - running) * -np.expm1(np.diff(log_sf)) for p, log_sf in parts])


class InspectedTest:
    """An `InspectionRule`. The numbers found failed are multinomial, so the cost hardly grows with the units."""

    def __init__(self, distribution: Model, rule: InspectionRule, labelled: float) -> None:
        n, ends, shares = len(distribution.components), np.array([0.0, *rule.times]), np.array(rule.shares)
        labelled, failing = labelled if n > 1 else 1.0, _failing(distribution, ends)
        used = np.append(np.full(n, labelled > 0), labelled < 1)
        failing = np.vstack([labelled * failing, (1 - labelled) * failing.sum(axis=0)])[used]
        with np.errstate(invalid="ignore"):
            surviving = np.exp(np.diff(distribution.logsf(ends)))
            chances = np.nan_to_num(failing / (surviving + np.cumsum(failing[::-1], axis=0)[::-1]))
        self._plan: tuple[Any, ...] = rule.n, ends[1:], np.ascontiguousarray(chances), shares
        logs = np.array([log_time(time) for time in ends])
        pairs = np.column_stack([logs[:-1], logs[1:]]).ravel()
        self._log_time = np.append(logs[1:][shares > 0], np.tile(pairs, len(chances)))
        self._lengths = np.zeros((1, N_KINDS, n + 1), np.int64)
        self._lengths[0, INTERVALS, used], self._lengths[0, SURVIVORS, UNLABELLED] = len(pairs), (shares > 0).sum()
        self.n_uniforms, self.rows, self.set_times = chances.size, len(self._log_time), rule.times

    def draw(self, uniforms: Floats) -> Sample:
        batches = len(uniforms) // WIDTH
        weight, tests = np.zeros((batches, self.rows, WIDTH)), np.empty((batches, 2, WIDTH))
        inspections.draw_inspected(*self._plan, uniforms, weight, tests)
        times = np.tile(np.repeat(self._log_time, WIDTH), batches).reshape(-1, WIDTH)
        segments = segment_table(self._lengths.repeat(batches, axis=0))
        return Sample(Block(times, weight.reshape(-1, WIDTH), segments, False), tests)
