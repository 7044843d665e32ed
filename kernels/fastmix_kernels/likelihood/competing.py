"""The log-likelihood of competing risks, and its derivatives.

A unit survives with the probability R = Π S_j. A failure of cause j gives h_j R = f_j Π_(k ≠ j) S_k, and one of unknown
cause R Σ h_j. A failure in (a, b] gives R(a) - R(b) if its cause is unknown, and ∫ Π_(k ≠ j) S_k dF_j if it is j.
"""

import math

from fastmix_kernels.likelihood.distribution import invert, slot_value
from fastmix_kernels.likelihood.mixture import Sums, add_own_derivatives, add_segment, subtract_survivals, widest_jet
from fastmix_kernels.likelihood.records import (
    FAILURES,
    INTERVALS,
    MAX_FAMILY_PARAMETERS,
    N_KINDS,
    SURVIVORS,
    UNLABELLED,
    Block,
    Model,
    accumulate,
    bounds,
    rows_in,
    tabulate,
)
from fastmix_kernels.maths import tanh_sinh
from fastmix_kernels.maths.elementary import exp, expm1, log, log1p
from fastmix_kernels.maths.jets import compose, jet_size
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, Mask, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.slots import DENSITY, SURVIVAL
from fastmix_kernels.runtime.vectors import Vectors, scratch, zeros

# The rule for a failure of known cause in an interval leaves out 1e-20 of the probability at each end.
_REACH = 3.4
_ROOM = jet_size(MAX_FAMILY_PARAMETERS, 3)


@inner
def _log_product(model: Model, cause: int, u: Vectors, log_time: Lanes, order: int, jet: Vectors) -> None:
    """Store the jet of log R, or the derivatives of log(h_j R) with the value log Π_(k ≠ j) S_k, for the cause j."""
    own, row = scratch(_ROOM), scratch(1)
    row[0], jet[:] = log_time, 0
    for k in range(len(model.components)):
        tabulate(model.components[k], (DENSITY if k == cause else SURVIVAL) + order, u, row, own)
        if k != cause:
            jet[0] += own[0]
        if order > 0:
            add_own_derivatives(own, model.components[k], len(model.domain), order, jet)


@inline
def _cumulative_hazard(start: Lanes, rise: Lanes, before: float, after: float) -> Lanes:
    """Return it where the share `before` of an interval's failures is over, if it rises so much from `start`."""
    failed = -before * expm1(-rise)
    return start - where(failed < 0.5, log1p(-failed), log(after + before * exp(-rise)))


@inner
def _log_incidence(model: Model, cause: int, u: Vectors, ends: Vectors, wanted: Mask, order: int, jet: Vectors) -> None:
    """Store the jet of the log of the probability of failing from this cause between the two log times `ends`.

    The nodes are quantiles of the cause's own lifetime within the interval, so the integrand lies between 0 and 1. The
    derivatives are those of ∫ exp(log(h_j R)) dx, taken under the integral.
    """
    size, term = len(model.domain), scratch(len(jet))
    start = -slot_value(model, cause, SURVIVAL, u, ends[0])
    rise = -slot_value(model, cause, SURVIVAL, u, ends[1]) - start
    _log_product(model, cause, u, ends[0], order, term)
    rivals, integral, y = term[0], splat(0), ends[1]
    jet[:] = 0
    for level in range(tanh_sinh.N_LEVELS):
        step = tanh_sinh.step_of(level)
        for k in tanh_sinh.new_nodes(level, _REACH):
            before, after, weight = tanh_sinh.node(k * step)
            goal = log(_cumulative_hazard(start, rise, before, after))
            y = invert(model, cause, u, goal, where(abs(y) < math.inf, y, ends[1]))
            _log_product(model, cause, u, minimum(maximum(y, ends[0]), ends[1]), order, term)
            mass = where(wanted & (y > -math.inf), weight * exp(term[0] - rivals), 0)
            compose(term, size, order, mass, mass, mass, mass)
            for i in range(len(jet)):
                jet[i] += term[i]
        change, integral = integral - step * jet[0], where(wanted, step * jet[0], integral)
        wanted &= abs(change) > tanh_sinh.SETTLED * integral
        if not some(wanted):
            break
    value, slope = rivals - start + log(-expm1(-rise) * integral), 1 / jet[0]
    compose(jet, size, order, value, slope, -slope * slope, 2 * slope * slope * slope)


@inner
def _add_pairs(
    model: Model, block: Block, batch: int, kind: int, label: int, u: Vectors, order: int, out: Vectors
) -> None:
    """Add a segment of intervals or windows."""
    length = jet_size(len(model.domain), order)
    jets = scratch(2 * length)
    for row in rows_in(block, batch, kind, label):
        weight, ends = block.weight[row], block.log_time[row : row + 2]
        if label == UNLABELLED:
            _log_product(model, UNLABELLED, u, ends[0], order, jets[:length])
            _log_product(model, UNLABELLED, u, ends[1], order, jets[length:])
            subtract_survivals(jets, len(model.domain), order)
        else:
            _log_incidence(model, label, u, ends, weight != 0, order, jets[:length])
        for i in range(length):
            out[i] += where(weight != 0, weight * jets[i], 0)


@inner
def add_competing(model: Model, block: Block, batch: int, u: Vectors, order: int, out: Vectors) -> None:
    """Add a batch's log-likelihood to the jet `out`. The model also needs the slots DENSITY, SURVIVAL and INVERSE."""
    n, size = len(model.components), len(model.domain)
    sums = Sums(zeros(n, widest_jet(model, order)), zeros(n), zeros(n, size), zeros(n))
    if order == 0:
        add_segment(model, block, batch, FAILURES, UNLABELLED, u, None, sums, out)
    else:
        add_segment(model, block, batch, FAILURES, UNLABELLED, u, order, sums, out)
    for j in range(n):
        part, own = model.components[j], sums.own[j]
        accumulate(part, SURVIVAL + order, u, block, bounds(block, batch, SURVIVORS, UNLABELLED), own)
        for label in range(UNLABELLED, n):
            slot = DENSITY if label == j else SURVIVAL
            accumulate(part, slot + order, u, block, bounds(block, batch, FAILURES, label), own)
        out[0] += own[0]
        if order > 0:
            add_own_derivatives(own, part, size, order, out)
    for kind in range(INTERVALS, N_KINDS):
        for label in range(UNLABELLED, n):
            if len(rows_in(block, batch, kind, label)):
                _add_pairs(model, block, batch, kind, label, u, order, out)
