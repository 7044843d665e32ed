"""Any model's posterior density, in *positions* that make it easier to integrate than the coordinates do.

- A conjugate parameter's position is its level (see `shear`), which straightens its ridge.
- If its posterior is a Gamma given the others, it is *collapsed*: its position is its distance from that Gamma's mode.
  A lattice then takes the likelihood once for a whole line of nodes.
- Of alike components in order, each coordinate after the highest lies softplus(position) below the one before.
- A threshold cannot pass the first failure of its component, so its position is the logit of its part of that time.
"""

import math
from typing import NamedTuple

import numpy as np

from fastmix_kernels.likelihood.isolation import isolate
from fastmix_kernels.likelihood.log_likelihood import log_likelihood
from fastmix_kernels.likelihood.prior_density import add_log_prior
from fastmix_kernels.likelihood.records import (
    FAILURES,
    INTERVALS,
    MAX_FAMILY_PARAMETERS,
    SURVIVORS,
    UNLABELLED,
    Block,
    Model,
    accumulate,
    rows_in,
    rows_per_unit,
    tabulate,
)
from fastmix_kernels.maths.elementary import expm1, log, logaddexp, softplus
from fastmix_kernels.maths.jets import jet_size
from fastmix_kernels.optimise.shear import is_sheared, set_level
from fastmix_kernels.optimise.starts import Starts, place, survey
from fastmix_kernels.quadrature.lattice import lattice_layer
from fastmix_kernels.quadrature.modes import mode_finder
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inline, inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, maximum, minimum, splat, where
from fastmix_kernels.runtime.slots import CUMULATIVE, LOG_CUMULATIVE_JET
from fastmix_kernels.runtime.vectors import Vectors, gather, scratch, zeros

_ROOM = jet_size(MAX_FAMILY_PARAMETERS, 2)


class Chart(NamedTuple):
    """From positions to coordinates."""

    anchor: Floats  # [n, K]
    ceiling: Floats  # [n, K]: the log time of the first failure that must belong to a component, or inf
    chain: Integers  # [pairs, 2]: a coordinate, and the next below it
    collapsed: int  # a coordinate, or -1
    gamma: Floats  # [n]: its Gamma's shape
    log_rate: float  # of its prior


class Posteriors(NamedTuple):
    model: Model
    block: Block
    priors: np.ndarray  # [priors, D] of TERM, which are summed
    chart: Chart
    one: Block  # room for one data set, in every lane
    held: Integers  # [1]: which it is


@inline
def _is_levelled(model: Model, chart: Chart, j: int) -> bool:
    levelled = is_sheared(model, j)
    for pair in range(len(chart.chain)):
        levelled &= chart.chain[pair, 1] != model.components[j].conjugate
    return levelled


@inner
def _collapse(posteriors: Posteriors, i: int, u: Vectors) -> None:
    """Move the collapsed coordinate to its mode: λ = shape / (rate + Σ h), over the failures and the survivors."""
    one, chart, exposure = posteriors.one, posteriors.chart, zeros(1)
    rows = 0, one.segments[0, SURVIVORS, UNLABELLED, 1]
    accumulate(posteriors.model.components[0], CUMULATIVE, u, one, rows, exposure)
    u[chart.collapsed] = log(chart.gamma[i]) - logaddexp(log(exposure[0]) - u[chart.collapsed], chart.log_rate)


