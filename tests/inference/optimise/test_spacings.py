"""Maximum product of spacings, against SciPy."""

import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import fastmix as fm
from fastmix.inference.optimise.objectives import spaced
from fastmix.simulation import Simulator
from fastmix_kernels.optimise import spacings
from tests.inference.optimise.test_confidence import covariance

TWO = fm.Mixture(fm.Weibull(), fm.Weibull())
APART = TWO.at(scale1=1, shape1=1.5, scale2=8, shape2=5, p1=0.4)
SAMPLE = fm.Progressive([1, 0, 2] * 10).sample(fm.Weibull(scale=10, shape=1.5), 4)
TWINS = {
    "Weibull()": lambda scale, shape: [(1, stats.weibull_min(shape, scale=scale))],
    "LogNormal()": lambda mu, sigma: [(1, stats.lognorm(sigma, scale=math.exp(mu)))],
    repr(TWO): lambda a, b, c, d, p: [(p, stats.weibull_min(b, scale=a)), (1 - p, stats.weibull_min(d, scale=c))],
}


def log_spacings(parts, data):
    """Unit by unit. A spacing between tied failures is the density."""
    time, failed, label = (np.repeat(column, data.count) for column in (data.time, data.failed, data.component))
    order = np.argsort(time[failed])
    x, label = time[failed][order], label[failed][order]
    before, terms = np.append(0, x[:-1]), 0
    for j, (p, one) in enumerate(parts, 1):
        own = np.array([mark in (None, j) for mark in label])
        terms += own * p * np.where(x > before, one.sf(before) - one.sf(x), one.pdf(x))
    return np.log(terms).sum() + np.log(sum(p * one.sf([*time[~failed], x[-1]]) for p, one in parts)).sum()


def check(model, data):
    fit = fm.mps(model, data)
    found = np.array(list(fit.estimate().values()))
    best = optimize.minimize(
        lambda v: -log_spacings(TWINS[model](*v), data),
        1.02 * found,
        method="SLSQP",
        jac="3-point",
        tol=1e-14,
        bounds=np.outer(found, [0.9, 1.1]),
    )
    assert found == pytest.approx(best.x, rel=1e-6)
    return fit


@pytest.mark.parametrize("model", ["Weibull()", "LogNormal()"])
@pytest.mark.parametrize("tied", [False, True])
def test_censored_and_tied_samples(model, tied):
    rows = np.random.default_rng(0).permutation(len(SAMPLE.time))
    data = fm.LifeData(
        (np.ceil(SAMPLE.time) if tied else SAMPLE.time)[rows], SAMPLE.failed[rows], count=SAMPLE.count[rows]
    )
    fit = check(model, data)
    curvature = covariance(lambda *v: log_spacings(TWINS[model](*v), data), list(fit.estimate().values()))
    np.testing.assert_allclose(fit.cov, curvature, rtol=1e-3)
    ((_, twin),) = TWINS[model](*fit.estimate().values())
    assert fit.loglik == pytest.approx(
        data.count @ np.where(data.failed, twin.logpdf(data.time), twin.logsf(data.time))
    )
    assert fit.method == "mps" and "product of spacings" in repr(fit)


@pytest.mark.parametrize("labelled", [True, False])
def test_mixtures(labelled):
    data = fm.TypeII(60, 50).sample(APART, 2)
    check(repr(TWO), data if labelled else data.unlabelled())


def test_scipys_own_spacings_agree_on_a_complete_sample():
    x = stats.expon.rvs(size=25, scale=3, random_state=1)
    theirs = stats.fit(stats.expon, x, {"scale": (0.1, 20)}, method="mse").params.scale
    assert fm.mps("Exponential()", fm.LifeData(x)).estimate(of="rate") == pytest.approx(1 / theirs, rel=1e-5)


def test_times_that_differ_only_by_rounding_count_as_tied():
    tied, near = (fm.LifeData([1.0, 2.0, 0.3, other, 4.0]) for other in (0.3, 0.1 + 0.2))
    assert fm.mps("Weibull()", near).estimate() == pytest.approx(fm.mps("Weibull()", tied).estimate(), rel=1e-9)


def test_the_parametric_bootstrap_refits_by_spacings():
    """From one failure x the estimate is log(2) / x, where the likelihood's is 1 / x."""
    fit = fm.mps("Exponential()", fm.LifeData([math.log(2)]))
    found = fit.interval(0.5, kind="bootstrap", of="rate", scheme=fm.Complete(1), resamples=20_000)
    assert found == pytest.approx(math.log(2) / stats.expon.ppf([0.75, 0.25]), rel=0.04)


@pytest.mark.parametrize(
    ("truth", "scheme", "labelled"),
    [
        ({"scale": 10, "shape": 1.5}, fm.TypeI(15, 12), True),
        ({"scale1": 1, "shape1": 1.5, "scale2": 8, "shape2": 5, "p1": 0.4}, fm.TypeII(40, 35), True),
        ({"scale1": 1, "shape1": 1.5, "scale2": 8, "shape2": 5, "p1": 0.4}, fm.TypeII(40, 35), False),
    ],
)
def test_a_study_agrees_with_single_fits(truth, scheme, labelled):
    model = TWO if "p1" in truth else fm.Weibull()
    study = fm.Study(model, truth, [scheme], ["mps"], intervals=["wald"], replications=11, labelled=labelled)
    results, fits = study.run(progress=False), [fm.mps(model, study.dataset(scheme, i)) for i in range(11)]
    assert list(results.summary["mean"]) == pytest.approx(
        np.mean([[*f.estimate().values()] for f in fits], 0), rel=1e-6
    )
    ends = np.mean([[*fit.interval(kind="wald").values()] for fit in fits], axis=0)
    np.testing.assert_allclose(results.intervals[["lower", "upper"]], ends, rtol=1e-4)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (fm.LifeData([1, 2, 3], upper=[1.5, None, None]), "intervals"),
        (fm.LifeData([1, 2, 3], entry=[0.5, 0, 0]), "truncated"),
        (fm.LifeData([1, 2, 3], horizon=[5, 5, 5]), "truncated"),
    ],
)
def test_other_kinds_of_data_are_refused(data, words):
    with pytest.raises(fm.DataError, match=words):
        fm.mps("Weibull()", data)


def test_no_failures_give_no_estimate():
    with pytest.raises(fm.NoEstimateError, match="no failures"):
        fm.mps("Weibull()", fm.LifeData([1, 2], False))


def test_simulated_failures_are_spaced_eight_at_a_time():
    simulator = Simulator(fm.Weibull(scale=10, shape=1.5), fm.TypeI(15, 12)._rule())
    block = simulator.draw(np.random.default_rng(0).random((8, simulator.n_uniforms))).block
    work, out = np.zeros(8 * 15, spacings.FAILURE), spaced(block)
    spacings.restate(block, work, out)
    assert not work["units"].any(), "the general way collects the failures there"


@pytest.mark.parametrize("method", [fm.mle, fm.mps])
def test_a_fit_can_be_pickled(method):
    fit = method("Weibull()", SAMPLE)
    assert pickle.loads(pickle.dumps(fit)).interval(kind="bootstrap") == fit.interval(kind="bootstrap")
