"""What every command says on standard error, and how it ends."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import typer

from fastmix.errors import FastmixError, FastmixWarning
from fastmix_kernels.runtime.cache import compile_listeners

USER_ERROR = 2
# What a shell reports for a program ended by SIGINT and by SIGPIPE.
INTERRUPTED, PIPE_CLOSED = 130, 141


def say(text: str) -> None:
    """Write plain text to standard error, after whatever is waiting for standard output."""
    if sys.stdout is not None:
        sys.stdout.flush()
    if sys.stderr is not None:
        print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def reporting() -> Iterator[None]:
    """Run a command: say each warning once, say once that it compiles, and end a user's mistake with one message."""
    said: set[str] = set()

    def say_once(text: str) -> None:
        if text not in said:
            said.add(text)
            say(text)

    def compiling() -> None:
        say_once("fastmix is compiling for this machine. That is done once: later runs start at once.")

    def show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
        say_once(f"Warning: {message}")

    compile_listeners.append(compiling)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FastmixWarning)
            warnings.showwarning = show_warning
            yield
        if sys.stdout is not None:
            sys.stdout.flush()
    except BrokenPipeError:
        _drop_output()
        raise typer.Exit(PIPE_CLOSED) from None
    except KeyboardInterrupt as interrupt:
        _last_words(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]))
        raise typer.Exit(INTERRUPTED) from None
    except (FastmixError, OSError, MemoryError) as error:
        _last_words(f"Error: {_cause(error)}")
        raise typer.Exit(USER_ERROR) from None
    finally:
        compile_listeners.remove(compiling)


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "This needs more memory than the machine has."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error)


def _last_words(text: str) -> None:
    try:
        say(text)
    except OSError:
        _drop_output()
        with contextlib.suppress(OSError):
            say(text)


def _drop_output() -> None:
    """Point standard output at nothing, or Python would complain as it flushes it on the way out."""
    with contextlib.suppress(OSError, ValueError, AttributeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
