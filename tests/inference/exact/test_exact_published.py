"""The exact posterior against high-precision reference values and the papers' printed tables."""

import pytest

import fastmix as fm
from tests.reference import REFERENCE

CASES = pytest.mark.parametrize("case", REFERENCE["exact"], ids=lambda case: case["name"])
SERIES = pytest.mark.parametrize("series", ["auto", "regrouped"])


def posterior_of(case, series):
    data = fm.LifeData.from_failures(case["failures"], n=case["n"], stop=case["stop"])
    return fm.posterior(case["model"], data, case["prior"], "exact", series=series)


@CASES
@SERIES
def test_reference_estimates_risks_and_intervals(case, series):
    post = posterior_of(case, series)
    for loss, expected in case["estimate"].items():
        assert post.estimate(loss) == pytest.approx(expected, rel=1e-9, abs=0)
    for loss, expected in case["risk"].items():
        assert post.risk(loss) == pytest.approx(expected, rel=1e-7, abs=0)
    for name, expected in case.get("equal_tailed_95", {}).items():
        assert post.interval(0.95)[name] == pytest.approx(expected, rel=1e-7, abs=0)


@CASES
@SERIES
def test_reference_prediction(case, series):
    post = posterior_of(case, series)
    for row in case["prediction_95"]:
        assert post.predict(row["s"], row["m"]).interval(0.95) == pytest.approx(row["interval"], rel=1e-6, abs=0)


def test_alternating_series_is_right_or_refuses():
    mild, severe = REFERENCE["exact"][0], REFERENCE["exact"][2]
    assert posterior_of(mild, "alternating").estimate() == pytest.approx(mild["estimate"]["SquaredError()"], rel=1e-9)
    with pytest.raises(fm.NoEstimateError, match="100 survivors cancels.*regrouped"):
        posterior_of(severe, "alternating")


def test_reference_progressive():
    case = REFERENCE["progressive"][0]
    data = fm.LifeData.progressive(case["time"], case["removed"], case["component"])
    post = fm.posterior(case["model"], data, case["prior"])
    assert post.method == "exact"
    for loss, expected in case["exact"].items():
        assert post.estimate(loss) == pytest.approx(expected, rel=1e-6, abs=0)


def as_printed(text):
    """A printed value, to one unit in its last digit."""
    return pytest.approx(float(text), rel=0, abs=10.0 ** -len(text.partition(".")[2]))


LOSSES = [fm.SquaredError(), *map(fm.Linex, (0.5, -0.5, 1, -1)), *map(fm.Entropy, (0.5, -0.5, 1))]
INVERSE_CHEN = "Mixture(InverseChen(beta=1.2), InverseCompoundRayleigh(beta=2.5))"
INVERSE_CHEN_PRIOR = {"lam1": "Gamma(0.5, 0.5)", "lam2": "Gamma(0.3, 0.2)", "p1": "Beta(2, 2)"}
GLASS = "Mixture(WeibullPH(shape=1.2), Lomax(rate=1.6))"
GLASS_PRIOR = {"rate1": "Gamma(0.2, 0.35)", "shape2": "Gamma(0.12, 0.15)", "p1": "Beta(1.5, 3.5)"}


def check_estimates(post, rows):
    for name, row in zip(post.model.parameters, rows, strict=True):
        assert [post.estimate(loss, of=name) for loss in LOSSES] == [*map(as_printed, row.split())]


@pytest.mark.parametrize(
    ("prior", "rows", "ends"),
    [
        (
            INVERSE_CHEN_PRIOR,
            [
                "2.16871 2.07885 2.26938 1.99798 2.38326 2.03731 2.12529 1.9927",  # 2.12529 is misprinted as 2.15529
                "3.11245 2.98153 3.25976 2.86416 3.42723 2.97911 3.06823 2.93419",
                "0.4205 0.41864 0.42237 0.41678 0.42424 0.40647 0.41595 0.40153",
            ],
            "1.12921 3.52861 1.82717 4.73114 0.25647 0.59253",
        ),
        (
            "jeffreys",
            [
                "2.27681 2.1741 2.39313 2.08249 2.52638 2.13301 2.22932 2.08413",
                "3.17076 3.0328 3.32668 2.90956 3.50483 3.03256 3.12493 2.98599",
                "0.41543 0.41345 0.41741 0.41148 0.41940 0.40028 0.41052 0.39493",
            ],
            "1.16639 3.73744 1.85161 4.83542 0.24687 0.59303",
        ),
    ],
)
def test_mahmoud_nassar_aefa_2021_tables_8_to_10(prior, rows, ends):
    post = fm.posterior(INVERSE_CHEN, fm.datasets.inverse_chen_example(), prior)
    check_estimates(post, rows)
    assert [end for pair in post.interval(0.95).values() for end in pair] == [*map(as_printed, ends.split())]


@pytest.mark.parametrize(
    ("prior", "rows", "bounds"),
    [
        (
            GLASS_PRIOR,
            [
                "0.60110 0.59802 0.60421 0.59499 0.60737 0.58568 0.59597 0.58051",
                "0.82603 0.82107 0.83107 0.81619 0.83620 0.80790 0.820003 0.80182",
                "0.44853 0.44763 0.44943 0.44674 0.45032 0.44239 0.44651 0.44030",  # 0.44239 is misprinted as 0.45032
            ],
            {
                8: "0.003885 0.647453 0.206151 2.44255 1.47171 523.283",
                10: "0.003121 0.504563 0.252328 2.29968 1.78619 715.471",
                12: "0.002609 0.412524 0.290711 2.19359 2.06724 925.124",
                13: "0.002412 0.377882 0.360861 2.41261 2.19827 1036.02",  # printed without its decimal point
            },
        ),
        (
            "jeffreys",
            [
                "0.60131 0.59822 0.60445 0.59516 0.60763 0.58578 0.59615 0.58058",
                "0.82613 0.82115 0.83119 0.81625 0.83633 0.80793 0.82008 0.80183",
                # 0.45966 is misprinted as 0.49568. 0.46342, which is log 1F1(30; 65; 1), is printed as 0.46341.
                "0.46154 0.46060 0.46248 0.45966 0.46342 0.45527 0.45947 0.45313",
            ],
            {
                8: "0.003954 0.65195 0.208615 2.43116 1.47224 506.547",
                10: "0.003177 0.508787 0.255198 2.29073 1.7835 692.542",
                12: "0.0026564 0.416387 0.293882 2.18632 2.06098 895.431",
                13: "0.002456 0.381568 0.364498 2.40181 2.19015 1002.75",
            },
        ),
    ],
)
def test_mahmoud_nassar_aefa_2017_tables_16_to_19(prior, rows, bounds):
    post = fm.posterior(GLASS, fm.datasets.glass_fibres(), prior)
    check_estimates(post, rows)
    for m, printed in bounds.items():
        ends = [end for s in (1, (m + 1) // 2, m) for end in post.predict(s, m).interval(0.95)]
        assert ends == [*map(as_printed, printed.split())]
