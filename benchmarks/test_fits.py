"""W3 and W4: single fits, from arrays to estimates with intervals."""

import warnings

import numpy as np
import pytest
from scipy import stats

import fastmix as fm
from benchmarks.measuring import duration, least, peak_megabytes, times

QUIET = {"show_probability_plot": False, "print_results": False}


def censored(x, failures):
    stop = np.sort(x)[failures - 1]
    return np.minimum(x, stop), x <= stop


def report(row, job, work, seconds, headline):
    ours = seconds.pop("fastmix")
    name = min(seconds, key=seconds.get)
    ratio = seconds[name] / ours
    row(
        "peers",
        job,
        work,
        duration(ours),
        f"{name}, {duration(seconds[name])}",
        times(ratio),
        ratio=ratio,
        headline=job if headline else None,
    )


@pytest.mark.parametrize(("n", "failures"), [(50, 40), (5000, 4000)])
def test_one_weibull(race, row, n, failures):
    import lifelines
    import surpyval
    from reliability.Fitters import Fit_Weibull_2P

    time, failed = censored(10 * np.random.default_rng(1).weibull(1.5, n), failures)

    def ours():
        fit = fm.mle(fm.Weibull(), fm.LifeData(time, failed))
        fit.interval()
        return list(fit.estimate().values())

    def by_reliability():
        fit = Fit_Weibull_2P(failures=time[failed], right_censored=time[~failed], **QUIET)
        return fit.alpha, fit.beta

    peers = {
        "surpyval": lambda: surpyval.Weibull.fit(time, c=(~failed).astype(int)).params,
        "reliability": by_reliability,
        "lifelines": lambda: lifelines.WeibullFitter().fit(time, failed).params_.to_numpy(),
        "SciPy": lambda: stats.weibull_min.fit(stats.CensoredData.right_censored(time, ~failed), floc=0)[::-2],
    }
    seconds, answers = race(ours, peers, rounds=15, calls=50)
    for answer in answers.values():
        np.testing.assert_allclose(answer, answers["fastmix"], rtol=1e-3)
    report(row, "W3", f"One Weibull with intervals, {failures:,} failures of {n:,}", seconds, n == 50)


@pytest.mark.parametrize(("n", "failures"), [(500, 450), (5000, 4500)])
def test_two_unlabelled_weibulls(race, row, n, failures):
    import surpyval
    from reliability.Fitters import Fit_Weibull_Mixture

    rng, model = np.random.default_rng(1), fm.Mixture(fm.Weibull(), fm.Weibull())
    time, failed = censored(np.where(rng.random(n) < 0.4, 10 * rng.weibull(1.5, n), 40 * rng.weibull(4, n)), failures)

    def ours():
        fit = fm.mle(model, fm.LifeData(time, failed))
        fit.interval()
        return list(fit.estimate().values())

    def by_reliability():
        fit = Fit_Weibull_Mixture(failures=time[failed], right_censored=time[~failed], **QUIET)
        return fit.alpha_1, fit.beta_1, fit.alpha_2, fit.beta_2, fit.proportion_1

    def by_surpyval():
        fit = surpyval.MixtureModel(dist=surpyval.Weibull, m=2)
        fit.fit(time, c=(~failed).astype(int))
        return *np.ravel(fit.params), fit.w[0]

    def loglik(v):
        parts = [stats.weibull_min(v[i + 1], scale=v[i]) for i in (0, 2)]
        return np.log(
            np.dot([v[4], 1 - v[4]], [np.where(failed, part.pdf(time), part.sf(time)) for part in parts])
        ).sum()

    with warnings.catch_warnings(action="ignore"):
        seconds, answers = race(ours, {"reliability": by_reliability, "surpyval": by_surpyval}, calls=10)
    assert loglik(answers["fastmix"]) >= max(map(loglik, answers.values())) - 1e-7
    report(row, "W4", f"Two unlabelled Weibulls, {failures:,} failures of {n:,}", seconds, n == 500)


@pytest.mark.parametrize("model", ["Weibull()", "Mixture(Weibull(), Weibull())"])
def test_many_rows(benchmark, row, model):
    def script(n):
        return f"""
import numpy as np, fastmix as fm
rng = np.random.default_rng(1)
x = np.where(rng.random({n}) < 0.4, 10 * rng.weibull(1.5, {n}), 40 * rng.weibull(4, {n}))
stop = rng.uniform(0, 150, {n})
time, failed = np.minimum(x, stop), x < stop
fit = lambda: fm.mle({model!r}, fm.LifeData(time, failed)).interval()
fit()
"""

    def measure(n):
        exec(script(n), names := {})
        return least(names["fit"]), peak_megabytes(script(n))

    (_, base), *sizes = benchmark.pedantic(lambda: [measure(n) for n in (1000, 10**5, 10**6)], rounds=1)
    row("rows", f"`{model}`", *(f"{duration(seconds)}, {peak - base:.0f} MB" for seconds, peak in sizes))
