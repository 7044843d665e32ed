"""The vector functions against mpmath."""

import math

import mpmath as mp
import numba
import numpy as np
import pytest

from fastmix_kernels.maths import elementary, special
from fastmix_kernels.runtime.vectors import load, store

RNG = np.random.default_rng(1)
SIGNED = np.concatenate(
    [RNG.uniform(-700, 700, 80), RNG.normal(0, 2, 160), RNG.normal(size=80) * 10 ** RNG.uniform(-30, 0, 80)]
)
POSITIVE = np.concatenate([10 ** RNG.uniform(-300, 300, 80), 1 + RNG.normal(0, 0.01, 80), RNG.uniform(0, 12, 160)])
SHAPES = np.concatenate([10 ** RNG.uniform(-8, 8, 80), RNG.uniform(0, 12, 80)])


def apply(function, x):
    @numba.njit(error_model="numpy")
    def loop(rows):
        for i in range(len(rows)):
            store(function(load(rows, i, 0)), rows, i, 0)

    rows = np.resize(np.asarray(x, float), (-(-len(x) // 8), 8))
    loop(rows)
    return rows.ravel()[: len(x)]


@pytest.mark.parametrize(
    ("function", "twin", "x", "absolute"),
    [
        (elementary.exp, mp.exp, SIGNED, 0),
        (elementary.expm1, mp.expm1, SIGNED, 0),
        (elementary.log, mp.log, POSITIVE, 0),
        (elementary.log1p, mp.log1p, np.concatenate([POSITIVE, -(RNG.random(80) ** 8)]), 0),
        (elementary.log1mexp, lambda x: mp.log1p(-mp.exp(x)), -abs(SIGNED), 0),
        (elementary.sigmoid, lambda x: 1 / (1 + mp.exp(-x)), SIGNED, 0),
        (elementary.softplus, lambda x: mp.log1p(mp.exp(x)), SIGNED, 0),
        (special.log_softplus, lambda x: mp.log(mp.log1p(mp.exp(x))), SIGNED, 5e-16),
        (special.lgamma, mp.loggamma, SHAPES, 1e-14),
        (special.lgamma1p, lambda x: mp.loggamma(1 + x), np.append(RNG.uniform(-0.25, 0.25, 80), 1e-30), 0),
        (special.digamma, mp.digamma, SHAPES, 2e-15),
        (special.trigamma, lambda x: mp.polygamma(1, x), SHAPES, 0),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_within_a_few_units_in_the_last_place(function, twin, x, absolute):
    with mp.workdps(70):
        expected = [float(twin(mp.mpf(value))) for value in x]
    np.testing.assert_allclose(apply(function, x), expected, rtol=3e-15 if x is SHAPES else 7e-16, atol=absolute)


def test_the_normal_tail_far_out_on_both_sides():
    x = np.concatenate([RNG.uniform(-30, 30, 160), 10 ** RNG.uniform(1, 8, 40)])
    with mp.workdps(50):
        expected = [float(mp.log(mp.ncdf(-v)) if v > 0 else mp.log1p(-mp.ncdf(v))) for v in map(mp.mpf, x)]
    np.testing.assert_allclose(apply(special.log_normal_sf, x), expected, rtol=2e-13)


def test_the_ends_of_the_range():
    inf, nan = math.inf, math.nan
    np.testing.assert_array_equal(apply(elementary.exp, [-inf, -800, 0, 800, inf, nan]), [0, 0, 1, inf, inf, nan])
    np.testing.assert_array_equal(apply(elementary.log, [-1, 0, 1, inf, nan]), [nan, -inf, 0, inf, nan])
    np.testing.assert_array_equal(apply(elementary.softplus, [-inf, inf, nan]), [0, inf, nan])
