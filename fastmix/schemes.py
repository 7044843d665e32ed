"""Censoring schemes: how many units go on test, and when the test stops."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastmix import spelling
from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError
from fastmix.life_tests import require_no_covariates
from fastmix.models.model import MODELS, Model, as_model
from fastmix.rules import CensoringRule, Extent, GroupsRule, InspectionRule, Rule, StoppingRule
from fastmix.simulation import Simulator

MAX_UNITS = 1_000_000
MAX_GROUPS = 10_000


class Scheme(spelling.Spelled):
    """The base of the schemes. Each has `n`, the number of units on test."""

    n: int

    def __post_init__(self) -> None:
        self._settle("n", spelling.whole, 1, MAX_UNITS)
        if hasattr(self, "r"):
            self._settle_failures("r")
        if hasattr(self, "time"):
            self._settle("time", spelling.positive)

    def _settle_failures(self, name: str) -> None:
        self._settle(name, spelling.whole, 1)
        if (wanted := getattr(self, name)) > self.n:
            raise ModelError(f"{type(self).__name__} cannot wait for {name} = {wanted} failures of n = {self.n} units.")

    def _rule(self) -> Rule:
        raise NotImplementedError

    def _extent(self) -> Extent:
        return self._rule().extent

    def _models(self) -> tuple[Model, ...]:
        """The distributions that its text names."""
        return ()

    def _bind(self, model: Model) -> Model:
        """Return the model as it is fitted to this scheme's data. Only a regression changes."""
        require_no_covariates(model)
        return model

    def sample(self, distribution: Model | str, rng: Any = None) -> LifeData:
        """Run the test once.

        Parameters
        ----------
        distribution
            A model with every parameter known. A failure is labelled with its component or cause, if there are several.
            A `Regression` needs `Groups`.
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


class _Removing(Scheme):
    """A scheme that plans to withdraw `removed[i]` units at the i-th of m failures, so that n = m + Σ removed."""

    removed: tuple[int, ...]

    def __post_init__(self) -> None:
        removed = tuple(spelling.whole("A number removed", units) for units in spelling.listed("removed", self.removed))
        if not removed:
            raise ModelError(
                f"{type(self).__name__} needs the number of units removed at each failure, such as [2, 0, 0, 3]."
            )
        object.__setattr__(self, "removed", removed)
        object.__setattr__(self, "n", spelling.whole("The number of units", self._units(), 1, MAX_UNITS))
        super().__post_init__()

    def _units(self) -> int:
        return len(self.removed) + sum(self.removed)

    def _rule(self) -> StoppingRule:
        return _progressive(self.removed)


def _progressive(removed: tuple[int, ...]) -> StoppingRule:
    """The last removal is the stop's, which takes all that are left."""
    return StoppingRule(len(removed) + sum(removed), r=len(removed), removed=removed[:-1] if any(removed[:-1]) else ())


@dataclass(frozen=True, repr=False)
class Progressive(_Removing):
    """At the i-th failure, `removed[i]` of the units still running are withdrawn at random."""

    removed: tuple[int, ...]


@dataclass(frozen=True, repr=False)
class ProgressiveHybridI(_Removing):
    """`Progressive`, stopped at its last failure or at `time`, whichever is earlier.

    Examples
    --------
    >>> ProgressiveHybridI([1] * 12, time=2.5).n
    24
    """

    removed: tuple[int, ...]
    time: float

    def _rule(self) -> StoppingRule:
        return super()._rule()._replace(latest=self.time)


@dataclass(frozen=True, repr=False)
class ProgressiveHybridII(_Removing):
    """`Progressive`, stopped at its m-th failure or at `time`, whichever is later.

    The last removal waits for the stop, so more than m units may fail.

    Examples
    --------
    >>> ProgressiveHybridII([1, 1, 4], time=100).sample("Exponential(rate=1)", rng=1)
    <LifeData: 9 units, 7 failures>
    """

    removed: tuple[int, ...]
    time: float

    def _rule(self) -> StoppingRule:
        return super()._rule()._replace(earliest=self.time)


@dataclass(frozen=True, repr=False)
class GeneralizedProgressiveHybrid(_Removing):
    """`ProgressiveHybridI`, but the test waits for `k` failures however long they take.

    Examples
    --------
    >>> GeneralizedProgressiveHybrid([1] * 6, k=4, time=0.001).sample("Exponential(rate=1)", rng=1)
    <LifeData: 12 units, 4 failures>
    """

    removed: tuple[int, ...]
    k: int
    time: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle("k", spelling.whole)
        if self.k > len(self.removed):
            raise ModelError(
                f"{type(self).__name__} cannot wait for k = {self.k} failures: it stops at the latest at failure "
                f"m = {len(self.removed)}, the length of removed."
            )

    def _rule(self) -> StoppingRule:
        return super()._rule()._replace(k=self.k, latest=self.time)


