"""Importing optional dependencies."""

import importlib
from types import ModuleType

from fastmix.errors import FastmixError


class MissingExtraError(FastmixError, ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("_", "-")
        raise MissingExtraError(
            f"{purpose} needs {package}, from the extra fastmix[{extra}]. Install it with: "
            f'pip install {package}   (or, in a clone of fastmix: pip install ".[{extra}]")'
        ) from error
