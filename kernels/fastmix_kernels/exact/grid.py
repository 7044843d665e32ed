"""The posterior of two components on a grid, for survivors at any number of times.

The log density is a term for each axis, plus Σ_times count · log(p S_1 + (1 - p) S_2). The lanes run along p.
"""

from typing import NamedTuple

from fastmix_kernels.exact.marginals import log_survival
from fastmix_kernels.exact.statistics import REVERSED
from fastmix_kernels.maths.elementary import exp, floor, log, sigmoid, sigmoid_complement
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import kernel
from fastmix_kernels.runtime.lanes import WIDTH, largest, maximum, ramp, splat, total, where
from fastmix_kernels.runtime.vectors import load, store

# Survivors' factors are multiplied, this many at a time, since a logarithm costs as much as twenty products.
_FACTORS = 14


class Survivors(NamedTuple):
    units: Floats  # [times], padded with zeros to a multiple of 8
    h: Floats  # [2, times]
    form: Integers  # [2]


class Sums(NamedTuple):
    lines: Floats  # [n1, n2, 2]: the log mass of the even and of the odd nodes along p
    along: Floats  # [4, n3]: the largest log mass at each p, the sum relative to it, and room for p and 1 - p
    joint: Floats  # [n1, n2, n3], or empty


@kernel
def weigh_grid(
    survivors: Survivors, first: Floats, second: Floats, third: Floats, start: int, stop: int, room: Floats, out: Sums
) -> None:
    """Add the lines from `start` to `stop` to `out`. Each axis is [2, nodes]: its term, and its coordinate."""
    times, n3 = len(survivors.units), third.shape[1]
    for k in range(0, n3, WIDTH):
        store(sigmoid(load(third, 1, k)), out.along, 2, k)
        store(sigmoid_complement(load(third, 1, k)), out.along, 3, k)
    for line in range(start, stop):
        i, j = line // second.shape[1], line % second.shape[1]
        scale = splat(0)
        for row in range(0, times, WIDTH):
            one = log_survival(first[1, i], load(survivors.h, 0, row), 1.0 if survivors.form[0] == REVERSED else 0.0)
            two = log_survival(second[1, j], load(survivors.h, 1, row), 1.0 if survivors.form[1] == REVERSED else 0.0)
            smaller = exp(-abs(one - two))
            store(where(one < two, smaller, 1), room, 0, row)
            store(where(one < two, 1, smaller), room, 1, row)
            scale += load(survivors.units, row) * maximum(one, two)
        base, tops = first[0, i] + second[0, j] + total(scale), splat(-1e300)
        for k in range(0, n3, WIDTH):
            p, q = load(out.along, 2, k), load(out.along, 3, k)
            height, product, factors = base + load(third, 0, k), splat(1), 0
            for row in range(times):
                factor, count = p * room[0, row] + q * room[1, row], survivors.units[row]
                if count > _FACTORS // 2:
                    height += count * log(maximum(factor, 1e-300))
                    continue
                for _ in range(int(count)):
                    product, factors = product * factor, factors + 1
                if factors >= _FACTORS:
                    height, product, factors = height + log(maximum(product, 1e-300)), splat(1), 0
            height += log(maximum(product, 1e-300))
            store(height, room, 2, k)
            if len(out.joint):
                store(height, out.joint, i, j, k)
            tops, top, mass = maximum(tops, height), load(out.along, 0, k), load(out.along, 1, k)
            ratio = exp(-abs(height - top))
            store(maximum(top, height), out.along, 0, k)
            store(where(height > top, mass * ratio + 1, mass + ratio), out.along, 1, k)
        peak, masses = largest(tops), splat(0)
        for k in range(0, n3, WIDTH):
            masses += exp(load(room, 2, k) - peak)
        odd = ramp() - 2 * floor(0.5 * ramp())
        out.lines[i, j, 0], out.lines[i, j, 1] = peak + log(total(masses * (1 - odd))), peak + log(total(masses * odd))
