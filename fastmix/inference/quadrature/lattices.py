"""Lattices as a rule: laying them for many posteriors at a time, and refining each by its own errors."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastmix.inference.quadrature.frames import frames_about
from fastmix.inference.quadrature.rules import Accuracy, Nodes, Rule, normalised
from fastmix.inference.stopping import checkpoint
from fastmix.models.model import Model
from fastmix.quantities import Estimand, is_quantity
from fastmix_kernels.maths.questions import EQUAL_TAILED, MEDIAN, Questions
from fastmix_kernels.quadrature.lattice import Box, Cells, Flood
from fastmix_kernels.quadrature.modes import Modes, stencil_for
from fastmix_kernels.quadrature.smoothing import MAX_TERMS
from fastmix_kernels.quadrature.tables import Axis
from fastmix_kernels.runtime.arrays import Flags, Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH

#: The most axes of a lattice.
MAX_AXES = 5
# The cells laid at a time: a few megabytes. And the most cells times rows of one lattice: a few seconds.
_USUAL_CELLS, _MOST_WORK = 2**14, 3e8
# Masses underflow past this depth.
_DEEPEST = 600.0
# The first step where a quantity's quantiles are wanted, in conditional standard deviations.
_SMOOTHING_STEP = 0.66


class Densities(NamedTuple):
    """n posterior densities, with the kernels that were made for their kind."""

    posteriors: Any
    find_modes: Callable[..., None]
    lay: Callable[..., int]
    rows: int  # about how many terms each has
    collapsed: int = -1  # see `Box`
    gamma: Floats | None = None


def modes_from(densities: Densities, starts: Floats, chosen: Integers | None = None) -> Modes:
    """Climb from `starts` [chosen, starts, D], but for those that are NaN."""
    n, each, size = starts.shape
    modes = Modes(
        np.array(starts, order="C"), np.empty((n, each)), np.zeros((n, each, size, size)), np.zeros(starts.shape)
    )
    densities.find_modes(densities.posteriors, np.arange(n) if chosen is None else chosen, _stencil(size), modes)
    return modes


_stencil = functools.cache(stencil_for)


@functools.cache
def _box(size: int, collapsed: int) -> tuple[Box, Floats, Flags]:
    """Return a cell's shape; the waves [waves, groups, 8]; and along which axes each wave alternates."""
    extent, free = np.ones(size, np.int64), [a for a in range(size) if a != collapsed][-3:]
    extent[free] = {1: [8], 2: [2, 4], 3: [2, 2, 2]}[len(free)]
    offset = np.array(np.unravel_index(np.arange(WIDTH), extent))
    rest = np.flatnonzero(extent == 1)
    parity = np.repeat(offset[:, None] % 2, 2 ** len(rest), axis=1)
    parity[rest] = np.array(list(np.ndindex((2,) * len(rest)))).T[:, :, None]
    crosses: Integers = np.array(list(np.ndindex((2,) * size))[1:])
    waves = np.where(np.tensordot(crosses, parity, 1) % 2, -1.0, 1.0)
    return Box(extent, offset.astype(float), collapsed), waves, crosses > 0


def _depth_for(accuracy: Accuracy, size: int, questions: Questions | None = None) -> float:
    """Return how far below its top a normal density in `size` dimensions must be followed."""
    levels = () if questions is None else questions.constant[questions.kind >= EQUAL_TAILED]
    tail = accuracy.table_goal * (1 - max(levels)) if len(levels) else 1.0
    return size - math.log(min(accuracy.goal, tail / 3))


