"""The posteriors of competing risks, thresholds and regressions, against grids and with truths from the prior."""

import numpy as np
import pytest
from scipy import stats

import fastmix as fm
from fastmix.models.model import as_model
from fastmix.priors import Gamma, Normal
from tests.inference.test_calibration import BINS, rank

pytestmark = pytest.mark.filterwarnings("ignore:The chains have not converged")


@pytest.mark.parametrize(("method", "error"), [("quadrature", 1e-6), ("mcmc", 0.02), ("tierney-kadane", 0.02)])
def test_priors_are_on_the_coefficients_as_named(method, error):
    time, load = np.array([9.0, 4, 6, 14, 2, 3, 1, 2.5]), np.repeat([10.0, 12], 4)
    a, b = np.meshgrid(np.linspace(-14, 2, 801), np.linspace(-0.6, 1.4, 801))
    log_density = stats.norm.logpdf(a, -5, 1) + stats.norm.logpdf(b, 0.2, 0.3)
    log_density += sum(a + b * x - t * np.exp(a + b * x) for t, x in zip(time, load))
    weight = np.exp(log_density - log_density.max())
    prior = {"rate:intercept": "Normal(-5, 1)", "rate:load": "Normal(0.2, 0.3)"}
    data = fm.LifeData(time, covariates={"load": load})
    post = fm.posterior("Regression(Exponential(), rate='load')", data, prior, method)
    found = [*post.estimate().values(), post.estimate(of=fm.Given(fm.Reliability(3), load=9))]
    wanted = [np.average(values, weights=weight) for values in (a, b, np.exp(-3 * np.exp(a + 9 * b)))]
    assert found == pytest.approx(wanted, rel=error)


@pytest.mark.parametrize(
    ("text", "scheme", "prior"),
    [
        (
            "CompetingRisks(Lomax(), Lomax(), shared=['rate'])",
            fm.TypeII(12, 9),
            {"shape1": Gamma(3, 2), "shape2": Gamma(2, 2), "rate": Gamma(4, 4)},
        ),
        (
            "Shifted(Weibull())",
            fm.TypeII(12, 9),
            {"scale": Gamma(4, 4), "shape": Gamma(8, 4), "threshold": Gamma(3, 2)},
        ),
        (
            "Regression(Weibull(), scale='load')",
            fm.Groups([fm.TypeII(6, 4)] * 2, load=[3, 4]),
            {"scale:intercept": Normal(2, 1), "scale:load": Normal(-1, 0.5), "shape": Gamma(8, 4)},
        ),
    ],
    ids=["risks", "threshold", "regression"],
)
def test_the_rank_of_a_truth_from_the_prior_is_uniform(text, scheme, prior):
    model, rng, ranks = as_model(text), np.random.default_rng(1), []
    for seed in range(180):
        truth = {
            name: rng.gamma(one.shape, 1 / one.rate) if isinstance(one, Gamma) else rng.normal(one.mean, one.sd)
            for name, one in prior.items()
        }
        post = fm.posterior(model, scheme.sample(model.at(**truth), rng), prior, "mcmc", seed=seed, draws=500)
        ranks.append([rank(post, name, value) for name, value in truth.items()])
    assert min(stats.chisquare(np.bincount(column, minlength=BINS)).pvalue for column in np.transpose(ranks)) > 1e-3
