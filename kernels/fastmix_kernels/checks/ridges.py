"""Integrating a posterior density across a ridge, wherever along a line that lies and however narrow it is."""

import math
from typing import NamedTuple

import numpy as np

from fastmix_kernels.likelihood.log_likelihood import log_likelihood
from fastmix_kernels.likelihood.posterior_density import log_posterior
from fastmix_kernels.likelihood.records import Block, Model
from fastmix_kernels.maths.elementary import exp, log
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, minimum, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: The rows of a crossing: where the crest is, the log density there, and the log of the integral over that density.
CREST, HEIGHT, LOG_WIDTH, N_ROWS = range(4)
# The crest is first sought at sinh(k × this), for k up to so many either way, which is out to 3e11.
_GRID_STEP, _GRID_STEPS = 0.75, 36
_GOLDEN = 0.381966
# It is found when both ends of its bracket are this near in height; so many sections narrow the bracket by 1e20.
_CREST_FOUND, _SECTIONS = 1e-6, 96
# The integral runs to where the log density has fallen this far, which is found to within 2⁻¹⁴ of the way.
_FOOT, _HALVINGS = 20.0, 14
# Enough for six digits, even of a ridge with one exponential side and one double exponential.
_NODES = 48
# Truncation subtracts terms. Where they are larger than this, their difference has no digits left.
_MOST_GROSS = 1e13


class Landscape(NamedTuple):
    model: Model
    prior: np.ndarray
    block: Block
    gross: Block  # the same with every weight positive
    truncated: bool  # whether the two differ


class _Line(NamedTuple):
    batch: int
    u: Vectors
    across: int  # the coordinate that moves
    start: Lanes


@inner
def _height(land: Landscape, line: _Line, s: Lanes) -> Lanes:
    line.u[line.across] = line.start + s
    height = log_posterior(land.model, land.prior, land.block, line.batch, line.u)
    if land.truncated:
        gross = scratch(1)
        log_likelihood(land.model, land.gross, line.batch, line.u, 0, gross)
        height = where(abs(gross[0]) < _MOST_GROSS, height, -math.inf)
    return height


@inline
def _crest(land: Landscape, line: _Line) -> tuple[Lanes, Lanes, Lanes]:
    """Return the line's crest, its height, and the width of the last bracket, which is NaN if there is no crest."""
    best, top = splat(math.nan), splat(-math.inf)
    for k in range(-_GRID_STEPS, _GRID_STEPS + 1):
        height = _height(land, line, splat(math.sinh(k * _GRID_STEP)))
        best, top = where(height > top, k * _GRID_STEP, best), where(height > top, height, top)
    best = where(abs(best) < _GRID_STEPS * _GRID_STEP, best, math.nan)
    low, middle, high = _sinh(best - _GRID_STEP), _sinh(best), _sinh(best + _GRID_STEP)
    at_low, at_high = splat(-math.inf), splat(-math.inf)
    for _ in range(_SECTIONS):
        going = (minimum(at_low, at_high) < top - _CREST_FOUND) & (high - low > 1e-15 * abs(middle))
        if not some(going):
            break
        upwards = high - middle > middle - low
        trial = middle + _GOLDEN * where(upwards, high - middle, low - middle)
        height = _height(land, line, trial)
        higher = going & (height > top)
        # The lower of the trial and the middle becomes the end on its own side.
        end, at_end = where(higher, middle, trial), where(higher, top, height)
        is_low = (higher & upwards) | (going & ~higher & ~upwards)
        low, at_low = where(is_low, end, low), where(is_low, at_end, at_low)
        high, at_high = where(going & ~is_low, end, high), where(going & ~is_low, at_end, at_high)
        middle, top = where(higher, trial, middle), where(higher, height, top)
    return middle, top, high - low


@inline
def _sinh(x: Lanes) -> Lanes:
    return 0.5 * (exp(x) - exp(-x))


@inner
def _foot(land: Landscape, line: _Line, crest: Lanes, top: Lanes, step: Lanes) -> Lanes:
    """Return where the ridge has fallen away, on the side of `step`; NaN if it cannot be followed that far."""
    inside, outside = splat(0), step
    for _ in range(_SECTIONS // 2):
        short = _height(land, line, crest + outside) > top - _FOOT
        if not some(short):
            break
        inside, outside = where(short, outside, inside), where(short, 4 * outside, outside)
    outside = where(short, math.nan, outside)
    for _ in range(_HALVINGS):
        half = 0.5 * (inside + outside)
        short = _height(land, line, crest + half) > top - _FOOT
        inside, outside = where(short, half, inside), where(short, outside, half)
    return where(_height(land, line, crest + outside) > -math.inf, crest + outside, math.nan)


@kernel
def cross(land: Landscape, origin: Vectors, steps: Floats, across: Integers, out: Vectors) -> None:
    """Fill `out` [points, batches, N_ROWS, 8], for the line through `origin[batch] + steps[i]` along `across[i]`.

    Where that is negative, the point stands alone, with a width of 1.
    """
    u = scratch(steps.shape[1])
    for batch in range(len(origin)):
        for i in range(len(steps)):
            for a in range(len(u)):
                u[a] = origin[batch, a] + steps[i, a]
            line, found = _Line(batch, u, max(across[i], 0), u[max(across[i], 0)]), out[i, batch]
            if across[i] < 0:
                found[CREST], found[HEIGHT], found[LOG_WIDTH] = 0, _height(land, line, splat(0)), 0
                continue
            crest, top, bracket = _crest(land, line)
            found[CREST], found[HEIGHT], found[LOG_WIDTH] = crest, top, math.nan
            if some(bracket > 0):
                low, high = _foot(land, line, crest, top, -bracket), _foot(land, line, crest, top, bracket)
                spacing, mass = (high - low) / _NODES, splat(0)
                for node in range(_NODES):
                    mass += exp(_height(land, line, low + (node + 0.5) * spacing) - top)
                found[LOG_WIDTH] = log(mass * spacing)
