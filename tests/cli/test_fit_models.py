"""`fastmix fit` with covariates, failure modes and spacings."""

import html
import json

import pytest
from typer.testing import CliRunner

import fastmix as fm
from fastmix.cli import app
from fastmix.cli.prior_text import read_prior

TEXT = """Hours,Mode,Volts,Lot
90,wear,10,1a
140,crack,10,2b
200,suspended,10,1a
170,wear,10,2b
30,crack,20,1a
45,wear,20,2b
70,wear,20,1a
21,crack,20,2b
"""
MODEL = "Regression(Weibull(), scale='log(volts) + lot')"
USE = ["--given", "volts=5", "--given", "lot=2b"]


@pytest.fixture
def file(tmp_path):
    (tmp_path / "test.csv").write_text(TEXT)
    return tmp_path / "test.csv"


def run(*words):
    return CliRunner().invoke(app, ["fit", *map(str, words)], catch_exceptions=False)


def record(*words):
    result = run(*words, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def test_the_columns_that_the_model_names_are_read(file):
    data = fm.read_data(file, covariates=["volts", "lot"])
    fit = fm.mle(fm.Regression(fm.Weibull(), scale="log(volts) + lot"), data)
    got = record(file, "--model", MODEL, *USE)
    assert got["estimate"] == fit.estimate()
    for share in (0.1, 0.5):
        life = fm.Given(fm.Quantile(share), volts=5, lot="2b")
        assert got["quantities"][str(life)]["interval"] == list(fit.interval(of=life))
    got = record(file, "--model", MODEL, "--given", "volts=5, lot=2b", "--of", "scale", "--of", "scale:lot[2b]")
    assert list(got["quantities"]) == [str(fm.Given("scale", volts=5, lot="2b"))]


def test_regressions_are_ranked_beside_a_family(file):
    got = record(file, "--model", "Weibull()", "--model", MODEL, "--model", MODEL.replace(" + lot", ""), *USE)
    assert got["model"] == "Regression(Weibull(), scale='log(volts)')" and len(got["comparison"]) == 3
    assert "Given(Quantile(0.1), volts=5.0)" in got["quantities"]


def test_the_report_gives_the_life_in_use(file):
    assert run(file, "--model", MODEL, *USE, "--report", file.with_suffix(".html")).exit_code == 0
    page = file.with_suffix(".html").read_text()
    assert "B10 life at volts = 5, lot = 2b: <b>" in page and "outside the ones tested" in page


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--model", MODEL.replace("volts", "volt")], "Unknown covariate column 'volt'"),
        (["--model", MODEL, "--of", "B10"], "with --given volts=VALUE --given lot=VALUE"),
        (["--model", MODEL, "--given", "volts=5"], "lacks lot"),
        (["--model", MODEL, "--given", "amps=5"], "'amps'"),
        (["--model", MODEL, "--given", "volts"], "Cannot read --given"),
        (["--model", MODEL, *USE, "--given", "volts=6"], "two values of volts"),
        (["--model", MODEL, "--given", "volts=high,lot=2b"], "holds numbers"),
        (["--model", MODEL, "--given", "volts=5,lot=3c"], "'3c'"),
        (["--model", MODEL, "--given", "volts=-5,lot=2b"], "log(volts)"),
        (["--model", MODEL, "--goodness-of-fit"], "Regression"),
        (["--model", "Weibull()", *USE], "is for a model with covariates"),
        (["--method", "mps"], "give one --model"),
        (["--model", "Weibull()", "--method", "mps", "--prior", "jeffreys"], "spacings takes no prior"),
    ],
)
def test_mistakes(file, words, message):
    result = run(file, *words)
    assert result.exit_code == 2 and message in result.stderr


def test_a_prior_names_coefficients_as_they_are_spelt():
    model = fm.Regression(fm.Weibull(), scale="log(volts) + volts")
    prior = read_prior(["scale:log(volts)=Normal(0, 5), scale:volts=Normal(0, 1)", "jeffreys"], model)
    assert list(prior.values()) == ["Normal(0, 5)", "Normal(0, 1)", "jeffreys", "jeffreys"]
    assert list(prior)[:2] == ["scale:log(volts)", "scale:volts"]


def test_spacings_and_the_bootstrap_t(file):
    fit = fm.mps("Weibull()", fm.read_data(file))
    got = record(file, "--model", "Weibull()", "--method", "mps", "--interval", "bootstrap-t")
    assert (got["method"], got["estimate"]) == ("mps", fit.estimate())
    assert got["interval"]["shape"] == list(fit.interval(kind="bootstrap-t")["shape"])


def test_with_modes_competing_risks_are_ranked_beside_mixtures(file):
    got = record(file)
    ranked = {row["model"]: row["loglik"] for row in got["by_mode"]["comparison"]}
    for kind in ("CompetingRisks", "Mixture"):
        model = f"{kind}(Exponential(), Exponential(), labels=['crack', 'wear'])"
        assert ranked[model] == fm.mle(model, fm.read_data(file)).loglik
    result = run(file, "--report", file.with_suffix(".html"))
    for text in (result.stdout, file.with_suffix(".html").read_text()):
        assert "Competing risks: every unit can fail in each way" in text
    assert "by_mode" not in record(file, "--ignore-labels")


def test_with_modes_the_best_by_mode_answers_and_heads_the_report(file):
    by_mode = record(file, "--of", "B10", "--interval", "profile", "--level", 0.9)["by_mode"]
    fit, b10 = fm.mle(by_mode["comparison"][0]["model"], fm.read_data(file)), fm.Quantile(0.1)
    assert by_mode["best"]["quantities"][str(b10)]["interval"] == list(fit.interval(0.9, kind="profile", of=b10))
    result = run(file, "--of", "B10", "--report", file.with_suffix(".html"), "--plot", file.with_suffix(".svg"))
    assert result.stdout.count(str(b10)) == 2
    assert f"<b>{html.escape(repr(fit.model))}</b>" in file.with_suffix(".html").read_text()
    assert repr(fit.model).partition("(")[0] in file.with_suffix(".svg").read_text()


def test_quadrature(file):
    got = record(file, "--model", "Exponential()", "--prior", "Gamma(2, 100)", "--method", "quadrature")
    assert got["method"] == "quadrature" and got["estimate"]["rate"] == pytest.approx((2 + 7) / (100 + 766))


def test_a_ranking_says_what_the_bootstrap_makes_of_a_mixture(tmp_path):
    (tmp_path / "two.csv").write_text("hours\n1\n2\n3\n1.5\n2.5\n900\n1500\n2000\n700\n3000\n")
    words = [tmp_path / "two.csv", "--model", "Exponential()", "--model", "Mixture(Exponential(), Exponential())"]
    (note,) = record(*words)["comparison_notes"]
    assert "bootstrap of the likelihood ratio supports Mixture" in note and note in run(*words).stdout
