"""Turning uniform numbers into log lifetimes and their labels, from a model with nothing free."""

import math
from typing import NamedTuple

from fastmix_kernels.likelihood.distribution import WHOLE, invert, log_share
from fastmix_kernels.likelihood.records import Model, tabulate
from fastmix_kernels.maths.elementary import exp, log
from fastmix_kernels.maths.special import log_log_abs_expm1
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, maximum, minimum, splat, where
from fastmix_kernels.runtime.slots import INVERSE
from fastmix_kernels.runtime.vectors import Vectors, floats, gather, scratch


class Source(NamedTuple):
    """A distribution to draw from."""

    model: Model
    guess: float  # a typical log lifetime
    labelled: float  # the probability that a failure shows its component; those that do not have the label K


@inline
def uniform(uniforms: Floats, batch: int, index: int) -> Lanes:
    """Each replication's uniform number `index`, moved off 0."""
    return maximum(gather(uniforms, batch * WIDTH, index), 2.0**-54)


@inner
def invert_rows(source: Source, component: int, rows: Vectors) -> None:
    """Replace log cumulative hazards by log times."""
    none, part = scratch(0), source.model.components[max(component, 0)]
    if component != WHOLE and part.slots[INVERSE]:
        for i in range(len(rows) if part.reversed else 0):
            rows[i] = log_log_abs_expm1(-exp(rows[i]))
        tabulate(part, INVERSE, none, rows, rows)
        return
    y = splat(source.guess)
    for i in range(len(rows)):
        y = invert(source.model, component, none, rows[i], where(abs(y) < math.inf, y, source.guess))
        rows[i] = y


@inner
def draw_labels(model: Model, uniforms: Floats, batch: int, first: int, times: Vectors, labels: Vectors) -> None:
    """Draw the component of a failure at each of `times`, from the uniform numbers that start at `first`."""
    none = scratch(0)
    for i in range(len(times)):
        y, left, label = times[i], uniform(uniforms, batch, first + i), splat(0)
        for j in range(len(model.components) - 1):
            left -= exp(log_share(model, j, none, y))
            label += where(left > 0, splat(1), 0)
        labels[i] = label


@inner
def _unordered_times(source: Source, component: int, levels: Vectors, out: Vectors) -> None:
    """Store a component's log lifetimes, given the logs of standard exponentials in no order."""
    if source.model.components[component].slots[INVERSE]:
        # Unordered draws may as well be the family's own cumulative hazards, reversed or not.
        tabulate(source.model.components[component], INVERSE, scratch(0), levels, out)
    else:
        out[:] = levels
        invert_rows(source, component, out)


@inner
def _draw_competing(
    source: Source, uniforms: Floats, batch: int, first: int, times: Vectors, labels: Vectors, spare: Vectors
) -> None:
    """A unit takes a number for each risk, and fails by the one that comes first."""
    times[:], labels[:] = math.inf, 0
    for j in range(len(source.model.components)):
        for i in range(len(times)):
            spare[i] = log(-log(uniform(uniforms, batch, first + j * len(times) + i)))
        _unordered_times(source, j, spare, spare)
        for i in range(len(times)):
            labels[i], times[i] = where(spare[i] < times[i], j, labels[i]), minimum(times[i], spare[i])


@inner
def _draw_mixed(
    source: Source, uniforms: Floats, batch: int, first: int, times: Vectors, labels: Vectors, spare: Vectors
) -> None:
    """A unit takes one number. It picks the component, and its place within that component's share gives the time."""
    n = len(source.model.components)
    weights = floats(n)
    for j in range(n):
        weights[j] = exp(source.model.components[j].log_weight)
    for i in range(len(times)):
        left, label, share = uniform(uniforms, batch, first + i), splat(0), splat(weights[0])
        for j in range(1, n):
            later = (left > share) & (label == j - 1)
            left = where(later, left - share, left)
            label, share = where(later, j, label), where(later, weights[j], share)
        labels[i] = label
        times[i] = -log(minimum(left / share, 1 - 2.0**-53))
    for i in range(len(times)):
        times[i] = log(times[i])
    for j in range(n):
        _unordered_times(source, j, times, spare)
        for i in range(len(times)):
            times[i] = where(labels[i] == j, spare[i], times[i])


@inline
def draw_units(
    source: Source, uniforms: Floats, batch: int, first: int, times: Vectors, labels: Vectors, spare: Vectors
) -> None:
    """Draw a unit for each row of `times`, from the uniform numbers that start at `first`."""
    if source.model.competing:
        _draw_competing(source, uniforms, batch, first, times, labels, spare)
    else:
        _draw_mixed(source, uniforms, batch, first, times, labels, spare)


@inner
def mask_labels(source: Source, uniforms: Floats, batch: int, labels: Vectors) -> None:
    """Hide the labels that do not show. Where only some do, the last uniform numbers decide, from the end backwards."""
    hidden = len(source.model.components)
    if source.labelled == 0:
        labels[:] = hidden
    elif source.labelled < 1:
        for i in range(len(labels)):
            labels[i] = where(uniform(uniforms, batch, uniforms.shape[1] - 1 - i) < source.labelled, labels[i], hidden)
