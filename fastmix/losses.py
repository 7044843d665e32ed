"""Loss functions. A Bayes estimate minimises the posterior mean of its loss, and that minimum is its risk."""

from dataclasses import dataclass

import numpy as np

from fastmix import spelling
from fastmix.errors import ModelError
from fastmix.questions import Answer, Question, exponential, interval, log_moments, median, mle, moments, power
from fastmix_kernels.maths.questions import LOG_MOMENTS, MOMENTS, POWER
from fastmix_kernels.runtime import reasons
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
class SquaredLogError(Loss):
    """(log θ̂ - log θ)². The estimate is exp E log θ, with the risk Var log θ."""

    def _needs(self) -> tuple[Question, ...]:
        return (log_moments(),)


@dataclass(frozen=True, repr=False)
class DeGroot(Loss):
    """((θ - θ̂) / θ̂)². The estimate is E θ² / E θ, with the risk 1 - (E θ)² / E θ²."""

    def _needs(self) -> tuple[Question, ...]:
        return power(1), power(2)

    def _decide(self, *answers: Answer) -> tuple[Floats, Floats]:
        mean, root = answers
        return root.centre * (root.centre / mean.centre), -np.expm1(2 * mean.spread - root.spread)


@dataclass(frozen=True, repr=False)
class AbsoluteError(Loss):
    """|θ̂ - θ|. The estimate is the posterior median."""

    def _needs(self) -> tuple[Question, ...]:
        return (median(),)


def _with_point_mass(question: Question, answer: Answer, point: Floats, w: float) -> Answer:
    """Return the answer for the posterior mixed with the weight `w` at a point."""
    (kind, k), logs = question, question.kind in (LOG_MOMENTS, POWER)
    centre, point = (np.log(answer.centre), np.log(point)) if logs else (answer.centre, point)
    if kind in (MOMENTS, LOG_MOMENTS):
        shift, between = w * (point - centre), w * (1 - w) * (point - centre) ** 2
    else:
        d = k * (point - centre)
        rise = np.where(abs(d) < 1, np.log1p(w * np.expm1(d)), np.logaddexp(np.log(w) + d, np.log1p(-w)))
        shift, between = rise / k, rise - w * d
    return Answer(np.exp(centre + shift) if logs else centre + shift, (1 - w) * answer.spread + between)


@dataclass(frozen=True, repr=False)
class Balanced(Loss):
    """`weight` × `loss` about the MLE + (1 - `weight`) × `loss` about θ.

    That is `loss` under the posterior mixed with a point mass at the MLE. With `AbsoluteError` it gives no risk.

    Examples
    --------
    >>> Balanced("Linex(1)", 0.3)
    Balanced(Linex(1.0), 0.3)
    """

    loss: Loss
    weight: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "loss", as_loss(self.loss))
        self._settle("weight", spelling.real)
        if not 0 <= self.weight <= 1:
            raise ModelError(f"The weight of Balanced must lie between 0 and 1, not {self.weight:g}.")
        if isinstance(self.loss, Balanced):
            raise ModelError("A Balanced loss cannot hold another: give one, with the combined weight.")

    def _needs(self) -> tuple[Question, ...]:
        if self.weight == 0:
            return self.loss._needs()
        if self.weight == 1 or (self.loss == AbsoluteError() and self.weight >= 0.5):
            return (mle(),)
        if self.loss == AbsoluteError():
            return mle(), interval("equal-tailed", self.weight / (1 - self.weight))
        return mle(), *self.loss._needs()

    def _decide(self, *answers: Answer) -> tuple[Floats, Floats]:
        if self.weight in (0, 1):
            return answers[0] if self.weight else self.loss._decide(*answers)
        point = answers[0].centre
        if self.loss == AbsoluteError():
            # The mixture's median is the point, unless that lies outside a central interval of the posterior.
            estimate = np.clip(point, *answers[1]) if answers[1:] else point
            return estimate, np.full_like(point, reasons.refused(reasons.NO_RISK))
        pairs = zip(self.loss._needs(), answers[1:])
        return self.loss._decide(
            *(_with_point_mass(question, answer, point, self.weight) for question, answer in pairs)
        )


LOSSES = {loss.__name__: loss for loss in Loss.__subclasses__()}


def as_loss(loss: Loss | str) -> Loss:
    return spelling.parse(loss, Loss, "loss", LOSSES)
