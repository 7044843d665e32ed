import math
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest

import fastmix as fm
from fastmix.families.probing import evaluate
from fastmix_kernels.runtime.slots import DENSITY, INVERSE, SURVIVAL


def test_a_threshold_shifts_the_time_and_has_its_derivatives():
    plain = fm.Rayleigh.formula
    formula = replace(plain, parameters=("rate", "threshold"), domains=("positive", "nonnegative"), shifted=True)
    u = np.log([[0.5] * 8, [2.0] * 8])

    def log_density(log_rate, log_threshold):
        since = 3 - mp.exp(log_threshold)
        return mp.log(2 * since) + log_rate - mp.exp(log_rate) * since**2

    orders = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
    expected = [float(mp.diff(log_density, tuple(u[:, 0]), order)) for order in orders]
    found = evaluate(formula, DENSITY + 2, u, np.log([3.0, 1.0]))[:, 0]
    assert found[:6] == pytest.approx(expected, rel=1e-12) and list(found[6:]) == [-math.inf, 0, 0, 0, 0, 0]
    assert evaluate(formula, SURVIVAL, u, np.log([1.0, 2.0, 4.0]))[:, 0] == pytest.approx([0, 0, -2])
    assert evaluate(formula, INVERSE, u, np.log([2.0]))[0, 0] == pytest.approx(math.log(4))
