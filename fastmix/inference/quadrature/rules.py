"""What a quadrature rule is to those who ask questions of it: nodes, their errors, and a way to refine them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastmix.inference.stopping import checkpoint
from fastmix.models.model import Model
from fastmix.quantities import Estimand, MeanLife, MeanResidualLife, StressStrength, slots_for, target
from fastmix_kernels.quadrature.masses import Masses, normalise
from fastmix_kernels.quadrature.tables import Axis
from fastmix_kernels.quadrature.values import parameter_values, target_values
from fastmix_kernels.runtime.arrays import Flags, Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH

#: Marks an answer that is still wanted.
WANTED = math.inf
# A tenth of a second, after which Ctrl-C is looked for.
_ROWS_PER_CALL = 5_000_000


class Accuracy(NamedTuple):
    """Relative errors, as estimated. A rule is refined until they meet a goal, and past a bar there is no answer."""

    goal: float  # of an expectation
    bar: float
    table_goal: float  # of a quantile, where it comes from a table
    smoothed_goal: float  # and where from smoothing
    quantile_bar: float
    most_cells: int = 2**18


FOR_PLOTS = Accuracy(1e-4, 1e-2, 1e-4, 3e-3, 3e-2, 2**16)


class Nodes(NamedTuple):
    """The nodes of some of a rule's posteriors."""

    chosen: Integers  # which
    masses: Masses
    u: Floats  # [cells, D, 8]


def normalised(log_mass: Floats, group: Integers, edges: Integers, waves: Floats, depth: Floats) -> Masses:
    """Return the masses of nodes that reach `depth` below each posterior's highest. `log_mass` is changed in place."""
    imbalance, (faint, log_area) = np.empty((len(depth), len(waves) + 1)), np.empty((2, len(depth)))
    masses = Masses(log_mass, np.empty_like(log_mass), group, edges, faint, waves, log_area, imbalance)
    normalise(masses, depth)
    return masses


def rows_for(model: Model, estimand: Estimand) -> int:
    """Return about how many rows of a likelihood cost as much as an estimand. A mean is itself a quadrature."""
    if isinstance(getattr(estimand, "quantity", estimand), MeanLife | MeanResidualLife | StressStrength):
        return 10_000 if model._competing else 500 * len(model.components)
    return 0


def values_at_nodes(model: Model, estimand: Estimand, u: Floats) -> Floats:
    """Return [cells, 8]: the log of an estimand, or the estimand itself if it may be negative."""
    out, packed = np.empty((len(u), WIDTH)), model._packed(*sorted(slots_for(model, estimand)))
    if isinstance(estimand, str):
        parameter_values(packed, model.parameters.index(estimand), u, out)
        return out
    cells = _ROWS_PER_CALL // (100 + rows_for(model, estimand))
    for start in range(0, len(u), cells):
        checkpoint()
        target_values(packed, target(model, estimand), u[start : start + cells], out[start : start + cells])
    return out


class Rule:
    """Nodes for n posteriors. Those of each are refined by themselves, so its answers do not depend on the others."""

    #: The directions in which it can be refined.
    axes = 1

    def __init__(self, model: Model, accuracy: Accuracy) -> None:
        self.model, self.accuracy = model, accuracy

    def lay(self, chosen: Integers) -> Iterator[Nodes]:
        """Yield the chosen posteriors' nodes, some at a time, but for those with too many. Each lasts to the next."""
        raise NotImplementedError

    def errors(self, nodes: Nodes, imbalances: Floats) -> Floats:
        """Return the relative errors of integrals that have these imbalances [chosen, ..., waves + 1], by source."""
        raise NotImplementedError

    def refine(self, nodes: Nodes, errors: Floats, quantile_excess: Floats) -> Flags:
        """Add nodes where `errors` [chosen, waves + 1] pass the goal, or `quantile_excess` [chosen, axes] passes 1.

        The second is the error of quantiles over its goal. Returns for each posterior whether it has been refined.
        """
        raise NotImplementedError

    def values(self, nodes: Nodes, estimand: Estimand) -> Floats:
        return values_at_nodes(self.model, estimand, nodes.u)

    def axis(self, estimand: Estimand) -> tuple[int, Axis] | None:
        """Return the number of an axis that the estimand may follow, and where the last nodes lie along it."""
        return None

    def terms(self, nodes: Nodes) -> Integers:
        """Return for each posterior the most terms of the smoothing series that its nodes could resolve."""
        raise NotImplementedError
