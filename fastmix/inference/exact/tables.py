"""A parameter's marginal posterior as a table, where the shared survivors stand at one time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastmix.inference.exact.axes import node_counts
from fastmix.inference.quadrature.rules import Accuracy, Nodes, Rule, normalised
from fastmix.models.model import Model
from fastmix.quantities import Estimand
from fastmix_kernels.exact.marginals import Marginals, Tables, tabulate_marginals
from fastmix_kernels.quadrature.tables import Axis
from fastmix_kernels.runtime.arrays import Flags, Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH

_MOST_NODES = 2**17
_EVEN_AGAINST_ODD = np.array([[[1.0, -1.0] * (WIDTH // 2)]])
# The axes span every integrand, so no node is left out for being faint.
_DEPTH = 700.0


def rows_of(marginals: Marginals, chosen: Any) -> Marginals:
    return Marginals._make(np.ascontiguousarray(field[chosen]) for field in marginals)


def tabulate(marginals: Marginals, sizes: Integers) -> Tables:
    """Return a table of each size, which is a multiple of 8."""
    edges = np.concatenate([[0], np.cumsum(sizes // WIDTH)])
    tables = Tables(np.empty((edges[-1], WIDTH)), np.empty((edges[-1], WIDTH)), edges)
    tabulate_marginals(marginals, tables)
    return tables


class MarginalTables(Rule):
    """The rule for one parameter of n posteriors. Its nodes hold the parameter's log in place of coordinates."""

    def __init__(self, model: Model, accuracy: Accuracy, marginals: Marginals) -> None:
        super().__init__(model, accuracy)
        self._marginals, self._sizes = marginals, node_counts(marginals.axis)

    def lay(self, chosen: Integers) -> Iterator[Nodes]:
        if len(chosen := chosen[self._sizes[chosen] <= _MOST_NODES]):
            log_mass, log_value, edges = tabulate(rows_of(self._marginals, chosen), self._sizes[chosen])
            self._first = WIDTH * (np.arange(len(log_mass)) - np.repeat(edges[:-1], np.diff(edges)))
            group, depth = np.zeros(len(log_mass), np.int64), np.full(len(chosen), _DEPTH)
            yield Nodes(chosen, normalised(log_mass, group, edges, _EVEN_AGAINST_ODD, depth), log_value)

    def errors(self, nodes: Nodes, imbalances: Floats) -> Floats:
        """The whole rule's error is about the square of the imbalance. This power leaves a margin."""
        return imbalances[..., :1] ** 1.5

    def refine(self, nodes: Nodes, errors: Floats, quantile_excess: Floats) -> Flags:
        self._sizes[nodes.chosen] *= 2
        return (errors[:, 0] > self.accuracy.goal) | (quantile_excess[:, 0] > 1)

    def values(self, nodes: Nodes, estimand: Estimand) -> Floats:
        return nodes.u

    def axis(self, estimand: Estimand) -> tuple[int, Axis]:
        return 0, Axis(self._first, np.arange(WIDTH))

    def terms(self, nodes: Nodes) -> Integers:
        return np.full(len(nodes.chosen), 64)
