"""Each kind of rule, set up for its kernel: how many uniform numbers and rows it takes, and how it is drawn."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from fastmix.causes import failing_between
from fastmix.errors import ModelError
from fastmix.models.model import Model
from fastmix.rules import CensoringRule, GroupsRule, InspectionRule, Rule, StoppingRule
from fastmix_kernels.likelihood.records import INTERVALS, N_KINDS, SURVIVORS, UNLABELLED, Block, segment_table
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import DENSITY, INVERSE, SURVIVAL
from fastmix_kernels.simulate import inspections, random_censoring, sampling
from fastmix_kernels.simulate.lifetimes import Source


class Sample(NamedTuple):
    block: Block
    tests: Floats  # [batches, 2, 8]: the failures, and the duration, which is infinite where a test would never end
    groups: Integers | None = None  # where there are groups, that of each row of the block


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


def _per_unit(source: Source) -> int:
    """The uniform numbers that `draw_units` takes for a unit."""
    return len(source.model.components) if source.model.competing else 1


def _is_partly_masked(source: Source) -> bool:
    return 0 < source.labelled < 1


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
        # A failure drawn in order takes one number for its time, and one for its label.
        each = (1 + mixed if in_order else _per_unit(self._source)) + _is_partly_masked(self._source)
        self.n_uniforms = self._drawn * each + len(rule.removed) * (rule.chance > 0)
        labels = _labels(self._source)
        self.rows = self._drawn * min(labels, WIDTH) + len(rule.removed) + 1 + 2 * labels * (rule.unseen > 0)
        self.set_times: tuple[float, ...] = (rule.earliest, rule.latest)

    def draw(self, uniforms: Floats) -> Sample:
        sample = _room(self._source, len(uniforms) // WIDTH, self.rows)
        sampling.draw(self._source, self._plan, uniforms, np.zeros((3, self._drawn, WIDTH)), *sample[:2])
        return sample


class CensoredTest:
    """A `CensoringRule`."""

    set_times: tuple[float, ...] = ()

    def __init__(self, distribution: Model, rule: CensoringRule, labelled: float) -> None:
        self._n, self._life, self._censoring = rule.n, _source(distribution, labelled), _source(rule.censoring, 1.0)
        self._for_lives = rule.n * _per_unit(self._life)
        self.n_uniforms = self._for_lives + rule.n * (_per_unit(self._censoring) + _is_partly_masked(self._life))
        self.rows = rule.n * min(_labels(self._life) + 1, WIDTH)

    def draw(self, uniforms: Floats) -> Sample:
        sample, work = _room(self._life, len(uniforms) // WIDTH, self.rows), np.empty((4, self._n, WIDTH))
        random_censoring.draw_censored(self._life, self._censoring, self._for_lives, uniforms, work, *sample[:2])
        return sample


class InspectedTest:
    """An `InspectionRule`. The numbers found failed are multinomial, so the cost hardly grows with the units."""

    def __init__(self, distribution: Model, rule: InspectionRule, labelled: float) -> None:
        n, ends, shares = len(distribution.components), np.array([0.0, *rule.times]), np.array(rule.shares)
        labelled, failing = labelled if n > 1 else 1.0, failing_between(distribution, ends)
        used = np.append(np.full(n, labelled > 0), labelled < 1)
        failing = np.vstack([labelled * failing, (1 - labelled) * failing.sum(axis=0)])[used]
        with np.errstate(invalid="ignore"):
            surviving = np.exp(np.diff(distribution.logsf(ends)))
            chances = np.nan_to_num(failing / (surviving + np.cumsum(failing[::-1], axis=0)[::-1]))
        self._plan = rule.n, ends[1:], np.ascontiguousarray(chances), shares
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


class GroupedTest:
    """A `GroupsRule`. Its failures are those of all the groups, and it lasts as long as the longest."""

    def __init__(self, model: Model, rule: GroupsRule, labelled: float) -> None:
        rule.check_covariates(model)
        self._tests = [
            life_test(model.given(**{name: rule.covariates[name][i] for name in model._covariates}), own, labelled)
            for i, own in enumerate(rule.rules)
        ]
        self._edges = np.cumsum([0, *(test.n_uniforms for test in self._tests)])
        self.n_uniforms, self.rows = int(self._edges[-1]), sum(test.rows for test in self._tests)
        self.set_times = tuple(time for test in self._tests for time in test.set_times)

    def draw(self, uniforms: Floats) -> Sample:
        parts = np.split(uniforms, self._edges[1:-1], axis=1)
        blocks, tests, _ = zip(*(test.draw(np.ascontiguousarray(own)) for test, own in zip(self._tests, parts)))
        sizes = [block.segments.item(-1) for block in blocks]
        log_time = np.concatenate([block.log_time[:size] for block, size in zip(blocks, sizes)])
        weight = np.concatenate([block.weight[:size] for block, size in zip(blocks, sizes)])
        # Each segment of a batch takes the groups' runs of rows in turn.
        starts = np.stack([block.segments[..., 0] for block in blocks], axis=-1) + np.cumsum([0, *sizes[:-1]])
        lengths = np.stack([block.lengths for block in blocks], axis=-1)
        runs = lengths.ravel()
        rows = np.repeat(starts.ravel() - (np.cumsum(runs) - runs), runs) + np.arange(runs.sum())
        block = Block(log_time.take(rows, 0), weight.take(rows, 0), segment_table(lengths.sum(axis=-1)), False)
        failures, duration = np.sum(tests, axis=0)[:, 0], np.max(tests, axis=0)[:, 1]
        if not (ends := duration < math.inf).all():
            block.weight[:] *= np.repeat(ends, lengths.sum(axis=(1, 2, 3)), axis=0)
        groups = np.repeat(np.arange(len(blocks)), sizes)[rows]
        return Sample(block, np.stack([failures * ends, duration], axis=1), groups)


_TESTS: dict[type, Callable[[Model, Any, float], LifeTest]] = {
    StoppingRule: StoppedTest,
    CensoringRule: CensoredTest,
    InspectionRule: InspectedTest,
    GroupsRule: GroupedTest,
}


def life_test(model: Model, rule: Rule, labelled: float) -> LifeTest:
    """`model` has every parameter known."""
    if not isinstance(rule, GroupsRule):
        require_no_covariates(model)
        model._known()
    return _TESTS[type(rule)](model, rule, labelled)


def require_no_covariates(model: Model) -> None:
    if model._covariates:
        values = ", ".join(f"{name}=[...]" for name in model._covariates)
        raise ModelError(f"A Regression needs the conditions of its units: use the scheme Groups([...], {values}).")
