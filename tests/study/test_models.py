"""Studies of competing risks, thresholds and regressions."""

import pickle

import pandas as pd
import pytest

import fastmix as fm
from fastmix.study.definition import as_truth, truth_text

VOLTS = (
    "Groups([TypeII(60, 50), Progressive([1] * 30), TypeI(60, 1.5)], volts=[10, 20, 20], method=['new', 'new', 'old'])"
)
WIDER = (
    "Groups([Complete(50), Inspections(50, [0.2, 0.5, 1]), Complete(50)], "
    "volts=[5, 40, 5], method=['new', 'new', 'old'])"
)
REGRESSION = {
    "model": "Regression(Weibull(), scale='log(volts) + method')",
    "truth": {"scale:intercept": 3, "scale:log(volts)": -1, "scale:method[old]": -0.5, "shape": 1.5},
    "schemes": [VOLTS, WIDER],
    "quantities": [
        "Given(Quantile(0.1), volts=4, method='new')",
        "StressStrength(strength={'volts': 9, 'method': 'new'}, stress={'volts': 9, 'method': 'old'})",
    ],
}
RISKS = {
    "model": "CompetingRisks(Weibull(), Weibull())",
    "truth": {"scale1": 3, "shape1": 0.7, "scale2": 2, "shape2": 4},
    "schemes": ["TypeII(200, 180)", "AdaptiveProgressive([1] * 120, 1.0)"],
    "quantities": ["Reliability(1)"],
}
SHARED = {
    "model": "Mixture(Weibull(), Weibull(), shared=['shape'])",
    "truth": {"scale1": 6, "scale2": 1, "shape": 3, "p1": 0.4},
    "schemes": ["Complete(200)"],
    "labelled": False,
}
SHIFTED = {
    "model": "Shifted(Weibull(), threshold=400)",
    "truth": {"scale": 100, "shape": 1.5},
    "schemes": ["GeneralProgressive(5, [1] * 80)", "Inspections(150, [300, 450, 500, 600])"],
    "quantities": ["Quantile(0.1)"],
}
STUDIES = {"regression": REGRESSION, "risks": RISKS, "shared": SHARED, "shifted": SHIFTED}


@pytest.mark.parametrize("name", STUDIES)
def test_intervals_cover(name):
    table = (
        fm.Study(**STUDIES[name], methods=["mle"], intervals=["log"], replications=1500)
        .run(1, progress=False)
        .intervals
    )
    assert (table["n_ok"] == 1500).all() and table["coverage"].between(0.925, 0.97).all(), table


def test_the_true_values_are_those_of_the_truths_distributions():
    true = fm.Study(**REGRESSION, methods=["mle"], replications=8).run(1, progress=False).summary["true"]
    life, odds = fm.Weibull(scale=2.718281828459045**3 / 4, shape=1.5), 2.718281828459045 ** (0.5 * 1.5)
    assert true.tolist() == pytest.approx([3, -1, -0.5, 1.5, life.ppf(0.1), odds / (1 + odds)] * 2, rel=1e-9)
    assert (
        as_truth(fm.Study(**REGRESSION, methods=["mle"]).model, truth_text(REGRESSION["truth"])) == REGRESSION["truth"]
    )
    ordered = fm.Study(**SHARED, methods=["mle"], replications=8).run(1, progress=False).summary["true"]
    assert ordered.tolist() == [1, 6, 3, 0.6]


@pytest.mark.parametrize("name", STUDIES)
def test_a_store_resumes_and_holds_the_single_fits(name, tmp_path):
    study = fm.Study(**STUDIES[name], methods=["mle"], replications=130)
    study.run(1, out=tmp_path, progress=False, keep_estimates=True)
    study = pickle.loads(pickle.dumps(study))
    study.replications = 300
    study.run(1, out=tmp_path, progress=False)
    stored = fm.load_results(tmp_path)
    pd.testing.assert_frame_equal(stored.summary, study.run(1, progress=False).summary, check_exact=True)
    assert r"\begin{table}" in stored.to_latex()
    for scheme, rows in stored.estimates.query("replication == 203").groupby("scheme"):
        fit = fm.mle(STUDIES[name]["model"], study.dataset(scheme, 203))
        assert rows["estimate"].tolist() == pytest.approx([fit.estimate(of=of) for of in rows["parameter"]], rel=1e-4)


def test_a_regressions_bootstrap_runs_its_groups_again():
    options = {"intervals": ["log", "bootstrap-t"], "replications": 8}
    table = fm.Study(**REGRESSION, methods=["mle(resamples=400)"], **options).run(1, progress=False).intervals
    wald, resampled = (table["length"][table["kind"] == kind].to_numpy() for kind in options["intervals"])
    assert resampled == pytest.approx(wald, rel=0.12)


def test_a_cell_does_not_depend_on_the_other_designs():
    both, one = (
        fm.Study(**REGRESSION | {"schemes": schemes}, methods=["mle"], replications=40)
        for schemes in ([VOLTS, WIDER], [WIDER])
    )
    assert (
        both.run(1, progress=False).summary["mean"][6:].tolist() == one.run(1, progress=False).summary["mean"].tolist()
    )


@pytest.mark.parametrize(
    ("study", "cause"),
    [
        (REGRESSION | {"schemes": ["Complete(9)"]}, "use the scheme Groups"),
        (REGRESSION | {"schemes": [VOLTS, VOLTS.replace("'new'", "'first'")]}, "same levels"),
        (REGRESSION | {"schemes": [VOLTS.replace("[10,", "[20,")]}, r"log\(volts\) is constant"),
        (REGRESSION | {"quantities": ["MeanLife()"]}, "give its conditions"),
        (REGRESSION | {"predictions": [(1, 5)]}, "Prediction needs one distribution"),
        (
            RISKS | {"model": "CompetingRisks(Weibull(), Shifted(Weibull(), 1))", "schemes": ["Inspections(9, [2])"]},
            "exact time",
        ),
    ],
)
def test_bad_input_names_its_cause(study, cause):
    with pytest.raises(fm.ModelError, match=cause):
        fm.Study(**study, methods=["mle"])
