"""A block's posteriors as draws."""

from collections.abc import Sequence

import numpy as np

from fastmix import quantities, questions
from fastmix.inference.checks.moments import Moments
from fastmix.inference.checks.tails import Tails
from fastmix.inference.mcmc.prediction import DrawnPredictive
from fastmix.inference.mcmc.sampling import Sampled
from fastmix.inference.solution import Order, Solution
from fastmix.inference.stopping import checkpoint
from fastmix.quantities import Estimand
from fastmix.questions import Question
from fastmix_kernels.maths.questions import needs_quantiles
from fastmix_kernels.mcmc import summaries
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH

#: Data sets are summarised in groups of about so many draws, which stay in the processor's cache from pass to pass.
_DRAWS_AT_ONCE = 1 << 17


class Drawn(Solution):
    """`status` has for each data set the reason why it has no posterior, or -1."""

    def __init__(self, tails: Tails, sampled: Sampled, status: Integers) -> None:
        super().__init__(tails.model, tails.prior, tails.block)
        self._chains, self._latest, self._status, self._moments = sampled.chains, sampled.latest, status, Moments(tails)

    def _sample(self, estimand: Estimand, group: slice) -> summaries.Sample:
        model, u, age = self.model, self._chains.u[group], self._chains.age[group]
        logs, values = np.empty((2, len(age), age[0].size // WIDTH, WIDTH))
        summaries.evaluate_draws(
            model._packed(*sorted(quantities.slots_for(model, estimand))),
            quantities.target(model, estimand),
            quantities.is_quantity(estimand),
            quantities.is_real(model, estimand),
            u.reshape(-1, *u.shape[-2:]),
            logs.reshape(-1, WIDTH),
            values.reshape(-1, WIDTH),
        )
        return summaries.Sample(logs, values, age.reshape(logs.shape), age.shape[1] * self._chains.draws)

    def _unpadded(self, values: Floats) -> Floats:
        """Return a `Sample`'s values as [data sets, chains × draws]."""
        by_chain = values.reshape(len(values), self._chains.u.shape[1], -1)
        return by_chain[:, :, : self._chains.draws].reshape(len(values), -1)

    def values(self, estimand: Estimand) -> Floats:
        """Return an estimand at every draw: [data sets, chains × draws]."""
        return self._unpadded(self._sample(estimand, slice(None)).values)

    def _in_lanes(self, found: Floats) -> Floats:
        """Turn [data sets, ...] into [batches, ..., 8], with the reasons of the data sets that have no posterior."""
        out, missing = np.full((self.block.batches * WIDTH, *found.shape[1:]), np.nan), self._status >= 0
        out[: len(found)] = found
        out[np.flatnonzero(missing)] = reasons.refusals(self._status[missing]).reshape(-1, *[1] * (found.ndim - 1))
        return np.moveaxis(out.reshape(self.block.batches, WIDTH, *found.shape[1:]), 1, -1)

    def answers(self, asked: Sequence[Question], estimands: Sequence[Estimand]) -> Floats:
        n, packed, step = len(self._status), questions.packed(asked), 1 + _DRAWS_AT_ONCE // self._chains.age[0].size
        found, sorting = np.empty((len(estimands), n, len(asked), 2)), any(needs_quantiles(one.kind) for one in asked)
        for group in (slice(first, first + step) for first in range(0, n, step)):
            for estimand, out in zip(estimands, found):
                checkpoint()
                sample = self._sample(estimand, group)
                ordered = np.sort(self._unpadded(sample.values)) if sorting else np.empty((len(sample.values), 0))
                summaries.answer(sample, ordered, packed, out[group])
        answers = np.ascontiguousarray(self._in_lanes(found.transpose(1, 3, 2, 0)).swapaxes(0, 1))
        self._moments.strike_out(asked, estimands, answers)
        return answers

    def coordinates(self, index: int) -> Floats:
        """Return one data set's draws [D, chains, draws]."""
        u = self._chains.u[index].transpose(2, 0, 1, 3)
        return u.reshape(*u.shape[:2], -1)[:, :, : self._chains.draws]

    def predictions(self, orders: Sequence[Order], log_odds: Floats) -> Floats:
        found = np.zeros((len(self._status), len(orders)))
        for index in np.flatnonzero(self._status < 0):
            u = self.coordinates(index).reshape(len(self.model.parameters), -1)
            for i, order in enumerate(orders):
                found[index, i] = DrawnPredictive(self.model, u, self._latest[index], *order)._quantiles(
                    log_odds[i : i + 1]
                )[0]
        return self._in_lanes(found)
