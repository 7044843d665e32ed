"""Losses and intervals as the exact kernels take them, and the expectations that each needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastmix_kernels.exact import losses as kinds
from fastmix_kernels.exact.losses import Questions
from fastmix_kernels.runtime.arrays import Floats

#: A kind from `exact_losses`, and its constant.
Question = tuple[int, float]


def translated(question: tuple[int, float]) -> Question:
    kind, constant = question
    known = {0: kinds.SQUARED, 2: kinds.ENTROPY, 3: kinds.LINEX, 4: kinds.ABSOLUTE, 5: kinds.EQUAL_TAILED, 6: kinds.HPD}
    return known[kind], -constant if kind in (2, 3) else constant


def of_interval(kind: str, level: float) -> Question:
    return kinds.HPD if kind == "hpd" else kinds.EQUAL_TAILED, level


def packed(questions: Sequence[Question]) -> Questions:
    return Questions(np.array([q[0] for q in questions], np.int64), np.array([q[1] for q in questions], float))


def tilts(questions: Questions) -> tuple[Floats, Floats]:
    """Return for each question the h and q of the most exacting expectation behind it, E θ^-h exp(-q θ)."""
    kind, constant = questions
    return np.where(kind == kinds.ENTROPY, constant, kind == kinds.K_LOSS), np.where(kind == kinds.LINEX, constant, 0.0)


def existing(questions: Questions, limits: tuple[Floats, Floats]) -> Any:
    """Return [n, D, questions]: whether the expectations are finite, for parameters with these `Factored.limits`."""
    h, q = tilts(questions)
    return (h < limits[0][..., None]) & (-q < limits[1][..., None])
