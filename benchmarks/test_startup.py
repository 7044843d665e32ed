"""Start-up, in fresh processes."""

import pytest

from benchmarks.measuring import duration, python, times


@pytest.fixture
def fit_command(tmp_path):
    (tmp_path / "life.csv").write_text("hours,status\n12,1\n30,1\n41,1\n55,1\n70,0\n")
    return "-m", "fastmix", "fit", tmp_path / "life.csv", "--model", "Weibull()"


def test_import(race, row, two_cores):
    seconds, _ = race(
        lambda: python("-c", "import fastmix"), {"numba": lambda: python("-c", "import numba")}, rounds=15
    )
    row(
        "costs",
        "`import fastmix`, against `import numba`",
        f"{duration(seconds['fastmix'])}, {times(seconds['fastmix'] / seconds['numba'])}",
    )


def test_warm_fit(benchmark, row, two_cores, fit_command):
    benchmark.pedantic(python, fit_command, rounds=5, warmup_rounds=1)
    row("costs", "`fastmix fit` of a Weibull, warm", duration(benchmark.stats.stats.min))


@pytest.mark.parametrize("what", ["fit", "demo"])
def test_first_use(benchmark, row, two_cores, fit_command, tmp_path_factory, what):
    words = fit_command if what == "fit" else ("-m", "fastmix", "study", "inverse-chen-hybrid")
    benchmark.pedantic(lambda: python(*words, FASTMIX_CACHE_DIR=str(tmp_path_factory.mktemp("cache"))), rounds=2)
    row("costs", f"The first {what}, with an empty cache", duration(benchmark.stats.stats.min))
