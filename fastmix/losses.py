"""Loss functions. A Bayes estimate minimises the posterior mean of its loss, and that minimum is its risk."""

from dataclasses import dataclass

import numpy as np

from fastmix import spelling
from fastmix.questions import Answer, Question, exponential, median, moments, power
from fastmix_kernels.runtime.arrays import Floats


class Loss(spelling.Spelled):
    """The base of the losses. Each names the expectations that it needs, and decides from them."""

    def _needs(self) -> tuple[Question, ...]:
        raise NotImplementedError

    def _decide(self, *answers: Answer) -> tuple[Floats, Floats]:
        """Return the estimate and its risk. For a loss that needs one answer, they are by default that answer."""
        (only,) = answers
        return only


@dataclass(frozen=True, repr=False)
class SquaredError(Loss):
    """(θ̂ - θ)². The estimate is the posterior mean."""

    def _needs(self) -> tuple[Question, ...]:
        return (moments(),)


@dataclass(frozen=True, repr=False)
class Linex(Loss):
    """exp(qΔ) - qΔ - 1, with Δ = θ̂ - θ. A positive `q` makes overestimates cost more."""

    q: float

    def __post_init__(self) -> None:
        self._settle("q", spelling.nonzero)

    def _needs(self) -> tuple[Question, ...]:
        return (exponential(-self.q),)


@dataclass(frozen=True, repr=False)
class Entropy(Loss):
    """(θ̂ / θ)^h - h log(θ̂ / θ) - 1, the general entropy loss."""

    h: float

    def __post_init__(self) -> None:
        self._settle("h", spelling.nonzero)

    def _needs(self) -> tuple[Question, ...]:
        return (power(-self.h),)


@dataclass(frozen=True, repr=False)
class KLoss(Loss):
    """(θ̂ - θ)² / (θ̂ θ). The estimate is √(E θ / E θ⁻¹), with the risk 2 (√(E θ E θ⁻¹) - 1)."""

    def _needs(self) -> tuple[Question, ...]:
        return power(1), power(-1)

    def _decide(self, *answers: Answer) -> tuple[Floats, Floats]:
        mean, harmonic = answers
        return np.sqrt(mean.centre) * np.sqrt(harmonic.centre), 2 * np.expm1((mean.spread + harmonic.spread) / 2)


@dataclass(frozen=True, repr=False)
class Precautionary(Loss):
    """(θ̂ - θ)² / θ̂. The estimate is √(E θ²), with the risk 2 (√(E θ²) - E θ)."""

    def _needs(self) -> tuple[Question, ...]:
        return power(1), power(2)

    def _decide(self, *answers: Answer) -> tuple[Floats, Floats]:
        mean, root = answers
        return root.centre, -2 * root.centre * np.expm1(mean.spread - root.spread / 2)


@dataclass(frozen=True, repr=False)
class AbsoluteError(Loss):
    """|θ̂ - θ|. The estimate is the posterior median."""

    def _needs(self) -> tuple[Question, ...]:
        return (median(),)


LOSSES = {loss.__name__: loss for loss in Loss.__subclasses__()}


def as_loss(loss: Loss | str) -> Loss:
    return spelling.parse(loss, Loss, "loss", LOSSES)
