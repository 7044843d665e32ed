import re
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import fastmix as fm
from fastmix.cli import app
from fastmix.models.model import BUILT_IN
from fastmix.study.files import PUBLISHED
from fastmix_kernels.runtime.cache import compile_listeners


def run(*words):
    return CliRunner().invoke(app, ["study", *map(str, words)], catch_exceptions=False, env={"COLUMNS": "80"})


def test_the_demo_fits_a_terminal_and_writes_its_files(tmp_path):
    exports = [
        word for suffix in ("md", "tex", "xlsx", "parquet") for word in ("--export", tmp_path / f"out/t.{suffix}")
    ]
    words = "--keep-estimates", "--against", "mle", "--plot", tmp_path / "p.png", *exports
    result = run("inverse-chen-hybrid", "--replications", 20, "--out", tmp_path / "out", *words)
    assert result.exit_code == 0 and max(map(len, result.stdout.splitlines())) <= 80 and "50,45,6" in result.stdout
    assert "440 of 440" in result.stderr and "data sets" not in result.stdout
    assert len(pd.read_csv(tmp_path / "out" / "summary.csv")) == 22 * 3 * 17
    assert len(list((tmp_path / "out").iterdir())) == 12 and (tmp_path / "p.png").stat().st_size
    assert run(tmp_path / "out").stdout == result.stdout


def test_with_a_report_the_demo_ends_in_one_screen(tmp_path):
    words = "inverse-chen-hybrid", "--replications", 20, "--out", tmp_path / "o", "--report", tmp_path / "o" / "r.html"
    lines = run(*words).stdout.replace(str(tmp_path), "").splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= 80
    summary = pd.read_csv(tmp_path / "o" / "summary.csv").query("scheme == 'HybridII(30, 20, 3.0)' and method == 'mle'")
    printed, ours = next(line for line in lines if line.startswith("lam2, MLE")).split()[2:4]
    assert printed == "2.125" and float(ours) == pytest.approx(summary["mean"].iloc[1], abs=0.05)
    assert any(line.startswith("440 data sets took") for line in lines)
    page = (tmp_path / "o" / "r.html").read_text("utf-8")
    assert (page.count("<svg"), page.count("<caption>"), page.count("<th>50,45,6</th>")) == (9, 9, 9)
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="([^"]*)', page))


def test_a_report_keeps_a_users_words_as_text_and_says_what_was_not_run_again(tmp_path):
    (tmp_path / "a&b.toml").write_text(
        'model = "Exponential()"\ntruth = {rate = 2}\nschemes = ["Complete(9)"]\nmethods = ["exact"]\n'
        'priors = {"<script>$" = "jeffreys"}\n'
    )
    words = tmp_path / "a&b.toml", "--out", tmp_path, "--report", tmp_path / "r.html"
    assert "1,000 data sets took" in run(*words).stdout and "All 1,000 data sets were kept" in run(*words).stdout
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script" not in page and "&lt;script&gt;$" in page and "<h1>a&amp;b.toml</h1>" in page


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_template_is_a_study_file(name, tmp_path):
    (tmp_path / "s.toml").write_text(run("--template", name).stdout)
    assert vars(fm.Study.load(tmp_path / "s.toml")) == vars(fm.Study.load(name)) and name in run("--list").stdout


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ([], "--list"),
        (["power-funtion"], "Did you mean 'power-function'"),
        (["absent.toml"], "No such file"),
        (["power-function", "--replications", "0"], "1 or more"),
        (["power-function", "--threads", "0"], "1 or more"),
        (["power-function", "--export", "t.doc"], ".tex"),
        (["power-function", "--report", "t.pdf"], ".html"),
        (["power-function", "--keep-estimates"], "--out"),
        (["power-function", "--out", __file__], "Cannot use the folder"),
    ],
)
def test_a_mistake_is_one_message(words, complaint):
    result = run(*words)
    assert result.exit_code == 2 and complaint in result.stderr and result.stderr.count("\n") == 1 and not result.stdout


def test_by_default_warmup_takes_every_built_in_family_and_structure(monkeypatch):
    monkeypatch.setattr(sys.modules["fastmix.cli.warmup"]._Trial, "steps", lambda self: ())
    named = CliRunner().invoke(app, ["warmup"], catch_exceptions=False).stderr
    assert {line.partition("(")[0] for line in named.splitlines()} >= BUILT_IN - {"NeverFails"}


def test_after_warmup_a_fit_compiles_nothing():

    words = ["warmup", "--model", "Chen(beta=1)", "--model", "Mixture(Weibull(), NeverFails())"]
    assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0
    compile_listeners.append(pytest.fail)
    try:
        fit = fm.mle("Chen(beta=2)", fm.datasets.relief_times())
        assert fit.interval(kind="profile", of=fm.Hazard(1)) and str(fm.posterior(fit.model, fit.data, "uniform"))
    finally:
        compile_listeners.remove(pytest.fail)
