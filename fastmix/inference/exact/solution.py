"""The exact posteriors of a block. Each answer comes from the first of these that can give it accurately enough:

1. the kernels that take eight data sets at a time, for the parameters and the moments of R(t);
2. a table of one parameter's marginal posterior;
3. nodes over the whole posterior.

One set of rules, in `fastmix_kernels.exact.existence`, decides whether a posterior is proper and an expectation finite.
"""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastmix.inference.exact import existence, quick
from fastmix.inference.exact.allocation import allocate, marginals, portions
from fastmix.inference.exact.axes import axes_for
from fastmix.inference.exact.factors import Factored, factorise
from fastmix.inference.exact.joint import Joint
from fastmix.inference.exact.prediction import by_sums
from fastmix.inference.exact.tables import MarginalTables, rows_of
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.prediction import futures
from fastmix.inference.quadrature.answers import answer, foretell, in_lanes
from fastmix.inference.quadrature.rules import FOR_PLOTS, WANTED, Accuracy
from fastmix.inference.solution import REMAINING, Order, Solution
from fastmix.models.model import Model
from fastmix.quantities import Estimand
from fastmix.questions import Question, packed
from fastmix_kernels.exact.allocation import ALTERNATING, TOLERANCE
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.maths.questions import MEDIAN, Questions
from fastmix_kernels.quadrature.prediction import PDF, QUANTILE, Futures
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH


class Tolerances(NamedTuple):
    quick: bool  # whether the first kernels suffice: 1e-10 in an expectation, 1e-5 in its spread, 1e-4 in a quantile
    tables: Accuracy
    parameters: Accuracy  # for their expectations, where those need a lattice
    joint: Accuracy  # for all else that does
    lattice_work: float  # the steps of a predictive sum that cost as much as such a lattice in one parameter


_TABLES, _CLOSE = Accuracy(3e-9, 3e-9, 1e-8, 1e-8, 1e-6), Accuracy(2e-9, 1e-4, 1e-8, 1e-5, 3e-3)
ALONE = Tolerances(False, _TABLES, _CLOSE, _CLOSE, 3e6)
# A study's own Monte Carlo error is far larger than these.
_ROUGH = Accuracy(2e-4, 3e-4, 1.5e-3, 1e-3, 3e-3, 2**17)
IN_STUDY = Tolerances(True, _TABLES._replace(table_goal=1e-6), _ROUGH._replace(goal=1e-6), _ROUGH, 2e4)


