import re

import openpyxl
import pandas as pd
import pytest

import fastmix as fm

NAME = r"=1+1 & 50%_#{\x}$^~|<b>"


@pytest.fixture(scope="module")
def results():
    model = f"Mixture(Exponential(), Rayleigh(), labels=[{NAME!r}, 'b'])"
    truth, options = {"rate1": 1, "rate2": 2, "p1": 0.5}, {"priors": {NAME: "uniform"}, "intervals": ["hpd"]}
    study = fm.Study(model, truth, ["Complete(5)", "Complete(40)"], ["mle", "exact"], replications=400, **options)
    return study.run(progress=False, keep_estimates=True)


def test_the_layout_is_the_mean_over_the_mse_rounded_to_its_error(results):
    row = results.summary.query("scheme == 'Complete(40)' and method == 'mle' and parameter == 'rate1'").iloc[0]
    assert 0.01 <= row.mean_mcse < 0.1 and 0.001 <= row.mse_mcse < 0.01
    assert re.search(rf"\n\| 40 \| {row['mean']:.2f} \| \S+ \|\n\|  \| \({row.mse:.3f}\) ", results.to_markdown())
    assert re.search(rf"\n40 & {row['mean']:.2f} & \S+ \\\\\n & \({row.mse:.3f}\) ", results.to_latex())
    assert re.search(r"\n5 +[\d.]+\* ", str(results)) and "no failure in a component" in str(results)


def test_names_stay_text_in_markup(results):
    assert r"=1+1 \& 50\%\_\#\{\textbackslash{}x\}\$\textasciicircum{}\textasciitilde{}\textbar{}" in results.to_latex()
    assert r"=1+1 &amp; 50%\_\#{\\x}\$^\~\|&lt;b&gt;" in results.to_markdown()
    assert all("<b>" not in text for text in (results.to_latex(), results.to_markdown(), results._repr_html_()))


def test_tables_come_back_whole_and_names_stay_text(results, tmp_path):
    results.to_csv(tmp_path)
    results.to_parquet(tmp_path)
    results.to_xlsx(tmp_path / "r.xlsx")
    for name in ("summary", "intervals", "failures", "cells", "estimates"):
        table = getattr(results, name)
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / f"{name}.parquet"), table, check_exact=True)
        numbers = table.select_dtypes("number")
        read = pd.read_csv(tmp_path / f"{name}.csv", dtype=dict.fromkeys(numbers, str))
        pd.testing.assert_frame_equal(read[list(numbers)].map(float), numbers.astype(float), check_exact=True)
    assert set(pd.read_csv(tmp_path / "intervals.csv")["prior"]) == {f"'{NAME}"}
    sheet = openpyxl.load_workbook(tmp_path / "r.xlsx")["intervals"]
    assert (sheet["D2"].value, sheet["D2"].data_type) == (NAME, "s")
    assert sheet["H2"].value == pytest.approx(results.intervals["lower"][0], rel=1e-15)
