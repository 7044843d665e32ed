"""Censoring schemes: how many units go on test, and when the test stops."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmix import spelling
from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError
from fastmix.models.model import Model, as_model
from fastmix.simulation import Simulator, StoppingRule

MAX_UNITS = 1_000_000


class Scheme(spelling.Spelled):
    """The base of the schemes. Each has `n`, the number of units on test."""

    n: int

    def __post_init__(self) -> None:
        self._settle("n", spelling.whole, 1, MAX_UNITS)
        if hasattr(self, "r"):
            self._settle("r", spelling.whole, 1)
            if self.r > self.n:
                raise ModelError(f"{type(self).__name__} cannot wait for r = {self.r} failures of n = {self.n} units.")
        if hasattr(self, "time"):
            self._settle("time", spelling.positive)

    def _rule(self) -> StoppingRule:
        raise NotImplementedError

    def sample(self, distribution: Model | str, rng: Any = None) -> LifeData:
        """Run the test once.

        Parameters
        ----------
        distribution
            A model with every parameter known. A mixture's failures are labelled.
        rng
            A NumPy `Generator` or a seed.

        Examples
        --------
        >>> TypeII(n=10, r=4).sample("Weibull(scale=5, shape=2)", rng=1)
        <LifeData: 10 units, 4 failures>
        """
        simulator = Simulator(as_model(distribution), self._rule())
        return simulator.dataset(np.random.default_rng(rng).random(simulator.n_uniforms))


@dataclass(frozen=True, repr=False)
class Complete(Scheme):
    """All `n` units run to failure."""

    n: int

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, r=self.n)


@dataclass(frozen=True, repr=False)
class TypeI(Scheme):
    """The test stops at `time`."""

    n: int
    time: float

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, earliest=self.time, latest=self.time)


@dataclass(frozen=True, repr=False)
class TypeII(Scheme):
    """The test stops at the `r`-th failure."""

    n: int
    r: int

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, r=self.r)


@dataclass(frozen=True, repr=False)
class HybridI(Scheme):
    """The test stops at the `r`-th failure or at `time`, whichever is earlier."""

    n: int
    r: int
    time: float

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, r=self.r, latest=self.time)


@dataclass(frozen=True, repr=False)
class HybridII(Scheme):
    """The test stops at the `r`-th failure or at `time`, whichever is later."""

    n: int
    r: int
    time: float

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, r=self.r, earliest=self.time, latest=math.inf)


@dataclass(frozen=True, repr=False)
class Progressive(Scheme):
    """At the i-th failure, `removed[i]` of the units still running are withdrawn at random."""

    removed: tuple[int, ...]

    def __post_init__(self) -> None:
        removed = tuple(spelling.whole("A number removed", units) for units in spelling.listed("removed", self.removed))
        if not removed:
            raise ModelError("Progressive needs the number of units removed at each failure, such as [2, 0, 0, 3].")
        object.__setattr__(self, "removed", removed)
        object.__setattr__(self, "n", spelling.whole("The number of units", len(removed) + sum(removed), 1, MAX_UNITS))

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, r=len(self.removed), removed=self.removed)


SCHEMES = {scheme.__name__: scheme for scheme in (Complete, TypeI, TypeII, HybridI, HybridII, Progressive)}


def as_scheme(scheme: Scheme | str) -> Scheme:
    return spelling.parse(scheme, Scheme, "scheme", SCHEMES)
