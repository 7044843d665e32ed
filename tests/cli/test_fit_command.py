import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import fastmix as fm
from fastmix.cli import app
from fastmix.cli.prior_text import read_prior
from fastmix_kernels.runtime.cache import compile_listeners

SHARED = Path(__file__).parents[3] / "shared"
TWO_RATES = "Mixture(Exponential(), Exponential())"
TEXT = "hours,status,mode\n12,1,wear\n30,1,crack\n41,1,wear\n55,1,crack\n70,1,wear\n98,1,wear\n100,0,\n100,0,\n"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "test.csv").write_text(TEXT)
    return tmp_path / "test.csv"


def run(*words, **options):
    return CliRunner().invoke(app, ["fit", *map(str, words)], catch_exceptions=False, **options)


def record(*words, **options):
    result = run(*words, "--json", **options)
    assert result.exit_code == 0 and "Read " in result.stderr, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_the_table_follows_the_account_of_the_file(file):
    result = run(file, "--model", "Weibull()")
    assert result.exit_code == 0 and result.stdout.startswith(f"Read {file}")
    assert "8 units, 6 failures" in result.stdout and str(fm.mle("Weibull()", fm.read_data(file))) in result.stdout


def test_json_holds_the_fit(file):
    fit, b10 = fm.mle("Weibull()", fm.read_data(file)), fm.Quantile(0.1)
    got = record(file, "--model", "Weibull", "--level", 0.9, "--interval", "profile", "--of", "B10", "--of", "shape")
    assert (got["n"], got["n_failures"], got["estimate"], got["loglik"]) == (8, 6, fit.estimate(), fit.loglik)
    assert got["se"] == fit.standard_errors
    assert got["interval"] == {name: list(ends) for name, ends in fit.interval(0.9, kind="profile").items()}
    assert got["quantities"]["Quantile(0.1)"]["interval"] == list(fit.interval(0.9, kind="profile", of=b10))


def test_json_holds_the_posterior(file):
    post = fm.posterior(TWO_RATES, fm.read_data(file), "jeffreys")
    assert record(file, "--model", TWO_RATES, "--prior", "jeffreys")["estimate"] == post.estimate()
    got = record(file, "--model", TWO_RATES, "--prior=jeffreys", "--loss=Linex(2)", "--loss=KLoss", "--interval=hpd")
    assert (got["estimate"], got["risk"]) == (post.estimate("Linex(2)"), post.risk("Linex(2)"))
    assert got["losses"]["KLoss()"] == {"estimate": post.estimate("KLoss()"), "risk": post.risk("KLoss()")}
    assert got["interval"]["p1"] == list(post.interval(kind="hpd", of="p1")) and got["method"] == "exact"


def test_a_posterior_gives_the_likelihood_at_its_estimate(file):
    got = record(file, "--model", "Exponential()", "--prior", "Gamma(2, 94)")
    assert got["estimate"]["rate"] == pytest.approx(8 / 600)
    assert got["loglik"] == pytest.approx(6 * fm.Exponential(rate=8 / 600).logpdf(0) - 506 * 8 / 600)


def test_an_approximation_has_no_intervals(file):
    got = record(file, "--model", "Exponential()", "--prior", "jeffreys", "--method", "tierney-kadane")
    assert got["estimate"]["rate"] == pytest.approx(6 / 506, rel=0.01) and "interval" not in got


def test_with_no_model_the_usual_ones_are_ranked(file):
    ranking, got = fm.compare(fm.read_data(file)), record(file)
    assert (got["estimate"], got["loglik"]) == (ranking.best.estimate(), ranking.best.loglik)
    assert [row["model"] for row in got["comparison"]] == [repr(fit.model) for fit in ranking]
    assert got["no_estimate"] == ranking.failures and str(ranking) in run(file).stdout
    assert len(record(file, "--model", "Weibull()", "--model", "LogNormal()", "--criterion", "AIC")["comparison"]) == 2


