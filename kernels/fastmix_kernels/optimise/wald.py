"""Estimates, standard errors and Wald intervals from the observed information."""

import math

from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.likelihood.targets import PARAMETER, Target, is_probability, is_real, parameter_jet, target_jet
from fastmix_kernels.maths.cholesky import EDGE, factorise, information, solve
from fastmix_kernels.maths.elementary import exp, expm1, log1mexp, sigmoid, sqrt
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, load, scratch, splat, store, where
from fastmix_kernels.runtime.reasons import INFINITE, NUMERICAL, ON_BOUNDARY, refusal

#: The rows of a result: the estimate, its standard error, and the two bounds on its own scale and on its log or logit.
ESTIMATE, ERROR, PLAIN, LINKED, N_ROWS = 0, 1, 2, 4, 6


@inner
def _factor(fits: Maxima, batch: int, factor: Floats) -> None:
    matrix = scratch(len(factor), len(factor), WIDTH)
    information(fits.jet[batch], fits.u[batch], matrix)
    factorise(matrix, splat(0), factor)


@inner
def _describe(model: Model, target: Target, jet: Floats, factor: Floats, status: Lanes, z: float, out: Floats) -> None:
    """Fill in a result from the target's jet, with as many rows as `out` has."""
    linked, real = load(jet, 0), is_real(model, target)
    value = linked if real else exp(linked)
    # Past the range of floats a parameter would come out as 0, which is a different model.
    lost = (value == 0) & (linked > -EDGE) & (linked < -700) & (splat(target.kind) == PARAMETER)
    status = where(status >= 0, status, where(linked == math.inf, INFINITE, where(lost, NUMERICAL, status)))
    status = where((status < 0) & ~(abs(value) < math.inf), NUMERICAL, status)
    store(where(status < 0, value, refusal(status)), out, ESTIMATE)
    if len(out) == 1:
        return
    sd = sqrt(solve(factor, jet[1:]))
    error = sd if real else value * sd
    low, high = value - z * error, value + z * error
    store(error, out, ERROR)
    store(low, out, PLAIN)
    store(high, out, PLAIN + 1)
    on_edge = linked < -EDGE
    if is_probability(model, target):
        logit, reach = linked - log1mexp(linked), where(sd > 0, -z * sd / expm1(linked), 0)
        low, high = sigmoid(logit - reach), sigmoid(logit + reach)
        on_edge |= (linked == 0) & (splat(target.kind) == PARAMETER)
    elif not real:
        low, high = exp(linked - z * sd), exp(linked + z * sd)
    store(low, out, LINKED)
    store(high, out, LINKED + 1)
    status = where(status >= 0, status, where(on_edge, ON_BOUNDARY, where(sd < math.inf, status, NUMERICAL)))
    for row in range(ERROR, N_ROWS):
        store(where(status < 0, load(out, row), refusal(status)), out, row)


@kernel
def describe_parameters(model: Model, fits: Maxima, z: float, out: Floats) -> None:
    """Fill `out` [batches, D, 1 or N_ROWS, 8]. A coordinate on its edge is held there."""
    size = len(model.domain)
    jet, factor = scratch(fits.jet.shape[1], WIDTH), scratch(size, size, WIDTH)
    for batch in range(len(out)):
        if out.shape[2] > 1:
            _factor(fits, batch, factor)
        for i in range(size):
            parameter_jet(model, i, fits.u[batch], jet)
            _describe(model, Target(PARAMETER, float(i)), jet, factor, load(fits.status, batch), z, out[batch, i])


@kernel
def describe_quantity(model: Model, target: Target, fits: Maxima, z: float, out: Floats) -> None:
    """Like `describe_parameters`, with `out` [batches, 1, N_ROWS, 8]."""
    size = len(model.domain)
    jet, factor = scratch(fits.jet.shape[1], WIDTH), scratch(size, size, WIDTH)
    for batch in range(len(out)):
        _factor(fits, batch, factor)
        target_jet(model, target, fits.u[batch], jet)
        for i in range(size):
            store(where(abs(load(fits.u, batch, i)) > EDGE, 0, load(jet, 1 + i)), jet, 1 + i)
        _describe(model, target, jet, factor, load(fits.status, batch), z, out[batch, 0])
