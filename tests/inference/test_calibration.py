"""With the truth drawn from the prior, its rank in the posterior is uniform (Talts and others 2018)."""

import numpy as np
import pytest
from scipy import stats

import fastmix as fm
from fastmix.inference.joint_prior import JointPrior

MIXTURE = fm.Mixture(fm.InverseChen(beta=1.5), fm.Lomax(rate=1)), fm.TypeII(8, 5)
MIXTURE_PRIOR = {"lam1": fm.priors.Gamma(3, 2), "shape2": fm.priors.Gamma(2, 1), "p1": fm.priors.Beta(2, 3)}
RIDGED = fm.GeneralizedLinearExponential(), fm.HybridII(10, 7, 1)
RIDGED_PRIOR = {"alpha": fm.priors.Gamma(6, 4), "theta": fm.priors.Gamma(0.3, 0.3), "lam": fm.priors.Gamma(2, 2)}
BINS = 6

pytestmark = pytest.mark.filterwarnings("ignore:The chains have not converged")


def uniformity(model, scheme, prior, method):
    """Return the least p-value, over the parameters, of a test that the ranks are uniform."""
    rng, ranks = np.random.default_rng(1), []
    for seed in range(300):
        truth = {
            name: rng.beta(one.a, one.b) if name == "p1" else rng.gamma(one.shape, 1 / one.rate)
            for name, one in prior.items()
        }
        post = fm.posterior(model, scheme.sample(model.at(**truth), rng), prior, seed=seed, **method)
        ranks.append([rank(post, name, value) for name, value in truth.items()])
    return min(stats.chisquare(np.bincount(column, minlength=BINS)).pvalue for column in np.transpose(ranks))


def rank(post, name, value):
    cuts = [*post.interval(1 / 3, of=name), *post.interval(2 / 3, of=name), post.estimate(fm.AbsoluteError(), of=name)]
    return sum(cut < value for cut in cuts)


def test_the_exact_posterior():
    assert uniformity(*MIXTURE, MIXTURE_PRIOR, {}) > 1e-3


@pytest.mark.parametrize("sampler", ["auto", "gibbs"])
def test_the_samplers(sampler):
    assert uniformity(*RIDGED, RIDGED_PRIOR, {"draws": 500, "sampler": sampler}) > 1e-3


def test_a_sampler_that_forgets_the_jacobian_fails(monkeypatch):
    terms = JointPrior.terms
    monkeypatch.setattr(JointPrior, "terms", lambda self, model, of_coordinates: terms(self, model, False))
    prior = RIDGED_PRIOR | {"theta": fm.priors.Gamma(2, 2)}
    assert uniformity(*RIDGED, prior, {"draws": 500}) < 1e-6
