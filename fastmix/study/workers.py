"""Getting tasks done: in this thread, on a pool of threads, or by a user's executor."""

from __future__ import annotations

import contextlib
import functools
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from fastmix.errors import FastmixError, ModelError
from fastmix.machine import cores
from fastmix.study.job import Done, Job, perform
from fastmix.study.schedule import Schedule
from fastmix.version import __version__

#: How long a task should last on a thread, and where it must be sent to another process.
THREAD_SECONDS, REMOTE_SECONDS = 0.05, 0.4
_WAKE_SECONDS = 0.1


def _is_dask(executor: Any) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def check_executor(executor: Any) -> None:
    if not (isinstance(executor, Executor) or _is_dask(executor)):
        raise ModelError(
            f"executor must be a concurrent.futures.Executor or a dask.distributed.Client, not {executor!r:.60}."
        )


@contextlib.contextmanager
def stopping_on_interrupt(job: Job) -> Iterator[None]:
    """Have Ctrl-C also tell the job to stop, since Python drops an interrupt that lands in a callback from LLVM."""

    def interrupt(*_: Any) -> None:
        job.stopping = True
        raise KeyboardInterrupt

    main = threading.current_thread() is threading.main_thread()
    ours = main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if ours:
            signal.signal(signal.SIGINT, interrupt)
        yield
    finally:
        job.stopping = True
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def on_threads(job: Job, schedule: Schedule, threads: int) -> Generator[Done | None, None, None]:
    """Yield each task's result, and None now and then while there is none."""
    if threads == 1:
        while schedule.left:
            yield job(schedule.take(1))
    elif schedule.left:
        job.compile()
        pool = ThreadPoolExecutor(threads, "fastmix")
        try:
            yield from _in_flight(job, schedule, functools.partial(_submit, pool), lambda: threads)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def on_executor(job: Job, schedule: Schedule, executor: Any) -> Generator[Done | None, None, None]:
    """Like `on_threads`. The executor is left running."""
    lost: tuple[type[BaseException], ...] = (BrokenExecutor, CancelledError)
    try:
        if _is_dask(executor):
            distributed = sys.modules["distributed"]
            lost += (distributed.KilledWorker, distributed.comm.CommClosedError)
            lost += (getattr(distributed.client, "ClosedClientError", CancelledError),)  # older releases have none
            submit = functools.partial(_submit_sealed, executor.get_executor(pure=False))
            yield from _in_flight(job, schedule, submit, _dask_threads(executor))
        else:
            submit = functools.partial(_submit, executor)
            yield from _in_flight(job, schedule, submit, lambda: getattr(executor, "_max_workers", None) or cores())
    except ModuleNotFoundError as error:
        raise FastmixError(
            f"A worker cannot run the study ({error}). Install fastmix {__version__} on every worker, with whatever "
            "your own functions import."
        ) from error
    except lost as error:
        raise FastmixError(
            f"The executor lost its workers or its connection ({type(error).__name__}: {error}). With out= or --out, "
            "finished blocks are kept, and the same call resumes."
        ) from error


def _submit(executor: Executor, *arguments: Any) -> Future[Done]:
    return executor.submit(perform, *arguments)


class _Call(NamedTuple):
    """Unpickling this performs a task."""

    arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return perform, self.arguments


def _submit_sealed(executor: Executor, *arguments: Any) -> Future[Done]:
    """Dask's scheduler unpickles every task. It need not have fastmix, since all it finds in this one is bytes."""
    return executor.submit(pickle.loads, pickle.dumps(_Call(arguments)))


def _dask_threads(client: Any) -> Callable[[], int]:
    """Return a count of a cluster's threads that follows it as it grows, without asking at every task."""
    count, asked = 1, -1e9

    def threads() -> int:
        nonlocal count, asked
        if time.monotonic() - asked > 2:
            count, asked = max(sum(client.nthreads().values()), count), time.monotonic()
        return count

    return threads


def _in_flight(
    job: Job, schedule: Schedule, submit: Callable[..., Future[Done]], workers: Callable[[], int]
) -> Iterator[Done | None]:
    """Keep two tasks in flight for each worker: one running, and one ready."""
    pending: set[Future[Done]] = set()
    finished: queue.SimpleQueue[Future[Done]] = queue.SimpleQueue()
    try:
        while schedule.left or pending:
            while schedule.left and len(pending) < 2 * (count := workers()):
                future = submit(job, *schedule.take(count))
                pending.add(future)
                future.add_done_callback(finished.put)
            try:
                future = finished.get(timeout=_WAKE_SECONDS)
            except queue.Empty:
                job.check()
                yield None
            else:
                pending.remove(future)
                yield future.result()
    finally:
        for future in pending:
            future.cancel()
