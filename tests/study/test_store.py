import contextlib
import shutil
import sqlite3
from pathlib import Path

import pandas as pd
import pytest

import fastmix as fm
from fastmix.study import store_format


def study(**changes):
    given = {"model": "Exponential()", "truth": {"rate": 2}, "schemes": ["TypeI(5, 0.2)", "Complete(9)"]}
    given |= {"methods": ["mle", "exact"], "priors": {"flat": "uniform"}, "intervals": ["log"], "replications": 300}
    return fm.Study(**given | changes)


def snapshot(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    study().run(out=tmp_path / "out", progress=False)
    return tmp_path / "out"


def test_a_run_is_extended_to_the_same_bytes_as_a_fresh_one(tmp_path):
    for replications in (100, 300, 300, 1111):
        study(replications=replications).run(out=tmp_path / "a", progress=False, keep_estimates=True)
    fresh = study(replications=1111).run(progress=False, keep_estimates=True)
    fresh.to_csv(tmp_path / "b")
    for name in ("summary.csv", "intervals.csv", "failures.csv", "cells.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    pd.testing.assert_frame_equal(fm.load_results(tmp_path / "a").estimates, fresh.estimates, check_exact=True)


def test_an_interrupt_keeps_what_was_done_and_resuming_does_only_the_rest(tmp_path):
    seen, stop = [], [700]

    def counting(data):
        seen.append(data)
        if len(seen) == stop[0]:
            raise KeyboardInterrupt
        return {"rate": data.time[0]}

    plan = study(methods=[counting], intervals=[], replications=500)
    with pytest.raises(KeyboardInterrupt) as caught:
        plan.run(out=tmp_path, progress=False)
    partial = fm.load_results(tmp_path)
    kept = partial.cells["replications"].sum()
    assert "To resume" in caught.value.__notes__[0] and not partial.complete and "unfinished" in str(partial)
    assert plan.run(out=tmp_path, progress=False).complete and 0 < kept == 700 + 1000 - len(seen)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [({"seed": 1}, "seed = 0, not 1"), ({"methods": ["mle"]}, "different study"), ({"replications": 200}, "shortened")],
)
def test_another_study_is_refused_and_changes_nothing(folder, changes, complaint):
    before = snapshot(folder)
    with pytest.raises(fm.ModelError, match=complaint):
        study(**changes).run(out=folder, progress=False)
    assert snapshot(folder) == before


def test_an_edited_function_is_another_study(tmp_path):
    study(methods=[{"mine": lambda data: {"rate": 1.0}}], intervals=[]).run(out=tmp_path, progress=False)
    with pytest.raises(fm.ModelError, match="function mine has changed"):
        study(methods=[{"mine": lambda data: {"rate": 2.0}}], intervals=[]).run(out=tmp_path, progress=False)


def execute(path, statement):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        db.execute(statement)


@pytest.mark.parametrize(
    ("harm", "complaint"),
    [
        (lambda path: execute(path, "PRAGMA user_version = 99"), "version 99, from a later fastmix"),
        (lambda path: execute(path, "UPDATE pieces SET sums = zeroblob(length(sums))"), "damaged .a checksum"),
        (lambda path: execute(path, "DROP TABLE pieces"), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_bytes(b"not a database" * 50), "damaged"),
    ],
)
def test_a_damaged_or_later_store_is_refused_and_left_alone(folder, harm, complaint):
    harm(folder / "results.sqlite")
    before = snapshot(folder)
    for use in (fm.load_results, lambda out: study(replications=900).run(out=out, progress=False)):
        with pytest.raises(fm.FastmixError, match=complaint):
            use(folder)
    assert snapshot(folder) == before


def test_a_full_disk_harms_nothing(tmp_path, monkeypatch):
    first, connect = study().run(out=tmp_path, progress=False, keep_estimates=True), store_format.connect

    def cramped(*arguments, **options):
        db = connect(*arguments, **options)
        db.execute("PRAGMA max_page_count = 1")
        return db

    with monkeypatch.context() as patch, pytest.raises(fm.FastmixError, match="disk is full"):
        patch.setattr(store_format, "connect", cramped)
        study(replications=9000).run(out=tmp_path, progress=False)
    pd.testing.assert_frame_equal(fm.load_results(tmp_path).summary, first.summary)
    assert len(study(replications=9000).run(out=tmp_path, progress=False).estimates) == 9000 * 4


def test_an_empty_folder_has_no_results(tmp_path):
    with pytest.raises(fm.FastmixError, match="no results"):
        fm.load_results(tmp_path)


def test_a_store_of_version_1_opens_whole_and_resumes(tmp_path):
    kept = Path(__file__).with_name("version_1")
    shutil.copy(kept / "results.sqlite", tmp_path)
    results = fm.load_results(tmp_path)
    results.to_csv(tmp_path)
    for path in kept.glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / path.name), pd.read_csv(path), rtol=1e-13)
    again = study(replications=130).run(progress=False, keep_estimates=True)
    pd.testing.assert_frame_equal(results.estimates, again.estimates, rtol=1e-9)
    longer = study(replications=400)
    pd.testing.assert_frame_equal(longer.run(out=tmp_path).summary, longer.run().summary, rtol=1e-9)
