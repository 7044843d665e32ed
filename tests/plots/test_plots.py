"""What the plots draw is what the results say."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import fastmix as fm

DATA = fm.TypeII(40, 30).sample(fm.Weibull(scale=10, shape=2), 1)


def axes():
    return Figure().subplots()


@pytest.mark.parametrize(("plot", "function"), [(fm.plots.reliability, "sf"), (fm.plots.hazard, "hazard")])
def test_curves_are_the_fitted_distribution(plot, function):
    fit = fm.mle("Weibull()", DATA)
    x, y = max((line.get_data() for line in plot(fit, axes()).lines), key=lambda points: len(points[0]))
    np.testing.assert_allclose(y, getattr(fit.distribution, function)(x), rtol=1e-6)


@pytest.mark.parametrize(("method", "tolerance"), [("exact", 0.002), ("mcmc", 0.04)])
def test_a_density_is_the_posterior(method, tolerance):
    x, y = fm.plots.density(fm.posterior("Exponential()", DATA, "jeffreys", method), axes()).lines[0].get_data()
    expected = stats.gamma(30, scale=1 / (DATA.time @ DATA.count)).pdf(x)
    np.testing.assert_allclose(y, expected, atol=tolerance * expected.max())


def test_a_studys_bars_are_its_monte_carlo_errors():
    study = fm.Study("Exponential()", {"rate": 2}, ["Complete(9)", "Complete(30)"], ["mle"], intervals=["wald"])
    results = study.run(progress=False)
    for plot, table, value, error in (
        (fm.plots.bias, results.summary, "bias", "mean_mcse"),
        (fm.plots.mse, results.summary, "mse", "mse_mcse"),
        (fm.plots.coverage, results.intervals, "coverage", "coverage_mcse"),
    ):
        bars = np.array(plot(results, axes()).collections[0].get_segments())[:, :, 1]
        np.testing.assert_allclose(bars, np.c_[table[value]] + np.outer(table[error], [-1.96, 1.96]))


def test_a_sampled_posterior_gets_every_plot():
    figure = fm.plots.overview(fm.posterior("Weibull()", DATA, {"scale": "LogNormal(2, 1)", "shape": "Gamma(2, 1)"}))
    assert len(figure.axes) == 9 and all(ax.axison and ax.lines for ax in figure.axes)


def test_under_a_horizon_the_points_lie_on_the_truth_and_the_report_has_no_test(tmp_path):
    life = 10 * np.random.default_rng(0).weibull(2, 4000)
    fit = fm.mle("Weibull()", fm.LifeData(life[life < 10], horizon=10))
    times, shares = fm.plots.probability(fit, axes()).lines[0].get_data()
    np.testing.assert_allclose(shares, stats.weibull_min(2, scale=10).cdf(times), atol=0.04)
    with pytest.raises(fm.NoEstimateError, match="horizons"):
        fit.goodness_of_fit()
    fm.plots.report(fit, tmp_path / "page.html")
    assert "no test of fit for data with horizons" in (tmp_path / "page.html").read_text()
