"""Drawing a binomial count from one uniform number, at a cost that grows only with its standard deviation."""

import math

from fastmix_kernels.maths.elementary import exp, floor
from fastmix_kernels.maths.special import lgamma
from fastmix_kernels.runtime.compiler import inner
from fastmix_kernels.runtime.lanes import Lanes, some, where

#: Below this mean, counting up from 0 is quicker than finding the probability of the mode.
_SMALL_MEAN = 12.0
#: Probabilities below this cannot be told by a uniform number of 53 bits.
_FAINT = 1e-18


@inner
def binomial(trials: Lanes, chance: float, uniform: Lanes) -> Lanes:
    """Take the counts' probabilities from `uniform`, outwards from the mode, and return the count that uses it up."""
    p = min(chance, 1 - chance)
    if p <= 0:
        return trials * chance
    odds = p / (1 - p)
    start = where(trials * p < _SMALL_MEAN, 0, floor((trials + 1) * p))
    log_mass, both_ways = trials * math.log1p(-p), some(start > 0)
    if both_ways:
        log_choices = lgamma(trials + 1) - lgamma(start + 1) - lgamma(trials - start + 1)
        log_mass += where(start > 0, log_choices + start * math.log(odds), 0)
    high, low, count = start, start, start
    above = exp(log_mass)
    below, left = where(start > 0, above, 0), uniform - above
    going = left > 0
    while some(going):
        above *= odds * (trials - high) / (high + 1)
        high += 1
        left -= above
        count = where(going & (left <= 0), high, count)
        going &= left > 0
        if both_ways:
            below = where(low > 0, below * low / (odds * (trials - low + 1)), 0)
            low -= 1
            left -= below
            count = where(going & (left <= 0), low, count)
        going &= (left > 0) & (above + below > _FAINT)
    return count if chance <= 0.5 else trials - count
