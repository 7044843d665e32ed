"""Running a range of one cell's replications: draw, estimate, sum."""

from __future__ import annotations

import dataclasses
import functools
import math
import pickle
import time
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numba import cloudpickle

from fastmix.errors import FastmixError, ModelError
from fastmix.inference import stopping
from fastmix.inference.estimator import Context, Estimator
from fastmix.life_tests import Sample
from fastmix.models.model import Model
from fastmix.study.allocator import PASS_BYTES, keeping_freed_memory, raise_thresholds
from fastmix.study.cells import Cell, true_values
from fastmix.study.definition import Definition
from fastmix.study.failures import PARTS, Failures, folded
from fastmix.study.functions import FunctionEstimator
from fastmix.study.pieces import Piece, spans
from fastmix.study.predictions import coverage
from fastmix.study.series import DURATION_ROW, Arm, Layout
from fastmix.version import __version__
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.simulate import sums
from fastmix_kernels.simulate.sums import BLOCK

#: How long a method is left to run before a request to stop is looked for.
SLICE_SECONDS = 0.1


class Task(NamedTuple):
    cell: int
    first: int
    stop: int


class Done(NamedTuple):
    cell: int
    piece: Piece
    estimates: Floats | None  # [replications, estimates], if they are kept
    seconds: float


