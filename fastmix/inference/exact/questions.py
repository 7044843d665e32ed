"""Losses and intervals as the exact kernels take them, and the expectations that each needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastmix import losses
from fastmix_kernels.exact import losses as kinds
from fastmix_kernels.exact.losses import Questions
from fastmix_kernels.runtime.arrays import Floats

#: A kind from `exact_losses`, and its constant.
Question = tuple[int, float]

_LOSSES = {
    losses.SquaredError: kinds.SQUARED,
    losses.Linex: kinds.LINEX,
    losses.Entropy: kinds.ENTROPY,
    losses.KLoss: kinds.K_LOSS,
    losses.Precautionary: kinds.PRECAUTIONARY,
    losses.AbsoluteError: kinds.ABSOLUTE,
}


def of_loss(loss: losses.Loss) -> Question:
    return _LOSSES[type(loss)], float(getattr(loss, "q", getattr(loss, "h", 0.0)))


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
