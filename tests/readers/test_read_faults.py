"""Layouts from public bug reports, through the command line, against fits made with SciPy."""

import json
import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from fastmix.cli import app

FOLDER = Path(__file__).parent / "faults"
#: Weibull scale and shape, to the digits given.
FITS = {
    "left_equal_bounds": "29.21269 0.827822",
    "at_risk": "6.695053 2.492775",
    "inspected": "3853.5 2.369",
    "years": "36.30 3.776",
    "dates": "844.968 1.436199",
    "late_entry": "2.761 1.063",
    "right_truncated": "167.6386 0.570503",
    "weights": "54.04 1.539",
    "detection_limit": "0.01251 1.172",
    "left_and_entry": "4.147972 0.886022",
    "minus_one": "53.44 1.449",
    "l_censored": "194.7 0.480",
    "surv_interval": "30.94276 2.197227",
}
#: What only the owner of the data knows.
ANSWERS = {"--as-of": "2023-12-31"}


def run(name, *flags, model="Weibull()"):
    words = ["fit", str(FOLDER / f"{name}.csv"), "--model", model, "--json", *flags]
    return CliRunner().invoke(app, words, catch_exceptions=False)


def assert_digits(result, expected):
    assert result.exit_code == 0, result.stderr
    for value, text in zip(json.loads(result.stdout)["estimate"].values(), expected.split(), strict=True):
        assert value == pytest.approx(float(text), abs=0.6 * 10.0 ** -len(text.partition(".")[2]))


@pytest.mark.parametrize("name", FITS)
def test_the_fit_is_right_at_once_or_with_each_flag_suggested(name):
    results = [run(name)]
    if results[0].exit_code:
        suggestions = [shlex.split(flags) for flags in re.findall(r"\((--(?!unused)[^()]+)\)", results[0].stderr)]
        assert suggestions, results[0].stderr
        results = [run(name, *flags, *([ANSWERS[flags[0]]] if len(flags) == 1 else [])) for flags in suggestions]
    for result in results:
        assert_digits(result, FITS[name])


def test_modes_under_event():
    result = run("modes_under_event", model="Mixture(Weibull(), Weibull())")
    assert_digits(result, "140.819 1.34483 61.669 2.05446 0.62592")


@pytest.mark.parametrize(
    ("name", "model", "message"),
    [
        ("cumulative", "Weibull()", "cumulative, and the number of units on test is not given"),
        ("warranty_returns", "Weibull()", "There are dates, but no survivors"),
        ("nevada", "Weibull()", "shipments by month in its rows and returns by month"),
        ("no_failures", "Weibull(shape=2)", "95% lower confidence bound of scale is 1251.2"),
        ("no_failures", "Exponential()", "95% upper confidence bound of rate is 0.00080966"),
        ("no_failures", "Weibull()", r"as in Weibull\(shape=2\)"),
    ],
)
def test_refusals(name, model, message):
    result = run(name, model=model)
    assert result.exit_code == 2 and re.search(message, result.stderr) and "fm." not in result.stderr
