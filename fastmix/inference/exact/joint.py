"""Nodes over the whole of exact posteriors, for what no table of one parameter can answer."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from fastmix.inference.exact.existence import tilts, values_of
from fastmix.inference.exact.factors import Factored
from fastmix.inference.exact.sobol import Sobol
from fastmix.inference.quadrature.answers import answer
from fastmix.inference.quadrature.lattices import MAX_AXES, Densities, Lattices, modes_from
from fastmix.inference.quadrature.rules import WANTED, Accuracy, Nodes, Rule
from fastmix.quantities import Estimand, Hazard, MeanResidualLife, Quantile, Reliability, ReversedHazard, target
from fastmix.questions import Question, log_moments, moments, packed
from fastmix_kernels.exact import density, quantities
from fastmix_kernels.exact.memo import memo_for
from fastmix_kernels.exact.statistics import FIXED, REVERSED
from fastmix_kernels.maths.questions import EXPONENTIAL, Questions
from fastmix_kernels.quadrature.modes import Modes
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import CUMULATIVE, DENSITY, SURVIVAL

# Sobol points converge slowly. They aim no higher than the first, and are refused past the second.
_SOBOL_GOAL, _SOBOL_BAR = 1e-6, 2e-3
# An expectation gets a lattice of its own if its power or slope is over half that at which it is infinite, or if its
# integrand peaks so many standard deviations from the posterior.
_FAR = 3.0
# A quantile is solved for at each node, and a residual life integrated. So many cells take a second or so.
_MOST_SOLVED = 2**17


class _ExactLattices(Lattices):
    #: An exact posterior has no funnels, so its imbalances need less of a margin.
    power, least_part, first_step = 2.0, 0.02, 0.88

    def values(self, nodes: Nodes, estimand: Estimand) -> Floats:
        model, n, u = self.model, len(self.model.components), nodes.u
        if n == 1 or not model._plain or not isinstance(estimand, Reliability | Hazard | ReversedHazard | Quantile):
            return values_of(model, estimand, u)
        out, memo, aim = np.empty((len(u), WIDTH)), memo_for(2 * n - 1, 3), target(model, estimand)
        if isinstance(estimand, Quantile):
            # A secant's error is about its last step to the power 1.6.
            tolerance = 0.1 * self.accuracy.goal**0.7
            first = np.nan_to_num(values_of(model, estimand, u[nodes.masses.edges[:-1]])[:, 0], posinf=0)
            quantities.quantile_values(
                model._packed(CUMULATIVE), aim, memo, nodes.masses.edges, first, tolerance, u, out
            )
        else:
            quantities.values_at_time(model._packed(DENSITY, SURVIVAL), aim, memo, u, out)
        if len(left := np.flatnonzero(np.isnan(out @ np.ones(WIDTH)))):
            out[left] = values_of(model, estimand, u[left])
        return out


def _starts(posteriors: Factored) -> Floats:
    """Return [n, K, D]: about where the mode would be if one component held all the shared survivors."""
    factors, n = posteriors.factors[:, None], posteriors.factors.shape[1]
    held = np.eye(n) * posteriors.shared.sum(axis=1)[:, None, None]
    load = np.eye(n) * (posteriors.shared[:, None] * np.minimum(posteriors.h, 1e290)).sum(axis=2)[:, None]
    backwards, order = factors["form"] == REVERSED, posteriors.orders[:, None]
    rates = np.where(backwards, (order + held / 2) / factors["b"], order / (factors["b"] + load))
    u, c = np.log(rates[:, :, posteriors.factors["form"][0] != FIXED]), factors["c"] + held
    if posteriors.model.weights is None:
        u = np.concatenate([u, np.log(c[..., :-1] / c[..., :0:-1].cumsum(axis=2)[..., ::-1])], axis=2)
    u[~posteriors.shared.any(axis=1), 1:] = u[posteriors.fault >= 0] = np.nan
    return u


class Joint:
    """The rules for n posteriors. Their modes are found once."""

    def __init__(self, posteriors: Factored, accuracy: Accuracy) -> None:
        self._posteriors, self._accuracy, self._size = posteriors, accuracy, len(posteriors.owner)

    @cached_property
    def _densities(self) -> Densities:
        posteriors, (n, times) = self._posteriors, self._posteriors.h.shape[1:]
        room = memo_for(2 * n - 1, 1 + times), np.empty((times, WIDTH))
        arrays = density.Factors(posteriors.factors, posteriors.shared, posteriors.own, posteriors.h, *room)
        return Densities(arrays, density.find_modes, density.lay, 1 + times // 8)

    @cached_property
    def _modes(self) -> Modes:
        with np.errstate(all="ignore"):
            return modes_from(self._densities, _starts(self._posteriors))

    def _lattices(self, questions: Questions | None = None, estimands: Sequence[Estimand] = ()) -> Lattices:
        accuracy, costly = self._accuracy, MeanResidualLife | Quantile if self._size <= 3 else MeanResidualLife
        if any(isinstance(one, costly) for one in estimands):
            accuracy = accuracy._replace(most_cells=min(accuracy.most_cells, _MOST_SOLVED))
        return _ExactLattices(self._posteriors.model, accuracy, self._densities, self._modes, questions, estimands)

    def rules(self, questions: Questions | None = None, estimands: Sequence[Estimand] = ()) -> Iterator[Rule]:
        """Yield the rules to try in turn: a lattice, if that has few enough axes, and then Sobol points."""
        if self._size <= MAX_AXES:
            yield self._lattices(questions, estimands)
        if self._posteriors.factors.shape[1] > 2:
            goal = max(self._accuracy.goal, _SOBOL_GOAL)
            yield Sobol(self._posteriors, self._accuracy._replace(goal=goal, bar=_SOBOL_BAR))

    def _answer_plainly(self, estimands: Sequence[Estimand], questions: Questions, out: Floats) -> None:
        for rule in self.rules(questions, estimands) if (out == WANTED).any() else ():
            answer(rule, estimands, questions, out)

    def _centres(self, name: str, question: Question) -> Floats:
        out = np.tile([WANTED, math.nan], (1, len(self._posteriors), 1, 1))
        self._answer_plainly([name], packed([question]), out)
        return out[0, :, 0, 0]

    def _answer_by_tilting(self, name: str, question: Question) -> Floats:
        """Return [n, 2] for an E g(θ) that rests on nodes with next to no mass.

        The posterior times g is again an exact posterior, and E g is the ratio of their integrals.
        """
        (kind, constant), posteriors = question, self._posteriors
        position, factors = posteriors.model.parameters.index(name), posteriors.factors.copy()
        field = "b" if kind == EXPONENTIAL else "a" if position < posteriors.model._sticks else "c"
        factors[field][:, posteriors.owner[position]] += -constant if kind == EXPONENTIAL else constant
        tilted = Joint(replace(posteriors, factors=factors), self._accuracy)
        centre = (tilted._lattices().log_integrals() - self._lattices().log_integrals()) / constant
        if kind == EXPONENTIAL:
            found = centre, constant * (centre - self._centres(name, moments()))
        else:
            found = np.exp(centre), constant * (centre - np.log(self._centres(name, log_moments())))
        return np.where(np.isfinite(found), found, WANTED).T

    def answer(self, estimands: Sequence[Estimand], questions: Questions, out: Floats) -> None:
        """Like `answers.answer`."""
        (h, q), (order, decay), names = tilts(questions), self._posteriors.limits, self._posteriors.model.parameters
        order, decay = order[..., None], decay[..., None]
        strong = (h > 0.5 * order) | (-q > 0.5 * decay) | (np.sqrt(order) * abs(np.log1p(q / decay)) > _FAR)
        strong &= self._size <= MAX_AXES
        for own, name in zip(out, estimands):
            if not isinstance(name, str):
                continue
            far = strong[:, names.index(name)] & (own[..., 0] == WANTED)
            for row in np.flatnonzero(far.any(axis=0)):
                some = Joint(self._posteriors[far[:, row]], self._accuracy)
                own[far[:, row], row] = some._answer_by_tilting(name, Question(*(part[row] for part in questions)))
        self._answer_plainly(estimands, questions, out)
