"""Following a posterior density out to infinity along curved paths.

One coordinate is driven outwards, and the density is integrated over another, so the path bends as the ridge does. A
coordinate like a log shape shows its limit within a distance of 20, and soon after nothing can be computed. One like a
location shows it only a million away. So there are two *stages* of three points, and the far one decides if it can.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastmix.inference.checks.tails import LARGEST, Tails, prior_slopes
from fastmix.inference.likelihoods import likelihood_model
from fastmix_kernels.checks import ridges
from fastmix_kernels.runtime.arrays import Flags, Floats
from fastmix_kernels.runtime.lanes import WIDTH

#: [stages, points]: the distances, and the log of the length that each point stands for. The terms that truncation
#: subtracts grow as exp(distance), so there the near stage must be nearer, and is known less well.
DISTANCES = np.array([[12.0, 16.0, 20.0], [1e4, 1e5, 1e6]])
_TRUNCATED_DISTANCES = np.array([[9.0, 12.0, 15.0], DISTANCES[1]])
LOG_LENGTHS = np.array([np.zeros(3), np.log(DISTANCES[1])])
NEAR, FAR = range(2)
# A log integrand that loses less than this between points is level. A Gamma(0.001, 0.001) prior takes more from it.
_LEVEL = 1e-3
# It may bend down by this much, and this share of its rise, as it nears its limit.
_BEND = 0.05
# One that grows exponentially rises by more than this, and by so many times what it did a step before.
_SOARING, _GROWTH = 100.0, 5.0
#: For `Path.across`: a straight path.
STRAIGHT = -1


class Path(NamedTuple):
    driven: int
    side: int  # 0 towards -inf, and 1 towards inf
    across: int


class Crossings(NamedTuple):
    """Arrays [stages, points, paths, batches, 8], or [..., 1, 1] for a pooled block."""

    crest: Floats  # the step in the coordinate across
    height: Floats  # the log density there
    log_width: Floats  # with the length that the point stands for, so that the two add up to the log of a mass


def paths(coordinates: Sequence[int], straight: bool) -> list[Path]:
    """Return the paths in which one of these coordinates follows another, and if asked the straight ones too."""
    pairs = [*itertools.permutations(coordinates, 2), *((i, STRAIGHT) for i in coordinates if straight)]
    return [Path(driven, side, across) for driven, across in pairs for side in (0, 1)]


def steps_along(tails: Tails, followed: Sequence[Path]) -> Floats:
    """Return [stages, points, paths, D]."""
    axes = np.eye(len(tails.model.parameters))
    distances = _TRUNCATED_DISTANCES if tails.truncated.any() else DISTANCES
    return distances[:, :, None, None] * np.array([(2 * path.side - 1) * axes[path.driven] for path in followed])


def _cross(tails: Tails, steps: Floats, across: Sequence[int]) -> Floats:
    """Return [rows, ..., batches, 8], for `steps` [..., D]. `across` goes with the last of their other axes."""
    block, terms, flat = tails.block, tails.prior.terms(tails.model, True), steps.reshape(-1, steps.shape[-1])
    gross = block._replace(weight=abs(block.weight)) if (truncated := bool(tails.truncated.any())) else block
    land = ridges.Landscape(likelihood_model(tails.model, 0), terms, block, gross, truncated)
    out = np.empty((len(flat), block.batches, ridges.N_ROWS, WIDTH))
    ridges.cross(land, tails.origin, np.ascontiguousarray(flat), np.resize(across, len(flat)), out)
    return np.moveaxis(out.reshape(*steps.shape[:-1], *out.shape[1:]), -2, 0)[..., : tails.shape[1]]


def crossings(tails: Tails, followed: Sequence[Path]) -> Crossings:
    crest, height, log_width = _cross(tails, steps_along(tails, followed), [path.across for path in followed])
    return Crossings(crest, height, log_width + LOG_LENGTHS[:, :, None, None, None])


def heights(tails: Tails, steps: Floats) -> Floats:
    """Return the log density at the origin plus each of `steps` [..., D]; -inf where it has lost its digits."""
    return _cross(tails, steps, [STRAIGHT])[ridges.HEIGHT]


@np.errstate(invalid="ignore")
def soars(log_masses: Floats) -> Flags:
    """Whether three log masses, along the first axis, rise exponentially."""
    first, second = np.diff(log_masses, axis=0)
    return (log_masses[0] > -LARGEST) & (second > _SOARING) & (second > _GROWTH * abs(first))


@np.errstate(invalid="ignore")
def holds_up(log_masses: Floats, level: Floats | float = _LEVEL) -> Flags:
    """Whether three log masses, along the first axis, do not fall, nor bend down as if they were about to."""
    first, second = np.diff(log_masses, axis=0)
    steady = (first > -_BEND) & (second > -level) & (second - first > -_BEND * (1 + abs(second)))
    return (abs(log_masses[0]) < LARGEST) & steady | soars(log_masses)


def endless(tails: Tails, followed: Sequence[Path], log_masses: Floats) -> Flags:
    """Return [stages, paths, ...]: whether each stage shows an infinite integral, from [stages, points, paths, ...].

    A prior that plunges may not have begun to, and only exponential growth is sure to outrun it.
    """
    slopes, (near, far) = prior_slopes(tails.model, tails.prior), log_masses
    rises = np.array([slopes[path.driven, path.side] for path in followed]).reshape(-1, *[1] * (near.ndim - 2))
    level = np.where((rises >= 0) & tails.truncated.any(), _BEND, _LEVEL)
    by_near = np.where(rises == -math.inf, soars(near), holds_up(near, level))
    far_decides = np.isfinite(far).all(axis=0)
    return np.array([by_near & ~far_decides, holds_up(far) & far_decides])
