"""Checking a data set against a model, and packing it for the kernels."""

import math
from typing import Any

import numpy as np

from fastmix.data import columns
from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError
from fastmix.models import functions
from fastmix.models.mixture import components_of
from fastmix.models.model import Family, Model
from fastmix_kernels.likelihood import packing
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime.arrays import Integers
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import DENSITY

_ONE_FAMILY = np.zeros(1, dtype=np.int64)


def as_data(data: Any) -> LifeData:
    if not isinstance(data, LifeData):
        raise DataError(
            f"The data must be LifeData, not {type(data).__name__}: use fm.LifeData(time, failed) for arrays, "
            "and fm.read_data(...) for a file or a DataFrame."
        )
    return data


def segments(model: Model, data: LifeData) -> Integers:
    """Return the component of each label's code; the last entry, for no label, is K, or 0 for a single family."""
    n = len(model.components)
    if n == 1 and not data.labels:
        return _ONE_FAMILY
    return np.array([*components_of(model, data.labels), n if n > 1 else 0], dtype=np.int64)


def pack(model: Model, data: LifeData, pooled: bool = True) -> Block:
    """Return a block of one batch: the data set dealt over the lanes or, if not `pooled`, whole in every lane."""
    component_of = segments(model, data)
    unbounded = all(family.formula.support == (0.0, math.inf) and not family.never_fails for family in model.components)
    if not (unbounded and data.time[data.time.argmin()] > 0):
        _check_support(model, data, component_of[data.codes])
    rows = packing.Columns(data.time, data.failed, data.codes, data.count, data.upper, data.entry)
    edges = np.zeros((1, 2 * len(model.components) + 4), np.int64)
    # A row of the data may take three places, and each segment may end in a padded pair of rows.
    room = np.zeros((2, 3 * len(data.time) // (WIDTH if pooled else 1) + 2 * edges.size, WIDTH))
    packing.pack(rows, component_of, Block(room[0], room[1], edges, pooled))
    end = edges.item(-1)
    return Block(room[0, :end], room[1, :end], edges, pooled)


def _density_at_zero(family: Family) -> float | None:
    """Return 1 or 0 for a density at time 0 that is finite and positive, or 0; None where it may be infinite."""
    rises = set()
    for value in (0.6, 1.7):
        probe = family.at(**dict.fromkeys(family.parameters, value))
        near, nearer = functions.at_log_times(probe, DENSITY, packing.LOG_INSTANT * np.array([1.0, 2.0]))
        rises.add(0.0 if near < -1e3 else 1.0 if abs(near - nearer) < 1e-9 else None)
    return rises.pop() if len(rises) == 1 else None


def _check_support(model: Model, data: LifeData, component: Integers) -> None:
    time, upper, present = data.time, data.upper, data.count > 0
    exact = data.failed & np.isnan(upper) & present
    possible, instant = np.zeros(len(time), dtype=bool), exact & (time == 0)
    for j, family in enumerate(model.components):
        low, high = family.formula.support
        eligible = ((component == j) | (component == len(model.components))) & (not family.never_fails)
        inside = np.where(exact, (time >= low) & (time <= high), (upper > low) & (time < high))
        if (instant & eligible).any():
            density = _density_at_zero(family)
            fault = (
                f"a failure at time 0 is impossible under {family!r}, whose density there is 0 or infinite. If the "
                "unit failed before the first inspection, give that inspection as its upper time"
            )
            columns.refuse(
                instant & eligible & (density is None or (not density and len(model.components) == 1)), fault
            )
            inside &= ~instant | bool(density)
        possible |= np.where(data.failed, eligible & inside, time < high)
    supports = sorted({family.formula.support for family in model.components if not family.never_fails})
    spans = " and ".join(f"({low:g}, {high:g}]" if high < math.inf else f"({low:g}, inf)" for low, high in supports)
    where = f"the support of {model!r}, {spans or 'which is empty'}".replace("{", "{{").replace("}", "}}")
    outside = "the failure at time {} is outside " + ("its component's part of " if model.components[1:] else "")
    columns.refuse(data.failed & present & ~possible, outside + where, time)
    columns.refuse(present & ~possible, "a unit still running at time {} is at or past the end of " + where, time)
