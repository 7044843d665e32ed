"""The search for a predictive quantile, for any form of the predictive distribution. The lanes hold eight times."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.maths.elementary import log
from fastmix_kernels.quadrature.prediction import FAR
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import kernel, made_for
from fastmix_kernels.runtime.lanes import Lanes, maximum, minimum, some, splat, where
from fastmix_kernels.runtime.vectors import Vectors

# Numbers of survivors whose log probability is below this are passed over.
NEGLIGIBLE = -44.0


class Series(NamedTuple):
    factors: Any  # [n, K] of FACTOR
    shared: Integers  # [n]
    allocation: Floats  # [n, N_PLANES, K, survivors + 16]
    mass: Floats  # [n, K, survivors + 1, nodes]: for a component with nodes, its nodes' probabilities given k
    rate: Floats  # [n, K, nodes]
    coefficients: Vectors  # [rows, m + 1, 8]: the series' own, for each lane's s and m
    choose: Floats  # [m + 1, m + 1]: Pascal's triangle, for the binomials


def predictor(survival: Callable[..., tuple[Lanes, Lanes]]) -> Callable[..., None]:
    """Return the kernel for a form that gives P(Y > y) and a bound on its error. The rooms are the form's own."""

    def predict(model: Model, series: Series, goals: Vectors, room: Vectors, powers: Vectors, out: Vectors) -> None:
        """Work on `out` [n, rows, 3, 8]: log times, the probability of coming later, and the bound on its error.

        Where `goals` [rows, 8] is not NaN, the time moves until the log odds of coming sooner equal it: by secants,
        in a bracket that widens or halves when those fail.
        """
        for item in range(len(out) * len(goals)):
            i, row = item // len(goals), item % len(goals)
            y, goal = out[i, row, 0], goals[row]
            low, high, reach, active = splat(-math.inf), splat(math.inf), splat(2), goal == goal
            before, miss_before = splat(math.nan), splat(math.nan)
            for turn in range(200):
                sf, bound = survival(model, series, i, row, y, room, powers)
                out[i, row, 0] = y
                out[i, row, 1] = sf
                out[i, row, 2] = bound
                miss = log(maximum(1 - sf, 0)) - log(maximum(sf, 0)) - goal
                low, high = where(miss < 0, y, low), where(miss < 0, high, y)
                active &= ~(abs(miss) < 1e-12 + 0.01 * bound / abs(sf * (1 - sf))) | ~(abs(miss) < 1)
                active &= (high - low > 1e-15 * (1 + abs(y))) & (low < FAR) & (high > -FAR)
                if not some(active):
                    break
                step = -miss * where(abs(miss_before) < math.inf, (y - before) / (miss - miss_before), 0.3)
                closed = high - low < math.inf
                secant = (y + step > low) & (y + step < high) & (closed | (abs(step) < reach))
                if turn > 12 and turn & 1:
                    secant = splat(0) > 0
                wider = minimum(maximum(where(miss < 0, y + reach, y - reach), -FAR), FAR)
                before, miss_before = (
                    where(abs(miss) < math.inf, y, before),
                    where(abs(miss) < math.inf, miss, miss_before),
                )
                y = where(active, where(secant, y + step, where(closed, 0.5 * (low + high), wider)), y)
                reach = where(secant, reach, 2 * reach)

    return kernel(made_for(survival, predict))
