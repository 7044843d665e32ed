"""The linear predictor of one parameter: its coefficients, their columns, and the whitening of those."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fastmix.errors import DataError
from fastmix.models.terms import Covariates, Term
from fastmix_kernels.maths.whitening import whiten
from fastmix_kernels.runtime.arrays import Floats

#: Each factor's levels in sorted order. The first is the reference, and None where no data have shown it yet.
Levels = Mapping[str, tuple[str | None, ...]]


class Slope(NamedTuple):
    """A coefficient other than the intercept: that of a term, or of one level of a factor."""

    name: str
    term: Term
    level: str | None

    def values(self, covariates: Covariates) -> Floats:
        return self.term.values(covariates) if self.level is None else covariates[self.term.name] == self.level


class Whitening(NamedTuple):
    """The kernels' terms are mix (x - centre), for the values x of a predictor's slopes."""

    centre: Floats
    mix: Floats


class Predictor:
    """intercept + Σ slope × value. `free` lists the slopes that are to be estimated, and `fixed` the known ones."""

    def __init__(self, parameter: str, terms: Sequence[Term], levels: Levels, known: Mapping[str, float]) -> None:
        self.intercept, self.known = f"{parameter}:intercept", known
        slopes = []
        for term in terms:
            if term.is_column and term.name in levels:
                slopes += [Slope(f"{parameter}:{term.name}[{level}]", term, level) for level in levels[term.name][1:]]
            else:
                slopes.append(Slope(f"{parameter}:{term.name}", term, None))
        names = [slope.name for slope in slopes]
        if len(set(names)) < len(names):
            raise DataError(f"Two coefficients would be called {max(names, key=names.count)!r}: rename a column.")
        self.free = [slope for slope in slopes if slope.name not in known]
        self.fixed = [slope for slope in slopes if slope.name in known]
        self.slopes = self.free + self.fixed

    def columns(self, covariates: Covariates, rows: int) -> Floats:
        """Return [slopes, rows]: the value of each."""
        out = np.empty((len(self.slopes), rows))
        for i, slope in enumerate(self.slopes):
            out[i] = slope.values(covariates)
        return out

    def value(self, conditions: Covariates) -> float:
        """Return the predictor at one set of conditions, where every coefficient is known."""
        return self.known[self.intercept] + sum(self.known[s.name] * s.values(conditions).item() for s in self.slopes)

    def whitening(self, covariates: Covariates, share: Floats) -> Whitening:
        """Give each free slope a whitened term. The fixed ones, if any, are summed into one more."""
        columns, free = self.columns(covariates, len(share)), len(self.free)
        centre, mix = np.empty(len(columns)), np.zeros((free + bool(self.fixed), len(columns)))
        if self.fixed:
            centre[free:], mix[free, free:] = columns[free:] @ share, [self.known[one.name] for one in self.fixed]
        if (faulty := whiten(columns[:free], share, centre, mix)) >= 0:
            raise DataError(self._dependence(faulty, mix[faulty], self.columns(covariates, len(share))[:, share > 0]))
        return Whitening(centre, mix)

    def _dependence(self, faulty: int, mix: Floats, columns: Floats) -> str:
        """Say which earlier terms make up the faulty one: those with more than a trace in the sum that vanishes."""
        parts, name = abs(mix) * np.ptp(columns, axis=1), self.free[faulty].name
        others = [slope.name for slope, part in zip(self.free[:faulty], parts) if part > 1e-6 * parts[faulty]]
        if not others:
            return (
                f"The term of {name} is constant ({columns[faulty, 0]:.10g} for every unit), so it cannot be told from "
                "the intercept: leave it out."
            )
        return (
            f"The term of {name} is a linear combination of the intercept and {', '.join(others)} in these data, so "
            "their coefficients cannot be told apart: leave one out."
        )
