import pandas as pd
import pytest
from typer.testing import CliRunner

import fastmix as fm
from fastmix.cli import app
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
        (["power-function", "--keep-estimates"], "--out"),
        (["power-function", "--out", __file__], "Cannot use the folder"),
    ],
)
def test_a_mistake_is_one_message(words, complaint):
    result = run(*words)
    assert result.exit_code == 2 and complaint in result.stderr and result.stderr.count("\n") == 1 and not result.stdout


def test_after_warmup_a_fit_compiles_nothing():

    words = ["warmup", "--model", "Chen(beta=1)", "--model", "Mixture(Weibull(), NeverFails())"]
    assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0
    compile_listeners.append(pytest.fail)
    try:
        fit = fm.mle("Chen(beta=2)", fm.datasets.relief_times())
        assert fit.interval(kind="profile", of=fm.Hazard(1)) and str(fm.posterior(fit.model, fit.data, "uniform"))
    finally:
        compile_listeners.remove(pytest.fail)
