"""What is known of a range of one cell's replications, and joining such ranges."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fastmix.study.failures import Failures, folded
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.simulate.sums import BLOCK, merge


def spans(first: int, stop: int) -> Iterator[tuple[int, int]]:
    """Yield the start and the length of the largest nodes that make up a range; the last may be a part of a block.

    Examples
    --------
    >>> list(spans(128, 1000))
    [(128, 128), (256, 256), (512, 256), (768, 128), (896, 104)]
    """
    while first < stop:
        left = stop - first
        length = left if left < BLOCK else min(1 << left.bit_length() - 1, first & -first or left)
        yield first, length
        first += length


def _merged(left: Floats, right: Floats) -> Floats:
    node = left.copy()
    merge(node, right)
    return node


@dataclass(frozen=True, eq=False)
class Piece:
    """The replications from `first`, the start of a block, up to `stop`."""

    first: int
    stop: int
    nodes: Sequence[Floats]  # one for each of `spans(first, stop)`
    failures: Failures
    seconds: Floats  # taken by each method with its prior

    def joined(self, later: Piece) -> Piece:
        """Return this piece and the one that follows it as one."""
        stack = [(*span, node) for span, node in zip(spans(self.first, self.stop), self.nodes)]
        for (start, length), node in zip(spans(later.first, later.stop), later.nodes):
            while stack and stack[-1][1] == length and stack[-1][0] % (2 * length) == 0:
                start, _, left = stack.pop()
                length, node = 2 * length, _merged(left, node)
            stack.append((start, length, node))
        failures = folded(self.failures + later.failures) if later.failures else self.failures
        return Piece(self.first, later.stop, [node for *_, node in stack], failures, self.seconds + later.seconds)


def added(pieces: Sequence[Piece], new: Piece) -> tuple[Piece, ...]:
    """Return a cell's pieces, in order, with one more.

    A piece that ends inside a block is kept apart, since a longer run must do that block again, and then replaces it.
    """
    out: list[Piece] = []
    kept = [piece for piece in pieces if piece.stop <= new.first or piece.first >= new.stop]
    for piece in sorted([*kept, new], key=lambda piece: piece.first):
        if out and out[-1].stop == piece.first and piece.stop % BLOCK == 0:
            piece = out.pop().joined(piece)
        out.append(piece)
    return tuple(out)


def gaps(pieces: Iterable[Piece], replications: int) -> list[tuple[int, int]]:
    """Return the ranges that are still to be done."""
    ranges, at = [], 0
    for piece in pieces:
        if piece.stop % BLOCK == 0 or piece.stop == replications:
            ranges.append((at, piece.first))
            at = piece.stop
    return [(first, stop) for first, stop in [*ranges, (at, replications)] if first < stop]


def total(pieces: Iterable[Piece], series: int) -> Floats:
    """Return the one node of all of a cell's pieces."""
    whole = np.zeros((3, series))
    for piece in pieces:
        for node in piece.nodes:
            merge(whole, node)
    return whole
