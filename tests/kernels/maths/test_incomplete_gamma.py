"""The incomplete gamma function and its derivatives in the shape, against mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest

import fastmix as fm
from fastmix.families.probing import evaluate
from fastmix_kernels.runtime.slots import SURVIVAL

SHAPES = [1e-12, 1e-3, 0.24, 0.26, 1, 2, 7.3, 29.9, 30.1, 500]


def jets(shapes, times):
    """Return log Q and its derivatives in log a, for eight shapes and times."""
    u = np.array([np.log(np.broadcast_to(shapes, 8)), np.zeros(8)])
    return evaluate(fm.Gamma.formula, SURVIVAL + 3, u, np.log(times)[None])[[0, 1, 3, 6]]


def log_upper(log_a, z):
    a = mp.exp(log_a)
    return (
        mp.log(mp.gammainc(a, z, regularized=True)) if z > a + 1 else mp.log1p(-mp.gammainc(a, 0, z, regularized=True))
    )


@pytest.mark.parametrize("a", SHAPES)
def test_every_route_on_both_sides_of_its_borders(a):
    z = (a + 1) * np.array([1e-9 if a < 100 else 0.3, 0.48, 0.51, 0.999, 1.001, 1.9, 2.01, 50])
    with mp.workdps(40):
        expected = np.array(
            [list(mp.diffs(lambda t, v=v: log_upper(t, mp.mpf(v)), math.log(a), 3)) for v in z], float
        ).T
    found = jets(a, z)
    np.testing.assert_allclose(found[0], expected[0], rtol=1e-14 * max(a, 10))
    scale = np.maximum.accumulate(np.abs(expected[1:]))
    assert (np.abs(found[1:] - expected[1:]) / scale).max() < 1e-11


@pytest.mark.parametrize("a", [1e4, 1e6, 9e7])
def test_a_large_shape_against_the_moments_of_the_tail(a):
    """The derivatives in a of the log of a tail's integral are the cumulants of the log time in that tail."""
    z, expected = a + math.sqrt(a) * np.array([-6, -2, -0.1, 0, 0.1, 1, 5, 30]), []
    with mp.workdps(30):
        shape = mp.exp(math.log(a))
        for start in np.log(z):
            edges = [start + step / mp.sqrt(a) for step in (0, 0.5, 2, 5, 9, 17)]
            top = shape * start - mp.exp(start)

            def moment(k, start=start, top=top, edges=edges):
                return mp.quad(
                    lambda y: (y - start) ** k * mp.exp(shape * y - mp.exp(y) - top), edges, method="gauss-legendre"
                )

            m0, m1, m2 = map(moment, range(3))
            first, second = start + m1 / m0 - mp.psi(0, shape), m2 / m0 - (m1 / m0) ** 2 - mp.psi(1, shape)
            expected.append([top + mp.log(m0) - mp.loggamma(shape), a * first, a * first + a * a * second])
    # Rounding a and z to floats moves the standard score by about 1e-16 √a log a.
    np.testing.assert_allclose(jets(a, z)[:3], np.array(expected, float).T, rtol=2e-14 * math.sqrt(a) * math.log(a))


def test_a_lane_does_not_depend_on_its_neighbours():
    a, z = np.array([0.01, 0.7, 3, 3, 25, 80, 80, 1e6]), np.array([0.5, 1.8, 0.1, 9, 25, 75, 900, 1e3])
    alone = [jets(one, np.full(8, time))[:, 0] for one, time in zip(a, z)]
    np.testing.assert_array_equal(jets(a, z).T, alone)


def test_the_ends_of_the_range():
    np.testing.assert_array_equal(fm.Gamma(shape=3, rate=1e300).logsf([0, 1e300, math.inf]), [0, -math.inf, -math.inf])
    assert fm.Gamma(shape=3, rate=1).logsf(1e300) == pytest.approx(-1e300, rel=1e-12)
    with pytest.raises(fm.ModelError, match="cannot be evaluated"):
        fm.Gamma(shape=2e8, rate=1).sf(2e8)
