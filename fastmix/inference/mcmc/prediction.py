"""Two-sample prediction from draws: the mean, over the draws, of the order statistic's own distribution."""

import math
from functools import cached_property

import numpy as np

from fastmix.inference.nodes import Nodes, Rule
from fastmix.inference.predictive import ByNodes, Predictive
from fastmix.models.functions import to_lanes
from fastmix.models.model import Model
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH


class _EqualMasses(Rule):
    """Draws as nodes. They cannot be refined, and their error is the sampler's to report."""

    goal = bar = math.inf

    def __init__(self, u: Floats) -> None:
        cells, n = to_lanes(u), u.shape[1]
        log_mass = np.where(np.arange(len(cells) * WIDTH) < n, -math.log(n), -math.inf)
        self.nodes = Nodes(cells, log_mass, len(cells), np.full(WIDTH, 1 / WIDTH))

    def error(self, shares: Floats) -> Floats:
        return np.zeros(())


class DrawnPredictive(Predictive):
    """`u` is [D, n], and the search for a quantile starts at the log time `guess`."""

    def __init__(self, model: Model, u: Floats, guess: float, s: int, m: int) -> None:
        super().__init__(model, s, m)
        self._u, self._guess = u, guess

    @cached_property
    def _nodes(self) -> ByNodes:
        return ByNodes(self._model, _EqualMasses(self._u))

    @np.errstate(all="ignore")
    def _quantiles(self, log_odds: Floats) -> Floats:
        y = np.array([self._nodes.quantile(self.s, self.m, odds, self._guess) for odds in log_odds])
        return np.where(np.isnan(y), y, np.exp(y))
