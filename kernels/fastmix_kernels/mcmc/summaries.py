"""Answers to questions, from draws. `maths.questions` defines them.

An average is refused if a few draws dominate it. Kish counts the draws behind Σ t as (Σ t)² / Σ t². A stay of the chain
at one point is one draw, whose term is t times the length L of the stay; and L² is the sum of 2 age - 1 over the stay.
"""

import math
from typing import NamedTuple

from fastmix_kernels.maths.elementary import exp, expm1, log1p
from fastmix_kernels.maths.questions import (
    EQUAL_TAILED,
    EXPONENTIAL,
    HPD,
    LOG_MOMENTS,
    MEDIAN,
    MOMENTS,
    POWER,
    Questions,
)
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, largest, maximum, minimum, some, splat, total, where
from fastmix_kernels.runtime.reasons import DOMINATED, INFINITE, NO_MOMENT, NUMERICAL, refusal
from fastmix_kernels.runtime.vectors import Vectors

#: An average that rests on fewer draws than this, and than this share of all, is refused.
_FEW_DRAWS, _FEW_SHARE = 10.0, 1 / 40
#: exp(c θ) is taken about the mean of θ, which keeps a narrow posterior's digits, unless it would then pass exp(this).
_LARGEST_EXPONENT = 30.0


class Sample(NamedTuple):
    """An estimand θ at the draws of some data sets."""

    logs: Vectors  # [data sets, cells, 8]: log θ, unless θ may be negative
    values: Vectors  # likewise: θ
    age: Vectors  # likewise; 0 where there is no draw
    draws: int  # of each data set


class Average(NamedTuple):
    value: float
    dominated: bool


@kernel
def exponentiate(logs: Vectors, out: Vectors) -> None:
    for cell in range(len(logs)):
        out[cell] = exp(logs[cell])


@inline
def _tally(sums: tuple[Lanes, Lanes, Lanes], term: Lanes, size: Lanes, age: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Add a term to the first sum, and its size to Kish's two."""
    size = where(age > 0, size, 0)
    return sums[0] + where(age > 0, term, 0), sums[1] + size, sums[2] + size * size * (2 * age - 1)


@inline
def _average(sums: tuple[Lanes, Lanes, Lanes], n: int) -> Average:
    sizes, squares = total(sums[1]), total(sums[2])
    return Average(total(sums[0]) / n, sizes / squares * sizes < min(_FEW_DRAWS, _FEW_SHARE * n))


@inner
def _mean(x: Vectors, age: Vectors, n: int) -> Average:
    sums = splat(0), splat(0), splat(0)
    for cell in range(len(x)):
        sums = _tally(sums, x[cell], abs(x[cell]), age[cell])
    return _average(sums, n)


@inner
def _distance(x: Vectors, age: Vectors, n: int, centre: float, squared: bool) -> Average:
    """Return E |x - centre|, or E (x - centre)²."""
    sums = splat(0), splat(0), splat(0)
    for cell in range(len(x)):
        gap = abs(x[cell] - centre)
        term = gap * gap if squared else gap
        sums = _tally(sums, term, term, age[cell])
    return _average(sums, n)


@inner
def _exponential(x: Vectors, age: Vectors, n: int, c: float, mean: float) -> tuple[Average, float]:
    """Return log E exp(c x) / c, and log E exp(c x) - c E x."""
    top = splat(-math.inf)
    for cell in range(len(x)):
        top = maximum(top, where(age[cell] > 0, c * x[cell], -math.inf))
    pivot = mean if largest(top) - c * mean <= _LARGEST_EXPONENT and abs(mean) < math.inf else largest(top) / c
    sums = splat(0), splat(0), splat(0)
    for cell in range(len(x)):
        term = expm1(minimum(c * (x[cell] - pivot), _LARGEST_EXPONENT + 1))
        sums = _tally(sums, term, term + 1, age[cell])
    found = _average(sums, n)
    cumulant = log1p(found.value)
    return Average(pivot + cumulant / c, found.dominated), cumulant + c * (pivot - mean)


@inline
def _quantile(ordered: Floats, q: float) -> float:
    place = q * (len(ordered) - 1)
    below, above = ordered[int(place)], ordered[math.ceil(place)]
    return above if above == math.inf else below + (place - int(place)) * (above - below)


@inline
def _shortest(ordered: Floats, level: float) -> tuple[float, float]:
    """Return the shortest interval that holds this share of the draws (Chen and Shao 1999)."""
    span, best, least = min(int(level * len(ordered)), len(ordered) - 1), 0, math.inf
    for first in range(len(ordered) - span):
        if ordered[first + span] - ordered[first] < least:
            best, least = first, ordered[first + span] - ordered[first]
    return ordered[best], ordered[best + span]


@inline
def _checked(found: Average, infinite: int, strict: bool) -> float:
    if not abs(found.value) < math.inf:
        return refusal(infinite)
    return refusal(DOMINATED) if found.dominated and strict else found.value


@inline
def _interval(kind: int, level: float, ordered: Floats) -> tuple[float, float]:
    if kind == HPD:
        low, high = _shortest(ordered, level)
    else:
        low, high = _quantile(ordered, (1 - level) / 2), _quantile(ordered, (1 + level) / 2)
    return _checked(Average(low, False), INFINITE, False), _checked(Average(high, False), INFINITE, False)


@inner
def _centre_and_spread(
    kind: int, constant: float, logs: Vectors, values: Vectors, age: Vectors, n: int, ordered: Floats
) -> tuple[Average, Average]:
    x = logs if kind in (LOG_MOMENTS, POWER) else values
    mean = _mean(x, age, n)
    if kind == MOMENTS:
        centre, spread = mean, _distance(x, age, n, mean.value, True)
    elif kind == LOG_MOMENTS:
        centre, spread = Average(exp(mean.value), False), _distance(x, age, n, mean.value, True)
    elif kind == POWER:
        log_centre, excess = _exponential(x, age, n, constant, mean.value)
        centre, spread = Average(exp(log_centre.value), log_centre.dominated), Average(max(excess, 0.0), False)
    elif kind == EXPONENTIAL:
        centre, excess = _exponential(x, age, n, constant, mean.value)
        spread = Average(max(excess, 0.0), mean.dominated)
    else:
        centre = Average(_quantile(ordered, 0.5), False)
        spread = _distance(x, age, n, centre.value, False)
    return centre, spread


@kernel
def answer(sample: Sample, ordered: Floats, questions: Questions, strict: tuple[bool, bool], out: Floats) -> None:
    """Fill `out` [data sets, questions, 2]. `ordered` [data sets, draws] has θ sorted, if a question needs that.

    `strict` is whether to refuse a centre that a few draws dominate, and a spread.
    """
    for index in range(len(out)):
        logs, values, age, undefined = sample.logs[index], sample.values[index], sample.age[index], splat(0) != 0
        for cell in range(len(values)):
            undefined |= (age[cell] > 0) & (values[cell] != values[cell])
        for q in range(len(questions.kind)):
            kind, constant = questions.kind[q], questions.constant[q]
            if some(undefined):
                first = second = refusal(NUMERICAL)
            elif kind in (EQUAL_TAILED, HPD):
                first, second = _interval(kind, constant, ordered[index])
            else:
                centre, spread = _centre_and_spread(kind, constant, logs, values, age, sample.draws, ordered[index])
                first = _checked(centre, INFINITE if kind == MEDIAN else NO_MOMENT, strict[0])
                second = first if math.isnan(first) else _checked(spread, NO_MOMENT, strict[1])
            out[index, q, 0], out[index, q, 1] = first, second
