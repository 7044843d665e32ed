"""What a Bayesian method can be asked about an estimand θ. Each answer is a pair.

    MOMENTS        E θ                    Var θ
    LOG_MOMENTS    exp E log θ            Var log θ
    POWER          (E θ^k)^(1 / k)        log E θ^k - k E log θ
    EXPONENTIAL    log E exp(c θ) / c     log E exp(c θ) - c E θ
    MEDIAN         the median m           E |θ - m|
    EQUAL_TAILED   the lower end          the upper end
    HPD            likewise, of the shortest interval

But for the intervals, the first is a *centre* on the scale of θ, and the second a *spread* that is never negative.
Losses build their risks from spreads, so that a narrow posterior loses no digits to a difference of expectations.
"""

from typing import NamedTuple

from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import shared

MOMENTS, LOG_MOMENTS, POWER, EXPONENTIAL, MEDIAN, EQUAL_TAILED, HPD = range(7)


class Questions(NamedTuple):
    kind: Integers
    constant: Floats  # k, c, or an interval's level


@shared
def needs_quantiles(kind: int) -> bool:
    return kind >= MEDIAN
