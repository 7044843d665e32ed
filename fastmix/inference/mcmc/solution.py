"""A block's posteriors as draws."""

from collections.abc import Sequence

import numpy as np

from fastmix.inference.checks.moments import Moments
from fastmix.inference.checks.tails import Tails
from fastmix.inference.mcmc.prediction import DrawnPredictive
from fastmix.inference.mcmc.summaries import Draws, repeats
from fastmix.inference.solution import Order, Solution
from fastmix.quantities import Estimand, values_at
from fastmix.questions import Question
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH


class Drawn(Solution):
    def __init__(self, tails: Tails, status: Integers, chains: dict[tuple[int, int], tuple[Floats, float]]) -> None:
        super().__init__(tails.model, tails.prior, tails.block)
        self._missing, self._chains, self._moments = reasons.refusals(status), chains, Moments(tails)

    def answers(self, questions: Sequence[Question], estimands: Sequence[Estimand]) -> Floats:
        out = np.empty((2, self.block.batches, len(questions), len(estimands), WIDTH))
        out[:] = self._missing[:, None, None]
        for (batch, lane), (u, _) in self._chains.items():
            draws = Draws(np.array([values_at(self.model, one, u) for one in estimands]), repeats(u))
            for i, question in enumerate(questions):
                out[:, batch, i, :, lane] = draws.answer(question)
        self._moments.strike_out(questions, estimands, out)
        return out

    def predictions(self, orders: Sequence[Order], log_odds: Floats) -> Floats:
        out = self._missing[:, None].repeat(len(orders), axis=1)
        for (batch, lane), (u, latest) in self._chains.items():
            for i, order in enumerate(orders):
                out[batch, i, lane] = DrawnPredictive(self.model, u, latest, *order)._quantiles(log_odds[i : i + 1])[0]
        return out
