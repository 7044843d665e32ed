"""A quantity, or the law of a future order statistic, at the nodes of a rule for the whole posterior."""

import math

from fastmix_kernels.likelihood.distribution import WHOLE, log_value
from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.likelihood.targets import Target, target_value
from fastmix_kernels.maths.elementary import exp, log1mexp
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import kernel
from fastmix_kernels.runtime.lanes import WIDTH, maximum, some, splat, where
from fastmix_kernels.runtime.slots import DENSITY, SURVIVAL
from fastmix_kernels.runtime.vectors import Vectors, load


@kernel
def log_target(model: Model, target: Target, u: Vectors, out: Vectors) -> None:
    """Store the log of a quantity in `out[batch]`, for each batch of coordinates `u[batch]`."""
    for batch in range(len(u)):
        out[batch] = target_value(model, target, u[batch])


@kernel
def order_statistic(model: Model, u: Vectors, log_mass: Floats, s: int, m: int, log_time: float, out: Vectors) -> None:
    """Store in `out` [3, 8] each lane's part of P(Y <= y), P(Y > y) and the density, for Y the s-th failure of m.

    At each node the smaller binomial tail is summed from its largest term, so nothing cancels.
    """
    log_choices = math.lgamma(m + 1.0) - math.lgamma(float(s)) - math.lgamma(m - s + 1.0)
    sooner, later, density, y = splat(0), splat(0), splat(0), splat(log_time)
    for batch in range(len(u)):
        log_sf = maximum(log_value(model, WHOLE, SURVIVAL, u[batch], y), -1e290)
        log_cdf, mass = maximum(log1mexp(log_sf), -1e290), load(log_mass, batch * WIDTH)
        common = mass + log_choices + (s - 1) * log_cdf + (m - s) * log_sf
        density += exp(common + log_value(model, WHOLE, DENSITY, u[batch], y))
        early = log_cdf < math.log(s / (m + 1))
        count, odds = where(early, splat(s), m - s + 1), exp(where(early, log_cdf - log_sf, log_sf - log_cdf))
        term = exp(common + where(early, log_cdf, log_sf)) / count
        tail = term
        while some(term > 1e-14 * tail):
            term *= odds * (m - count) / (count + 1)
            tail, count = tail + term, count + 1
        rest = exp(mass) - tail
        sooner, later = sooner + where(early, tail, rest), later + where(early, rest, tail)
    out[0], out[1], out[2] = sooner, later, density
