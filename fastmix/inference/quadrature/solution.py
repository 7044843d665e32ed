"""The posteriors of a block, by quadrature."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fastmix.errors import ModelError
from fastmix.inference.checks import propriety
from fastmix.inference.checks.moments import Moments
from fastmix.inference.checks.tails import Tails
from fastmix.inference.ordering import Groups, median_order, reorder
from fastmix.inference.prediction import futures
from fastmix.inference.quadrature.answers import answer, foretell, in_lanes
from fastmix.inference.quadrature.densities import chained, posterior_densities
from fastmix.inference.quadrature.lattices import Lattices
from fastmix.inference.quadrature.rules import FOR_PLOTS, WANTED, Accuracy, Nodes, rows_for
from fastmix.inference.solution import Order, Solution
from fastmix.models.model import Model
from fastmix.quantities import Estimand, Expression
from fastmix.questions import Question, packed
from fastmix_kernels.maths.questions import Questions
from fastmix_kernels.quadrature.prediction import QUANTILE
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH

MAX_PARAMETERS = 4


def check_size(model: Model) -> None:
    if len(model.parameters) > MAX_PARAMETERS:
        raise ModelError(
            f"The method quadrature takes up to {MAX_PARAMETERS} unknown parameters, and {model!r} has "
            f"{len(model.parameters)}. Give some of them known values, or use the method mcmc."
        )


class _Relabelled(Lattices):
    """Lattices at whose every node the members of `groups` are then put in order.

    That gives the integrands steps, so an error is no less than its imbalance.
    """

    least_part = 1.0

    def __init__(self, groups: Groups, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.groups = groups

    def lay(self, chosen: Integers) -> Iterator[Nodes]:
        for nodes in super().lay(chosen):
            for members in self.groups:
                reorder(self.model, members, median_order(self.model, members, nodes.u), nodes.u)
            yield nodes


class Quadrature(Solution):
    """The first `size` data sets of a block that is not pooled. The members of `groups` are put in order."""

    def __init__(self, tails: Tails, size: int, groups: Groups, accuracy: Accuracy) -> None:
        super().__init__(tails.model, tails.prior, tails.block)
        self._moments, self._accuracy = Moments(tails), accuracy
        self._made_from = tails, size, groups
        status = np.where(propriety.improper(tails), reasons.IMPROPER, -1).ravel()
        status[size:] = reasons.NUMERICAL
        chosen = np.flatnonzero(status < 0)
        self._densities, self._modes = posterior_densities(self.model, self.prior, self.block, chosen, groups)
        self._unchained = tuple(set(groups) - set(chained(self.model, groups)))
        #: [batches × 8]: the reason why there is no posterior, or -1.
        self.status = np.where((status < 0) & (self._modes.height.max(axis=1) == -np.inf), reasons.NO_MODE, status)

    def __reduce__(self) -> tuple[Any, ...]:
        """The densities hold addresses of compiled code, so another process must make its own."""
        return Quadrature, (*self._made_from, self._accuracy)

    def rough(self) -> Solution:
        return Quadrature(*self._made_from, FOR_PLOTS)

    def _rule(self, questions: Questions | None = None, estimands: Sequence[Estimand] = ()) -> Lattices:
        # Only a parameter, or a formula in them, depends on the order of the components.
        ordered = any(isinstance(one, str | Expression) for one in estimands)
        rows = self._densities.rows + sum(rows_for(self.model, one) for one in estimands)
        arguments = self.model, self._accuracy, self._densities._replace(rows=rows), self._modes, questions, estimands
        return _Relabelled(self._unchained, *arguments) if ordered and self._unchained else Lattices(*arguments)

    def answers(self, questions: Sequence[Question], estimands: Sequence[Estimand]) -> Floats:
        start = np.where(self.status < 0, WANTED, reasons.refusals(self.status)).reshape(-1, 1, 1, WIDTH)
        out = np.tile(start, (2, 1, len(questions), len(estimands), 1))
        self._moments.strike_out(questions, estimands, out)
        out = np.where(start == WANTED, out, start)
        flat = np.ascontiguousarray(out.transpose(3, 1, 4, 2, 0)).reshape(len(estimands), -1, len(questions), 2)
        asked = packed(questions)
        answer(self._rule(asked, estimands), estimands, asked, flat)
        flat[flat == WANTED] = reasons.refused(reasons.INACCURATE)
        return flat.reshape(len(estimands), -1, WIDTH, len(questions), 2).transpose(4, 1, 3, 0, 2)

    def predictions(self, orders: Sequence[Order], given: Floats, what: int = QUANTILE) -> Floats:
        asked = futures(self.block, orders, given)
        reason = np.where(np.isnan(asked.given), reasons.TOO_FEW_RUNNING, reasons.INACCURATE)
        reason = np.where(self.status[:, None] < 0, reason, self.status[:, None])
        out = reasons.refusals(reason)
        foretell(self._rule(), what, asked, reason == reasons.INACCURATE, out)
        return in_lanes(out, self.block.batches)
