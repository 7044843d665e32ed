import numpy as np
import pytest
from scipy import optimize, stats

import fastmix as fm


@pytest.fixture(scope="module")
def kumaraswamy():
    return fm.family("Kumaraswamy", cumulative_hazard="-b * log1p(-x**a)", parameters=["a", "b"], support=(0, 1))


def test_it_gets_every_method(kumaraswamy):
    data = fm.Complete(60).sample(kumaraswamy(a=2, b=3), 1)
    x = data.time

    def loss(v):
        return -np.log(v[0] * v[1] * x ** (v[0] - 1) * (1 - x ** v[0]) ** (v[1] - 1)).sum()

    best = optimize.minimize(loss, [2, 3], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12})
    assert list(fm.mle("Kumaraswamy()", data).estimate().values()) == pytest.approx(best.x, rel=1e-6)
    mean = 62 / (1 - np.log1p(-(x**2)).sum())
    for method, tolerance in (("exact", 1e-10), ("lindley", 5e-3), ("tierney-kadane", 1e-3), ("mcmc", 5e-3)):
        post = fm.posterior(kumaraswamy(a=2), data, {"b": "Gamma(2, 1)"}, method)
        assert post.estimate(of="b") == pytest.approx(mean, rel=tolerance)


def test_a_family_with_no_closed_inverse_is_sampled_numerically():
    lindley = fm.family("Lindley", "theta * x - log1p(theta * x / (1 + theta))", ["theta"])
    assert not lindley().invertible and lindley().conjugate is None
    sample = fm.Complete(3000).sample(lindley(theta=0.5), 1).time
    assert stats.kstest(sample, lambda x: 1 - (1 + x / 3) * np.exp(-x / 2)).pvalue > 1e-3


def test_a_reversed_formula_with_a_real_parameter():
    domains = {"mu": "real", "s": "positive"}
    frechet = fm.family("LogGumbel", reversed_cumulative_hazard="exp(-(log(x) - mu) / s)", parameters=domains)
    data = fm.TypeII(80, 70).sample(frechet(mu=-2, s=0.5), 1)
    assert fm.mle(frechet(), data).loglik == pytest.approx(fm.mle("InverseWeibull()", data).loglik, abs=1e-8)


@pytest.mark.parametrize(
    ("formula", "parameters", "complaint"),
    [
        ("__import__('os').getcwd()", ["a"], "only arithmetic"),
        ("a * x.real", ["a"], "only arithmetic"),
        ("a * lgo(x)", ["a"], "Did you mean 'log'"),
        ("x^a", ["a"], r"x\*\*a"),
        ("a * x", ["a", "b"], "'b' does not appear"),
        ("p * x", ["p"], "reserved"),
        ("a * x + 1", ["a"], "tends to 1"),
        ("a / x", ["a"], "must rise from 0"),
        ("-a * log1p(-x)", ["a"], "support="),
    ],
)
def test_a_bad_formula_is_refused(formula, parameters, complaint):
    with pytest.raises(fm.ModelError, match=complaint):
        fm.family("Bad", formula, parameters)
