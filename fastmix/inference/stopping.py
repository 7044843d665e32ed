"""Letting a slow method end early. Only the main thread sees Ctrl-C, so a study's other threads must look for it."""

from collections.abc import Callable
from contextvars import ContextVar

#: Raises if the work of this thread is no longer wanted.
check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


def checkpoint() -> None:
    check.get()()
