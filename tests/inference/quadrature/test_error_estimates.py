"""Each answer has an error estimate of its own, besides that of the whole probability."""

import numpy as np
import pytest
from scipy import stats

import fastmix as fm
from fastmix.inference.quadrature import lattices, method

TIMES, PRIOR = np.array([3.1, 5.2, 7.7, 9.0, 12.5, 16.0]), {"shape": "Gamma(4, 2)"}


def posterior():
    return fm.posterior("Weibull(scale=10)", fm.LifeData(TIMES), PRIOR, "quadrature")


def test_a_target_sharper_than_the_posterior_gets_finer_nodes():
    shape = np.linspace(1e-3, 12, 20_001)
    mass = stats.gamma.pdf(shape, 4, scale=0.5) * stats.weibull_min.pdf(TIMES[:, None], shape, scale=10).prod(axis=0)
    expected = np.average(1 / (1 + 30 * (shape - 2) ** 2), weights=mass)
    assert posterior().estimate(of=fm.Expression("1 / (1 + 30 * (shape - 2)**2)")) == pytest.approx(expected, rel=1e-6)


def test_a_prediction_that_may_not_refine_is_refused(monkeypatch):
    monkeypatch.setattr(method, "_ALONE", method._ALONE._replace(most_cells=40))
    monkeypatch.setattr(lattices.Lattices, "first_step", 2.5)
    monkeypatch.setattr(lattices.Lattices, "refine", lambda self, nodes, *_: np.zeros(len(nodes.chosen), bool))
    with pytest.raises(fm.NoEstimateError, match="did not converge"):
        posterior().predict(1, 5).interval()
