"""Which posterior expectations are infinite, for the methods that would give a finite number all the same.

As with propriety, an expectation is called infinite only on evidence: its integrand does not fall along an axis.
"""

import math
from functools import cached_property

import numpy as np

from fastmix import losses, priors
from fastmix.errors import NoEstimateError
from fastmix.inference.checks.tails import DISTANCES, Tails, never_falls, prior_slopes
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.ordering import spans
from fastmix.losses import Linex, Loss
from fastmix.models.model import Model
from fastmix.quantities import Estimand, Reliability, is_real
from fastmix_kernels.runtime.arrays import Flags, Floats

# So far out in log λ, the term -b λ outweighs all the others by more than a part in a million.
_FAR_RATES = np.array([24.0, 25.0])


class Moments:
    """The tails of each parameter's posterior. Results are shaped as those of `Tails`."""

    def __init__(self, tails: Tails) -> None:
        self._tails = tails

    @cached_property
    def _orders(self) -> Floats:
        """[2, D, ...]: the least k at which E θ^-k, and E θ^k, is infinite."""
        size = len(self._tails.model.parameters)
        far = self._tails.along(np.vstack([-np.eye(size), np.eye(size)]))
        with np.errstate(invalid="ignore"):
            order = (far[1] - far[2]) / (DISTANCES[2] - DISTANCES[1]) - 1e-6
        orders = np.where(never_falls(far, least=-math.inf), order, math.inf).reshape(2, size, *far.shape[2:])
        orders[1, self._tails.model._sticks :] = math.inf
        orders[np.isinf(prior_slopes(self._tails.model, self._tails.prior)).T] = math.inf
        return orders

    @cached_property
    def _decays(self) -> dict[int, Floats]:
        """For each conjugate parameter that is alone in its family: the least c at which E exp(c λ) is infinite."""
        tails, decays = self._tails, {}
        for family, span in zip(tails.model.components, spans(tails.model)):
            if family.parameters == (family.conjugate,):
                near, far = tails.log_density(np.outer(_FAR_RATES, np.eye(len(tails.model.parameters))[span[0]]))
                with np.errstate(all="ignore"):
                    gap = np.diff(np.exp(_FAR_RATES))[0] * np.exp(tails.origin[:, span[0], : tails.shape[1]])
                    own = tails.prior.each[span[0]]
                    least = math.inf if isinstance(own, priors.Normal) else getattr(own, "rate", 0.0)
                    decays[span[0]] = np.where(far > -math.inf, np.maximum((near - far) / gap, least), math.inf)
        return decays

    def infinite(self, loss: Loss, estimand: Estimand) -> tuple[Flags, Flags]:
        """Return where the estimate is known not to exist, and where its risk."""
        model, never = self._tails.model, np.zeros(self._tails.shape, bool)
        if is_real(model, estimand):
            undefined = isinstance(loss, losses.Entropy | losses.KLoss | losses.Precautionary)
            return never | undefined, never | undefined
        if not isinstance(estimand, str):
            return never, never
        i = model.parameters.index(estimand)
        below, above = self._orders[:, i]
        match loss:
            case losses.SquaredError():
                return above <= 1, above <= 2
            case losses.Linex(q):
                unbounded = never if q > 0 or i not in self._decays else self._decays[i] <= -q
                return unbounded, unbounded | (above <= 1)
            case losses.Entropy(h):
                return ((below if h > 0 else above) <= abs(h),) * 2
            case losses.KLoss():
                return ((below <= 1) | (above <= 1),) * 2
            case losses.Precautionary():
                return (above <= 2,) * 2
        return never, above <= 1


def no_moment(loss: Loss, estimand: Estimand, what: str) -> NoEstimateError:
    return NoEstimateError(
        f"There is no {loss!r} {what} of {estimand}: a posterior expectation that it needs is infinite or undefined. "
        "Use another loss, or a more informative prior."
    )


def linex_caveat(model: Model, prior: JointPrior, loss: Loss, estimand: Estimand) -> str | None:
    """Return a warning's text if the loss is Linex and the prior alone does not make E exp(-qθ) finite."""
    if not isinstance(loss, Linex) or isinstance(estimand, Reliability):
        return None
    if isinstance(estimand, str):
        i = model.parameters.index(estimand)
        if any(i in span and one.parameters == (one.conjugate,) for one, span in zip(model.components, spans(model))):
            return None  # `Moments` settles it
        own = prior.each[i] if i < model._sticks else None
        bounded = model.domains[i] == "weight" or (model.domains[i] != "real" and loss.q > 0)
        if bounded or isinstance(own, priors.Normal) or (isinstance(own, priors.Gamma) and own.rate + loss.q > 0):
            return None
        cure = "a Normal prior" if own is None else f"a Gamma prior whose rate exceeds {-loss.q:g}"
        why = f"its prior, {own or 'flat'}, does not make it finite, as {cure} would"
    elif loss.q > 0:
        return None
    else:
        why = "the quantity has no upper bound, and the prior alone does not make it finite"
    return (
        f"The {loss!r} estimate of {estimand} may not exist. It needs E exp({-loss.q:g} * {estimand}), and {why}. "
        "The number given is finite even where the truth is not."
    )
