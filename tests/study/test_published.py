import math

import pytest

import fastmix as fm
from fastmix.study.files import PUBLISHED
from tests.reference import REFERENCE


@pytest.mark.parametrize("cell", REFERENCE["study_cells"], ids=lambda cell: cell["scheme"])
def test_reference_cells_within_monte_carlo_error(cell):
    losses = [key for key in cell if "(" in key]
    options = {"priors": {"prior": cell["prior"]}, "losses": losses, "replications": cell["replications"]}
    results = fm.Study(cell["model"], cell["truth"], [cell["scheme"]], ["exact"], **options).run(progress=False)
    expected = {(loss, name) for loss in losses for name in cell[loss]}
    assert expected and set(zip(results.summary.loss, results.summary.parameter)) == expected
    for row in results.summary.itertuples():
        for name in ("mean", "mse"):
            theirs = cell[row.loss][row.parameter]
            error = math.hypot(theirs[f"{name}_mcse"], getattr(row, f"{name}_mcse"))
            assert getattr(row, name) == pytest.approx(theirs[name], abs=3.5 * error)


@pytest.mark.filterwarnings("ignore:Under the prior")
@pytest.mark.parametrize(("name", "cells"), list(zip(PUBLISHED, (22, 4, 3, 16, 8))), ids=PUBLISHED)
def test_each_runs_and_explains_every_gap(name, cells):
    results = fm.Study.load(name, replications=16).run(progress=False)
    assert len(results.cells) == cells and results.complete
    assert len(results.summary.query("n_ok > 0")[["truth", "scheme"]].drop_duplicates()) == cells
    assert results.summary.n_ok.mean() > 12
    short = results.summary.query("n_ok < 16")[["truth", "scheme", "method", "prior"]].drop_duplicates()
    assert len(short.merge(results.failures[list(short)].drop_duplicates())) == len(short)
    assert results.summary.query("n_ok > 0")["mean"].gt(-1e-9).all()


def test_the_progressive_mles_have_their_known_means():
    plan = fm.Study.load(
        "weibull-lomax-progressive", schemes="Progressive([1] * 25)", methods="mle", replications=20_000
    )
    table = plan.run(progress=False).summary
    assert len(table) == 3 and (abs(table["mean"] - [2.49, 3.36, 0.4406]) < 5 * table["mean_mcse"]).all()


def test_a_linex_estimate_that_may_not_exist_is_named():
    with pytest.warns(fm.FastmixWarning) as caught:
        fm.Study.load("gle-hybrid", methods=["lindley"], intervals=[], replications=8).run(progress=False)
    infinite, doubtful = (str(warning.message) for warning in caught)
    assert "infinite: Linex(-5.0) for theta, lam, ReversedHazard(0.25); Linex(-2.0) for theta." in infinite
    assert "may not exist" in doubtful and "Linex(-2.0) for alpha, Hazard(0.25)" in doubtful