class Exact(Solution):
    """The first `size` data sets of a block."""

    def __init__(
        self, model: Model, prior: JointPrior, block: Block, size: int, series: int, tolerances: Tolerances
    ) -> None:
        super().__init__(model, prior, block)
        self._size, self._series, self._tolerances = size, series, tolerances

    @cached_property
    def factored(self) -> Factored:
        return factorise(self.model, self.prior, self.block)[: self._size]

    def rough(self) -> Solution:
        rough = copy.copy(self)
        rough._tolerances = self._tolerances._replace(joint=FOR_PLOTS)
        return rough

    def answers(self, questions: Sequence[Question], estimands: Sequence[Estimand]) -> Floats:
        out = np.full((2, self.block.batches, len(questions), len(estimands), WIDTH), WANTED)
        if self._tolerances.quick and self._series != ALTERNATING:
            quick.answer(self.model, self.prior, self.block, tuple(questions), tuple(estimands), out)
            if not (out[0] == WANTED).any():
                return out
        batch, lane = np.divmod(np.flatnonzero((out[0] == WANTED).any(axis=(1, 2)).ravel()[: self._size]), WIDTH)
        if len(batch):
            batches, place = np.unique(batch, return_inverse=True)
            whole = len(batches) == self.block.batches
            some = self.factored if whole else factorise(self.model, self.prior, self.block.part(batches))
            left = np.ascontiguousarray(out[:, batch, :, :, lane].transpose(3, 0, 2, 1))
            with np.errstate(all="ignore"):
                self._answer_the_rest(some[place * WIDTH + lane], packed(questions), estimands, left)
            out[:, batch, :, :, lane] = left.transpose(1, 3, 2, 0)
        return out

    def _answer_the_rest(
        self, posteriors: Factored, questions: Questions, estimands: Sequence[Estimand], out: Floats
    ) -> None:
        """Replace each WANTED of `out` [estimands, n, questions, 2]."""
        fault = posteriors.fault
        out[:, fault >= 0] = reasons.refusals(fault[fault >= 0].astype(float))[:, None, None]
        for estimand, own in zip(estimands, out):
            chosen = np.flatnonzero((own == WANTED).any(axis=(1, 2)))
            if len(chosen):
                exists = self._existing(posteriors[chosen], questions, estimand)
                own[chosen] = np.where(exists, own[chosen], reasons.refused(reasons.NO_MOMENT))
        rows = np.flatnonzero([isinstance(estimand, str) for estimand in estimands])
        tabled = (out[rows] == WANTED).any(axis=(0, 2, 3)) & ~posteriors.needs_lattice
        for chosen in portions(posteriors, np.flatnonzero(tabled)):
            part = out[np.ix_(rows, chosen)]
            self._from_tables(posteriors[chosen], questions, [estimands[e] for e in rows.tolist()], part)
            out[np.ix_(rows, chosen)] = part
        expectations = np.zeros((len(estimands), 1, len(questions.kind), 1), bool)
        expectations[rows, 0, :, 0] = questions.kind < MEDIAN
        for mine, accuracy in ((expectations, self._tolerances.parameters), (~expectations, self._tolerances.joint)):
            if len(chosen := np.flatnonzero(((out == WANTED) & mine).any(axis=(0, 2, 3)))):
                part = np.where(mine, out[:, chosen], np.nan)
                Joint(posteriors[chosen], accuracy).answer(estimands, questions, part)
                part[part == WANTED] = reasons.refused(reasons.INACCURATE)
                out[:, chosen] = np.where(mine, part, out[:, chosen])

    def _existing(self, posteriors: Factored, questions: Questions, estimand: Estimand) -> np.ndarray:
        if isinstance(estimand, str):
            return existence.for_parameters(posteriors, questions)[:, self.model.parameters.index(estimand), :, None]
        return existence.for_quantity(posteriors, estimand, questions)

    def _from_tables(self, posteriors: Factored, questions: Questions, names: Sequence[Estimand], out: Floats) -> None:
        accuracy, allocation = self._tolerances.tables, allocate(posteriors, self._series)
        if not (out[:, :, questions.kind < MEDIAN] == WANTED).any():
            accuracy = accuracy._replace(goal=accuracy.table_goal, bar=accuracy.table_goal)
        reason = reasons.CANCELLATION if self._series == ALTERNATING else reasons.INACCURATE
        axes = axes_for(posteriors, questions, 20 - np.log(accuracy.goal))
        sound = (allocation.error <= TOLERANCE) & np.isfinite(axes["stop"] - axes["start"]).all(axis=1)
        out[(out == WANTED) & ~sound[:, None, None]] = reasons.refused(reason)
        every = marginals(posteriors, axes, allocation)
        for e, name in enumerate(names):
            own = rows_of(every, slice(self.model.parameters.index(name), None, len(self.model.parameters)))
            answer(MarginalTables(self.model, accuracy, own), [name], questions, out[e : e + 1])

    def predictions(self, orders: Sequence[Order], given: Floats, what: int = QUANTILE) -> Floats:
        posteriors, asked = self.factored, Futures(*(part[: self._size] for part in futures(self.block, orders, given)))
        out = np.where(np.isnan(asked.given), reasons.refused(reasons.TOO_FEW_RUNNING), -1.0)
        if (
            what != PDF
            and self.model._plain
            and (new := [i for i, order in enumerate(orders) if order[0] != REMAINING])
        ):
            most_work = self._tolerances.lattice_work * len(self.model.parameters) ** 2
            out[:, new] = by_sums(posteriors, [orders[i] for i in new], what, given[new], self._series, most_work)
        out = np.where(posteriors.fault[:, None] < 0, out, reasons.refusals(posteriors.fault.astype(float))[:, None])
        if (pending := out == -1).any():
            for rule in Joint(posteriors, self._tolerances.joint).rules():
                foretell(rule, what, asked, pending, out)
        return in_lanes(np.where(pending, reasons.refused(reasons.INACCURATE), out), self.block.batches)