class Job:
    """A study, set up to run. Threads share one; pickled, it is set up again once in each process."""

    def __init__(self, definition: Definition, keep: bool = False) -> None:
        self.definition, self.keep, self.layout = definition, keep, Layout(definition)
        self.stopping = False
        raise_thresholds()
        self._cells: dict[int, Cell] = {}
        self._arms = {definition.model: self.layout.arms}
        self._slices: dict[tuple[int, int], int] = {}

    @functools.cached_property
    def true_values(self) -> Floats:
        """[truths, estimands]"""
        study = self.definition
        return np.array([true_values(study.model, truth, study.estimands, study.labelled) for truth in study.truths])

    def cell(self, index: int) -> Cell:
        if index not in self._cells:
            study = self.definition
            truth, scheme = divmod(index, len(study.schemes))
            cell = Cell(study.model, study.truths[truth], study.schemes[scheme], study.labelled, study.seed)
            self._cells[index] = cell
        return self._cells[index]

    def arms(self, model: Model) -> list[Arm]:
        """Return the arms for a cell's model. A regression's differ with the design, though their rows do not."""
        if model not in self._arms:
            self._arms[model] = Layout(dataclasses.replace(self.definition, model=model)).arms
        return self._arms[model]

    def compile(self) -> None:
        """Run one batch through the built-in methods, so that the threads find their kernels ready."""
        cell = self.cell(0)
        sample = cell.draw(cell.stream(0), 1)
        context = Context(1, functools.partial(cell.method_stream, 0), cell.scheme, self.definition.labelled)
        for arm in {arm.method: arm for arm in self.layout.arms}.values():
            if isinstance(arm.estimator, Estimator):
                arm.estimator.run(sample.block, context)

    def __call__(self, task: Task) -> Done:
        token = stopping.check.set(self.check)
        try:
            with keeping_freed_memory():
                return self._perform(task)
        finally:
            stopping.check.reset(token)

    def _perform(self, task: Task) -> Done:
        began, cell, layout = time.perf_counter(), self.cell(task.cell), self.layout
        rows, size = len(layout.owners), task.stop - task.first
        batch_bytes = 8 * WIDTH * (cell.simulator.n_uniforms + 2 * cell.simulator.rows + 2 * rows)
        batches = max(PASS_BYTES // batch_bytes, 1)
        step = max(batches * WIDTH // BLOCK, 1) * BLOCK
        truths = self.true_values[task.cell // len(self.definition.schemes)][layout.estimand_of]
        stream, seconds = cell.stream(task.first), np.zeros(len(layout.arms))
        failures: Failures = Counter()
        counts = np.zeros((len(layout.arms), len(PARTS), len(reasons.WORDS)), np.int64)
        leaves, kept, missing = np.empty((-(-size // BLOCK), 3, len(layout.series))), [], 0
        for first in range(task.first, task.stop, step):
            count = min(step, task.stop - first)
            values = np.empty((-(-count // WIDTH), rows, WIDTH))
            for start in range(0, len(values), batches):
                part, at = values[start : start + batches], first + start * WIDTH
                part_task = Task(task.cell, at, min(at + len(part) * WIDTH, task.stop))
                self._fill(part_task, cell.draw(stream, len(part)), part, failures, seconds)
            if count % WIDTH:
                values[-1, :, count % WIDTH :] = math.nan
            leaf = (first - task.first) // BLOCK
            sums.summarise(values, layout.recipes, truths, leaves[leaf : leaf + step // BLOCK])
            missing |= sums.count_reasons(values, count, layout.owners, counts)
            if self.keep:
                estimates = values[:, layout.estimate_rows].transpose(0, 2, 1)
                kept.append(estimates.reshape(len(values) * WIDTH, -1)[:count])
        sums.climb(leaves[: size // BLOCK], task.first // BLOCK)
        nodes = [leaves[(start - task.first) // BLOCK].copy() for start, _ in spans(task.first, task.stop)]
        for arm, kind, code in np.argwhere(counts).tolist() if missing else ():
            failures[arm, PARTS[kind] + reasons.WORDS[code]] += int(counts[arm, kind, code])
        piece = Piece(task.first, task.stop, nodes, folded(failures) if failures else failures, seconds)
        return Done(task.cell, piece, np.concatenate(kept) if kept else None, time.perf_counter() - began)

    def _fill(self, task: Task, sample: Sample, values: Floats, failures: Failures, seconds: Floats) -> None:
        """Fill `values` [batches, rows, 8] with every method's results for a sample."""
        values[:, : DURATION_ROW + 1] = sample.tests
        for position, arm in enumerate(self.arms(self.cell(task.cell).model)):
            if isinstance(arm.estimator, FunctionEstimator):
                seconds[position] += self._call(position, arm.estimator, task, sample, values, failures)
                continue
            seconds[position] += self._estimate(position, arm.estimator, task, sample.block, values)
            if arm.coverage.stop > arm.coverage.start:
                self._cover(arm, task, sample.block, values)
        if sample.tests.max() == math.inf:
            endless = sample.tests[:, DURATION_ROW, None] == math.inf
            np.copyto(values, reasons.refused(reasons.ENDLESS_TEST), where=endless)

    def check(self) -> None:
        if self.stopping:
            raise KeyboardInterrupt

    def _estimate(self, position: int, estimator: Estimator, task: Task, block: Block, values: Floats) -> float:
        """Run a built-in method, in slices that are sized from its speed so far; return the time that it took."""
        arm, cell, start, spent = self.layout.arms[position], self.cell(task.cell), 0, 0.0
        while start < len(values):
            self.check()
            allowed = self._slices.get((task.cell, position), 1)
            part, first = values[start : start + allowed], task.first + start * WIDTH
            streams = functools.partial(cell.method_stream, first)
            size = min(len(part) * WIDTH, task.stop - first)
            context = Context(size, streams, cell.scheme, self.definition.labelled)
            began = time.perf_counter()
            outcome = estimator.run(block.part(slice(start, start + allowed)), context)
            took = time.perf_counter() - began
            for rows, result in zip((arm.estimate, arm.risk, arm.lower, arm.upper), outcome):
                if rows.stop > rows.start:
                    part[:, rows] = result
            fitting = int(SLICE_SECONDS * len(part) / max(took, 1e-6))
            self._slices[task.cell, position] = max(min(fitting, max(allowed, 32 * len(part))), 1)
            start, spent = start + len(part), spent + took
        return spent

    def _call(
        self, position: int, function: FunctionEstimator, task: Task, sample: Sample, values: Floats, failures: Failures
    ) -> float:
        """Run a user's function; return the time that it took."""
        rows, simulator, spent = self.layout.arms[position].estimate, self.cell(task.cell).simulator, 0.0
        for index in range(task.stop - task.first):
            self.check()
            batch, lane = divmod(index, WIDTH)
            why = {reasons.WORDS[reasons.ENDLESS_TEST]}
            if sample.tests[batch, DURATION_ROW, lane] < math.inf:
                data, began = simulator.life_data(sample, index), time.perf_counter()
                values[batch, rows, lane], why = function.estimate(data)
                spent += time.perf_counter() - began
            failures.update((position, reason) for reason in why)
        return spent

    def _cover(self, arm: Arm, task: Task, block: Block, values: Floats) -> None:
        """Fill in each prediction interval's probability under the truth."""
        predictions = self.definition.predictions
        ends = np.stack([values[:, rows.stop - len(predictions) : rows.stop] for rows in (arm.lower, arm.upper)])
        values[:, arm.coverage] = coverage(self.cell(task.cell).distribution, predictions, block, ends)

    @functools.cached_property
    def _pickled(self) -> bytes:
        try:
            return bytes(cloudpickle.dumps((self.definition, self.keep)))
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            raise ModelError(
                f"A function among the methods cannot be sent to another process ({error}). Open files, locks and "
                "connections inside the function, or run on threads."
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Sent, (__version__, self._pickled)


class _Sent(NamedTuple):
    """A job in another process. It is set up by its first task, so that a failure to do so reaches the caller."""

    version: str
    pickled: bytes

    def __call__(self, task: Task) -> Done:
        if self.version != __version__:
            raise FastmixError(f"A worker has fastmix {__version__}, not {self.version}: install one version on all.")
        return _received(self.pickled)(task)


@functools.lru_cache(maxsize=4)
def _received(pickled: bytes) -> Job:
    return Job(*pickle.loads(pickled))


def perform(job: Job, cell: int, first: int, stop: int) -> Done:
    """Run a task. This is what an executor is given."""
    return job(Task(cell, first, stop))
