"""Which posterior expectations are infinite, for the methods that would give a finite number all the same.

As with propriety, an expectation is called infinite only on evidence: its integrand does not fall along an axis.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fastmix import priors
from fastmix.inference.checks.tails import DISTANCES, Tails, never_falls, prior_slopes
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.ordering import spans
from fastmix.models.model import Model
from fastmix.quantities import Estimand, Reliability, is_real
from fastmix.questions import Question
from fastmix_kernels.maths.questions import EXPONENTIAL, MEDIAN, MOMENTS, POWER
from fastmix_kernels.runtime import reasons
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

    def infinite(self, question: Question, estimand: Estimand) -> tuple[Flags, Flags]:
        """Return where an answer's centre is known not to exist, and where its spread."""
        model, never, (kind, constant) = self._tails.model, np.zeros(self._tails.shape, bool), question
        if is_real(model, estimand):
            return (never | (not question.suits_real),) * 2
        if not isinstance(estimand, str) or kind not in (MOMENTS, POWER, EXPONENTIAL, MEDIAN):
            return never, never
        i = model.parameters.index(estimand)
        below, above = self._orders[:, i]
        if kind == MOMENTS:
            return above <= 1, above <= 2
        if kind == POWER:
            return ((above if constant > 0 else below) <= abs(constant),) * 2
        centre = self._decays[i] <= constant if kind == EXPONENTIAL and constant > 0 and i in self._decays else never
        return centre, centre | (above <= 1)

    def strike_out(self, questions: Sequence[Question], estimands: Sequence[Estimand], answers: Floats) -> None:
        """Refuse those of a `Solution`'s answers that are known not to exist."""
        for (i, question), (j, estimand) in itertools.product(enumerate(questions), enumerate(estimands)):
            infinite = np.array(self.infinite(question, estimand))
            np.copyto(answers[:, :, i, j], reasons.refused(reasons.NO_MOMENT), where=infinite)


def exponential_caveat(model: Model, prior: JointPrior, question: Question, estimand: Estimand) -> str | None:
    """Return the end of a warning, if the question is about an E exp(c θ) that the prior alone does not make finite."""
    kind, c = question
    if kind != EXPONENTIAL or isinstance(estimand, Reliability):
        return None
    if isinstance(estimand, str):
        i = model.parameters.index(estimand)
        if any(i in span and one.parameters == (one.conjugate,) for one, span in zip(model.components, spans(model))):
            return None  # `Moments` settles it
        own = prior.each[i] if i < model._sticks else None
        bounded = model.domains[i] == "weight" or (model.domains[i] != "real" and c < 0)
        if bounded or isinstance(own, priors.Normal) or (isinstance(own, priors.Gamma) and own.rate > c):
            return None
        cure = "a Normal prior" if own is None else f"a Gamma prior whose rate exceeds {c:g}"
        why = f"its prior, {own or 'flat'}, does not make it finite, as {cure} would"
    elif c < 0:
        return None
    else:
        why = "the quantity has no upper bound, and the prior alone does not make it finite"
    return (
        f"may not exist. It needs E exp({c:g} * {estimand}), and {why}. "
        "The number given is finite even where the truth is not."
    )
