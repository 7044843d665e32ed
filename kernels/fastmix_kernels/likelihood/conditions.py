"""A regression's targets: one at given conditions, and the probability that a strength exceeds a stress.

`targets` reaches both by address, so they are compiled only where they are asked for.
"""

import math

from fastmix_kernels.likelihood.distribution import WHOLE, invert, log_value
from fastmix_kernels.likelihood.records import FAILURES, UNLABELLED, Model
from fastmix_kernels.likelihood.regression import add_by_chain_rule, move_to
from fastmix_kernels.likelihood.row_jets import row_jet, tail_jets
from fastmix_kernels.likelihood.targets import Target, conditions_of, target_jet, target_value
from fastmix_kernels.maths import tanh_sinh
from fastmix_kernels.maths.elementary import exp, expm1, log, log1p
from fastmix_kernels.maths.jets import complement, compose
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, some, splat, where
from fastmix_kernels.runtime.reasons import INACCURATE, refusal
from fastmix_kernels.runtime.slots import SURVIVAL
from fastmix_kernels.runtime.vectors import Vectors, integers, scratch, zeros

# The rule runs out to the stresses that are passed with the probability 1e-61, far beyond any risk of interest.
_REACH = 4.5


@inline
def _one_distribution(model: Model) -> Model:
    """The model without its covariates, on which the slopes have no effect."""
    return Model(
        model.components, model.domain, model.sticks, model.mixed, model.competing, model.coefficients[:0], 0, 0
    )


@inner
def _move(model: Model, u: Vectors, terms: Floats, v: Vectors, z: Vectors) -> None:
    row = scratch(len(model.domain))
    for column in range(len(row)):
        row[column] = terms[column]
    move_to(model, u, row, v, z[0])


@inner
def _add_moved(model: Model, jet: Vectors, z: Vectors, out: Vectors) -> None:
    """Add a jet [1, rows, 8] in the coordinates at some conditions to one in the regression's own."""
    bases = integers(len(model.domain))
    for i in range(len(bases)):
        bases[i] = model.coefficients[i].base
    add_by_chain_rule(jet, z, bases, len(bases), 2, out)


@inner
def given_value(model: Model, target: Target, u: Vectors, out: Vectors) -> None:
    """Store `target_value` of a GIVEN target in `out[0]`."""
    conditions, v, z = conditions_of(target), scratch(len(u)), scratch(1, len(u))
    _move(model, u, conditions.terms[0], v, z)
    out[0] = target_value(_one_distribution(model), Target(conditions.kind, conditions.at), v)


@inner
def given_jet(model: Model, target: Target, u: Vectors, out: Vectors) -> None:
    """`target_jet` of a GIVEN target."""
    conditions, v, z, jet = conditions_of(target), scratch(len(u)), scratch(1, len(u)), scratch(1, len(out))
    _move(model, u, conditions.terms[0], v, z)
    target_jet(_one_distribution(model), Target(conditions.kind, conditions.at), v, jet[0])
    out[:] = 0
    _add_moved(model, jet, z, out)


@inner
def _add_node(model: Model, v: Vectors, z: Vectors, y: Lanes, weight: float, sums: Vectors) -> None:
    """Add the jets of f(y) S(y) and of f(y) F(y), with the stress's density f counted as `weight`."""
    length = sums.shape[1]
    density, tails, term = scratch(1, length), scratch(2, length), scratch(length)
    row_jet(_one_distribution(model), v[1], FAILURES, UNLABELLED, y, density[0])
    tail_jets(_one_distribution(model), v[0], y, tails[0], tails[1])
    for side in range(2):
        term[:] = 0
        _add_moved(model, density, z[1:], term)
        _add_moved(model, tails[side : side + 1], z, term)
        mass = weight * exp(tails[side, 0])
        compose(term, len(model.domain), 2, mass, mass, mass, mass)
        for i in range(length):
            sums[side, i] += where((mass > 0) & (density[0, 0] > -math.inf), term[i], 0)


@inner
def _exceedance(model: Model, target: Target, u: Vectors, derivatives: bool | None, out: Vectors) -> None:
    """Store the jet of log P(strength > stress), where P = ∫ S dF, of the strength's S and the stress's F.

    1 - P is summed beside it. The smaller keeps its digits, and the larger follows from it.
    """
    conditions, plain = conditions_of(target), _one_distribution(model)
    v, z, sums = scratch(2, len(u)), scratch(2, len(u)), zeros(2, len(out))
    for side in range(2):
        _move(model, u, conditions.terms[side], v[side], z[side:])
    smaller, y, unsettled = splat(0), splat(0), splat(0) == 0
    for level in range(tanh_sinh.N_LEVELS):
        step = tanh_sinh.step_of(level)
        for k in tanh_sinh.new_nodes(level, _REACH):
            before, after, weight = tanh_sinh.node(k * step)
            hazard = -log1p(-before) if k < 0 else -log(after)
            y = invert(plain, WHOLE, v[1], splat(log(hazard)), where(abs(y) < math.inf, y, 0))
            if derivatives is None:
                log_sf = log_value(plain, WHOLE, SURVIVAL, v[0], y)
                sums[0, 0] += weight * exp(log_sf)
                sums[1, 0] -= weight * expm1(log_sf)
            else:
                _add_node(model, v, z, y, weight, sums)
        earlier, smaller = smaller, step * where(sums[0, 0] < sums[1, 0], sums[0, 0], sums[1, 0])
        unsettled = abs(smaller - earlier) > tanh_sinh.SETTLED * smaller
        if not some(unsettled):
            break
    rare, order = sums[0, 0] < sums[1, 0], 0 if derivatives is None else 2
    for side in range(2):
        slope = where(sums[side, 0] > 0, 1 / sums[side, 0], 0)
        compose(sums[side], len(u), order, log(smaller), slope, -slope * slope, splat(0))
    complement(sums[1], len(u), order)
    for i in range(len(out)):
        out[i] = where(unsettled, refusal(INACCURATE), where(rare, sums[0, i], sums[1, i]))


@inner
def exceedance_value(model: Model, target: Target, u: Vectors, out: Vectors) -> None:
    """Store log P(strength > stress) in `out[0]`."""
    _exceedance(model, target, u, None, out[:1])


@inner
def exceedance_jet(model: Model, target: Target, u: Vectors, out: Vectors) -> None:
    _exceedance(model, target, u, True, out)
