"""Start-up, in fresh processes."""

import numpy as np
import pytest

from benchmarks.measuring import Race, once, python, timed
from benchmarks.worker import WITH_RELEASE, has_release

#: A turn compiles everything afresh, twice.
COLD_TURNS = 2


def life_file(folder, seed):
    hours = 1000 * np.random.default_rng(seed).weibull(1.5, 50)
    rows = [f"{min(one, 1400):.1f},{int(one < 1400)}" for one in hours]
    (path := folder / "life.csv").write_text("\n".join(["hours,status", *rows]))
    return path


def demo(folder, seed, released):
    """The words of `make demo`. The first release has no report."""
    report = () if released else ("--report", folder / "demo" / "report.html")
    return "study", "inverse-chen-hybrid", "--out", folder / "demo", *report


def fit(folder, seed, released):
    return "fit", life_file(folder, seed), "--report", folder / "life.html"


@pytest.mark.parametrize(
    ("work", "command"),
    [("`make demo`, once installed", demo), ("`fastmix fit FILE --report`", fit)],
    ids=["demo", "fit"],
)
def test_first_use(row, two_cores, tmp_path_factory, work, command):
    def side(released):
        def turn(seed):
            folder = tmp_path_factory.mktemp("first")
            env = (WITH_RELEASE if released else {}) | {"FASTMIX_CACHE_DIR": str(folder / "cache")}
            words = command(folder, seed, released)
            return timed(lambda: python("-m", "fastmix", *words, **env))

        return turn

    sides = {"fastmix": side(False)} | ({"release": side(True)} if has_release() else {})
    race = Race(sides, COLD_TURNS, warm_up=False)
    row("first", work, race.time(), *([race.time("release"), race.ratio("release")] if has_release() else ["", ""]))


def test_import(row, two_cores):
    race = Race({name: once(lambda name=name: python("-c", f"import {name}")) for name in ("fastmix", "numba")})
    row("costs", "`import fastmix`, and `import numba`", f"{race.time()}, and {race.time('numba')}")


def test_warm_fit(row, two_cores, tmp_path):
    words = "-m", "fastmix", "fit", life_file(tmp_path, 0), "--model", "Weibull()"
    row("costs", "`fastmix fit` of a Weibull, warm", Race({"fastmix": once(lambda: python(*words))}).time())
