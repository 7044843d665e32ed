"""All that a run has found, as plain data. The tables are made from this alone, and a store holds the same."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from fastmix.study.pieces import Piece
from fastmix.study.series import Series
from fastmix_kernels.runtime.arrays import Floats

#: Some replications' estimates: their cell, the first one's number, and an array [replications, estimates].
Estimates = tuple[int, int, Floats]


@dataclass
class Record:
    definition: dict[str, Any]  # under the keys of a study file
    cells: list[tuple[str, str]]  # the text of each one's truth and scheme
    true: dict[str, dict[str, float]]  # by truth and parameter
    arms: list[tuple[str, str]]  # each method with each of its priors
    series: list[Series]
    streams: int
    versions: list[str]  # of fastmix, that took part
    functions: dict[str, dict[str, str]]  # the fingerprints of users' functions, by the version of Python
    keeps_estimates: bool
    pieces: list[tuple[Piece, ...]] = field(default_factory=list)  # by cell
    estimates: Callable[[], Iterable[Estimates]] = tuple  # in order

    def done(self) -> list[int]:
        """Return the replications that each cell has finished."""
        return [sum(piece.stop - piece.first for piece in pieces) for pieces in self.pieces]
