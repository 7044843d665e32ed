"""A block's posteriors as draws."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fastmix.inference.checks.moments import Moments
from fastmix.inference.checks.tails import Tails
from fastmix.inference.prediction import futures
from fastmix.inference.quadrature.answers import in_lanes
from fastmix.inference.quadrature.rules import normalised, values_at_nodes
from fastmix.inference.solution import Order, Solution
from fastmix.inference.stopping import checkpoint
from fastmix.quantities import Estimand, is_real
from fastmix.questions import Question, packed
from fastmix_kernels.maths.questions import EXPONENTIAL, needs_quantiles
from fastmix_kernels.mcmc import summaries
from fastmix_kernels.mcmc.records import Chains
from fastmix_kernels.quadrature.prediction import QUANTILE, Futures, predict
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import DENSITY, SURVIVAL

#: Data sets are summarised in groups of about so many draws, which stay in the processor's cache from pass to pass.
_DRAWS_AT_ONCE = 1 << 17
#: A single fit's predictive quantiles invert its own cdf to this. A study's need only this share of 1 / √draws.
_TOLERANCE, _SHARE_OF_ERROR = 1e-10, 0.03


class Drawn(Solution):
    """`status` has for each data set the reason why it has no posterior, or -1."""

    def __init__(self, tails: Tails, chains: Chains, status: Integers) -> None:
        super().__init__(tails.model, tails.prior, tails.block)
        self._chains, self._status, self.moments = chains, status, Moments(tails)
        self._draws = chains.u.shape[1] * chains.draws
        self._last: tuple[tuple[Estimand, slice], summaries.Sample] | None = None

    def _groups(self) -> Iterator[slice]:
        """Yield the data sets in groups, but for those in which none has a posterior."""
        step = 1 + _DRAWS_AT_ONCE // self._draws
        for first in range(0, len(self._status), step):
            checkpoint()
            if (self._status[first : first + step] < 0).any():
                yield slice(first, min(first + step, len(self._status)))

    def _cells(self, group: slice) -> Floats:
        """Return some data sets' draws, end to end: [cells, D, 8]."""
        return self._chains.u[group].reshape(-1, len(self.model.parameters), WIDTH)

    def _sample(self, estimand: Estimand, group: slice) -> summaries.Sample:
        """The last one is kept, since a single fit asks one question after another."""
        if (last := self._last) and last[0] == (estimand, group):
            return last[1]
        logs = values = values_at_nodes(self.model, estimand, self._cells(group))
        if not is_real(self.model, estimand):
            summaries.exponentiate(logs, values := np.empty_like(logs))
        shape, age = (group.stop - group.start, -1, WIDTH), self._chains.age[group]
        sample = summaries.Sample(logs.reshape(shape), values.reshape(shape), age.reshape(shape), self._draws)
        self._last = (estimand, group), sample
        return sample

    def _unpadded(self, values: Floats) -> Floats:
        """Return a `Sample`'s values as [data sets, chains × draws]."""
        by_chain = values.reshape(len(values), self._chains.u.shape[1], -1)
        return by_chain[:, :, : self._chains.draws].reshape(len(values), -1)

    def values(self, estimand: Estimand) -> Floats:
        """Return an estimand at every draw: [data sets, chains × draws]."""
        return self._unpadded(self._sample(estimand, slice(0, len(self._status))).values)

    def _in_lanes(self, found: Floats) -> Floats:
        """Turn [data sets, ...] into [batches, ..., 8], with the reasons of the data sets that have no posterior."""
        status = self._status.reshape(-1, *[1] * (found.ndim - 1))
        return in_lanes(np.where(status < 0, found, reasons.refusals(status.astype(float))), self.block.batches)

    def _answer(self, questions: Sequence[Question], estimand: Estimand, strict: tuple[bool, bool]) -> Floats:
        """Return [data sets, questions, 2]."""
        found, sorting = (
            np.empty((len(self._status), len(questions), 2)),
            any(needs_quantiles(one.kind) for one in questions),
        )
        for group in self._groups():
            sample = self._sample(estimand, group)
            ordered = np.sort(self._unpadded(sample.values)) if sorting else np.empty((len(sample.values), 0))
            summaries.answer(sample, ordered, packed(questions), strict, found[group])
        return found

    def _give_what_diverges(self, questions: Sequence[Question], estimands: Sequence[Estimand], found: Floats) -> None:
        """Whether a few draws dominate an infinite moment is up to the seed, so a single fit warns for every seed.

        An exponential that they dominate stays refused: it is no more than the largest draw.
        """
        for j, i in np.argwhere((reasons.codes(found[:, 0]) == reasons.DOMINATED).any(axis=-1)):
            centre, spread = self.moments.diverges(questions[i], estimands[j])
            strict = not centre or questions[i].kind == EXPONENTIAL, not spread
            found[j, :, i : i + 1] = self._answer([questions[i]], estimands[j], strict)

    def answers(self, questions: Sequence[Question], estimands: Sequence[Estimand]) -> Floats:
        found = np.array([self._answer(questions, estimand, (True, True)) for estimand in estimands])
        if self.block.pooled:
            self._give_what_diverges(questions, estimands, found)
        answers = np.ascontiguousarray(self._in_lanes(found.transpose(1, 3, 2, 0)).swapaxes(0, 1))
        self.moments.strike_out(questions, estimands, answers)
        return answers

    def coordinates(self, index: int) -> Floats:
        """Return one data set's draws [D, chains, draws]."""
        u = self._chains.u[index].transpose(2, 0, 1, 3)
        return u.reshape(*u.shape[:2], -1)[:, :, : self._chains.draws]

    def predictions(self, orders: Sequence[Order], given: Floats, what: int = QUANTILE) -> Floats:
        """The draws serve as nodes of equal mass."""
        model, n, asked = self.model._packed(DENSITY, SURVIVAL), len(self._status), futures(self.block, orders, given)
        tolerance = _TOLERANCE if self.block.pooled else _SHARE_OF_ERROR / math.sqrt(self._draws)
        found, possible = np.zeros((n, len(orders))), ~np.isnan(asked.given[:n])
        asked.given[:n][self._status >= 0] = math.nan
        for group in self._groups():
            u, out = self._cells(group), found[group]
            log_mass = np.where(self._chains.age[group] > 0, 0.0, -math.inf).reshape(-1, WIDTH)
            edges, no_waves = np.arange(len(out) + 1) * (len(u) // len(out)), np.empty((0, 1, WIDTH))
            masses = normalised(log_mass, np.zeros(len(u), np.int64), edges, no_waves, np.full(len(out), math.inf))
            own = Futures(*(part[group] for part in asked))
            predict(model, masses, u, what, own, tolerance, out, np.empty((*out.shape, 1)))
        found[np.isnan(found)] = reasons.refused(reasons.NUMERICAL)
        return self._in_lanes(np.where(possible, found, reasons.refused(reasons.TOO_FEW_RUNNING)))
