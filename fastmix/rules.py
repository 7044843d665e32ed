"""The rules by which a life test runs. A scheme checks its arguments and states one of these."""

import math
from typing import NamedTuple

from fastmix.errors import ModelError
from fastmix.models.model import Model


class Extent(NamedTuple):
    """What the data of a rule can hold at most."""

    survivor_times: int  # that are distinct
    survivors: int
    intervals: bool  # whether failures are known only to an interval, or left-censored
    running_at_end: int


class StoppingRule(NamedTuple):
    """A test of `n` units that acts at its failures X_1, X_2, ..., with X_0 = 0.

    It stops at max(X_k, min(max(X_r, `earliest`), `latest`)), where `earliest` is at most `latest`, and all the units
    still running are censored there. Before that, `removed[i - 1]` of them leave at X_i, unless it is after
    `removing_until`. With a `chance`, each unit that X_r does not need leaves with that probability instead. The first
    `unseen` failures are known only to precede the next.
    """

    n: int
    r: int = 0
    earliest: float = 0.0
    latest: float = math.inf
    removed: tuple[int, ...] = ()
    k: int = 0
    removing_until: float = math.inf
    chance: float = 0.0
    unseen: int = 0

    @property
    def most_failures(self) -> int:
        return self.n - sum(self.removed) if self.earliest else self.r

    @property
    def extent(self) -> Extent:
        survivors = self.n - (self.r if self.latest == math.inf else self.k)
        removals = len(self.removed) if 0 < self.chance < 1 else sum(units > 0 for units in self.removed)
        at_stop = survivors > sum(self.removed) or self.removing_until < math.inf
        surely_removed = sum(self.removed[: max(self.n - survivors - 1, 0)]) if self.removing_until == math.inf else 0
        return Extent(min(removals + at_stop, survivors), survivors, self.unseen > 0, survivors - surely_removed)


class CensoringRule(NamedTuple):
    """Each of `n` units is watched until it fails, or until a time of its own from the distribution `censoring`."""

    n: int
    censoring: Model

    @property
    def extent(self) -> Extent:
        return Extent(self.n, self.n, False, 1)


class InspectionRule(NamedTuple):
    """`n` units are looked at only at `times`. Each time, that share of the survivors leaves; the last share is 1."""

    n: int
    times: tuple[float, ...]
    shares: tuple[float, ...]

    @property
    def extent(self) -> Extent:
        return Extent(sum(share > 0 for share in self.shares), self.n, True, self.n)


class GroupsRule(NamedTuple):
    """Independent tests side by side, each by its own rule. `covariates` has a value for each, by name."""

    rules: tuple[StoppingRule | CensoringRule | InspectionRule, ...]
    covariates: dict[str, tuple[float | str, ...]]

    @property
    def extent(self) -> Extent:
        times, survivors, intervals, running = zip(*(rule.extent for rule in self.rules))
        return Extent(sum(times), sum(survivors), any(intervals), sum(running))

    def check_covariates(self, model: Model) -> None:
        for name in model._covariates:
            if name not in self.covariates:
                raise ModelError(f"The model needs the covariate {name}: give Groups a value of it for each scheme.")


Rule = StoppingRule | CensoringRule | InspectionRule | GroupsRule
