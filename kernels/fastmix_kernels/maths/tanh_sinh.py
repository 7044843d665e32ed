"""The tanh-sinh rule for an integral over a probability, whose nodes crowd towards both ends.

It is the trapezoid rule in t, where logit p = π sinh t. Each level halves the step and adds the nodes in between.
"""

import math

from fastmix_kernels.maths.elementary import sigmoid, sigmoid_complement
from fastmix_kernels.runtime.compiler import inline

#: The last level has the step 1/256, which resolves a rise of the integrand that takes 1% of the probability.
N_LEVELS = 8
#: A level that changes the integral by this share has an error of about its square.
SETTLED = 1e-6


@inline
def step_of(level: int) -> float:
    return 0.5 / (1 << level)


@inline
def new_nodes(level: int, reach: float) -> range:
    """The multiples of the level's step, out to `reach`, that no earlier level had."""
    last = int(reach / step_of(level))
    return range(-last, last + 1) if level == 0 else range(-((last - 1) | 1), last + 1, 2)


@inline
def node(t: float) -> tuple[float, float, float]:
    """Return p, 1 - p and dp / dt."""
    logit = math.pi * math.sinh(t)
    before, after = sigmoid(logit), sigmoid_complement(logit)
    return before, after, math.pi * math.cosh(t) * before * after
