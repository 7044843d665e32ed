"""Loss functions. A Bayes estimate minimises the posterior mean of its loss, and that minimum is its risk."""

from dataclasses import dataclass

from fastmix import spelling


class Loss(spelling.Spelled):
    """The base of the losses."""


@dataclass(frozen=True, repr=False)
class SquaredError(Loss):
    """(θ̂ - θ)². The estimate is the posterior mean."""


@dataclass(frozen=True, repr=False)
class Linex(Loss):
    """exp(qΔ) - qΔ - 1, with Δ = θ̂ - θ. A positive `q` makes overestimates cost more."""

    q: float

    def __post_init__(self) -> None:
        self._settle("q", spelling.nonzero)


@dataclass(frozen=True, repr=False)
class Entropy(Loss):
    """(θ̂ / θ)^h - h log(θ̂ / θ) - 1, the general entropy loss."""

    h: float

    def __post_init__(self) -> None:
        self._settle("h", spelling.nonzero)


@dataclass(frozen=True, repr=False)
class KLoss(Loss):
    """(θ̂ - θ)² / (θ̂ θ)."""


@dataclass(frozen=True, repr=False)
class Precautionary(Loss):
    """(θ̂ - θ)² / θ̂."""


@dataclass(frozen=True, repr=False)
class AbsoluteError(Loss):
    """|θ̂ - θ|. The estimate is the posterior median."""


LOSSES = {loss.__name__: loss for loss in (SquaredError, Linex, Entropy, KLoss, Precautionary, AbsoluteError)}


def as_loss(loss: Loss | str) -> Loss:
    return spelling.parse(loss, Loss, "loss", LOSSES)
