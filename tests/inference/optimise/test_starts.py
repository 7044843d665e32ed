import numpy as np
import pytest

import fastmix as fm
from fastmix.inference.blocks import pack
from fastmix.inference.optimise.maximum import maximise_block

TWO = fm.Mixture(fm.Weibull(), fm.Weibull())


@pytest.mark.parametrize(
    ("failures", "stop", "top"),
    [
        ([[160, 320, 870, 1419], [199, 225, 231, 257, 490, 809, 1027, 2173]], 2286, -105.0826),
        ([[166, 208, 521], [333, 513, 543, 749, 820, 824, 880, 1087, 1309]], 2324, -99.42),
    ],
)
def test_a_labelled_mixture_finds_the_best_owner_of_its_survivors(failures, stop, top):
    data = fm.LifeData.from_failures(failures, n=15, stop=stop)
    for model_data in (data, fm.LifeData.from_failures(failures[::-1], n=15, stop=stop)):
        assert fm.mle(TWO, model_data).loglik > top
    assert np.all(maximise_block(TWO, pack(TWO, data, pooled=False)).jet[0, 0] > top)
