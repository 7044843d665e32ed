import itertools

import numpy as np
import pytest

import fastmix as fm
from fastmix.inference.blocks import pack
from fastmix.inference.likelihoods import likelihood_model
from fastmix_kernels.likelihood.log_likelihood import evaluate_likelihoods
from fastmix_kernels.maths.jets import jet_size, second, third
from tests import naive


def jet(model, data, u, order, pooled=True):
    out = np.empty((jet_size(len(u), order), 8))
    packed = likelihood_model(model, order)
    evaluate_likelihoods(packed, pack(model, data, pooled), np.repeat(u[None, :, None], 8, axis=2), order, out[None])
    assert (out == out[:, :1]).all()
    return out[:, 0]


def messy_data(labels):
    """Exact, interval, left- and right-censored rows, some counted, truncated or labelled."""
    rng = np.random.default_rng(5)
    time = rng.uniform(0.2, 0.7, 60)
    failed = rng.random(60) < 0.7
    upper = np.where(failed & (rng.random(60) < 0.4), time + 0.2, np.nan)
    time[np.isfinite(upper) & (rng.random(60) < 0.4)] = 0
    component = rng.choice(np.array([*labels, None]), 60)
    return fm.LifeData(time, failed, component, rng.integers(0, 4, 60), upper, time / 2 * (rng.random(60) < 0.3))


def check_derivatives(model, data, u, full):
    """The jet of order 3 must hold the lower orders, and agree with their differences."""
    size = len(u)
    np.testing.assert_allclose(jet(model, data, u, 2), full[: jet_size(size, 2)], rtol=1e-10, atol=1e-10)
    assert jet(model, data, u, 0)[0] == pytest.approx(full[0], rel=1e-13)
    slope = [(jet(model, data, u + h, 2) - jet(model, data, u - h, 2)) / 2e-5 for h in 1e-5 * np.eye(size)]
    for k, j, i in itertools.combinations_with_replacement(range(size), 3):
        analytic = full[[1 + i, second(size, i, j), third(size, i, j, k)]]
        numeric = [slope[i][0], slope[j][1 + i], slope[k][second(size, i, j)]]
        np.testing.assert_allclose(analytic, numeric, rtol=1e-6, atol=1e-6)


def check_jets(model, data):
    size = len(model.parameters)
    u = np.linspace(0.4, -0.3, size)
    full = jet(model, data, u, 3)
    values = dict(zip(model.parameters, model._values(u)))
    assert full[0] == pytest.approx(naive.loglik(model.at(**values), data), rel=1e-12)
    np.testing.assert_allclose(jet(model, data, u, 3, pooled=False), full, rtol=1e-10, atol=1e-10)
    check_derivatives(model, data, u, full)


@pytest.mark.parametrize("name", [name for name in naive.LOG_SF if name != "NeverFails"])
def test_every_family_matches_its_twin_and_finite_differences(name):
    check_jets(getattr(fm, name)(), messy_data([1]))


@pytest.mark.parametrize(
    "model",
    [
        fm.Mixture(fm.Weibull(), fm.LogNormal()),
        fm.Mixture(fm.Weibull(), fm.Lomax(), fm.InverseChen(), fm.NeverFails()),
        fm.Mixture(fm.Gamma(), fm.Exponential(rate=2), weights=[0.3, 0.7]),
    ],
    ids=repr,
)
def test_mixtures_match_their_twin_and_finite_differences(model):
    check_jets(model, messy_data([1, 2]))