def test_what_does_not_exist_is_null_with_its_reason(file):
    model = "Mixture(Exponential(), NeverFails(), weights=[.8, .2])"
    got = record(file, "--model", model, "--ignore-labels", "--of=MeanLife")
    assert got["quantities"]["MeanLife()"]["estimate"] is None and "infinite" in got["notes"][-1]


def test_goodness_of_fit(file):
    got = record(file, "--model", "Weibull()", "--goodness-of-fit")["goodness_of_fit"]
    assert got["ad"] == fm.mle("Weibull()", fm.read_data(file)).goodness_of_fit().ad._asdict()


def test_standard_input_and_the_readers_flags():
    text = "a;b;c\n1,5;2;3\n2,5;1;4\n4;3;1\n"
    flags = ["--time=a", "--status=2", "--count=c", "--decimal=,", "--delimiter=;", "--model=Exponential"]
    for values in (["--failed", "2,3"], ["--failed", "2", "--failed", "3"], ["--censored", "1"]):
        got = record("-", *flags, *values, input=text)
        assert (got["n"], got["n_failures"]) == (8, 4) and got["estimate"]["rate"] == pytest.approx(4 / 18.5)


@pytest.mark.parametrize(
    "texts",
    [
        ["rate1=Gamma(1, 2)", "rate2=Gamma(3, 4)", "p1=Beta(2, 2)"],
        ["rate1=Gamma(1,2),rate2=Gamma(3,4),p1=Beta(2,2)"],
        [" rate1 ~ Gamma (1, 2); rate2: Gamma(shape=3, rate=4) p=Dirichlet([2, 2]) "],
        ['{"rate1": "Gamma(1, 2)", "rate2": "Gamma(3, 4)",\n "p1": "Beta(2, 2)"}'],
        ["{'rate1': fm.priors.Gamma(1, 2), rate2: Gamma(3, 4), 'p': Dirichlet((2, 2)),}"],
        ["dict(rate1=Gamma(1, 2), p1='Beta(2, 2)')", "Gamma(3, 4)"],
    ],
)
def test_forms_of_a_prior(file, texts):
    got = record(file, "--model", TWO_RATES, *(f"--prior={text}" for text in texts))
    assert got["prior"] == {"rate1": "Gamma(1.0, 2.0)", "rate2": "Gamma(3.0, 4.0)", "p1": "Beta(2.0, 2.0)"}


def test_a_named_prior_serves_the_other_parameters():
    model = fm.Mixture(*[fm.Exponential()] * 3)
    assert read_prior(["Jeffreys", "p=Dirichlet([1, 2, 3]) rate2=uniform"], model) == {
        "rate1": "jeffreys",
        "rate2": "uniform",
        "rate3": "jeffreys",
        "p": "Dirichlet([1, 2, 3])",
    }


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--model", "Weibul()"], "Did you mean 'Weibull'"),
        (["--model", "[bold]x[/red]"], "[bold]x[/red]"),
        (["--model", ""], "Cannot read"),
        (["--model", "PowerFunction()"], "support"),
        (["--model", "Weibull()", "--prior", "jefreys"], "Did you mean 'jeffreys'"),
        (["--model", "Weibull()", "--prior", "Gamma(1, 2)"], "which of scale, shape"),
        (["--model", "Weibull()", "--prior", "rate=Gamma(1, 2)"], "lacks"),
        (["--model", "Weibull()", "--prior", "shape=Gamma(1, 2)"], "no prior for scale"),
        (["--model", "Weibull()", "--prior", "shape=Gamma(1, 2"], "Cannot read the prior"),
        (["--model", "Weibull()", "--prior", "{}"], "Cannot read the prior"),
        (["--model", "Weibull()", "--prior", "shape=uniform shape=jeffreys"], "two priors for shape"),
        (["--model", "Exponential()", "--prior", "rate=print(1)"], "Unknown prior"),
        (["--model", "Exponential()", "--prior", "jeffreys", "--loss", "Entropy(9)"], "does not exist"),
        (["--model", "Exponential()", "--prior", "jeffreys", "--method", "mle"], "takes no prior"),
        (["--model", "Exponential()", "--prior", "jeffreys", "--interval", "wald"], "equal-tailed or hpd"),
        (["--prior", "jeffreys"], "exactly one --model"),
        (["--method", "exact"], "add a prior"),
        (["--loss", "KLoss()"], "add a prior"),
        (["--interval", "profil"], "Did you mean 'profile'"),
        (["--level", "95"], "between 0 and 1"),
        (["--level", "high"], "--level"),
        (["--of", "Reliability()"], "Reliability(t)"),
        (["--time", "days"], "days"),
        (["--plot", "no/such/folder.png"], "no folder"),
        (["--plot", "picture.doc"], "picture format"),
        (["--plot", "."], "is a folder"),
        (["--report", "test.csv"], "overwrite the data file"),
        (["--report", "report.pdf"], ".html"),
    ],
)
def test_a_mistake_is_one_message_and_status_two(file, monkeypatch, words, message):
    monkeypatch.chdir(file.parent)
    result = run(file, *words, "--json")
    assert (result.exit_code, result.stdout, result.stderr.count("Error:")) == (2, "", 1)
    assert message in result.stderr and os.listdir() == ["test.csv"] and file.read_text() == TEXT


