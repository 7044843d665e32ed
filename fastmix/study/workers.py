"""Getting tasks done: in this thread, on a pool of threads, or by a user's executor."""

from __future__ import annotations

import contextlib
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any

from fastmix.errors import FastmixError, ModelError
from fastmix.machine import cores
from fastmix.study.job import Done, Job, perform
from fastmix.study.schedule import Schedule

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
            yield from _in_flight(job, schedule, pool, lambda: threads)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def on_executor(job: Job, schedule: Schedule, executor: Any) -> Generator[Done | None, None, None]:
    """Like `on_threads`. The executor is left running."""
    lost: tuple[type[BaseException], ...] = (BrokenExecutor, CancelledError)
    try:
        if _is_dask(executor):
            distributed = sys.modules["distributed"]
            lost += (distributed.KilledWorker, distributed.comm.CommClosedError, distributed.client.ClosedClientError)
            job.__reduce__()  # Dask would bury the reason why a function cannot be sent.
            yield from _in_flight(job, schedule, executor.get_executor(pure=False), _dask_threads(executor))
        else:
            yield from _in_flight(job, schedule, executor, lambda: getattr(executor, "_max_workers", None) or cores())
    except lost as error:
        raise FastmixError(
            f"The executor lost its workers or its connection ({type(error).__name__}: {error}). With out= or --out, "
            "finished blocks are kept, and the same call resumes."
        ) from error


def _dask_threads(client: Any) -> Callable[[], int]:
    """Return a count of a cluster's threads that follows it as it grows, without asking at every task."""
    count, asked = 1, -1e9

    def threads() -> int:
        nonlocal count, asked
        if time.monotonic() - asked > 2:
            count, asked = max(sum(client.nthreads().values()), count), time.monotonic()
        return count

    return threads


def _in_flight(job: Job, schedule: Schedule, executor: Executor, workers: Callable[[], int]) -> Iterator[Done | None]:
    """Keep two tasks in flight for each worker: one running, and one ready."""
    pending: set[Future[Done]] = set()
    finished: queue.SimpleQueue[Future[Done]] = queue.SimpleQueue()
    try:
        while schedule.left or pending:
            while schedule.left and len(pending) < 2 * (count := workers()):
                future = executor.submit(perform, job, *schedule.take(count))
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
