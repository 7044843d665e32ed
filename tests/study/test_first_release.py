"""A store that the first release wrote, with every method, kind of interval and prediction that it had."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

import pandas as pd
import pytest

import fastmix as fm
from fastmix.study import store_format

KEPT = Path(__file__).with_name("version_1_every_method")


def study(replications):
    return fm.Study(
        "Mixture(Exponential(), Lomax(rate=1.6))",
        {"rate1": 2, "shape2": 3, "p1": 0.45},
        ["HybridI(20, 16, 1.0)"],
        ["mle(resamples=200)", "exact", "lindley", "tierney-kadane", "mcmc(draws=500)"],
        priors={"gamma": {"rate1": "Gamma(2, 1)", "shape2": "Gamma(3, 1)", "p1": "Beta(2, 2)"}},
        losses=["SquaredError()", "Linex(0.5)", "AbsoluteError()"],
        quantities=["Reliability(0.5)"],
        intervals=["wald", "log", "profile", "bootstrap", "equal-tailed", "hpd"],
        predictions=[(1, 3)],
        replications=replications,
        seed=3,
    )


@pytest.fixture
def folder(tmp_path):
    shutil.copy(KEPT / "results.sqlite", tmp_path)
    return tmp_path


def test_it_opens_whole(folder):
    fm.load_results(folder).to_csv(folder)
    for name in ("summary.csv", "intervals.csv", "failures.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(folder / name), pd.read_csv(KEPT / name), rtol=1e-13)


def test_it_resumes_on_the_same_data_sets(folder):
    before, resumed = fm.load_results(folder).estimates, study(8).run(out=folder, progress=False)
    assert resumed.complete and resumed.cells.replications.tolist() == [8]
    before, after = (table[~table.method.str.startswith("mcmc")] for table in (before, resumed.estimates))
    assert after[after.replication < 5].estimate.tolist() == pytest.approx(before.estimate.tolist(), 3e-4, nan_ok=True)


def test_other_random_streams_are_not_mixed_in(folder):
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as db, db:
        row = ("streams", "0")
        db.execute("REPLACE INTO study VALUES (?, ?, ?)", (*row, store_format._crc(row)))
    with pytest.raises(fm.FastmixError, match="can open but not resume"):
        study(8).run(out=folder, progress=False)
