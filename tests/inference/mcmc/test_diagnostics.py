"""R-hat on chains whose faults are known."""

import numpy as np

from fastmix.inference.mcmc.diagnostics import MOST_RHAT, rhat

CHAINS = np.random.default_rng(0).normal(size=(4, 2000))


def test_rhat_sees_a_chain_with_another_centre_or_another_spread():
    assert rhat(CHAINS) < MOST_RHAT
    assert rhat(CHAINS + [[0], [0], [0], [1]]) > 1.05
    assert rhat(CHAINS * [[1], [1], [1], [0.2]]) > 1.05
