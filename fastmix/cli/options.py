"""What the commands' options share."""

import os
from pathlib import Path
from typing import Any

import typer

from fastmix.errors import FastmixError

Text = str | None
Texts = list[str] | None


def option(metavar: str, words: str) -> Any:
    return typer.Option(metavar=metavar, help=words, show_default=False)


def writable_file(flag: str, name: str, future_folder: Text = None) -> Path:
    """Return the real path of a file to be written, or refuse it. `future_folder` will have been made by then."""
    path = Path(os.path.realpath(os.path.expanduser(name)))
    if path.is_dir() or name.endswith(("/", os.sep)):
        raise FastmixError(f"{flag} needs the name of a file, but {name!r} is a folder.")
    if future_folder is not None and Path(future_folder).expanduser().resolve().is_relative_to(path.parent):
        return path
    if not path.parent.is_dir():
        raise FastmixError(f"Cannot write {name}: there is no folder {path.parent}.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise FastmixError(f"Cannot write {name}: permission denied.")
    return path
