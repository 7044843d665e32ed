"""The exact posteriors of a block."""

from collections.abc import Sequence

import numpy as np

from fastmix.inference.exact import parameters, prediction, quantities
from fastmix.inference.exact.factors import factorise
from fastmix.inference.exact.questions import packed, translated
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.solution import Order, Solution
from fastmix.models.model import Model
from fastmix.quantities import Estimand
from fastmix.questions import Question
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH


class Exact(Solution):
    def __init__(self, model: Model, prior: JointPrior, block: Block, size: int, series: int, goal: float) -> None:
        super().__init__(model, prior, block)
        self.factored, self._series, self._goal = factorise(model, prior, block)[:size], series, goal

    def _in_lanes(self, values: Floats) -> Floats:
        padded = np.concatenate([values, np.zeros((self.block.batches * WIDTH - len(values), *values.shape[1:]))])
        return np.moveaxis(padded.reshape(self.block.batches, WIDTH, *values.shape[1:]), 1, -1)

    def answers(self, questions: Sequence[Question], estimands: Sequence[Estimand]) -> Floats:
        asked, found = packed(list(map(translated, questions))), {}
        if any(isinstance(one, str) for one in estimands):
            found |= dict(
                zip(self.model.parameters, parameters.answers(self.factored, asked, self._series).swapaxes(0, 1))
            )
        for one in estimands:
            if not isinstance(one, str):
                found[one] = quantities.answers(self.factored, [one], asked, self._goal)[:, 0]
        return np.moveaxis(self._in_lanes(np.stack([found[one] for one in estimands], axis=2)), 3, 0)

    def predictions(self, orders: Sequence[Order], log_odds: Floats) -> Floats:
        return self._in_lanes(prediction.quantiles(self.factored, orders, log_odds, self._series, self._goal))