@dataclass(frozen=True, repr=False)
class AdaptiveProgressive(_Removing):
    """`Progressive`, but no unit is withdrawn at a failure after `time`, so that the m-th failure comes sooner.

    With a `deadline`, the test stops then at the latest.

    Examples
    --------
    >>> AdaptiveProgressive([2] * 5, time=0.001).sample("Exponential(rate=1)", rng=1).count
    array([ 1,  1,  1,  1,  1, 10])
    """

    removed: tuple[int, ...]
    time: float
    deadline: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.deadline is not None:
            self._settle("deadline", spelling.positive)
            if self.deadline < self.time:
                raise ModelError(
                    f"{type(self).__name__}'s deadline ({self.deadline:g}) is before its time ({self.time:g})."
                )

    def _rule(self) -> StoppingRule:
        return super()._rule()._replace(removing_until=self.time, latest=self.deadline or math.inf)


@dataclass(frozen=True, repr=False)
class BinomialRemovals(Scheme):
    """The test stops at the `m`-th failure. At each failure, each spare unit still there leaves with probability `p`.

    Examples
    --------
    >>> BinomialRemovals(n=25, m=12, p=0.2).sample("Exponential(rate=1)", rng=1)
    <LifeData: 25 units, 12 failures>
    """

    n: int
    m: int
    p: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle_failures("m")
        self._settle("p", spelling.share)

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, r=self.m, removed=(0,) * (self.m - 1) * (self.p > 0), chance=self.p)


@dataclass(frozen=True, repr=False)
class FirstFailure(_Removing):
    """Groups of `k` units, each ended by its first failure. At the i-th, `removed[i]` more groups are withdrawn.

    Examples
    --------
    >>> FirstFailure([2, 0, 1], k=3).sample("Exponential(rate=1)", rng=1).count
    array([1, 8, 1, 2, 1, 5])
    """

    removed: tuple[int, ...]
    k: int

    def __post_init__(self) -> None:
        self._settle("k", spelling.whole, 1)
        super().__post_init__()

    def _units(self) -> int:
        return self.k * super()._units()

    def _rule(self) -> StoppingRule:
        return _progressive(tuple(self.k * (groups + 1) - 1 for groups in self.removed))


@dataclass(frozen=True, repr=False)
class GeneralProgressive(_Removing):
    """`Progressive`, after `unseen` failures that are known only to precede the first that is seen.

    Examples
    --------
    >>> GeneralProgressive(unseen=3, removed=[0, 0, 4]).sample("Exponential(rate=1)", rng=1)
    <LifeData: 10 units, 6 failures>
    """

    unseen: int
    removed: tuple[int, ...]

    def __post_init__(self) -> None:
        self._settle("unseen", spelling.whole)
        super().__post_init__()

    def _units(self) -> int:
        return self.unseen + super()._units()

    def _rule(self) -> StoppingRule:
        return _progressive((0,) * self.unseen + self.removed)._replace(unseen=self.unseen)


@dataclass(frozen=True, repr=False)
class UnifiedHybrid(Scheme):
    """The test stops at the `r`-th failure, kept between `earliest` and `latest`, but never before the `k`-th.

    With `k` = 0, or `earliest` = 0, it is one of the generalized hybrid schemes.

    Examples
    --------
    >>> UnifiedHybrid(n=25, k=12, r=16, earliest=0, latest=0.001).sample("Exponential(rate=1)", rng=1)
    <LifeData: 25 units, 12 failures>
    """

    n: int
    k: int
    r: int
    earliest: float
    latest: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settle("k", spelling.whole)
        self._settle("earliest", spelling.nonnegative)
        self._settle("latest", spelling.positive)
        if self.k > self.r:
            raise ModelError(f"UnifiedHybrid's k = {self.k}, the least failures, is more than its r = {self.r}.")
        if self.latest < self.earliest:
            raise ModelError(f"UnifiedHybrid's latest ({self.latest:g}) is before its earliest ({self.earliest:g}).")

    def _rule(self) -> StoppingRule:
        return StoppingRule(self.n, k=self.k, r=self.r, earliest=self.earliest, latest=self.latest)


@dataclass(frozen=True, repr=False)
class RandomCensoring(Scheme):
    """Each unit is censored at a time of its own, drawn from the distribution `censoring`, unless it fails first.

    Examples
    --------
    >>> RandomCensoring(25, "Exponential(rate=0.3)")
    RandomCensoring(25, Exponential(rate=0.3))
    """

    n: int
    censoring: Model

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "censoring", as_model(self.censoring))
        if self.censoring.parameters:
            raise ModelError(
                f"RandomCensoring's censoring must be a known distribution, such as Exponential(rate=0.3), but "
                f"{self.censoring!r} has no value for {', '.join(self.censoring.parameters)}."
            )
        self.censoring._require_one_distribution("RandomCensoring's censoring")

    def _rule(self) -> CensoringRule:
        return CensoringRule(self.n, self.censoring)

    def _models(self) -> tuple[Model, ...]:
        return (self.censoring,)


