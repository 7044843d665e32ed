"""With the truth drawn from the prior, a credible interval covers at its level, whatever the scheme or the model."""

import numpy as np
import pytest
from scipy import stats

import fastmix as fm

TRUTHS, LEVEL = 120, 0.6
LAWS = {
    "Gamma(6, 3)": stats.gamma(6, scale=1 / 3),
    "InverseGamma(8, 14)": stats.invgamma(8, scale=14),
    "Normal(0, 0.5)": stats.norm(0, 0.5),
}
GAMMA, INVERSE, NORMAL = LAWS
CASES = {
    "quantities": {
        "model": "Weibull()",
        "prior": {"scale": INVERSE, "shape": GAMMA},
        "schemes": ["AdaptiveProgressive([1] * 4 + [3], 1.0)"],
        "quantities": ["MeanResidualLife(1)", "Expression('scale - shape')"],
        "predictions": [("remaining", 2)],
    },
    "masked risks": {
        "model": "CompetingRisks(Exponential(), Weibull(shape=4))",
        "prior": {"rate1": GAMMA, "scale2": INVERSE},
        "schemes": ["Inspections(12, [0.3, 1, 2], [0.2, 0])"],
        "labelled": False,
    },
    "threshold": {
        "model": "Shifted(Weibull(shape=4))",
        "prior": {"scale": INVERSE, "threshold": GAMMA},
        "schemes": ["TypeII(8, 6)"],
    },
    "regression": {
        "model": "Regression(Weibull(shape=2), scale='side')",
        "prior": {"scale:intercept": NORMAL, "scale:side[b]": NORMAL},
        "schemes": ["Groups([TypeII(5, 3), TypeI(5, 1)], side=['a', 'b'])"],
        "quantities": [
            "Given(Quantile(0.1), side='b')",
            "StressStrength(strength={'side': 'b'}, stress={'side': 'a'})",
        ],
    },
}


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("quantities", "quadrature"),
        ("quantities", "mcmc(draws=600)"),
        ("masked risks", "quadrature"),
        ("threshold", "mcmc(draws=600)"),
        ("regression", "mcmc(draws=600)"),
    ],
)
def test_credible_intervals_cover_on_average_over_the_prior(name, method):
    case, rng = dict(CASES[name]), np.random.default_rng(0)
    prior = case.pop("prior")
    truths = [{key: LAWS[text].rvs(random_state=rng) for key, text in prior.items()} for _ in range(TRUTHS)]
    options = {"priors": {"true": prior}, "intervals": ["equal-tailed"], "level": LEVEL, "replications": 8}
    results = fm.Study(truth=truths, methods=[method], losses=["AbsoluteError()"], **case, **options).run(
        1, progress=False
    )
    assert (results.intervals["n_ok"] == 8).all(), results.failures
    for parameter, coverage in results.intervals.groupby("parameter")["coverage"]:
        assert abs(coverage.mean() - LEVEL) < 3.3 * coverage.sem(), parameter
