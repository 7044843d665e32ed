"""Regression and competing risks, from arrays to estimates with their intervals."""

import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pytest

import fastmix as fm
from benchmarks.measuring import TURN_SECONDS, Race, fits

SLOPES = np.array([0.5, -0.3, 0.2])
#: Fits the file's data until the turn is over, and prints the seconds of one fit, the coefficients and the shape.
SURVREG = """
library(survival)
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[1])
fit <- function(rows) survreg(Surv(time, failed) ~ a + b + c, rows, dist = "weibull")
for (i in 1:3) fit(data[1:200, ])
began <- Sys.time()
calls <- 0
repeat {
    result <- fit(data)
    calls <- calls + 1
    seconds <- as.numeric(Sys.time() - began, units = "secs")
    if (seconds > as.numeric(arguments[2])) break
}
cat(format(c(seconds / calls, coef(result), 1 / result$scale), digits = 15))
"""


def frame(time, failed, x):
    return pd.DataFrame({"time": time, "failed": failed.astype(int), "a": x[0], "b": x[1], "c": x[2]})


def by_fastmix(time, failed, x):
    data = fm.LifeData(time, failed, covariates={"a": x[0], "b": x[1], "c": x[2]})
    fit = fm.mle(fm.Regression(fm.Weibull(), scale="a + b + c"), data)
    fit.interval()
    return list(fit.estimate().values())


def by_lifelines(time, failed, x):
    import lifelines

    found = lifelines.WeibullAFTFitter().fit(frame(time, failed, x), "time", "failed").params_
    return [*found["lambda_"][["Intercept", "a", "b", "c"]], np.exp(found["rho_"]["Intercept"])]


def by_surpyval(time, failed, x):
    import surpyval

    scale, shape, *slopes = surpyval.WeibullAFT.fit(x=time, Z=x.T, c=(~failed).astype(int)).params
    return [np.log(scale), *np.negative(slopes), shape]


@pytest.mark.parametrize("n", [200, 100_000])
def test_regression(against, n, tmp_path):
    def sample(rng):
        x = rng.normal(size=(3, n))
        time = np.exp(2 + SLOPES @ x) * rng.weibull(1.5, n)
        stop = np.quantile(time, 0.8)
        return np.minimum(time, stop), time <= stop, x

    def by_survreg(seed):
        frame(*sample(np.random.default_rng(seed))).to_csv(tmp_path / "data.csv", index=False)
        (tmp_path / "fit.R").write_text(SURVREG)
        command = ["Rscript", tmp_path / "fit.R", tmp_path / "data.csv", str(TURN_SECONDS)]
        seconds, *answer = map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())
        return seconds, answer

    programs = {"fastmix": by_fastmix, "lifelines": by_lifelines, "surpyval": by_surpyval}
    sides = {name: fits(program, sample) for name, program in programs.items()}
    with warnings.catch_warnings(action="ignore"):
        race = Race(sides | ({"survreg": by_survreg} if shutil.which("Rscript") else {}))
    for answers in race.answers.values():
        np.testing.assert_allclose(answers, race.answers["fastmix"], rtol=2e-3, atol=1e-3)
    work = f"Weibull regression, 3 covariates, {n:,} rows"
    against("models", work, race, peers=["lifelines", "surpyval"], headline=True)
    if "survreg" in race.answers:
        against("models", work, race, peers=["survreg"], headline=True)


def test_two_masked_weibull_risks(against):
    def sample(rng):
        time = np.minimum(400 * rng.weibull(0.8, 100), 300 * rng.weibull(5, 100))
        stop = np.quantile(time, 0.9)
        return np.minimum(time, stop), time <= stop

    def ours(time, failed):
        fit = fm.mle(fm.CompetingRisks(fm.Weibull(), fm.Weibull()), fm.LifeData(time, failed))
        fit.interval()
        return fit.loglik

    def by_reliability(time, failed):
        from reliability.Fitters import Fit_Weibull_CR

        return Fit_Weibull_CR(time[failed], time[~failed], show_probability_plot=False, print_results=False).loglik

    with warnings.catch_warnings(action="ignore"):
        race = Race({"fastmix": fits(ours, sample), "reliability": fits(by_reliability, sample)})
    assert np.all(np.subtract(race.answers["fastmix"], race.answers["reliability"]) > -1e-6)
    against("models", "Two Weibull risks with masked causes, 100 units", race, peers=["reliability"])