@dataclass(frozen=True, repr=False)
class Inspections(Scheme):
    """The units are looked at only at `times`, so failures are known to intervals. The test stops at the last.

    `removed[i]` is the share of the survivors, rounded down, that leaves at the i-th. The last may be left out.

    Examples
    --------
    >>> Inspections(20, times=[1, 2], removed=[0.5]).sample("NeverFails()").count
    array([10, 10])
    """

    n: int
    times: tuple[float, ...]
    removed: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        times = tuple(spelling.positive("An inspection's time", time) for time in spelling.listed("times", self.times))
        if not times:
            raise ModelError("Inspections needs the times of the inspections, such as [1, 2, 4].")
        for before, after in itertools.pairwise(times):
            if after <= before:
                raise ModelError(
                    f"The inspections are out of order: times must increase, but {after:g} follows {before:g}."
                )
        object.__setattr__(self, "times", times)
        if self.removed is not None:
            shares = tuple(spelling.share("Each of removed", one) for one in spelling.listed("removed", self.removed))
            if len(shares) not in (len(times), len(times) - 1):
                raise ModelError(f"Inspections has {len(times)} times, but removed has {len(shares)} shares.")
            object.__setattr__(self, "removed", shares)

    def _rule(self) -> InspectionRule:
        shares = (*(self.removed or (0.0,) * len(self.times))[: len(self.times) - 1], 1.0)
        held = shares.index(1.0) + 1
        return InspectionRule(self.n, self.times[:held], shares[:held])


def _covariate(name: str, given: Any, groups: int) -> tuple[float | str, ...]:
    values = spelling.listed(f"Groups' {name}", given)
    if len(values) != groups:
        raise ModelError(f"Groups has {groups} schemes, but {len(values)} values of {name}: give one for each.")
    if all(isinstance(value, str) for value in values):
        return tuple(map(str, values))
    plain = (int(value) if isinstance(value, bool | np.bool_) else value for value in values)
    return tuple(spelling.real(f"Unless all of them are text, each value of {name}", value) for value in plain)


@dataclass(frozen=True, repr=False, init=False)
class Groups(Scheme):
    """One test at each of several conditions: an accelerated test, or several samples.

    Parameters
    ----------
    schemes
        The scheme of each group.
    **covariates
        For each covariate, a list with its value in each group: numbers, or text for a factor.

    Examples
    --------
    >>> import fastmix as fm
    >>> truth = fm.Regression("Exponential()", rate="volts", known={"rate:intercept": -3, "rate:volts": 0.1})
    >>> Groups([TypeII(20, 2), TypeII(20, 1)], volts=[10, 30]).sample(truth, rng=1).covariates["volts"]
    array([10., 10., 10., 30., 30.])
    """

    schemes: tuple[Scheme, ...]
    covariates: tuple[tuple[str, tuple[float | str, ...]], ...]

    def __init__(self, /, schemes: Sequence[Scheme | str], **covariates: Any) -> None:
        given = spelling.listed("Groups' schemes", schemes)
        spelling.whole("The number of groups", len(given), 1, MAX_GROUPS)
        each = tuple(map(as_scheme, given))
        if any(isinstance(scheme, Groups) for scheme in each):
            raise ModelError("Groups cannot hold Groups: list all the schemes in one, with all their covariates.")
        columns = tuple((name, _covariate(name, covariates[name], len(each))) for name in sorted(covariates))
        object.__setattr__(self, "schemes", each)
        object.__setattr__(self, "covariates", columns)
        object.__setattr__(self, "n", spelling.whole("The number of units", sum(one.n for one in each), 1, MAX_UNITS))

    def _rule(self) -> GroupsRule:
        rules: Any = tuple(scheme._rule() for scheme in self.schemes)
        return GroupsRule(rules, dict(self.covariates))

    def _models(self) -> tuple[Model, ...]:
        return tuple(model for scheme in self.schemes for model in scheme._models())

    def _bind(self, model: Model) -> Model:
        self._rule().check_covariates(model)
        return model._for_covariates(dict(self.covariates), [scheme.n for scheme in self.schemes])

    def __repr__(self) -> str:
        keywords = spelling.keywords_text({name: list(values) for name, values in self.covariates})
        return f"Groups({list(self.schemes)!r}{keywords and ', '}{keywords})"


SCHEMES = {
    scheme.__name__: scheme
    for scheme in (
        *(Complete, TypeI, TypeII, HybridI, HybridII, UnifiedHybrid),
        *(Progressive, ProgressiveHybridI, ProgressiveHybridII, GeneralizedProgressiveHybrid, AdaptiveProgressive),
        *(BinomialRemovals, FirstFailure, GeneralProgressive, RandomCensoring, Inspections, Groups),
    )
}


def as_scheme(scheme: Scheme | str) -> Scheme:
    return spelling.parse(scheme, Scheme, "scheme", SCHEMES, MODELS)