@inner
def posterior_density(posteriors: Posteriors, i: int, z: Vectors, u: Vectors) -> Lanes:
    model, chart, anchor = posteriors.model, posteriors.chart, scratch(len(posteriors.model.components))
    if posteriors.held[0] != i:
        isolate(posteriors.block, i // WIDTH, i % WIDTH, posteriors.one)
        posteriors.held[0] = i
    u[:], height, term = z, splat(0), scratch(1)
    for j in range(len(anchor)):
        threshold = model.components[j].threshold
        if threshold >= 0 and chart.ceiling[i, j] < math.inf:
            u[threshold], height = chart.ceiling[i, j] - softplus(-z[threshold]), height - softplus(z[threshold])
    for j in range(len(anchor)):
        if _is_levelled(model, chart, j):
            anchor[j], conjugate = chart.anchor[i, j], model.components[j].conjugate
            set_level(model, j, anchor, splat(0) if conjugate == chart.collapsed else z[conjugate], u)
    for pair in range(len(chart.chain)):
        lower = chart.chain[pair, 1]
        u[lower], height = u[chart.chain[pair, 0]] - softplus(z[lower]), height - softplus(-z[lower])
    if chart.collapsed >= 0:
        _collapse(posteriors, i, u)
    log_prior = splat(-math.inf)
    for prior in range(len(posteriors.priors)):
        term[0] = 0
        add_log_prior(posteriors.priors[prior], u, 0, term)
        log_prior = logaddexp(log_prior, term[0]) if prior else term[0]
    log_likelihood(model, posteriors.one, 0, u, 0, term)
    height += log_prior + term[0]
    if chart.collapsed >= 0:
        d = z[chart.collapsed]
        u[chart.collapsed], height = u[chart.collapsed] + d, height + chart.gamma[i] * (d - expm1(d))
    return where(height < math.inf, height, -math.inf)


find_modes, lay = mode_finder(posterior_density), lattice_layer(posterior_density)


@kernel
def place_starts(model: Model, block: Block, starts: Starts, u: Vectors, anchor: Vectors, failures: Vectors) -> None:
    """Store the starts in all but the last of `u` [batches, starts + 1, D, 8], and the first one's anchors."""
    labelled = scratch(len(model.components) + 1, 3)
    for batch in range(len(u)):
        data = survey(block, batch, labelled)
        for start in range(u.shape[1] - 2, -1, -1):
            place(model, block, batch, starts, start, data, labelled, u[batch, start], anchor[batch])
        for j in range(anchor.shape[1]):
            anchor[batch, j] = where(abs(anchor[batch, j]) < math.inf, anchor[batch, j], data.latest)
        failures[batch] = data.failures


@kernel
def first_failures(block: Block, out: Vectors) -> None:
    """Store in `out` [batches, K, 8] the log time by which a failure with each label has surely come."""
    for item in range(len(out) * out.shape[1]):
        batch, j, first = item // out.shape[1], item % out.shape[1], splat(math.inf)
        for kind in (FAILURES, INTERVALS):
            for row in rows_in(block, batch, kind, j):
                first = minimum(
                    first, where(block.weight[row] > 0, block.log_time[row + rows_per_unit(kind) - 1], math.inf)
                )
        out[batch, j] = first


@kernel
def to_positions(model: Model, chart: Chart, anchor: Vectors, u: Vectors) -> None:
    """Replace the coordinates `u` [batches, starts, D, 8] by positions."""
    level = scratch(anchor.shape[1], _ROOM)
    for item in range(len(u) * u.shape[1]):
        batch, point = item // u.shape[1], u[item // u.shape[1], item % u.shape[1]]
        for j in range(len(level)):
            if _is_levelled(model, chart, j):
                tabulate(model.components[j], LOG_CUMULATIVE_JET, point, anchor[batch][j : j + 1], level[j])
        for pair in range(len(chart.chain) - 1, -1, -1):
            gap = point[chart.chain[pair, 0]] - point[chart.chain[pair, 1]]
            point[chart.chain[pair, 1]] = log(expm1(maximum(gap, 0.2)))
        for j in range(len(level)):
            if _is_levelled(model, chart, j):
                point[model.components[j].conjugate] = level[j, 0]
            threshold = model.components[j].threshold
            if threshold >= 0:
                ceiling = gather(chart.ceiling, batch * WIDTH, j)
                logit = -log(expm1(minimum(maximum(ceiling - point[threshold], 0.01), 5)))
                point[threshold] = where(ceiling < math.inf, logit, point[threshold])
        if chart.collapsed >= 0:
            point[chart.collapsed] = 0
