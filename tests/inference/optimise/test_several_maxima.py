"""Intervals where the likelihood has several maxima, or never falls far enough."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, special, stats

import fastmix as fm
from fastmix.inference.optimise import bootstrap, rivals
from fastmix.inference.optimise.maximum import maximise_block
from fastmix.inference.optimise.profile import profile_bounds
from fastmix.simulation import Simulator
from tests.reference import SHARED, needs_shared

TWO = fm.Mixture(fm.Weibull(), fm.Weibull())
TRUTH = TWO.at(scale1=1000, shape1=1.5, scale2=2000, shape2=2.5, p1=0.4)
CURE = fm.Mixture(fm.Weibull(), fm.NeverFails())
SCHEME = fm.TypeI(60, 1300)
CUT = stats.chi2.ppf(0.95, 1) / 2


def loglik(data, v):
    """Of two Weibulls, in the logs and the logit."""
    z = np.exp(v[[1, 3], None]) * (np.log(data.time) - v[[0, 2], None])
    terms = np.where(data.failed, v[[1, 3], None] + z - np.log(data.time), 0) - np.exp(np.minimum(z, 500))
    terms += special.log_expit([[v[4]], [-v[4]]])
    return data.count @ np.logaddexp(*np.where([data.component != 2, data.component != 1], terms, -np.inf))


def profile(data, i, value):
    """The highest of SciPy's maxima with one coordinate held, from starts that give the survivors to either side."""
    starts = [[6.5, 0.4, 8, 0.7, -1], [8, 0.2, 6.8, 1.2, 2], [7.3, 0.3, 7.3, 0.9, 0]]
    climbs = (optimize.minimize(lambda v: -loglik(data, np.insert(v, i, value)), np.delete(s, i)) for s in starts)
    return -min(climb.fun for climb in climbs)


@pytest.mark.parametrize("seed", [146, 28])
def test_a_profile_interval_spans_every_branch(seed):
    data = SCHEME.sample(TRUTH, rng=seed)
    fit = fm.mle(TWO, data)
    for i, (name, ends) in enumerate(fit.interval(kind="profile").items()):
        for end, outwards in zip(special.logit(ends) if name == "p1" else np.log(ends), (-1, 1)):
            assert fit.loglik - profile(data, i, end) == pytest.approx(CUT, abs=1e-4)
            assert fit.loglik - profile(data, i, end + 0.5 * outwards) > CUT
    assert seed != 146 or fit.interval(kind="profile", of="p1")[0] < 0.40759 < 0.8 < fit.estimate(of="p1")


@pytest.mark.filterwarnings("ignore:.*resamples had no estimate")
def test_resamples_search_for_their_own_maxima():
    fit = fm.mle(TWO, SCHEME.sample(TRUTH, rng=146))
    assert fit.interval(kind="bootstrap", of="p1") == pytest.approx((0.29, 0.95), abs=0.02)


