"""Estimates, standard errors and Wald intervals from the observed information."""

import math

from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.likelihood.targets import PARAMETER, Target, is_probability, is_real, parameter_jet, target_jet
from fastmix_kernels.maths.cholesky import EDGE, factorise, information, leans_on_held, solve
from fastmix_kernels.maths.elementary import exp, expm1, log1mexp, sigmoid, sqrt
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.runtime.compiler import inner, kernel
from fastmix_kernels.runtime.lanes import Lanes, splat, where
from fastmix_kernels.runtime.reasons import INFINITE, NUMERICAL, ON_BOUNDARY, refusal
from fastmix_kernels.runtime.vectors import Vectors, scratch

#: The rows of a result: the estimate, its standard error, and the two bounds on its own scale and on its log or logit.
ESTIMATE, ERROR, PLAIN, LINKED, N_ROWS = 0, 1, 2, 4, 6


@inner
def _factor(fits: Maxima, batch: int, factor: Vectors) -> None:
    matrix = scratch(len(factor), len(factor))
    information(fits.jet[batch], fits.u[batch], matrix)
    factorise(matrix, splat(0), factor)


@inner
def _describe(
    model: Model, target: Target, jet: Vectors, factor: Vectors, status: Lanes, z: float, out: Vectors
) -> None:
    """Fill in a result from the target's jet, with as many rows as `out` has."""
    linked, real = jet[0], is_real(model, target)
    value = linked if real else exp(linked)
    # Past the range of floats a parameter would come out as 0, which is a different model.
    lost = (value == 0) & (linked > -EDGE) & (linked < -700) & (splat(target.kind) == PARAMETER)
    status = where(status >= 0, status, where(linked == math.inf, INFINITE, where(lost, NUMERICAL, status)))
    status = where((status < 0) & ~(abs(value) < math.inf), NUMERICAL, status)
    out[ESTIMATE] = where(status < 0, value, refusal(status))
    if len(out) == 1:
        return
    on_edge = ((linked < -EDGE) & (splat(real) == 0)) | leans_on_held(factor, jet[1:])
    sd = sqrt(solve(factor, jet[1:]))
    error = sd if real else value * sd
    low, high = value - z * error, value + z * error
    out[ERROR] = error
    out[PLAIN] = low
    out[PLAIN + 1] = high
    if is_probability(model, target):
        logit, reach = linked - log1mexp(linked), where(sd > 0, -z * sd / expm1(linked), 0)
        low, high = sigmoid(logit - reach), sigmoid(logit + reach)
        on_edge |= (linked == 0) & (splat(target.kind) == PARAMETER)
    elif not real:
        low, high = exp(linked - z * sd), exp(linked + z * sd)
    out[LINKED] = low
    out[LINKED + 1] = high
    status = where(status >= 0, status, where(on_edge, ON_BOUNDARY, where(sd < math.inf, status, NUMERICAL)))
    for row in range(ERROR, N_ROWS):
        out[row] = where(status < 0, out[row], refusal(status))


@kernel
def describe_parameters(model: Model, fits: Maxima, z: float, out: Vectors) -> None:
    """Fill `out` [batches, D, 1 or N_ROWS, 8]. A coordinate on its edge is held there."""
    size = len(model.domain)
    jet, factor = scratch(fits.jet.shape[1]), scratch(size, size)
    for batch in range(len(out)):
        if out.shape[2] > 1:
            _factor(fits, batch, factor)
        for i in range(size):
            parameter_jet(model, i, fits.u[batch], jet)
            _describe(model, Target(PARAMETER, float(i)), jet, factor, fits.status[batch], z, out[batch, i])


@kernel
def describe_quantity(model: Model, target: Target, fits: Maxima, z: float, out: Vectors) -> None:
    """Like `describe_parameters`, with `out` [batches, 1, N_ROWS, 8]."""
    size = len(model.domain)
    jet, factor = scratch(fits.jet.shape[1]), scratch(size, size)
    for batch in range(len(out)):
        _factor(fits, batch, factor)
        target_jet(model, target, fits.u[batch], jet)
        for i in range(size):
            jet[1 + i] = where(abs(fits.u[batch, i]) > EDGE, 0, jet[1 + i])
        _describe(model, target, jet, factor, fits.status[batch], z, out[batch, 0])
