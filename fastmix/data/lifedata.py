"""Rows of times and counts, whatever scheme censored them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastmix.data import columns
from fastmix.data.columns import Label
from fastmix.data.covariates import checked as checked_covariates
from fastmix.errors import DataError, FastmixWarning

if TYPE_CHECKING:
    import pandas as pd

#: Each is None unless it was given.
_OPTIONAL = ("_codes", "_count", "_covariates", "_entry", "_horizon", "_upper")
_SPARE_ROW = np.zeros(1)


@lru_cache(maxsize=16)
def _defaults(rows: int) -> tuple[NDArray[Any], ...]:
    """The codes, count, upper, entry and horizon of a few rows that were given none."""
    return tuple(columns.constant(value, rows) for value in (-1, 1, np.nan, 0.0, np.inf))


class LifeData:
    """The outcome of a life test.

    Parameters
    ----------
    time
        Each row's failure time, or the time at which its units were last seen running.
    failed
        True (or 1) for a failure, false (or 0) for a unit still running.
    component
        The label of a failure; None or NaN where unknown. A survivor has no label, and one given is ignored.
    count
        The number of units on the row.
    upper
        A failure with a finite `upper` lies in (time, upper]; time 0 makes it left-censored.
    entry
        The age at which the units came under observation (left truncation). A left-censored unit then failed
        between its entry and `upper`, and its time is its entry.
    horizon
        The age by which the units had to fail to be in the data at all (right truncation); NaN or inf where none.
    covariates
        A dict of columns, or a DataFrame: numbers or text, with a value for each row. A model that does not name them
        ignores them.

    Attributes
    ----------
    time, failed, count, upper, entry, horizon
        Read-only arrays, a value for each row. Where there is none, `upper` is NaN, `entry` 0 and `horizon` inf.
    covariates
        A read-only mapping from each name to an array of floats or of text.
    labels
        The distinct labels, sorted.
    codes
        Each row's position in `labels`, or -1.

    Examples
    --------
    >>> LifeData([12.0, 30.5, 40.0], failed=[True, True, False], count=[1, 1, 8])
    <LifeData: 10 units, 2 failures>
    """

    __slots__ = (*_OPTIONAL, "failed", "labels", "n", "n_failures", "time")
    n: int
    n_failures: int

    def __init__(
        self,
        time: ArrayLike,
        failed: ArrayLike = True,
        component: Any = None,
        count: ArrayLike = 1,
        upper: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        horizon: ArrayLike | None = None,
        covariates: Any = None,
    ) -> None:
        self.time = columns.times(time)
        rows = len(self.time)
        self.failed = columns.flags(failed, rows)
        self._count = None if type(count) is int and count == 1 else columns.counts("count", count, rows)
        self._upper = None if upper is None else self._checked_upper(upper, flags_given=failed is not True)
        self._entry = None if entry is None else self._checked_entry(entry)
        self._horizon = None if horizon is None else self._checked_horizon(horizon)
        self._covariates = None if covariates is None else checked_covariates(covariates, rows)
        self.labels: tuple[Label, ...] = ()
        self._codes = None
        if component is not None:
            self.labels, self._codes = columns.labels(component, self.failed)
        if self._count is None:
            self.n, self.n_failures = rows, int(np.count_nonzero(self.failed))
        else:
            self.n, self.n_failures = int(self._count.sum()), int(self._count @ self.failed)
            if self.n == 0:
                raise DataError("The data have no units: every count is 0.")

    def _checked_upper(self, values: ArrayLike, flags_given: bool) -> NDArray[np.float64]:
        upper = columns.numbers("upper", values, len(self.time))
        columns.refuse(upper < self.time, "upper ({}) is below the lower time ({})", upper, self.time)
        if not flags_given and np.isinf(upper).any():
            warnings.warn(
                "Rows with an infinite upper are taken as exact failures. If those units were still running, "
                "pass failed=np.isfinite(upper).",
                FastmixWarning,
                stacklevel=3,
            )
        upper[np.isinf(upper) | (upper == self.time)] = np.nan
        columns.refuse(~np.isnan(upper) & ~self.failed, "a unit still running cannot have an upper time ({})", upper)
        return columns.frozen(upper)

    def _checked_entry(self, values: ArrayLike) -> NDArray[np.float64]:
        entry = columns.numbers("entry", values, len(self.time))
        entry[np.isnan(entry)] = 0.0
        columns.refuse(entry < 0, "entry ({}) is negative", entry)
        left = (self.time == 0) & (self.upper > 0)
        fault = "entry ({}) is not before the time by which the unit had failed ({})"
        columns.refuse(left & (entry >= self.upper), fault, entry, self.upper)
        self.time = columns.frozen(np.where(left, entry, self.time))
        columns.refuse(entry > self.time, "entry ({}) is after the exit time ({})", entry, self.time)
        return columns.frozen(entry)

    def _checked_horizon(self, values: ArrayLike) -> NDArray[np.float64] | None:
        horizon = columns.numbers("horizon", values, len(self.time))
        horizon[np.isnan(horizon)] = np.inf
        truncated, latest = horizon < np.inf, np.fmax(self.time, self.upper)
        columns.refuse(truncated & ~self.failed, "a unit still running cannot have a horizon ({})", horizon)
        columns.refuse(horizon < latest, "horizon ({}) is before the failure ({})", horizon, latest)
        columns.refuse(horizon <= self.entry, "horizon ({}) is not after the entry ({})", horizon, self.entry)
        return columns.frozen(horizon) if truncated.any() else None

    @property
    def count(self) -> NDArray[np.int64]:
        return columns.constant(1, len(self.time)) if self._count is None else self._count

    @property
    def upper(self) -> NDArray[np.float64]:
        return columns.constant(np.nan, len(self.time)) if self._upper is None else self._upper

    @property
    def entry(self) -> NDArray[np.float64]:
        return columns.constant(0.0, len(self.time)) if self._entry is None else self._entry

    @property
    def horizon(self) -> NDArray[np.float64]:
        return columns.constant(np.inf, len(self.time)) if self._horizon is None else self._horizon

    @property
    def covariates(self) -> Mapping[str, NDArray[Any]]:
        return MappingProxyType(self._covariates or {})

    @property
    def codes(self) -> NDArray[np.int64]:
        return columns.constant(-1, len(self.time)) if self._codes is None else self._codes

    def _columns(self) -> tuple[NDArray[Any], ...]:
        """Return time, failed, codes, count, upper, entry and horizon."""
        rows = len(self.time)
        if rows > columns.FEW_ROWS:
            return self.time, self.failed, self.codes, self.count, self.upper, self.entry, self.horizon
        codes, count, upper, entry, horizon = _defaults(rows)
        return (
            self.time,
            self.failed,
            codes if self._codes is None else self._codes,
            count if self._count is None else self._count,
            upper if self._upper is None else self._upper,
            entry if self._entry is None else self._entry,
            horizon if self._horizon is None else self._horizon,
        )

    @property
    def component(self) -> NDArray[np.object_]:
        """Each row's label, or None."""
        return np.array([*self.labels, None], dtype=object)[self.codes]

    @classmethod
    def from_failures(cls, failures: Sequence[Any], n: int | None = None, stop: float | None = None) -> LifeData:
        """Build the data of a test that stopped at one time.

        Parameters
        ----------
        failures
            One list of failure times for each component. A single list is unlabelled.
        n
            The units on test; by default the number of failures.
        stop
            When the test ended; by default the last failure.

        Examples
        --------
        >>> LifeData.from_failures([[1.2, 3.1], [0.4]], n=5, stop=4.0)
        <LifeData: 5 units, 3 failures (1: 2, 2: 1)>
        """
        groups = [columns.numbers("failures", group) for group in columns.groups(failures)]
        observed = sum(map(len, groups))
        time = np.concatenate([*groups, _SPARE_ROW])
        last = columns.latest(time)
        survivors = 0 if n is None else columns.count("n", n) - observed
        if survivors < 0:
            raise DataError(f"There are {observed} failures, more than the n = {n} units on test.")
        if stop is None and survivors and not observed:
            raise DataError("With no failures, give stop, the time at which the test ended.")
        stop = last if stop is None else columns.numbers("stop", stop, 1).item()
        if not last <= stop < np.inf:
            raise DataError(f"stop ({stop:g}) must be finite, and not before the last failure ({last:g}).")
        time[-1], rows = stop, observed + (survivors > 0)
        failed, labels = np.arange(rows) < observed, None
        if len(groups) > 1:
            positions = np.arange(len(groups) + 1, dtype=np.int32).repeat([*map(len, groups), rows - observed])
            labels = columns.Coded([*range(1, len(groups) + 1), None], positions)
        data = cls(time[:rows], failed, labels)
        if survivors:  # these counts need no check, which would cost as much as a small fit
            count = failed.astype(np.int64)
            count[-1] = survivors
            data._count, data.n = columns.frozen(count), observed + survivors
        return data

    @classmethod
    def progressive(cls, time: ArrayLike, removed: ArrayLike, component: Any = None) -> LifeData:
        """Build a progressively censored sample: `removed[i]` units leave the test at failure `time[i]`.

        Examples
        --------
        >>> LifeData.progressive([0.2, 0.8, 1.3], removed=[2, 0, 1])
        <LifeData: 6 units, 3 failures>
        """
        failures = cls(time, component=component)
        removals = columns.counts("removed", removed, len(failures.time))
        keep = np.column_stack([failures.failed, removals > 0]).ravel()
        return cls(
            np.repeat(failures.time, 2)[keep],
            failed=np.tile([True, False], len(removals))[keep],
            component=None if component is None else np.repeat(failures.component, 2)[keep],
            count=np.column_stack([failures.count, removals]).ravel()[keep],
        )

    def unlabelled(self) -> LifeData:
        """Return the same data without the failures' labels."""
        return self._subset(slice(None), component=None)

    def _subset(self, rows: Any, **changes: Any) -> LifeData:
        """Return the rows that a mask, a slice or positions pick, with `changes` in place of those arguments."""
        optional = {"count": self._count, "upper": self._upper, "entry": self._entry, "horizon": self._horizon}
        arguments: dict[str, Any] = {name: values[rows] for name, values in optional.items() if values is not None}
        if self.labels:
            arguments["component"] = columns.Coded([None, *self.labels], (self.codes[rows] + 1).astype(np.int32))
        arguments["covariates"] = {name: values[rows] for name, values in self.covariates.items()}
        return LifeData(self.time[rows], self.failed[rows], **arguments | changes)

    def to_frame(self) -> pd.DataFrame:
        """Return the columns time, failed, component, count, upper and entry, then any horizon and covariates."""
        import pandas as pd

        frame = pd.DataFrame({name: getattr(self, name) for name in ("time", "failed", "count", "upper", "entry")})
        frame.insert(2, "component", pd.Series(self.component, dtype=object))
        more = ({} if self._horizon is None else {"horizon": self._horizon}) | dict(self.covariates)
        return pd.concat([frame, pd.DataFrame(more)], axis=1) if more else frame

    def failures_by_label(self) -> dict[Label, int]:
        """Return the number of failures that carry each label."""
        totals = np.bincount(self.codes + 1, weights=self.count, minlength=len(self.labels) + 1)
        return {label: int(total) for label, total in zip(self.labels, totals[1:])}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LifeData):
            return NotImplemented
        if self.labels != other.labels or self.covariates.keys() != other.covariates.keys():
            return False
        return all(np.array_equal(values, other.covariates[name]) for name, values in self.covariates.items()) and all(
            np.array_equal(getattr(self, name), getattr(other, name), equal_nan=True)
            for name in ("time", "failed", "codes", "count", "upper", "entry", "horizon")
        )

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        """Make unpickled columns read-only again. A column that the pickle lacks was not given."""
        for name, value in (dict.fromkeys(_OPTIONAL) | state[1]).items():
            setattr(self, name, columns.frozen(value) if isinstance(value, np.ndarray) else value)
        for values in self.covariates.values():
            columns.frozen(values)

    def __repr__(self) -> str:
        modes = ", ".join(f"{label}: {total}" for label, total in self.failures_by_label().items())
        return f"<LifeData: {self.n} units, {self.n_failures} failures{f' ({modes})' if modes else ''}>"
