"""One run of a study, from its definition to its results."""

from __future__ import annotations

import contextlib
import functools
import sys
from collections.abc import Callable
from typing import Any

from fastmix import spelling
from fastmix.errors import ModelError
from fastmix.machine import cores
from fastmix.study import pieces, workers
from fastmix.study.caveats import warn_of_linex
from fastmix.study.cells import STREAMS
from fastmix.study.definition import Definition, truth_text
from fastmix.study.exports import write_csv
from fastmix.study.functions import Function
from fastmix.study.job import Done, Job
from fastmix.study.progress import progress_display
from fastmix.study.record import Estimates, Record
from fastmix.study.results import Results
from fastmix.study.schedule import Schedule
from fastmix.study.store import Store
from fastmix.version import __version__
from fastmix_kernels.simulate.sums import BLOCK

MAX_THREADS = 1024
MAX_KEPT = 10**9  # estimates in memory
_ALL_THREADS_BYTES, _UNIT_BYTES = 4 << 30, 600


def _threads(definition: Definition, threads: Any) -> int:
    if threads is not None:
        return spelling.whole("threads", threads, 1, MAX_THREADS)
    # A user's function may not be safe on several threads, and Python code gains nothing from them.
    if any(isinstance(method, Function) for method in definition.methods):
        return 1
    largest = max(scheme.n for scheme in definition.schemes)
    return max(min(cores(), _ALL_THREADS_BYTES // (_UNIT_BYTES * largest)), 1)


def _empty_record(job: Job) -> Record:
    definition, texts = job.definition, job.definition.texts()
    truths, names = [truth_text(truth) for truth in definition.truths], [str(name) for name in definition.estimands]
    functions = {method.name: method.fingerprint() for method in definition.methods if isinstance(method, Function)}
    cells = [(truth, scheme) for truth in truths for scheme in texts["schemes"]]
    return Record(
        texts,
        cells,
        {truth: dict(zip(names, values)) for truth, values in zip(truths, job.true_values.tolist())},
        [(arm.method, arm.prior) for arm in job.layout.arms],
        job.layout.series,
        STREAMS,
        [__version__],
        {str(sys.implementation.cache_tag): functions},
        job.keep,
        [()] * len(cells),
    )


def _fill(
    job: Job, record: Record, store: Store | None, threads: int, executor: Any, show: Callable[[int, int], None]
) -> None:
    """Do the replications that the record lacks."""
    replications, layout = job.definition.replications, job.layout
    block_bytes = 8 * (3 * len(layout.series) + job.keep * BLOCK * len(layout.estimate_rows))
    seconds = workers.THREAD_SECONDS if executor is None else workers.REMOTE_SECONDS
    schedule = Schedule([pieces.gaps(known, replications) for known in record.pieces], seconds, block_bytes)
    total = replications * len(record.cells)
    finished = total - schedule.left
    kept: list[Estimates] = []
    if store is None:
        record.estimates = functools.partial(sorted, kept)

    def take(done: Done) -> None:
        schedule.learn(done)
        record.pieces[done.cell] = pieces.added(record.pieces[done.cell], done.piece)
        if store:
            store.note(done, record.pieces[done.cell])
        elif done.estimates is not None:
            kept.append((done.cell, done.piece.first, done.estimates))

    show(finished, total)
    local = executor is None
    source = workers.on_threads(job, schedule, threads) if local else workers.on_executor(job, schedule, executor)
    with contextlib.closing(source):
        for done in source:
            if done:
                take(done)
                finished += done.piece.stop - done.piece.first
            if store:
                store.save_if_due()
            show(finished, total)


def run(definition: Definition, threads: Any, executor: Any, out: Any, progress: bool, keep: bool) -> Results:
    """See `Study.run`."""
    if executor is not None:
        workers.check_executor(executor)
        if threads is not None:
            raise ModelError("Give threads or an executor (--scheduler), not both: an executor has its own workers.")
    threads, job = _threads(definition, threads), Job(definition, keep)
    warn_of_linex(definition)
    size = definition.replications * len(definition.truths) * len(definition.schemes) * len(job.layout.estimate_rows)
    if keep and out is None and size > MAX_KEPT:
        raise ModelError(f"{size:,} estimates are past the limit of {MAX_KEPT:,} in memory: keep them with out=.")
    with contextlib.ExitStack() as stack:
        stack.enter_context(workers.stopping_on_interrupt(job))
        show = stack.enter_context(progress_display(progress))
        record, store = _empty_record(job), None
        if out is not None:
            store = stack.enter_context(Store(out, record))
            job.keep = record.keeps_estimates
        _fill(job, record, store, threads, executor, show)
        results = Results(record)
        if store:
            store.save()
            write_csv(results._tables(), store.folder)
    return results
