"""The expectations and quantiles that losses and intervals need, and that every Bayesian method supplies.

`fastmix_kernels.maths.questions` defines each answer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastmix_kernels.maths import questions as kinds
from fastmix_kernels.maths.questions import Questions
from fastmix_kernels.runtime.arrays import Floats

INTERVAL_KINDS = {"equal-tailed": kinds.EQUAL_TAILED, "hpd": kinds.HPD}


class Question(NamedTuple):
    kind: int
    constant: float = 0.0

    @property
    def suits_real(self) -> bool:
        """Whether it can be asked about a θ that may be negative."""
        return self.kind not in (kinds.LOG_MOMENTS, kinds.POWER)


class Answer(NamedTuple):
    centre: Floats
    spread: Floats


def moments() -> Question:
    """E θ, and Var θ."""
    return Question(kinds.MOMENTS)


def log_moments() -> Question:
    """exp E log θ, and Var log θ."""
    return Question(kinds.LOG_MOMENTS)


def power(k: float) -> Question:
    """(E θ^k)^(1 / k), and log E θ^k - k E log θ."""
    return Question(kinds.POWER, float(k))


def exponential(c: float) -> Question:
    """log E exp(c θ) / c, and log E exp(c θ) - c E θ."""
    return Question(kinds.EXPONENTIAL, float(c))


def median() -> Question:
    """The median m, and E |θ - m|."""
    return Question(kinds.MEDIAN)


def interval(kind: str, level: float) -> Question:
    return Question(INTERVAL_KINDS[kind], level)


def mle() -> Question:
    """The maximum likelihood estimate, and 0. `Solution.ask` answers it for every method."""
    return Question(-1)


def packed(questions: Sequence[Question]) -> Questions:
    """Return questions as kernels take them."""
    return Questions(
        np.array([one.kind for one in questions], np.int64), np.array([one.constant for one in questions], float)
    )
