"""A record's tidy tables.

The Monte Carlo error of a mean is sd / √n, and that of a coverage C is √(C (1 - C) / n) (Morris, White and Crowther
2019).
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fastmix.errors import ModelError, unknown
from fastmix.study import pieces
from fastmix.study.failures import folded
from fastmix.study.record import Record
from fastmix.study.series import Series

_CELL = ("truth", "scheme")
_POINT = ("method", "prior", "loss", "parameter")


def _text(columns: Sequence[str], rows: Sequence[Sequence[str]], order: NDArray[Any]) -> dict[str, Any]:
    return {name: pd.array([row[i] for row in rows], dtype=_TEXT).take(order) for i, name in enumerate(columns)}


# Text is `str` from pandas 3 on, and `object` before.
_TEXT = pd.Series([""]).dtype


class Frames:
    """Each series' count, mean and Monte Carlo error [cells, series], and the tables made of them."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self._place = {series: i for i, series in enumerate(record.series)}
        # One more series, with nothing in it, stands for any that a method lacks.
        totals = np.zeros((3, len(record.cells), len(record.series) + 1))
        for cell, known in enumerate(record.pieces):
            totals[:, cell, :-1] = pieces.total(known, len(record.series))
        n, total, squares = totals
        with np.errstate(all="ignore"):
            self.n, self.mean = n.astype(np.int64), total / n
            # Only finite values are summed, so a NaN among the squares is an overflow.
            self.mcse = np.where(n > 1, np.sqrt(np.where(np.isnan(squares), np.inf, squares) / (n * (n - 1))), np.nan)

    def _named(self, statistic: str) -> list[Series]:
        return [series for series in self.record.series if series.statistic == statistic]

    def _places(self, rows: Sequence[Series], statistic: str) -> NDArray[np.int64]:
        return np.array([self._place.get(Series(statistic, *row[1:]), -1) for row in rows], dtype=np.int64)

    def _frame(self, names: Sequence[str], keys: Sequence[Sequence[str]], **values: NDArray[Any]) -> pd.DataFrame:
        """Return a row for each cell and key, from `values` [cells, keys]."""
        cell, key = np.divmod(np.arange(len(self.record.cells) * len(keys)), max(len(keys), 1))
        columns = _text(_CELL, self.record.cells, cell) | _text(names, keys, key)
        return pd.DataFrame(columns | {name: column.flatten() for name, column in values.items()}, copy=False)

    def summary(self) -> pd.DataFrame:
        rows = self._named("estimate")
        estimate, error, risk = (self._places(rows, name) for name in ("estimate", "squared error", "risk"))
        true = np.array([[self.record.true[truth][row.parameter] for row in rows] for truth, _ in self.record.cells])
        return self._frame(
            _POINT,
            [row[1:5] for row in rows],
            true=true,
            n_ok=self.n[:, estimate],
            mean=self.mean[:, estimate],
            bias=self.mean[:, estimate] - true,
            mse=self.mean[:, error],
            rmse=np.sqrt(self.mean[:, error]),
            risk=self.mean[:, risk],
            mean_mcse=self.mcse[:, estimate],
            mse_mcse=self.mcse[:, error],
        )

    def risk_errors(self) -> NDArray[Any]:
        """Return the Monte Carlo errors of the mean risks, row for row with `summary`."""
        return self.mcse[:, self._places(self._named("estimate"), "risk")].ravel()

    def intervals(self) -> pd.DataFrame:
        rows = self._named("lower")
        lower, upper, length, covered = (self._places(rows, name) for name in ("lower", "upper", "length", "covered"))
        either = np.maximum(covered, self._places(rows, "coverage probability"))
        coverage, n = self.mean[:, either], self.n[:, either]
        with np.errstate(all="ignore"):
            error = np.where(covered >= 0, np.sqrt(coverage * (1 - coverage) / n), self.mcse[:, either])
        return self._frame(
            ("method", "prior", "kind", "parameter"),
            [row[1:5] for row in rows],
            n_ok=n,
            lower=self.mean[:, lower],
            upper=self.mean[:, upper],
            length=self.mean[:, length],
            coverage=coverage,
            coverage_mcse=error,
        )

    def lengths(self) -> dict[str, NDArray[Any]]:
        """Return the mean lengths' Monte Carlo errors, and how many there are, row for row with `intervals`."""
        places = self._places(self._named("lower"), "length")
        return {"length_mcse": self.mcse[:, places].ravel(), "n_ok": self.n[:, places].ravel()}

    def failures(self) -> pd.DataFrame:
        rows, counts = [], []
        for cell, known in zip(self.record.cells, self.record.pieces):
            for (arm, reason), count in sorted(folded(sum((piece.failures for piece in known), Counter())).items()):
                rows.append((*cell, *self.record.arms[arm], reason))
                counts.append(count)
        keys = _text((*_CELL, "method", "prior", "reason"), rows, np.arange(len(rows)))
        return pd.DataFrame(keys | {"count": np.array(counts, dtype=np.int64)})

    def cells(self) -> pd.DataFrame:
        failures, duration = self._place[Series("failures")], self._place[Series("duration")]
        return self._frame(
            (),
            [()],
            replications=np.array(self.record.done(), dtype=np.int64),
            n_ended=self.n[:, duration],
            mean_failures=self.mean[:, failures],
            mean_duration=self.mean[:, duration],
            failures_mcse=self.mcse[:, failures],
            duration_mcse=self.mcse[:, duration],
        )

    def timings(self) -> pd.DataFrame:
        none = np.zeros(len(self.record.arms))
        seconds = np.array([sum((piece.seconds for piece in known), none) for known in self.record.pieces])
        with np.errstate(invalid="ignore"):
            each = seconds / np.array(self.record.done())[:, None]
        return self._frame(("method", "prior"), self.record.arms, seconds=seconds, seconds_per_replication=each)

    def paired(self, against: str, prior: str | None) -> pd.DataFrame:
        methods = dict.fromkeys(method for method, _ in self.record.arms)
        if against not in methods:
            raise ModelError(unknown("method of the study", against, methods))
        priors = [name for method, name in self.record.arms if method == against and name]
        if prior is not None and prior not in priors:
            raise ModelError(unknown(f"prior of {against}", prior, priors))
        order = {row[1:5]: i for i, row in enumerate(self._named("estimate"))}
        found = []
        for series in self._named("difference"):
            one, other = series[1:4], series[5:8]
            for own, yardstick, sign in ((one, other, 1.0), (other, one, -1.0)):
                if yardstick[0] == against and (own[0] != against if prior is None else yardstick[1] == prior):
                    found.append(((*own, series.parameter, *yardstick), self._place[series], sign))
        found.sort(key=lambda entry: order[entry[0][:4]])
        places = np.array([place for _, place, _ in found], dtype=np.int64)
        return self._frame(
            (*_POINT, "against", "against_prior", "against_loss"),
            [key for key, _, _ in found],
            n_ok=self.n[:, places],
            mse_difference=self.mean[:, places] * [sign for _, _, sign in found] + 0.0,
            mse_difference_mcse=self.mcse[:, places],
        )

    def estimates(self) -> Iterator[pd.DataFrame]:
        """Yield the kept estimates, a stretch of replications at a time; the first has no rows."""
        keys = [row[1:5] for row in self._named("estimate")]

        def frame(cell: int, first: int, values: NDArray[Any]) -> pd.DataFrame:
            replication, key = np.divmod(np.arange(values.size), len(keys))
            columns = _text(_CELL, [self.record.cells[cell]], np.zeros_like(key)) | {"replication": first + replication}
            estimate = np.where(np.isfinite(values), values, np.nan).ravel()
            return pd.DataFrame(columns | _text(_POINT, keys, key) | {"estimate": estimate})

        yield frame(0, 0, np.empty(0))
        for stretch in self.record.estimates():
            yield frame(*stretch)
