"""The trapezoid rule on a lattice that spreads from a posterior's modes as far as its density is worth keeping.

The node with the indices k has the position centre + shear · x, where x_a = reach_a sinh(step_a k_a / reach_a): equal
steps near the centre, and beyond `reach` a long tail in few. A cell is a box of eight nodes. Each cell whose face holds
a node within `depth` of the highest brings in its neighbour, so the nodes follow a curved ridge and waste little.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fastmix_kernels.maths.elementary import exp, expm1, log
from fastmix_kernels.quadrature.modes import Density
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel, made_for
from fastmix_kernels.runtime.lanes import Lanes, largest, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, integers, scratch

# Odd multipliers that scatter the cells over the table of those seen.
_SCATTER = (1, 1031, 60_013, 2_750_159, 179_424_673)
_NEXT_TRY = 40_503
_REMEMBERED = 64


class Box(NamedTuple):
    """The shape of a cell."""

    extent: Integers  # [D]: its nodes along each axis
    offset: Vectors  # [D, 8]: each lane's indices within it
    collapsed: int  # an axis on which the density is known, or -1; see `Frames.gamma`


class Frames(NamedTuple):
    """The lattices of n posteriors."""

    centre: Floats  # [n, D]
    shear: Floats  # [n, D, D]
    reach: Floats  # [n, D]
    step: Floats  # [n, D]
    depth: Floats  # [n]
    seeds: Floats  # [n, modes, D]: step times k at each mode, or NaN
    gamma: Floats  # [n]: the shape A, where the collapsed position d adds A (d + 1 - exp d) to the log density


class Flood(NamedTuple):
    """Room for one lattice: its cells in the order in which they are reached."""

    corner: Integers  # [most, D]: each cell's first node
    height: Vectors  # [most, 8]: the log masses; before that, the highest on the face that brought it in
    u: Vectors  # [most, D, 8]
    slot: Integers  # [most]: its place in `seen`
    seen: Integers  # [a power of two, at least 2 most]: a cell's number plus 1, or 0


class Cells(NamedTuple):
    """The lattices of several posteriors, end to end."""

    corner: Integers  # [D, room]
    group: Integers  # [room]: the parities of the indices that the lanes do not cover
    log_mass: Vectors  # [room, 8]
    u: Vectors  # [room, D, 8]
    edges: Integers  # [n + 1]; a lattice that does not fit has no cells
    cliff: Floats  # [n]: the highest node, against the top, from which the density drops to nothing


@inline
def _reach_cell(flood: Flood, count: int, index: Integers, height: float) -> int:
    """Queue a cell unless it has been seen, and return the new count, which passes the room if there is none."""
    slot = 0
    for a in range(len(index)):
        slot += index[a] * _SCATTER[a]
    while count < len(flood.slot):
        slot = (slot + _NEXT_TRY) & (len(flood.seen) - 1)
        other = flood.seen[slot] - 1
        if other < 0:
            flood.seen[slot], flood.slot[count], flood.height[count] = count + 1, slot, height
            for a in range(len(index)):
                flood.corner[count, a] = index[a]
            break
        same = True
        for a in range(len(index)):
            same &= flood.corner[other, a] == index[a]
        if same:
            return count
    return count + 1


@inline
def _stretch(frames: Frames, i: int, a: int, k: Lanes) -> tuple[Lanes, Lanes]:
    """Return x and dx/dk, but for a constant factor."""
    growth = exp(k * (frames.step[i, a] / frames.reach[i, a]))
    return (0.5 * frames.reach[i, a]) * (growth - 1 / growth), 0.5 * (growth + 1 / growth)


@inline
def _locate(box: Box, frames: Frames, i: int, index: Integers, axes: Vectors, z: Vectors) -> Lanes:
    """Store a cell's positions, and return the log of each node's volume.

    `axes` [D, _REMEMBERED, 3, 8] remembers recent indices of this lattice, their x and the log of its slope.
    """
    log_volume = splat(0)
    for a in range(len(z)):
        z[a] = frames.centre[i, a]
    for b in range(len(z)):
        known = axes[b, index[b] & (_REMEMBERED - 1)]
        if known[0, 0] != index[b] or known[0, 1] != i:
            x, slope = _stretch(frames, i, b, index[b] + box.offset[b])
            known[0, 0], known[0, 1], known[1], known[2] = index[b], i, x, log(slope)
        log_volume += known[2]
        for a in range(b, len(z)):
            z[a] += frames.shear[i, a, b] * known[1]
    return log_volume


@inner
def _sow(box: Box, frames: Frames, i: int, flood: Flood, index: Integers) -> int:
    """Queue the cell of each mode, and return how many there are."""
    count = 0
    for seed in range(frames.seeds.shape[1]):
        if frames.seeds[i, seed, 0] == frames.seeds[i, seed, 0]:
            for a in range(len(index)):
                node = math.floor(frames.seeds[i, seed, a] / frames.step[i, a] + 0.5)
                index[a] = 0 if a == box.collapsed else node // box.extent[a] * box.extent[a]
            count = _reach_cell(flood, count, index, -math.inf)
    return count


@inline
def _spread(box: Box, flood: Flood, cell: int, count: int, floor: float, index: Integers) -> int:
    """Queue the neighbours beyond each face of a cell that rises above `floor`, and return the new count."""
    for a in range(len(index)):
        index[a] = flood.corner[cell, a]
    for a in range(len(index)):
        if a == box.collapsed:
            continue
        for way in (-1, 1):
            face = where(box.offset[a] == (box.extent[a] - 1 if way > 0 else 0), flood.height[cell], -math.inf)
            if some(face > floor):
                index[a] += way * box.extent[a]
                count = _reach_cell(flood, count, index, largest(face))
                index[a] -= way * box.extent[a]
    return count


@inner
def _emit(box: Box, frames: Frames, i: int, flood: Flood, count: int, floor: float, out: Cells, at: int) -> int:
    """Copy out the cells that rise above `floor`, each with its line along a collapsed axis. Return the next place."""
    c, size = box.collapsed, len(box.extent)
    for way in range(1, -2 if c >= 0 else 0, -2):
        k, before = (way - 1) // 2, -1
        while at > before and (c >= 0 or k == 0):
            d, fall, before = 0.0, 0.0, at
            if c >= 0:
                x, slope = _stretch(frames, i, c, splat(k))
                d = frames.shear[i, c, c] * largest(x)
                fall = frames.gamma[i] * (d - expm1(d)) + log(largest(slope))
            for cell in range(count):
                if not some(flood.height[cell] + fall > floor):
                    continue
                if at == len(out.group):
                    return -1
                out.log_mass[at], out.u[at], out.group[at] = flood.height[cell] + fall, flood.u[cell], 0
                for a in range(size):
                    out.corner[a, at] = k if a == c else flood.corner[cell, a]
                    out.group[at] = 2 * out.group[at] + (out.corner[a, at] & 1) if box.extent[a] == 1 else out.group[at]
                if c >= 0:
                    out.u[at, c] += d
                at += 1
            k += way
    return at


def lattice_layer(log_density: Density) -> Callable[[Any, Integers, Box, Frames, Flood, Cells, int], int]:
    """Return the kernel `lay(posteriors, chosen, box, frames, flood, out, enough)`.

    It lays the lattices of the chosen posteriors until it has `enough` cells, and returns how many it has laid.
    """

    def lay(posteriors: Any, chosen: Integers, box: Box, frames: Frames, flood: Flood, out: Cells, enough: int) -> int:
        z, index, out.edges[0] = scratch(len(box.extent)), integers(len(box.extent)), 0
        axes = scratch(len(z), _REMEMBERED, 3)
        axes[:] = math.nan
        for place in range(len(chosen)):
            i, cell, top, cliff, at = chosen[place], 0, -math.inf, -math.inf, out.edges[place]
            count = _sow(box, frames, i, flood, index)
            while cell < count <= len(flood.slot):
                height = _locate(box, frames, i, flood.corner[cell], axes, z)
                height += log_density(posteriors, i, z, flood.u[cell])
                height = where(height < math.inf, height, -math.inf)
                if some(height == -math.inf):
                    cliff = max(cliff, largest(height), flood.height[cell, 0])
                flood.height[cell], top = height, max(top, largest(height))
                count, cell = _spread(box, flood, cell, count, top - frames.depth[i], index), cell + 1
            if count <= len(flood.slot):
                at = max(_emit(box, frames, i, flood, count, top - frames.depth[i], out, at), at)
            for cell in range(min(count, len(flood.slot))):
                flood.seen[flood.slot[cell]] = 0
            out.edges[place + 1], out.cliff[place] = at, exp(cliff - top)
            if at >= enough:
                return place + 1
        return len(chosen)

    return kernel(made_for(log_density, lay))