def test_only_a_large_sample_with_one_maximum_spares_its_resamples_the_search():
    for truth, n, sole in [(TWO.at(scale1=1, shape1=2, scale2=9, shape2=4, p1=0.4), 1200, True), (TRUTH, 60, False)]:
        fit = fm.mle(TWO, fm.TypeII(n, n * 9 // 10).sample(truth, 0))
        assert bootstrap.has_sole_maximum(TWO, fit._block, fit._fits)[0, 0] == sole
    three = np.concatenate([scale * stats.weibull_min(8).rvs(1000, random_state=0) for scale in (1, 3, 9)])
    fit = fm.mle("Mixture(LogNormal(), LogNormal())", fm.LifeData(three))
    assert rivals.rivals(fit.model, fit._block, fit._fits, 200)


def test_the_mirror_image_of_a_maximum_is_no_rival():
    data = fm.Complete(200).sample(TWO.at(scale1=1, shape1=3, scale2=9, shape2=4, p1=0.3), 1)
    labelled, blind = (fm.mle(TWO, one).interval(kind="profile") for one in (data, data.unlabelled()))
    for name in TWO.parameters:
        assert blind[name] == pytest.approx(labelled[name], rel=0.05)


def test_a_needless_component_may_be_anything():
    data = fm.TypeI(100, 3000).sample(TRUTH, rng=2).unlabelled()
    fit = fm.mle(TWO, data)
    assert fit.loglik - fm.mle(fm.Weibull(), data).loglik < CUT
    assert fit.interval(kind="profile") == dict.fromkeys(TWO.parameters, (0, math.inf)) | {"p1": (0, 1)}
    low, high = fit.interval(kind="profile", of=fm.Quantile(0.5))
    assert 1000 < low < fit.estimate(of=fm.Quantile(0.5)) < high < 2000


@pytest.mark.parametrize(("failures", "endless"), [(24, True), (27, False)])
def test_a_median_has_no_upper_end_if_half_may_never_fail(failures, endless):
    data = fm.LifeData.from_failures(list(stats.weibull_min(2).ppf(np.arange(0.5, failures) / failures)), n=40, stop=50)
    low, high = fm.mle(CURE, data).interval(kind="profile", of=fm.Quantile(0.5))
    drop = stats.binom.logpmf(failures, 40, failures / 40) - stats.binom.logpmf(failures, 40, 0.5)
    assert (drop < CUT) == endless == (high == math.inf) and 0 < low < high


def test_a_mean_has_no_upper_end_if_any_unit_may_never_fail():
    data = fm.datasets.relief_times()
    with pytest.warns(fm.FastmixWarning, match="boundary"):
        low, high = fm.mle(CURE, data).interval(kind="profile", of=fm.MeanLife())
    assert (low, high) == pytest.approx(
        (fm.mle(fm.Weibull(), data).interval(kind="profile", of=fm.MeanLife())[0], math.inf)
    )


def test_an_end_beyond_a_point_of_unbounded_likelihood_is_refused():
    """With a shape below 1 the density at the threshold is infinite, and these data are never far from that."""
    fit = fm.mle("Shifted(Weibull())", fm.LifeData(3 + stats.weibull_min(1.6).ppf(np.arange(0.5, 12) / 12)))
    with pytest.raises(fm.NoEstimateError, match="threshold meets the first failure"):
        fit.interval(kind="profile", of="shape")


@needs_shared
def test_the_median_of_the_ovarian_data():
    fit = fm.mle(CURE, fm.read_data(SHARED / "data" / "ovarian.csv"))
    assert fit.interval(kind="profile", of=fm.Quantile(0.5)) == pytest.approx((425.6096, math.inf), rel=1e-6)


def test_each_data_set_of_a_block_gets_the_interval_that_it_gets_alone():
    simulator = Simulator(TRUTH, SCHEME._rule())
    sample = simulator.draw(np.random.default_rng(3).random((16, simulator.n_uniforms)))
    together = profile_bounds(TWO, sample.block, maximise_block(TWO, sample.block), TWO.parameters, 0.95)
    for index in range(16):
        alone = fm.mle(TWO, simulator.life_data(sample, index)).interval(kind="profile")
        np.testing.assert_allclose(together[index // 8, :, :, index % 8], list(alone.values()), rtol=1e-5)


def test_a_large_model_needs_little_of_the_callers_stack():
    program = """
import threading, numpy as np, fastmix as fm
data = fm.LifeData(np.random.default_rng(0).weibull(2, 640), component=np.arange(640) % 32 + 1)
def answer():
    print(*fm.mle(fm.Mixture(*[fm.Weibull()] * 32), data).interval(kind="profile", of="shape1"))
    print(*fm.mle(fm.Weibull(), fm.LifeData(data.time[::32])).interval(kind="profile", of="shape"))
threading.stack_size(2**20)
threading.Thread(target=answer).start()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    among_many, alone = np.array(done.stdout.split(), float).reshape(2, 2)
    assert among_many == pytest.approx(alone, rel=1e-6)


def test_truncation_gives_one_family_a_second_branch():
    """From the top a lower rate calls for a greater shape. The branch that reaches furthest has a shape of 0."""
    time, horizon = [0.029, 0.081, 0.239, 0.081], [0.718, 0.679, 0.611, math.inf]
    fit = fm.mle("Gompertz()", fm.LifeData(time, [1, 1, 1, 0], horizon=horizon))
    rate = fit.interval(kind="profile", of="rate")[0]
    exponential = stats.expon(scale=1 / rate)
    height = exponential.logpdf(time[:3]).sum() - exponential.logcdf(horizon[:3]).sum() + exponential.logsf(time[3])
    assert height == pytest.approx(fit.loglik - CUT, abs=1e-5)
