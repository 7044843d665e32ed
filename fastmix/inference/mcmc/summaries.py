"""Estimates, risks and intervals from draws, for many posteriors and estimands at once."""

import math
from functools import cached_property

import numpy as np

from fastmix.questions import Question
from fastmix_kernels.maths import questions as kinds
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Flags, Floats

#: An average that rests on fewer distinct draws than this, as Kish counts them, is refused.
FEW_DRAWS = 10


def repeats(u: Floats) -> Floats:
    """Return, for each of the draws [D, n], how long its chain stayed there."""
    edges = np.flatnonzero(np.concatenate([[True], (u[:, 1:] != u[:, :-1]).any(axis=0), [True]]))
    return np.repeat(np.diff(edges).astype(float), np.diff(edges))


class Draws:
    """Values [..., n], and their `repeats`. An answer that does not exist is a NaN that carries its reason."""

    def __init__(self, values: Floats, repeats: Floats) -> None:
        self._values, self._repeats = values, repeats
        self._few = min(FEW_DRAWS, values.shape[-1] / 40)

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self._values, axis=-1)

    @cached_property
    def _plain(self) -> tuple[Floats, Floats]:
        """The mean, and the values about it."""
        mean = self._values.mean(axis=-1)
        return mean, self._values - mean[..., None]

    @cached_property
    def _logs(self) -> tuple[Floats, Floats]:
        logs = np.log(np.maximum(self._values, 5e-324))
        mean = logs.mean(axis=-1)
        return mean, logs - mean[..., None]

    def _dominated(self, terms: Floats) -> Flags:
        scaled = terms / terms.max(axis=-1, keepdims=True)
        return scaled.sum(axis=-1) ** 2 < self._few * np.vecdot(scaled * scaled, self._repeats)

    def _cumulant(self, z: Floats) -> tuple[Floats, Flags]:
        """Return log mean exp(z), for z of mean 0, and whether a few draws dominate it."""
        top = z.max(axis=-1, keepdims=True)
        shift = np.where(top > 30, top, 0.0)
        terms = np.expm1(z - shift)
        return shift[..., 0] + np.log1p(terms.mean(axis=-1)), self._dominated(terms + 1)

    def _answer(self, question: Question) -> tuple[Floats, Floats, Flags, Flags]:
        """Return the centre and the spread, and whether a few draws dominate each."""
        match question:
            case (kinds.MOMENTS, _):
                mean, gaps = self._plain
                squares = gaps * gaps
                return mean, squares.mean(axis=-1), self._dominated(abs(self._values)), self._dominated(squares)
            case (kinds.EXPONENTIAL, c):
                q = -c
                mean, gaps = self._plain
                cumulant, few = self._cumulant(-q * gaps)
                # A far draw can swamp the mean, and with it the digits of the difference.
                direct = self._cumulant(-q * (self._values - self._sorted[..., :1]))[0] if (cumulant > 1e3).any() else 0
                estimate = np.where(cumulant > 1e3, self._sorted[..., 0] - direct / q, mean - cumulant / q)
                return estimate, cumulant, few, self._dominated(abs(self._values))
            case (kinds.POWER, k):
                h = -k
                cumulant, few = self._cumulant(-h * self._logs[1])
                return np.exp(self._logs[0] - cumulant / h), cumulant, few, few
            case (kinds.LOG_MOMENTS, _):
                mean, gaps = self._logs
                return (
                    np.exp(mean),
                    (gaps * gaps).mean(axis=-1),
                    np.zeros(mean.shape, bool),
                    self._dominated(gaps * gaps),
                )
        median = self._quantile(0.5)
        distances = abs(self._values - median[..., None])
        return median, distances.mean(axis=-1), np.zeros(median.shape, bool), self._dominated(distances)

    @np.errstate(all="ignore")
    def answer(self, question: Question) -> tuple[Floats, Floats]:
        if question.kind > kinds.MEDIAN:
            return tuple(self.interval(question.constant, "hpd" if question.kind == kinds.HPD else ""))
        estimate, risk, few, few_for_risk = self._answer(question)
        status = np.where(few, reasons.DOMINATED, -1)
        unbounded = reasons.INFINITE if question.kind == kinds.MEDIAN else reasons.NO_MOMENT
        status = np.where(np.isfinite(estimate), status, unbounded)
        status = np.where(np.isnan(self._sorted[..., -1]), reasons.NUMERICAL, status)
        estimate = np.where(status < 0, estimate, reasons.refusals(status))
        status = np.where((status < 0) & ~np.isfinite(risk), reasons.NO_MOMENT, status)
        status = np.where((status < 0) & few_for_risk, reasons.DOMINATED, status)
        return estimate, np.where(status < 0, np.maximum(risk, 0), reasons.refusals(status))

    def _quantile(self, q: float) -> Floats:
        part, index = math.modf(q * (self._sorted.shape[-1] - 1))
        below, above = self._sorted[..., int(index)], self._sorted[..., int(index) + (part > 0)]
        return np.where(above == math.inf, above, below + part * (above - below))

    @np.errstate(all="ignore")
    def interval(self, level: float, kind: str) -> Floats:
        """Return the ends [2, ...]: equal-tailed, or the shortest (Chen and Shao 1999)."""
        ordered, n = self._sorted, self._sorted.shape[-1]
        if kind == "hpd":
            span = min(int(level * n), n - 1)
            lengths = np.nan_to_num(ordered[..., span:] - ordered[..., : n - span], nan=math.inf, posinf=math.inf)
            first = lengths.argmin(axis=-1)[..., None]
            ends = np.stack([np.take_along_axis(ordered, first + step, axis=-1)[..., 0] for step in (0, span)])
        else:
            ends = np.stack([self._quantile((1 - level) / 2), self._quantile((1 + level) / 2)])
        ends = np.where(np.isfinite(ends), ends, reasons.refused(reasons.INFINITE))
        return np.where(np.isnan(ordered[..., -1]), reasons.refused(reasons.NUMERICAL), ends)
