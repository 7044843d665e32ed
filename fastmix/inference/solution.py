"""What every Bayesian method makes of a block of data sets. A study and a single fit both ask it, and nothing else."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.optimise import confidence
from fastmix.inference.optimise.maximum import maximise_block
from fastmix.losses import Loss
from fastmix.models.model import Model
from fastmix.quantities import Estimand
from fastmix.questions import Answer, Question, mle
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.optimise import wald
from fastmix_kernels.quadrature.prediction import QUANTILE
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

REMAINING = "remaining"
#: (s, m): the s-th failure among m new units. (REMAINING, s): the s-th among those running at the data's last time.
Order = tuple[Any, int]


class Solution:
    """The posteriors of a block's data sets, by one method. Arrays have a data set in each lane of each batch.

    A pooled block's one data set is in the first lane. What does not exist is a NaN that carries its reason.
    """

    def __init__(self, model: Model, prior: JointPrior, block: Block) -> None:
        self.model, self.prior, self.block = model, prior, block

    def answers(self, questions: Sequence[Question], estimands: Sequence[Estimand]) -> Floats:
        """Return [2, batches, questions, estimands, 8]."""
        raise NotImplementedError

    def ask(self, questions: Sequence[Question], estimands: Sequence[Estimand]) -> Floats:
        """`answers`, where a question may also be for the maximum likelihood estimate."""
        if mle() not in questions:
            return self.answers(questions, estimands)
        own, out = (
            np.array([one != mle() for one in questions]),
            np.zeros((2, self.block.batches, len(questions), len(estimands), WIDTH)),
        )
        if own.any():
            out[:, :, own] = self.answers([one for one in questions if one != mle()], estimands)
        fits = maximise_block(self.model, self.block, polish=False)
        out[0][:, ~own] = confidence.described(self.model, fits, estimands, None)[:, None, :, wald.ESTIMATE]
        return out

    def predictions(self, orders: Sequence[Order], given: Floats, what: int = QUANTILE) -> Floats:
        """Return [batches, orders, 8]: the QUANTILE at the `given` log odds, or the CDF or PDF at that log time."""
        raise NotImplementedError

    def rough(self) -> "Solution":
        """Return the same posteriors, to be answered only as accurately as a plot needs."""
        return self

    def decisions(self, loss: Loss, estimands: Sequence[Estimand], answers: Sequence[Answer]) -> tuple[Floats, Floats]:
        """Return estimates and risks [batches, estimands, 8], from the answers to what the loss needs."""
        with np.errstate(all="ignore"):
            estimate, risk = loss._decide(*answers)
        causes = [answer.centre for answer in answers] + [answer.spread for answer in answers]
        estimate = _with_reason(estimate, causes)
        return estimate, _with_reason(risk, [estimate, *causes])


def _with_reason(values: Floats, causes: Sequence[Floats]) -> Floats:
    """Give each missing value the reason of the first of its causes that is missing, since arithmetic may drop it."""
    if any(values is cause for cause in causes) or np.isfinite(values).all():
        return values
    otherwise = np.where(np.isnan(values), values, reasons.refused(reasons.NUMERICAL))
    reason = np.select([np.isnan(cause) for cause in causes], causes, otherwise)
    return np.where(np.isfinite(values), values, reason)
