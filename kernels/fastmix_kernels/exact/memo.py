"""Remembering what depends on one coordinate alone. On a lattice each takes only a few distinct values."""

import math
from typing import NamedTuple

import numpy as np

from fastmix_kernels.maths.elementary import sigmoid, sigmoid_complement, softplus
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, lane, some
from fastmix_kernels.runtime.vectors import Vectors

#: The rows of an entry: its coordinate, whose it is, and from FIRST on what is remembered.
_KEY, _OWNER, FIRST = range(3)
# The entries for each coordinate, and the rows that they may take in all.
_ENTRIES, _MOST_ROWS = 256, 2**17


class Memo(NamedTuple):
    entries: Vectors  # [coordinates, a power of two, rows, 8]


def memo_for(coordinates: int, rows: int) -> Memo:
    """Return an empty memo whose entries hold so many `rows`, and at least those of `stick`."""
    entries = np.empty(
        (coordinates, min(_ENTRIES, 1 << (_MOST_ROWS // rows >> 1).bit_length()), FIRST + max(rows, 4), WIDTH)
    )
    entries[:, :, _KEY] = math.nan
    return Memo(entries)


@inline
def look_up(memo: Memo, coordinate: int, owner: int, z: Lanes) -> tuple[Vectors, bool]:
    """Return the entry for these values of a coordinate, and whether it is new, so that the caller must fill it."""
    scattered = int(min(abs(lane(z, 0)), 1e9) * 1000003.0)
    entry = memo.entries[coordinate, scattered & (memo.entries.shape[1] - 1)]
    new = some(entry[_KEY] != z) or entry[_OWNER, 0] != owner
    if new:
        entry[_KEY], entry[_OWNER, 0] = z, owner
    return entry, new


@inner
def _fill_stick(entry: Vectors, z: Lanes) -> None:
    entry[FIRST], entry[FIRST + 1] = sigmoid(z), sigmoid_complement(z)
    entry[FIRST + 2], entry[FIRST + 3] = -softplus(-z), -softplus(z)


@inline
def stick(memo: Memo, coordinate: int, z: Lanes) -> Vectors:
    """Return the share of a stick that a logit takes, the share that it leaves, and their logs."""
    entry, new = look_up(memo, coordinate, 0, z)
    if new:
        _fill_stick(entry, z)
    return entry[FIRST:]
