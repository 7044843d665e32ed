"""Showing a run's progress on standard error."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from fastmix_kernels.runtime.cache import compile_listeners

_LOG_SECONDS = 30


@contextlib.contextmanager
def _announcing_compilation() -> Iterator[None]:
    said = bool(compile_listeners)  # the command line says so itself

    def announce() -> None:
        nonlocal said
        if not said:
            said = True
            print("First use: compiling the kernels. Later runs load them from the cache.", file=sys.stderr, flush=True)

    compile_listeners.append(announce)
    try:
        yield
    finally:
        compile_listeners.remove(announce)


@contextlib.contextmanager
def _bar() -> Iterator[Callable[[int, int], None]]:
    from rich import progress
    from rich.console import Console

    count = progress.TextColumn("{task.completed:,.0f} of {task.total:,.0f} data sets")
    columns = progress.BarColumn(), count, progress.TimeElapsedColumn(), progress.TimeRemainingColumn()
    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False, refresh_per_second=5) as bar:

        def show(done: int, total: int) -> None:
            if not bar.task_ids:
                bar.add_task("", total=total, completed=done)
            bar.update(bar.task_ids[0], completed=done)

        yield show


@contextlib.contextmanager
def _log() -> Iterator[Callable[[int, int], None]]:
    began = last = time.monotonic()

    def show(done: int, total: int) -> None:
        nonlocal last
        if done == total or time.monotonic() - last > _LOG_SECONDS:
            last = time.monotonic()
            print(f"{done:,} of {total:,} data sets ({done / total:.0%}), {last - began:.1f} s", file=sys.stderr)

    yield show


@contextlib.contextmanager
def progress_display(wanted: bool) -> Iterator[Callable[[int, int], None]]:
    """Give a function of the data sets done and their total: a bar in a terminal or a notebook, lines in a log."""
    if not wanted or sys.stderr is None:
        yield lambda done, total: None
        return
    with _announcing_compilation(), _bar() if sys.stderr.isatty() or "ipykernel" in sys.modules else _log() as show:
        yield show
