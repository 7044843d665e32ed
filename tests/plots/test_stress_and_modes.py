"""The plots of regressions and of failure modes, against SciPy and hand formulas."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import fastmix as fm

RNG = np.random.default_rng(3)
VOLTS, LOT = np.repeat([10.0, 20.0, 40.0], 20), np.tile(["<b>$a$", "b"], 30)
LIFE = 1e4 * VOLTS**-1.5 * np.where(LOT == "b", 2, 1) * RNG.weibull(2, 60)
DATA = fm.LifeData(np.minimum(LIFE, 400), LIFE < 400, covariates={"volts": VOLTS, "lot": LOT, "id": np.arange(60)})
USE = {"volts": 4, "lot": "b"}
TIME, MODE = np.array([1.0, 2, 3, 4, 5, 6]), ["a", "b", "a", None, "b", "a"]
BY_MODE = fm.LifeData(TIME, [1, 1, 1, 0, 1, 1], MODE)


def axes():
    return Figure().subplots()


def line(ax, label):
    return next(one.get_data() for one in ax.lines if one.get_label().startswith(label))


@pytest.fixture(scope="module")
def fit():
    return fm.mle(fm.Regression(fm.Weibull(), scale="log(volts) + lot"), DATA)


def twin(fit, volts, lot):
    intercept, slope, step, shape = fit.estimate().values()
    return stats.weibull_min(shape, scale=np.exp(intercept + slope * np.log(volts) + step * (np.array(lot) == "b")))


def test_the_paper_has_each_conditions_failures_and_line(fit):
    ax = fm.plots.probability(fit, axes(), given=USE)
    for cell, (volts, lot) in enumerate((volts, lot) for volts in (10, 20, 40) for lot in np.unique(LOT)):
        points, (times, shares) = ax.lines[3 * cell].get_data(), ax.lines[3 * cell + 1].get_data()
        failures = np.sort(LIFE[(volts == VOLTS) & (lot == LOT) & DATA.failed])
        np.testing.assert_allclose(points, [failures, (np.arange(len(failures)) + 0.5) / 10])
        drawn = ~np.isnan(shares)
        np.testing.assert_allclose(shares[drawn], twin(fit, volts, lot).cdf(times[drawn]), rtol=1e-6)
    times, shares = line(ax, "In use")
    np.testing.assert_allclose(shares, twin(fit, **USE).cdf(times), rtol=1e-6)
    assert ax.get_xlim()[1] > twin(fit, **USE).median() and len(ax.collections) == 1


def test_with_many_conditions_the_times_are_moved_to_one():
    fit = fm.mle(fm.Regression(fm.Weibull(), scale="id"), DATA)
    times, _ = line(fm.plots.probability(fit, axes(), given={"id": 70}), "Failures")
    moved = DATA.time * np.exp(fit.estimate(of="scale:id") * (70 - np.arange(60)))
    np.testing.assert_allclose(times, np.sort(moved[DATA.failed]), rtol=1e-6)


def test_life_reaches_the_conditions_of_use_with_its_band(fit):
    ax = fm.plots.life_stress(fit, axes(), given=USE, level=0.9)
    volts, lives = line(ax, "B10 life")
    assert (volts[0], volts[-1]) == (4, 40)
    np.testing.assert_allclose(lives, twin(fit, volts, "b").ppf(0.1), rtol=1e-6)
    band = ax.collections[0].get_paths()[0].vertices
    np.testing.assert_allclose(
        np.unique(band[band[:, 0] == 4, 1]), fit.interval(0.9, of=fm.Given(fm.Quantile(0.1), **USE))
    )
    moved = DATA.time * np.exp(fit.estimate(of="scale:lot[b]") * (LOT != "b"))
    np.testing.assert_allclose(line(ax, "Failed")[1], moved[DATA.failed], rtol=1e-6)


def test_residuals_are_the_cumulative_hazards(fit):
    hazards = -twin(fit, VOLTS, LOT).logsf(DATA.time)
    x, y = fm.plots.residuals(fit, axes()).lines[0].get_data()
    np.testing.assert_allclose(x, np.sort(hazards[DATA.failed]), rtol=1e-6)
    assert abs(np.exp(-x) - np.exp(-y)).max() < 0.1
    points = line(fm.plots.residuals(fit, axes(), against="fitted"), "Failed")
    np.testing.assert_allclose(points, np.array([twin(fit, VOLTS, LOT).ppf(0.1), hazards])[:, DATA.failed], rtol=1e-6)


def test_a_regressions_sheet_and_report(fit, tmp_path):
    titles = [ax.get_title().split("\n")[0] for ax in fm.plots.overview(fit, given=USE).axes]
    assert titles[1:] == ["Life against volts", "Life against lot", "Residuals", "Residuals against fitted life"]
    fm.plots.report(fit, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert page.count("<img") == 5 and "B10 life at volts = 10, lot = &lt;b&gt;$a$" in page and "<b>$" not in page


@pytest.mark.parametrize(
    ("plot", "message"),
    [
        (lambda fit: fm.plots.hazard(fit, axes()), "one distribution"),
        (lambda fit: fm.plots.life_stress(fit, axes(), against="volt"), "'volt'.*volts"),
        (lambda fit: fm.plots.probability(fit, axes(), given={"lot": "c"}), "'c'"),
        (lambda fit: fm.plots.life_stress(fit, axes(), against="lot", given={"lot": "c"}), "'c'"),
        (lambda fit: fm.plots.life_stress(fit, axes(), given={"volts": "high"}), "volts"),
        (lambda fit: fm.plots.life_stress(fm.mle("Weibull()", DATA), axes()), "needs a Regression"),
        (lambda fit: fm.plots.probability(fm.mle("Weibull()", DATA), axes(), given=USE), "no covariates"),
    ],
)
def test_refusals(fit, plot, message):
    with pytest.raises(fm.FastmixError, match=message):
        plot(fit)


def test_a_cause_is_drawn_as_if_it_acted_alone():
    fit = fm.mle("CompetingRisks(Exponential(), Exponential())", BY_MODE)
    lines = fm.plots.probability(fit, axes()).lines
    failed = 1 - np.cumprod([1, 5 / 6, 3 / 4, 0])
    np.testing.assert_allclose(lines[2].get_data(), [[1, 3, 6], (failed[1:] + failed[:-1]) / 2])
    times, shares = lines[3].get_data()
    np.testing.assert_allclose(shares, -np.expm1(-times * 3 / TIME.sum()), rtol=1e-6)
    assert [one.get_label() for one in lines[4::3]] == ["a alone", "b alone"]


def test_a_component_is_drawn_as_its_part_of_all_units():
    fit = fm.mle("Mixture(Exponential(), Exponential())", BY_MODE)
    lines = fm.plots.probability(fit, axes()).lines
    np.testing.assert_allclose(lines[5].get_data(), [[2, 5], [1 / 12, 1 / 6 + 1 / 8]])
    (times, shares), (_, rate, p) = lines[6].get_data(), fit.estimate().values()
    np.testing.assert_allclose(shares, (1 - p) * -np.expm1(-rate * times), rtol=1e-6)


def test_masked_causes_have_lines_but_no_points():
    fit = fm.mle("CompetingRisks(Exponential(), Exponential())", fm.LifeData(TIME, component=MODE))
    lines = fm.plots.probability(fit, axes()).lines
    assert (len(lines[2].get_xdata()), len(lines[3].get_xdata())) == (0, 400)


def test_without_a_b10_life_the_plot_says_so():
    model = fm.Regression(fm.Mixture(fm.Exponential(), fm.NeverFails(), weights=[0.05, 0.95]), rate1="volts")
    with pytest.raises(fm.NoEstimateError, match="no B10 life"):
        fm.plots.life_stress(fm.mle(model, DATA), axes())