def test_a_missing_file_and_a_missing_extra(file, monkeypatch):
    assert run(file.with_name("absent.csv")).exit_code == 2
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = run(file, "--plot", file.with_suffix(".png"))
    assert result.exit_code == 2 and "pip install" in result.stderr


def test_warnings_and_compiling_are_said_once_on_standard_error(tmp_path, monkeypatch):
    def compiling(*arguments):
        for listener in compile_listeners * 2:
            listener()
        return fm.mle(*arguments)

    monkeypatch.setattr("fastmix.cli.fit_request.mle", compiling)
    fm.datasets.relief_times().to_frame().to_csv(tmp_path / "relief.csv", index=False)
    result = run(tmp_path / "relief.csv", "--model", "GeneralizedLinearExponential()", "--json")
    assert json.loads(result.stdout)["status"] == "boundary"
    assert result.stderr.count("is compiling") == result.stderr.count("Warning: The maximum is on the boundary") == 1


def test_plots_and_a_report_in_which_users_text_stays_text(tmp_path):
    source = tmp_path / "<b>&.csv"
    source.write_text(TEXT.replace("wear", "<script>x</script>").replace("hours", "time in $^_$"))
    result = run(source, "--model", TWO_RATES, "--plot", tmp_path / "p.svg", "--report", tmp_path / "r.html")
    assert result.exit_code == 0 and "<script>x</script>" in result.stdout
    page = (tmp_path / "r.html").read_text()
    assert "&lt;script&gt;x" in page and "<script" not in page and "<title>&lt;b&gt;&amp;.csv" in page
    assert "<!-- time in $^_$ -->" in (tmp_path / "p.svg").read_text()


def test_a_warm_fit_loads_no_heavy_library_and_a_closed_pipe_is_quiet(file):
    code = (
        "import atexit, sys; from fastmix.cli import main\n"
        "heavy = {'pandas', 'sympy', 'matplotlib', 'scipy.stats', 'scipy.special', 'scipy.optimize'}\n"
        "atexit.register(lambda: print(heavy & set(sys.modules), file=sys.stderr)); main()"
    )
    run(file)
    warm = subprocess.run([sys.executable, "-c", code, "fit", file], capture_output=True, text=True)
    assert (warm.returncode, warm.stderr) == (0, "set()\n")
    reader, writer = os.pipe()
    os.close(reader)
    closed = subprocess.run([sys.executable, "-m", "fastmix", "fit", file], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (closed.returncode, closed.stderr) == (141, b"")


def test_version():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"fastmix {fm.__version__}\n"


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs the public data sets")
def test_radio_transmitters_give_the_known_estimates():
    model = "Mixture(Exponential(), Exponential(), labels=['unconfirmed', 'confirmed'])"
    got = record(SHARED / "data" / "radio.csv", "--model", model)
    assert (got["n"], got["n_failures"]) == (369, 325)
    assert got["estimate"] == pytest.approx({"rate1": 0.004269953763, "rate2": 0.002979152194, "p1": 0.3097639238})
