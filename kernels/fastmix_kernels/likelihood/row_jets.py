"""The derivatives of log f, log S and log F at one time, from the likelihood of one row."""

import math

from fastmix_kernels.likelihood.log_likelihood import log_likelihood
from fastmix_kernels.likelihood.records import (
    FAILURES,
    INTERVALS,
    N_KINDS,
    SURVIVORS,
    UNLABELLED,
    WINDOWS,
    Block,
    Model,
    rows_per_unit,
)
from fastmix_kernels.maths.jets import complement
from fastmix_kernels.runtime.compiler import inner
from fastmix_kernels.runtime.lanes import Lanes, where
from fastmix_kernels.runtime.vectors import Vectors, integers, scratch


@inner
def row_jet(model: Model, u: Vectors, kind: int, label: int, log_time: Lanes, out: Vectors) -> None:
    """Store the jet of the log-likelihood of one row; an interval starts at time 0."""
    n, length = len(model.components), rows_per_unit(kind)
    rows, weights, segments = scratch(2), scratch(2), integers(1, N_KINDS, n + 1, 2)
    rows[0], weights[0] = -math.inf, 1
    rows[length - 1] = log_time
    # A single family's failures are labelled.
    segments[0, kind, 0 if n == 1 and kind == FAILURES else label, 1] = length
    if kind == INTERVALS:
        segments[0, WINDOWS, UNLABELLED, 0] = segments[0, WINDOWS, UNLABELLED, 1] = length
    log_likelihood(model, Block(rows, weights, segments, False, scratch(0, 0)), 0, u, 2, out)


@inner
def tail_jets(model: Model, u: Vectors, log_time: Lanes, log_sf: Vectors, log_cdf: Vectors) -> None:
    """Store the jets of log S and log F. The smaller is summed over the components, and the larger follows from it."""
    size = len(model.domain)
    row_jet(model, u, SURVIVORS, UNLABELLED, log_time, log_sf)
    row_jet(model, u, INTERVALS, UNLABELLED, log_time, log_cdf)
    early = log_cdf[0] < log_sf[0]
    larger = scratch(len(log_sf))
    for i in range(len(larger)):
        larger[i] = where(early, log_cdf[i], log_sf[i])
    complement(larger, size, 2)
    for i in range(len(larger)):
        log_sf[i] = where(early, larger[i], log_sf[i])
        log_cdf[i] = where(early, log_cdf[i], larger[i])
