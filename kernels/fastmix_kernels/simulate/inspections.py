"""Drawing tests whose units are looked at only now and then."""

from fastmix_kernels.maths.elementary import floor
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import kernel
from fastmix_kernels.runtime.lanes import splat, where
from fastmix_kernels.runtime.vectors import Vectors
from fastmix_kernels.simulate.binomial import binomial
from fastmix_kernels.simulate.lifetimes import uniform

#: So that 0.29 of 100 units is 29, although the product of the floats is just below.
_ROUNDING = 1 + 1e-13


@kernel
def draw_inspected(
    n: int, times: Floats, chances: Floats, shares: Floats, uniforms: Floats, weight: Vectors, tests: Vectors
) -> None:
    """Fill `weight` [batches, rows, 8], which starts as zeros, and `tests` as `sampling.draw` does.

    `chances[j, i]` is the probability that a unit is found failed with the j-th label at the i-th inspection, if it was
    running at the one before and has none of the earlier labels. There is a row for each inspection at which a share of
    the survivors leaves, and then a pair for each of `chances`.
    """
    labels, inspections = chances.shape
    first_pair = weight.shape[1] - 2 * chances.size
    for batch in range(len(weight)):
        running, failures, duration, row = splat(n), splat(0), splat(0), 0
        for i in range(inspections):
            duration = where(running > 0, times[i], duration)
            for j in range(labels):
                place = j * inspections + i
                failed = binomial(running, chances[j, i], uniform(uniforms, batch, place))
                weight[batch, first_pair + 2 * place] = failed
                running, failures = running - failed, failures + failed
            if shares[i] > 0:
                weight[batch, row] = floor(running * (shares[i] * _ROUNDING))
                running, row = running - weight[batch, row], row + 1
        tests[batch, 0], tests[batch, 1] = failures, duration
