"""Why a value is missing.

A kernel that has no value to give stores a NaN whose payload is the reason's code. So a result is one array, and
nothing can be mistaken for a number. Arithmetic may drop a payload: choose the refusal last, with `where`.
"""

import math
import struct

import numpy as np
from numpy.typing import NDArray

from fastmix_kernels.runtime.lanes import Lanes, traced, where

#: Each reason in the words of a study's table of failures, by code. Stored results keep the words, not the codes.
WORDS: list[str] = []
_QUIET_NAN, _CODE_BITS = 0x7FF8000000000000, 0x3F


def _reason(words: str) -> int:
    WORDS.append(words)
    return len(WORDS) - 1


NUMERICAL = _reason("numerical failure")
ENDLESS_TEST = _reason("the test never ends")
NO_FAILURES = _reason("no failures")
EMPTY_COMPONENT = _reason("no failure in a component")
RUNAWAY = _reason("no finite maximum")
UNIDENTIFIED = _reason("parameters not identified")
COLLAPSED = _reason("a component collapsed")
NOT_CONVERGED = _reason("did not converge")
ON_BOUNDARY = _reason("estimate on the boundary")
INFINITE = _reason("the quantity is infinite")
OPEN_INTERVAL = _reason("the interval has no end")
FEW_RESAMPLES = _reason("too few resamples have an estimate")
IMPROPER = _reason("improper posterior")
NO_MOMENT = _reason("an expectation is infinite")
CANCELLATION = _reason("the series cancels")
INACCURATE = _reason("the quadrature did not converge")
NO_MODE = _reason("no posterior mode")
BREAKDOWN = _reason("the approximation broke down")
NO_MEDIAN = _reason("the method gives no median")
DOMINATED = _reason("a few draws dominate")
TOO_FEW_RUNNING = _reason("too few units are still running")
NO_RISK = _reason("the loss gives none")


@traced()
def refusal(code: Lanes) -> Lanes:
    """The NaN that carries `code`."""
    return (((code + 2.0**52).bits() & _CODE_BITS) | _QUIET_NAN).as_float()


@traced()
def reason(value: Lanes) -> Lanes:
    """The code that a value carries, where it is not finite."""
    code = ((value.bits() & _CODE_BITS) | 0x4330000000000000).as_float() - 2.0**52
    return where(abs(value) == math.inf, INFINITE, where(code < len(WORDS), code, NUMERICAL))


def refused(code: int) -> float:
    """`refusal`, for Python."""
    return float(struct.unpack("d", struct.pack("q", _QUIET_NAN | code))[0])


def refusals(code: NDArray[np.float64]) -> NDArray[np.float64]:
    """`refusal`, for an array."""
    return (code.astype(np.int64) & _CODE_BITS | _QUIET_NAN).view(np.float64)


def codes(values: NDArray[np.float64] | float) -> NDArray[np.int64]:
    """`reason`, for Python; -1 where a value is finite."""
    values = np.asarray(values, dtype=np.float64)
    code = values.view(np.int64) & _CODE_BITS
    return np.select([np.isfinite(values), np.isinf(values), code < len(WORDS)], [-1, INFINITE, code], NUMERICAL)
