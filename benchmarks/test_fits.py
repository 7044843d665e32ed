"""Single fits, from arrays to estimates with intervals."""

import warnings

import numpy as np
import pytest
from scipy import stats

import fastmix as fm
from benchmarks.measuring import Race, fits

QUIET = {"show_probability_plot": False, "print_results": False}


def censored(x, failures):
    """Return a Type-II sample as every side wants it: times and flags, and the failures and survivors apart."""
    stop = np.sort(x)[failures - 1]
    time, failed = np.minimum(x, stop), x <= stop
    return time, failed, time[failed], time[~failed]


def estimates(model, data):
    fit = fm.mle(model, data)
    fit.interval()
    return list(fit.estimate().values())


@pytest.mark.parametrize(("n", "r"), [(50, 40), (5000, 4000)])
def test_one_weibull(against, n, r):
    import lifelines
    import surpyval
    from reliability.Fitters import Fit_Weibull_2P

    def by_reliability(time, failed, failures, survivors):
        fit = Fit_Weibull_2P(failures=failures, right_censored=survivors, **QUIET)
        return fit.alpha, fit.beta

    def by_scipy(time, failed, failures, survivors):
        return stats.weibull_min.fit(stats.CensoredData(failures, right=survivors), floc=0)[::-2]

    ours = {
        "LifeData": lambda time, failed, *_: estimates(fm.Weibull(), fm.LifeData(time, failed)),
        "from_failures": lambda _, __, failures, ___: estimates(fm.Weibull(), fm.LifeData.from_failures(failures, n)),
    }
    peers = {
        "surpyval": lambda time, failed, *_: surpyval.Weibull.fit(time, c=(~failed).astype(int)).params,
        "reliability": by_reliability,
        "lifelines": lambda time, failed, *_: lifelines.WeibullFitter().fit(time, failed).params_.to_numpy(),
        "SciPy": by_scipy,
    }

    def sample(rng):
        return censored(10 * rng.weibull(1.5, n), r)

    race = Race({name: fits(function, sample) for name, function in (ours | peers).items()})
    for answers in race.answers.values():
        np.testing.assert_allclose(answers, race.answers["LifeData"], rtol=1e-3)
    for name in ours:
        against("fits", f"One Weibull, {r:,} failures of {n:,}, by `{name}`", race, peers, headline=n == 50, ours=name)


@pytest.mark.parametrize(("n", "r"), [(500, 450), (5000, 4500)])
def test_two_unlabelled_weibulls(against, n, r):
    import surpyval
    from reliability.Fitters import Fit_Weibull_Mixture

    def ours(time, failed, *_):
        return estimates(fm.Mixture(fm.Weibull(), fm.Weibull()), fm.LifeData(time, failed))

    def by_reliability(time, failed, failures, survivors):
        fit = Fit_Weibull_Mixture(failures=failures, right_censored=survivors, **QUIET)
        return fit.alpha_1, fit.beta_1, fit.alpha_2, fit.beta_2, fit.proportion_1

    def by_surpyval(time, failed, *_):
        fit = surpyval.MixtureModel(dist=surpyval.Weibull, m=2)
        fit.fit(time, c=(~failed).astype(int))
        return *np.ravel(fit.params), fit.w[0]

    def sample(rng):
        return censored(np.where(rng.random(n) < 0.4, 10 * rng.weibull(1.5, n), 40 * rng.weibull(4, n)), r)

    def loglik(v, time, failed, *_):
        parts = [stats.weibull_min(v[i + 1], scale=v[i]) for i in (0, 2)]
        terms = [np.where(failed, part.pdf(time), part.sf(time)) for part in parts]
        return np.log(np.dot([v[4], 1 - v[4]], terms)).sum()

    sides = {"fastmix": ours, "reliability": by_reliability, "surpyval": by_surpyval}
    with warnings.catch_warnings(action="ignore"):
        race = Race({name: fits(function, sample) for name, function in sides.items()})
    for seed, answers in enumerate(zip(*race.answers.values()), 1):
        first, *others = (loglik(answer, *sample(np.random.default_rng(seed))) for answer in answers)
        assert first >= max(others) - 1e-7
    against("fits", f"Two unlabelled Weibulls, {r:,} failures of {n:,}", race, headline=n == 500)