class Lattices(Rule):
    """A lattice for each of n densities, about its modes."""

    #: The trapezoid rule's error is about the square of its imbalance, and this power leaves a margin. But a faint
    #: feature may be resolved less well than the bulk, so the error is taken to be at least a part of the imbalance.
    power, least_part = 1.5, 0.1
    #: In conditional standard deviations: the longest at which most posteriors of a study need no second lattice.
    first_step = 0.8

    def __init__(
        self,
        model: Model,
        accuracy: Accuracy,
        densities: Densities,
        modes: Modes,
        questions: Questions | None = None,
        estimands: Sequence[Estimand] = (),
    ) -> None:
        """The first lattices suit these questions about these estimands."""
        super().__init__(model, accuracy)
        self._densities, self.axes = densities, modes.z.shape[2]
        self._box, self._waves, self._crosses = _box(modes.z.shape[2], densities.collapsed)
        smoothing = questions is not None and (questions.kind >= MEDIAN).any() and any(map(is_quantity, estimands))
        step, depth = _SMOOTHING_STEP if smoothing else self.first_step, _depth_for(accuracy, self.axes, questions)
        gamma = np.zeros(len(modes.z)) if densities.gamma is None else densities.gamma
        self._frames, self._cliff = (
            frames_about(modes, accuracy.goal, step, depth, gamma),
            np.zeros(len(modes.z)),
        )
        if (c := densities.collapsed) >= 0:
            # The density is taken where the collapsed position is 0, whatever rounding the search has left there.
            scale, shear = self._frames.shear[:, c, c].copy(), self._frames.shear
            self._frames.centre[:, c], shear[:, c], shear[:, :, c], shear[:, c, c] = 0.0, 0.0, 0.0, scale
        self._most = int(min(accuracy.most_cells, max(_MOST_WORK / densities.rows, _USUAL_CELLS)))
        self._expected = np.zeros(len(modes.z))

    def _room(self, most: int, n: int) -> tuple[Flood, Cells]:
        """Return room to find a lattice of `most` cells, and to keep it after the usual number of others."""
        size, kept = self.axes, most + _USUAL_CELLS
        index, slot, seen = np.empty((most, size), np.int64), np.empty(most, np.int64), np.zeros(2 * most, np.int64)
        first, group, edges = (np.empty(shape, np.int64) for shape in ((size, kept), kept, n + 1))
        cells = Cells(first, group, np.empty((kept, WIDTH)), np.empty((kept, size, WIDTH)), edges, np.empty(n))
        return Flood(index, np.empty((most, WIDTH)), np.empty((most, size, WIDTH)), slot, seen), cells

    def _lay_within(self, most: int, chosen: Integers) -> Iterator[Nodes]:
        """Yield the lattices that fit in the room for `most` cells, and expect the others to need more."""
        flood, cells = self._room(most, len(chosen))
        while len(chosen):
            checkpoint()
            arguments = chosen, self._box, self._frames, flood, cells, _USUAL_CELLS
            count = self._densities.lay(self._densities.posteriors, *arguments)
            done, chosen, sizes = chosen[:count], chosen[count:], np.diff(cells.edges[: count + 1])
            self._index, self._cliff[done], self._expected[done[sizes == 0]] = cells.corner, cells.cliff[:count], most
            if sizes.any():
                yield self._nodes(done[sizes > 0], np.append(0, sizes[sizes > 0].cumsum()), cells)

    def lay(self, chosen: Integers) -> Iterator[Nodes]:
        """Most lattices fit a small room. Those that are found or expected not to get the large one."""
        left = np.zeros(len(self._cliff), bool)
        left[chosen] = ~np.isnan(self._frames.seeds[chosen, :, 0]).all(axis=1)
        if (small := np.flatnonzero(left & (self._expected < 0.6 * _USUAL_CELLS))).size:
            for nodes in self._lay_within(_USUAL_CELLS, small):
                left[nodes.chosen] = False
                yield nodes
        if left.any():
            yield from self._lay_within(2 ** math.ceil(math.log2(self._most)), np.flatnonzero(left))

    def _nodes(self, chosen: Integers, edges: Integers, cells: Cells) -> Nodes:
        log_mass, depth = cells.log_mass[: edges[-1]], self._frames.depth[chosen]
        return Nodes(chosen, normalised(log_mass, cells.group, edges, self._waves, depth), cells.u[: edges[-1]])

    def errors(self, nodes: Nodes, imbalances: Floats) -> Floats:
        """A density that drops to nothing, as where a family overflows, has lost about what stands at that cliff."""
        errors = imbalances * np.maximum(imbalances ** (self.power - 1), self.least_part)
        errors[..., -1] = imbalances[..., -1] + self._cliff[nodes.chosen].reshape(-1, *[1] * (errors.ndim - 2))
        return errors

    @np.errstate(all="ignore")
    def refine(self, nodes: Nodes, errors: Floats, quantile_excess: Floats) -> Flags:
        """Take the log of an imbalance to fall with the step's reciprocal, and that of the rim with the depth."""
        goal, frames, chosen = self.accuracy.goal, self._frames, nodes.chosen
        waves, missed = errors[:, :-1] / self.least_part, quantile_excess.max(axis=1) > 1
        needed = np.clip(1.1 * math.log(goal / self.least_part) / np.log(np.minimum(waves, 0.5)), 1.0, 2.5)
        needed = np.where(errors[:, :-1] > goal, np.maximum(needed, 1.25), needed)
        finer = np.where(self._crosses, needed[:, :, None], 1).max(axis=1)
        finer = np.maximum(finer, np.where(quantile_excess > 1, np.clip(1.15 * quantile_excess**0.17, 1.25, 2.5), 1))
        depth, rim = frames.depth[chosen], errors[:, -1]
        deeper = np.where(rim > goal, np.clip(1.1 * math.log(goal) / np.log(np.minimum(rim, 0.5)), 1.1, 3), 1)
        deeper = np.minimum(np.maximum(deeper, np.where(missed, 1 + 2.5 / depth, 1)), _DEEPEST / depth)
        # Where all that would take too many cells, take as much of it as fits, if that is still worth having.
        growth, cells = finer.prod(axis=1) * deeper ** (0.4 * finer.shape[1]), np.diff(nodes.masses.edges)
        share = np.minimum(np.log(0.55 * self._most / cells) / np.log(growth), 1)
        going = (missed | (errors.max(axis=1) > goal)) & (self._cliff[chosen] <= self.accuracy.bar)
        going &= (growth > 1.01) & ((share == 1) | (growth**share > 1.5))
        frames.step[chosen[going]] /= finer[going] ** share[going, None]
        frames.depth[chosen[going]] *= deeper[going] ** share[going]
        self._expected[chosen] = cells * growth**share
        return going

    def log_integrals(self) -> Floats:
        """Return [n]: the log of each density's integral, or NaN if that does not pass the bar."""
        found, chosen = np.full(len(self._cliff), math.nan), np.arange(len(self._cliff))
        while len(chosen):
            going = [chosen[:0]]
            for nodes in self.lay(chosen):
                mine, errors = nodes.chosen, self.errors(nodes, abs(nodes.masses.imbalance))
                volume = (self._frames.step[mine] * np.einsum("naa->na", self._frames.shear[mine])).prod(axis=1)
                passed = errors.max(axis=1) <= self.accuracy.bar
                found[mine[passed]] = (nodes.masses.log_area + np.log(volume))[passed]
                going.append(mine[self.refine(nodes, errors, np.zeros((len(mine), 1)))])
            chosen = np.concatenate(going)
        return found

    def axis(self, estimand: Estimand) -> tuple[int, Axis] | None:
        if not isinstance(estimand, str) and self.axes > 1:
            return None
        a = self.model.parameters.index(estimand) if isinstance(estimand, str) else 0
        return a, Axis(self._index[a], self._box.offset[a].astype(np.int64))

    def terms(self, nodes: Nodes) -> Integers:
        finest = self._frames.step[nodes.chosen].min(axis=1)
        return np.minimum(2 * np.ceil(13 / finest), MAX_TERMS).astype(np.int64)
