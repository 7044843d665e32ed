"""Which posterior expectations are infinite, for the methods that would give a finite number all the same.

As with propriety, an expectation is called infinite only on evidence, and no random number takes part. A parameter's
own axis is examined for every data set of a block. An infinite expectation that shows there spoils the bulk too, so the
answer is refused. A search along curved paths, for quantities as well, is made for one data set. What it finds may lie
far beyond the bulk, so the answer is given with a warning.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fastmix import priors
from fastmix.inference.checks.divergence import Divergence
from fastmix.inference.checks.tails import DISTANCES, Tails, never_falls, prior_slopes
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.ordering import spans
from fastmix.models.model import Model
from fastmix.quantities import Estimand, is_real, range_of
from fastmix.questions import Question, power
from fastmix_kernels.maths.questions import EXPONENTIAL, LOG_MOMENTS, MEDIAN, MOMENTS, POWER
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Flags, Floats

# So far out in log λ, the term -b λ outweighs all the others by more than a part in a million.
_FAR_RATES = np.array([24.0, 25.0])
# An order that is a whole number must not seem a little more.
_ROUNDING = 1e-6


def _lone_conjugates(model: Model) -> list[int]:
    """Return the conjugate parameters that are alone in their families."""
    lone = [span[0] for family, span in zip(model.components, spans(model)) if family.parameters == (family.conjugate,)]
    return [i for i in lone if model.domains[i] != "real"]


class Moments:
    """The tails of each parameter's posterior. Results are shaped as those of `Tails`."""

    def __init__(self, tails: Tails) -> None:
        self._tails = tails
        self._orders: dict[tuple[int, int], Floats] = {}
        self._verdicts: dict[tuple[Estimand, Question], bool] = {}

    def _order(self, i: int, side: int) -> Floats:
        """Return the least k at which E θ^-k (on side 0), or E θ^k, is infinite along the parameter's axis."""
        if (i, side) not in self._orders:
            tails, order = self._tails, np.full(self._tails.shape, math.inf)
            if not self._is_confined(i, side):
                far = tails.along((2 * side - 1) * np.eye(len(tails.model.parameters))[[i]])[:, 0]
                with np.errstate(invalid="ignore"):
                    slope = (far[1] - far[2]) / (DISTANCES[2] - DISTANCES[1])
                order = np.where(never_falls(far, least=-math.inf), slope - _ROUNDING, order)
            self._orders[i, side] = order
        return self._orders[i, side]

    def _is_confined(self, i: int, side: int) -> bool:
        """Whether a parameter has every power on one side: it is bounded there, or its prior plunges."""
        model = self._tails.model
        return (side == 1 and i >= model._sticks) or prior_slopes(model, self._tails.prior)[i, side] == -math.inf

    @cached_property
    def _decays(self) -> dict[int, Floats]:
        """For each conjugate parameter that is alone in its family: the least c at which E exp(c λ) is infinite."""
        tails, decays = self._tails, {}
        for i in _lone_conjugates(tails.model):
            near, far = tails.log_density(np.outer(_FAR_RATES, np.eye(len(tails.model.parameters))[i]))
            with np.errstate(all="ignore"):
                gap = np.diff(np.exp(_FAR_RATES))[0] * np.exp(tails.origin[:, i, : tails.shape[1]])
                own = tails.prior.each[i]
                least = math.inf if isinstance(own, priors.Normal) else getattr(own, "rate", 0.0)
                decays[i] = np.where(far > -math.inf, np.maximum((near - far) / gap, least), math.inf)
        return decays

    def infinite(self, question: Question, estimand: Estimand) -> tuple[Flags, Flags]:
        """Return where an answer's centre is known not to exist, and where its spread."""
        model, never, (kind, constant) = self._tails.model, np.zeros(self._tails.shape, bool), question
        if is_real(model, estimand):
            return (never | (not question.suits_real),) * 2
        if not isinstance(estimand, str) or kind not in (MOMENTS, POWER, EXPONENTIAL, MEDIAN):
            return never, never
        i = model.parameters.index(estimand)
        if kind == POWER:
            return (self._order(i, int(constant > 0)) <= abs(constant),) * 2
        above = self._order(i, 1)
        if kind == MOMENTS:
            return above <= 1, above <= 2
        centre = self._decays[i] <= constant if kind == EXPONENTIAL and constant > 0 and i in self._decays else never
        return centre, centre | (above <= 1)

    def strike_out(self, questions: Sequence[Question], estimands: Sequence[Estimand], answers: Floats) -> None:
        """Refuse those of a `Solution`'s answers that are known not to exist."""
        for (i, question), (j, estimand) in itertools.product(enumerate(questions), enumerate(estimands)):
            infinite = np.array(self.infinite(question, estimand))
            np.copyto(answers[:, :, i, j], reasons.refused(reasons.NO_MOMENT), where=infinite)

    @cached_property
    def _divergence(self) -> Divergence:
        return Divergence(self._tails)

    def _is_sure(self, estimand: Estimand, need: Question) -> bool:
        """Whether one expectation is finite without a search."""
        model, (kind, constant) = self._tails.model, need
        lowest, highest = range_of(model, estimand)
        if kind == EXPONENTIAL:
            settled = estimand in [model.parameters[i] for i in _lone_conjugates(model)]
            return settled or highest < math.inf or (constant < 0 and lowest == 0)
        if not isinstance(estimand, str):
            return kind == POWER and constant > 0 and highest < math.inf
        i = model.parameters.index(estimand)
        if kind == LOG_MOMENTS:
            return bool(prior_slopes(model, self._tails.prior)[i].max() < 0)
        return all(self._is_confined(i, side) for side in ((0, 1) if lowest < 0 else (int(constant > 0),)))

    def _diverges(self, estimand: Estimand, need: Question) -> bool:
        """Whether E |θ|^k, E exp(c θ) or E |log θ|^k is infinite, for a `need` of the like kind and that constant."""
        if (estimand, need) not in self._verdicts:
            kind, k = need
            log_integrand = {
                POWER: lambda value, log: k * log,
                EXPONENTIAL: lambda value, log: k * value,
                LOG_MOMENTS: lambda value, log: k * np.log(abs(log)),
            }[kind]
            sure = self._is_sure(estimand, need)
            self._verdicts[estimand, need] = not sure and self._divergence.is_infinite(estimand, log_integrand)
        return self._verdicts[estimand, need]

    def _part_diverges(self, question: Question, estimand: Estimand, part: int) -> bool:
        if is_real(self._tails.model, estimand) and not question.suits_real:
            return False
        needs = {
            MOMENTS: (power(1), power(2)),
            LOG_MOMENTS: (Question(LOG_MOMENTS, 1), Question(LOG_MOMENTS, 2)),
            POWER: (question, Question(LOG_MOMENTS, 1)),
            EXPONENTIAL: (question, power(1)),
            MEDIAN: (None, power(1)),
        }.get(question.kind, ())
        return any(need and self._diverges(estimand, need) for need in needs[: part + 1])

    def centre_diverges(self, question: Question, estimand: Estimand) -> bool:
        """The first half of `diverges`."""
        return self._part_diverges(question, estimand, 0)

    def diverges(self, question: Question, estimand: Estimand) -> tuple[bool, bool]:
        """Return whether a search finds that an answer's centre is infinite, and its spread, in the first data set."""
        return self._part_diverges(question, estimand, 0), self._part_diverges(question, estimand, 1)

    def caveat(self, question: Question, estimand: Estimand, part: int) -> str | None:
        """Return the end of a warning, if the first data set's centre (part 0) or spread is or may be infinite."""
        if self._part_diverges(question, estimand, part):
            return (
                "does not exist: a posterior expectation that it needs is infinite, through a far tail that this "
                "method does not reach. The number given describes only the bulk. Use the median, AbsoluteError(), "
                "and the intervals, which the methods quadrature and mcmc give."
            )
        return exponential_caveat(self._tails.model, self._tails.prior, question, estimand)


def exponential_caveat(model: Model, prior: JointPrior, question: Question, estimand: Estimand) -> str | None:
    """Return the end of a warning, if the question is about an E exp(c θ) that the prior alone does not make finite."""
    kind, c = question
    if kind != EXPONENTIAL or range_of(model, estimand)[1] < math.inf:
        return None
    if isinstance(estimand, str):
        i = model.parameters.index(estimand)
        if i in _lone_conjugates(model):
            return None  # `Moments` settles it
        own = prior.each[i]
        bounded = model.domains[i] != "real" and c < 0
        if bounded or isinstance(own, priors.Normal) or (isinstance(own, priors.Gamma) and own.rate > c):
            return None
        cure = "a Normal prior" if own is None else f"a Gamma prior whose rate exceeds {c:g}"
        why = f"its prior, {own or 'flat'}, does not make it finite, as {cure} would"
    elif c < 0 and not is_real(model, estimand):
        return None
    else:
        why = "the quantity has no bound, and the prior alone does not make it finite"
    return (
        f"may not exist. It needs E exp({c:g} * {estimand}), and {why}. "
        "The number given is finite even where the truth is not."
    )
