"""Just past the reach of the quick kernels and of the series, answers keep their digits."""

import math

import pytest
from scipy import integrate, special, stats

import fastmix as fm

MODEL = "Mixture(Exponential(), Exponential())"
PRIOR = {"rate1": "Gamma(2, 1)", "rate2": "Gamma(2, 1)", "p1": "Beta(2, 2)"}


@pytest.mark.parametrize("q", [-200, 40, 200])
def test_a_steep_linex_loss_of_a_weight(q):
    scheme, truth = fm.Complete(10), {"rate1": 1, "rate2": 2, "p1": 0.4}
    study = fm.Study(MODEL, truth, [scheme], ["exact"], priors={"own": PRIOR}, losses=[fm.Linex(q)], replications=1)
    first = study.dataset(scheme, 0).failures_by_label()[1]
    expected = -math.log(special.hyp1f1(2 + first, 14, -q)) / q
    found = study.run(progress=False).summary.set_index("parameter")["mean"]
    assert found["p1"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("m", [21, 31, 41])
def test_a_prediction_whose_series_cancels(m):
    s, rate = (m + 1) // 2, stats.gamma(2 + 3, scale=1 / (1 + 6))
    post = fm.posterior("Exponential()", fm.LifeData([1, 2, 3]), {"rate": "Gamma(2, 1)"}, "exact")

    def failed_by(y):
        return integrate.quad(lambda r: rate.pdf(r) * stats.beta.cdf(stats.expon.cdf(r * y), s, m - s + 1), 0, 20)[0]

    assert post.predict(s, m).cdf(0.5) == pytest.approx(failed_by(0.5), rel=1e-7)
