"""A command's first run: compiling on several cores, and saying how far that has come.

Numba compiles one function at a time in a process. So once a command finds something missing from the cache, other
processes *rehearse* its later steps, the last first, and leave their code in the cache for the command to find. The
command never waits for them and takes no result from them, so one that fails costs only time.
"""

import contextlib
import itertools
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from fastmix.cli.messages import say
from fastmix.machine import cores
from fastmix_kernels.runtime import cache

#: Gives the steps to rehearse. It must be picklable.
Rehearsal = Callable[[], Iterable[Callable[[], Any]]]
#: A command has few steps that share no code, and each process takes a few hundred MB.
_MOST_PROCESSES = 3
_REPORT_SECONDS = 4.0
_PROGRAM = (
    "import pickle, sys; sys.path[:], sealed = pickle.load(sys.stdin.buffer); "
    "from fastmix.cli.first_use import rehearse; rehearse(*pickle.loads(sealed))"
)


@contextlib.contextmanager
def _listening(listener: Callable[[], None]) -> Iterator[None]:
    cache.compile_listeners.append(listener)
    try:
        yield
    finally:
        cache.compile_listeners.remove(listener)


def counting_compilations() -> contextlib.AbstractContextManager[None]:
    """Say every few seconds how many functions this process has compiled."""
    count, began, said = 0, 0.0, 0.0

    def one_more() -> None:
        nonlocal count, began, said
        now = time.monotonic()
        count += 1
        if count == 1:
            began = said = now
        elif now - said > _REPORT_SECONDS:
            said = now
            say(f"  compiling function {count}, after {now - began:.0f} s")

    return _listening(one_more)


def rehearse(rehearsal: Rehearsal, first: int, stride: int) -> None:
    """Take every `stride`-th step, in a process of its own. It ends with the command, however that ends."""

    def watch() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    warnings.simplefilter("ignore")
    for step in itertools.islice(rehearsal(), first, None, stride):
        with contextlib.suppress(Exception):  # the command will meet the same error, and report it
            step()
    os._exit(0)


def _start(rehearsal: Rehearsal, first: int, stride: int, stack: contextlib.ExitStack) -> None:
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-c", _PROGRAM]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, bufsize=0)
    stack.enter_context(process)
    stack.callback(process.kill)
    assert process.stdin is not None
    process.stdin.write(pickle.dumps((sys.path, pickle.dumps((rehearsal, first, stride)))))


@contextlib.contextmanager
def side_by_side(rehearsal: Rehearsal, threads: int | None = None) -> Iterator[None]:
    """Within this, the first thing to be compiled starts the rehearsal on the other cores, or the other `threads`."""
    alone = os.environ.get("FASTMIX_ONE_PROCESS") == "1"
    processes = 0 if alone else min(cores() - 1, (threads or cores()) - 1, _MOST_PROCESSES)
    waiting = list(range(processes))

    def start() -> None:
        while waiting and cache.folders():
            with contextlib.suppress(OSError, pickle.PicklingError):
                _start(rehearsal, waiting.pop(), processes, stack)

    with contextlib.ExitStack() as stack, _listening(start):
        yield
