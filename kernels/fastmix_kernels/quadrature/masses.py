"""The probabilities of nodes, and how an integral over them shows its own error.

Nodes come in *cells* of eight. A rule is the mean of several coarser rules, such as its even and its odd nodes, and a
*wave* is a pattern of signs that sets those against each other: what it leaves of an integral is an *imbalance*.
The other source of error is the *rim*, where the rule ends.
"""

from typing import NamedTuple

from fastmix_kernels.maths.elementary import exp, log
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, largest, maximum, splat, total, where
from fastmix_kernels.runtime.vectors import Vectors, zeros


class Masses(NamedTuple):
    """The nodes of n posteriors, end to end. `normalise` completes them."""

    log_mass: Vectors  # [cells, 8]: each posterior's masses add up to 1
    mass: Vectors  # [cells, 8]
    group: Integers  # [cells]: the row of a wave that holds the cell's signs
    edges: Integers  # [n + 1]: the first cell of each posterior
    faint: Floats  # [n]: the mass below which nodes were left out
    waves: Vectors  # [waves, groups, 8]
    log_area: Floats  # [n]: the log of what the masses added up to at first
    imbalance: Floats  # [n, waves + 1]: what each wave, and last the rim, leaves of the whole probability


@inline
def cells_of(masses: Masses, i: int) -> range:
    return range(masses.edges[i], masses.edges[i + 1])


@inline
def tally(masses: Masses, i: int, cell: int, term: Lanes, sums: Vectors) -> None:
    """Add a cell's terms to `sums` [groups + 1, 8], whose last row is for the rim.

    A node counts towards the rim by (faint / mass)², so that the rim holds about as much as lies beyond it.
    """
    nearness = where(masses.mass[cell] > masses.faint[i], masses.faint[i] / masses.mass[cell], 1)
    sums[masses.group[cell]] += term
    sums[len(sums) - 1] += term * (nearness * nearness)


@inline
def whole(sums: Vectors) -> float:
    """Return the integral that was tallied."""
    found = splat(0)
    for group in range(len(sums) - 1):
        found += sums[group]
    return total(found)


@inline
def _left_by(masses: Masses, source: int, sums: Vectors) -> float:
    if source == len(masses.waves):
        return total(sums[len(sums) - 1])
    left = splat(0)
    for group in range(len(sums) - 1):
        left += masses.waves[source, group] * sums[group]
    return total(left)


@inner
def report(masses: Masses, i: int, sums: Vectors, size: float, errors: Floats) -> None:
    """Store in `errors` [waves + 1] the imbalances of an expectation, as parts of `size`."""
    expectation = whole(sums)
    for source in range(len(errors)):
        gap = abs(_left_by(masses, source, sums) - expectation * masses.imbalance[i, source])
        errors[source] = gap / size if gap != 0 else 0.0


@inner
def doubt_of(masses: Masses, i: int) -> float:
    """Return about how far any probability may be off: by what lies past the rim, and by the squared imbalance."""
    doubt = abs(masses.imbalance[i, len(masses.waves)])
    for wave in range(len(masses.waves)):
        doubt += 30 * masses.imbalance[i, wave] ** 2
    return doubt


@kernel
def normalise(masses: Masses, depth: Floats) -> None:
    """Complete masses of which only `log_mass` is known, but for a constant, down to `depth` [n] below its top."""
    sums = zeros(masses.waves.shape[1] + 1)
    for i in range(len(masses.edges) - 1):
        tops, area = splat(-1e300), splat(0)
        for cell in cells_of(masses, i):
            tops = maximum(tops, masses.log_mass[cell])
        top = largest(tops)
        for cell in cells_of(masses, i):
            masses.mass[cell] = exp(masses.log_mass[cell] - top)
            area += masses.mass[cell]
        scale, log_area = 1 / total(area), top + log(total(area))
        masses.faint[i], masses.log_area[i], sums[:] = exp(-depth[i]) * scale, log_area, 0
        for cell in cells_of(masses, i):
            masses.mass[cell] *= scale
            masses.log_mass[cell] -= log_area
            tally(masses, i, cell, masses.mass[cell], sums)
        for source in range(masses.imbalance.shape[1]):
            masses.imbalance[i, source] = _left_by(masses, source, sums)
            # A peak that falls between two nodes could balance them by chance.
            if scale > 0.45 and source < len(masses.waves):
                masses.imbalance[i, source] = 1.0
