"""The running sums of a study.

Every figure in a study's tables comes from a *series*: one number for each replication, such as a squared error. A
*node* [3, series] holds each series' count, sum, and sum of squares about its mean, over a range of replications.
Blocks of `BLOCK` replications are the leaves of one fixed binary tree, and only siblings are merged, so the rounding
does not depend on how the work was divided.
"""

import math

from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import kernel
from fastmix_kernels.runtime.lanes import WIDTH, lane, some, splat, total, where
from fastmix_kernels.runtime.reasons import OPEN_INTERVAL, reason
from fastmix_kernels.runtime.vectors import Vectors, integers, scratch

BLOCK = 128
_BATCHES = BLOCK // WIDTH
#: What a series is, from two rows a and b and a true value t: a; (a - t)²; (a - t)² - (b - t)²; b - a; a <= t <= b.
#: It leaves out the replications where either row is missing. An infinite end counts as missing, except for COVERED.
VALUE, SQUARED_ERROR, PAIRED, LENGTH, COVERED = range(5)
#: The parts of a method's results that a replication may lack. An interval with an infinite end lacks only its length.
ESTIMATE, RISK, INTERVAL, PREDICTION, FINITE_LENGTH = range(5)


@kernel
def merge(left: Floats, right: Floats) -> None:
    """Add the node `right` to `left` (Chan, Golub and LeVeque 1983)."""
    for s in range(left.shape[1]):
        n, m = left[0, s], right[0, s]
        gap = left[1, s] * m - right[1, s] * n
        left[2, s] += right[2, s] + (gap * (gap / (n * m * (n + m))) if n * m > 0 else 0.0)
        left[1, s] += right[1, s]
        left[0, s] = n + m


@kernel
def summarise(values: Vectors, recipes: Integers, truths: Floats, leaves: Floats) -> None:
    """Fill a leaf for each block of `values` [batches, rows, 8]. A recipe is a kind of series and its two rows."""
    kept = scratch(_BATCHES)
    for block in range(len(leaves)):
        start = block * _BATCHES
        batches = min(_BATCHES, len(values) - start)
        for s in range(len(recipes)):
            kind, one, other, truth = recipes[s, 0], recipes[s, 1], recipes[s, 2], truths[s]
            count, summed, squares = splat(0), splat(0), splat(0)
            for i in range(batches):
                x, b = values[start + i, one], values[start + i, other]
                present = x - x == b - b
                if kind == SQUARED_ERROR:
                    x = (x - truth) * (x - truth)
                elif kind == PAIRED:
                    x = (x - b) * ((x - truth) + (b - truth))
                elif kind == LENGTH:
                    x = b - x
                elif kind == COVERED:
                    present = (x == x) & (b == b)
                    x = where((x <= truth) & (b >= truth), 1, 0)
                count += where(present, 1, 0)
                summed += where(present, x, 0)
                kept[i] = where(present, x, math.nan)
            n, whole = total(count), total(summed)
            mean = whole / n
            for i in range(batches):
                x = kept[i]
                gap = where(x == x, x - mean, 0)
                squares += gap * gap
            leaves[block, 0, s], leaves[block, 1, s], leaves[block, 2, s] = n, whole, total(squares)


@kernel
def climb(leaves: Floats, first: int) -> None:
    """Merge all siblings among the leaves of the blocks from `first` on. A node ends up in its first leaf's place."""
    width = 1
    while 2 * width <= len(leaves):
        for i in range(-first % (2 * width), len(leaves) - 2 * width + 1, 2 * width):
            merge(leaves[i], leaves[i + width])
        width *= 2


@kernel
def count_reasons(values: Vectors, size: int, owners: Integers, counts: Integers) -> int:
    """Count the replications that lack a value into `counts` [methods, parts, reasons]; return whether any does.

    `owners[row]` is its method, or -1, and its part. A method's rows are adjacent, and a replication counts once for
    each of its reasons, under the first part that has it.
    """
    seen, found = integers(WIDTH), 0
    for batch in range(len(values)):
        last = -1
        for row in range(len(owners)):
            x = values[batch, row]
            if some(x - x != 0) and owners[row, 0] >= 0:
                method, codes = owners[row, 0], reason(x)
                for k in range(min(WIDTH, size - batch * WIDTH)):
                    seen[k] *= method == last
                    code, part = int(lane(codes, k)), owners[row, 1]
                    if part >= INTERVAL and math.isinf(lane(x, k)):
                        code, part = OPEN_INTERVAL, FINITE_LENGTH
                    if not math.isfinite(lane(x, k)) and not seen[k] >> code & 1:
                        seen[k] |= 1 << code
                        counts[method, part, code] += 1
                        found = 1
                last = method
    return found
