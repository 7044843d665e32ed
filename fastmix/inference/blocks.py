"""Checking a data set against a model, and packing it for the kernels."""

import math
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np

from fastmix.data import columns
from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError
from fastmix.models import functions
from fastmix.models.mixture import components_of
from fastmix.models.model import Family, Model
from fastmix_kernels.likelihood import packing
from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, N_KINDS, UNLABELLED, Block, segment_table
from fastmix_kernels.likelihood.regression import gather_terms
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import DENSITY

_ONE_FAMILY = np.zeros(1, dtype=np.int64)
_NO_TERMS = np.empty((0, 0, WIDTH))


def as_data(data: Any) -> LifeData:
    if not isinstance(data, LifeData):
        raise DataError(
            f"The data must be LifeData, not {type(data).__name__}: use fm.LifeData(time, failed) for arrays, "
            "and fm.read_data(...) for a file or a DataFrame."
        )
    return data


def labels_of(model: Model, data: LifeData) -> Integers:
    """Return the segments' label for each of the data's codes; the last entry is for a failure with none."""
    n = len(model.components)
    if n == 1 and not data.labels:
        return _ONE_FAMILY
    return np.array([*components_of(model, data.labels), UNLABELLED if n > 1 else 0], dtype=np.int64)


def columns_of(data: LifeData) -> packing.Columns:
    return packing.Columns(*data._columns())


def laid_out(
    model: Model, rows: tuple[Any, ...], label_of: Integers, pooled: bool, terms: Floats | None = None
) -> Block:
    """`pack`, for `Columns` that are already checked. A regression's rows also have `terms` [rows, C]."""
    segments = np.zeros((1, N_KINDS, len(model.components) + 1, 2), np.int64)
    # A row of the data may take four places, and each segment may end in a padded pair of rows.
    lines = 4 * len(rows[0]) // (WIDTH if pooled else 1) + segments.size
    room = np.zeros((2, lines, WIDTH))
    sources = _NO_TERMS if terms is None else np.zeros((lines, 1, WIDTH))
    packing.pack(tuple(rows), label_of, (room[0], room[1], segments, pooled, sources))
    end = segments.item(-1)
    if terms is None:
        return Block(room[0, :end], room[1, :end], segments, pooled)
    block = Block(room[0, :end], room[1, :end], segments, pooled, np.empty((end, terms.shape[1], WIDTH)))
    gather_terms(np.ascontiguousarray(terms), sources, block.terms)
    return block


def pack(model: Model, data: LifeData, pooled: bool = True) -> Block:
    """Return a block of one batch: the data set dealt over the lanes or, if not `pooled`, whole in every lane."""
    label_of = labels_of(model, data)
    unbounded = True
    for family in model.components:
        unbounded &= family._support == (0.0, math.inf) and not family.never_fails
    if not (unbounded and data.time.item(data.time.argmin()) > 0):
        _check_support(model, data, label_of[data.codes])
    if model._competing and data.labels:
        _check_causes(model, data)
    terms = model._terms(data.covariates) if model._covariates else None
    return laid_out(model, data._columns(), label_of, pooled, terms)


def assembled(model: Model, segments: Mapping[tuple[int, int], tuple[Floats, Floats]], pooled: bool = False) -> Block:
    """Return a block from the log times and weights [batches, rows, 8] of some segments, keyed by kind and label."""
    labels = len(model.components) + 1
    ordered = sorted(segments, key=lambda key: (key[0], key[1] % labels))
    log_time, weight = (np.concatenate(column, axis=1) for column in zip(*map(segments.__getitem__, ordered)))
    lengths = np.zeros((len(weight), N_KINDS, labels), np.int64)
    for (kind, label), (rows, _) in segments.items():
        lengths[:, kind, label] = rows.shape[1]
    flat = (np.ascontiguousarray(column.reshape(-1, WIDTH), dtype=float) for column in (log_time, weight))
    return Block(next(flat), next(flat), segment_table(lengths), pooled)


def filled(block: Block) -> list[list[bool]]:
    """Return for each kind and label whether any batch has such rows."""
    found = block.segments[..., 0] < block.segments[..., 1]
    return (found[0] if len(found) == 1 else np.logical_or.reduce(found)).tolist()


def labelled(block: Block) -> tuple[bool, ...]:
    """Return for each component whether any failure of the block carries its label.

    A block that is not pooled may come from a study, whose results must not depend on how batches are grouped. Its
    failures carry labels either all or not at all, so one labelled component stands for every one.
    """
    rows = filled(block)
    found = tuple(map(operator.or_, rows[FAILURES][:UNLABELLED], rows[INTERVALS]))
    return found if block.pooled else (any(found),) * len(found)


def _density_at_zero(family: Family) -> float | None:
    """Return 1 or 0 for a density at time 0 that is finite and positive, or 0; None where it may be infinite."""
    rises = set()
    for value in (0.6, 1.7):
        probe = family._unshifted.at(**dict.fromkeys(family._unshifted.parameters, value))
        near, nearer = functions.at_log_times(probe, DENSITY, packing.LOG_INSTANT * np.array([1.0, 2.0]))
        rises.add(0.0 if near < -1e3 else 1.0 if abs(near - nearer) < 1e-9 else None)
    return rises.pop() if len(rises) == 1 else None


def _check_causes(model: Model, data: LifeData) -> None:
    """The integral for a failure of known cause in an interval needs an integrand without breaks."""
    if len({family._support for family in model.components}) > 1 or model._shifted:
        columns.refuse(
            (data.codes >= 0) & ~np.isnan(data.upper) & (data.count > 0),
            "a failure with a known cause needs an exact time where the risks have thresholds or different supports",
        )


def _check_support(model: Model, data: LifeData, component: Integers) -> None:
    time, upper, present = data.time, data.upper, data.count > 0
    exact = data.failed & np.isnan(upper) & present
    possible, last = np.zeros(len(time), dtype=bool), model._support[1]
    for j, family in enumerate(model.components):
        low, high = family._support[0], min(family._support[1], last)
        eligible = ((component == j) | (component == UNLABELLED)) & (not family.never_fails)
        inside = np.where(exact, (time >= low) & (time <= high), (upper > low) & (time < high))
        instant = exact & (time == (low if family._shifted else 0))
        if (instant & eligible).any():
            density = _density_at_zero(family)
            fault = (
                f"a failure at time {{}} is impossible under {family!r}, whose density there is 0 or infinite. If the "
                "unit failed before the first inspection, give that inspection as its upper time"
            )
            impossible = density is None or (not density and len(model.components) == 1)
            columns.refuse(instant & eligible & impossible, fault, time)
            inside &= ~instant | bool(density)
        possible |= np.where(data.failed, eligible & inside, time < high)
    mortal = [family for family in model.components if not family.never_fails]
    supports = sorted({(family._support[0], min(family._support[1], last)) for family in mortal})
    spans = " and ".join(f"({low:g}, {high:g}]" if high < math.inf else f"({low:g}, inf)" for low, high in supports)
    where = f"the support of {model!r}, {spans or 'which is empty'}".replace("{", "{{").replace("}", "}}")
    outside = "the failure at time {} is outside " + ("its component's part of " if model.components[1:] else "")
    columns.refuse(data.failed & present & ~possible, outside + where, time)
    columns.refuse(present & ~possible, "a unit still running at time {} is at or past the end of " + where, time)
