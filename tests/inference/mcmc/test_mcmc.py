import threading

import numpy as np
import pytest
from scipy import stats

import fastmix as fm
from fastmix.inference import stopping
from fastmix.inference.mcmc import posterior as module
from fastmix.inference.mcmc import sampling
from tests.reference import REFERENCE

SAMPLERS = pytest.mark.parametrize("sampler", ["auto", "gibbs"])
TWO_RATES = fm.Mixture(fm.Exponential(), fm.Exponential())
RELIEF = fm.datasets.relief_times()


@pytest.mark.parametrize("case", REFERENCE["mcmc"], ids=["two modes", "long tail"])
@pytest.mark.parametrize(("sampler", "seed"), [("auto", 0), ("auto", 1), ("auto", 2), ("gibbs", 0), ("gibbs", 1)])
def test_reference_moments(case, sampler, seed):
    size = {"draws": 50_000} if sampler == "auto" else {"draws": 150_000, "chains": 8}
    post = fm.posterior(case["model"], RELIEF, case["prior"], seed=seed, sampler=sampler, **size)
    for name, sd in case["sd"].items():
        assert post.estimate(of=name) == pytest.approx(case["mean"][name], abs=0.05 * sd)
        assert post.risk(of=name) ** 0.5 == pytest.approx(sd, rel=0.05)


@SAMPLERS
def test_every_answer_agrees_with_the_exact_posterior(sampler):
    model = "Mixture(InverseChen(beta=1.2), InverseCompoundRayleigh(beta=2.5))"
    exact = fm.posterior(model, fm.datasets.inverse_chen_example(), "jeffreys")
    post = fm.posterior(model, exact.data, "jeffreys", "mcmc", draws=50_000, sampler=sampler)
    for of in ("lam1", "p1", fm.Reliability(2), fm.ReversedHazard(2), fm.MeanLife()):
        sd = exact.risk(of=of) ** 0.5
        for loss in ("SquaredError", "Linex(1)", "Entropy(0.5)", "KLoss", "Precautionary", "AbsoluteError"):
            assert post.estimate(loss, of=of) == pytest.approx(exact.estimate(loss, of=of), abs=0.03 * sd)
            assert post.risk(loss, of=of) == pytest.approx(exact.risk(loss, of=of), rel=0.04)
        for kind in ("equal-tailed", "hpd"):
            assert post.interval(0.9, kind=kind, of=of) == pytest.approx(
                exact.interval(0.9, kind=kind, of=of), abs=0.1 * sd
            )
    remaining = post.predict_remaining(2).interval()
    assert remaining == pytest.approx(exact.predict_remaining(2).interval(), rel=0.02)
    for s, m in ((1, 1), (100, 200)):
        assert post.predict(s, m).interval() == pytest.approx(exact.predict(s, m).interval(), rel=0.02)
        assert post.predict(s, m).pdf(1.5) == pytest.approx(exact.predict(s, m).pdf(1.5), rel=0.04)


def test_normal_and_lognormal_priors_on_many_rows():
    x = stats.lognorm(2, scale=np.exp(-20)).rvs(5000, random_state=1)
    post = fm.posterior("LogNormal(sigma=2)", fm.LifeData(x), {"mu": "Normal(-19, 0.05)"}, draws=3000)
    precision = 400 + 5000 / 4
    assert post.estimate(of="mu") == pytest.approx((-19 * 400 + np.log(x).sum() / 4) / precision, abs=1e-3)
    assert post.risk(of="mu") == pytest.approx(1 / precision, rel=0.06)
    prior_only = fm.posterior("Exponential()", fm.LifeData([1e-12], False), {"rate": "LogNormal(1, 0.5)"})
    assert prior_only.interval(of="rate") == pytest.approx(stats.lognorm(0.5, scale=np.e).interval(0.95), rel=0.03)


@SAMPLERS
@pytest.mark.filterwarnings("ignore:The chains have not converged")
def test_the_seed_fixes_the_draws_on_any_number_of_cores(sampler, monkeypatch):
    def draws(seed, cores):
        monkeypatch.setattr(module, "cores", lambda: cores)
        return fm.posterior("Gamma()", RELIEF, "uniform", draws=6000, chains=9, seed=seed, sampler=sampler).draws[
            "rate"
        ]

    first = draws(1, 1)
    assert first.shape == (9, 6000) and (first == draws(1, 3)).all() and (first != draws(2, 1)).any()


@pytest.mark.filterwarnings("ignore:The chains have not converged")
def test_diagnostics_agree_with_arviz():
    arviz = pytest.importorskip("arviz")
    post = fm.posterior("Gamma()", RELIEF, "uniform", draws=8001, sampler="gibbs")
    for ours, theirs in ((post.ess, arviz.ess(post.to_arviz())), (post.rhat, arviz.rhat(post.to_arviz()))):
        assert ours == pytest.approx({name: float(theirs[name]) for name in ours}, rel=1e-6)


def test_short_chains_warn():
    with pytest.warns(fm.FastmixWarning, match="ESS"):
        fm.posterior("Gamma()", RELIEF, "uniform", draws=40)


@SAMPLERS
@pytest.mark.parametrize("second", ["Gamma(2, 1)", "Gamma(2, 1.05)"])
def test_labels_do_not_switch(sampler, second):
    data = fm.Complete(40).sample(TWO_RATES.at(rate1=5, rate2=0.5, p1=0.3), 1).unlabelled()
    prior = {"rate1": "Gamma(2, 1)", "rate2": second, "p1": "Beta(2, 2)"}
    post = fm.posterior(TWO_RATES, data, prior, draws=40_000, sampler=sampler)
    grid = np.linspace(-4, 3.5, 150)
    fast, slow, p = np.ix_(np.exp(grid), np.exp(grid), np.linspace(0.005, 0.995, 100))
    density = fast**2 * slow**2 * p * (1 - p) * (np.sign(fast - slow) + 1)
    other = 1 if second == "Gamma(2, 1)" else 1.05
    density *= np.exp(-fast - other * slow) + np.exp(-other * fast - slow)
    for x in data.time:
        density *= p * fast * np.exp(-fast * x) + (1 - p) * slow * np.exp(-slow * x)
    assert (post.draws["rate1"] >= post.draws["rate2"]).all()
    for name, values in zip(TWO_RATES.parameters, (fast, slow, p)):
        expected = (density * values).sum() / density.sum()
        assert post.estimate(of=name) == pytest.approx(expected, abs=0.04 * post.risk(of=name) ** 0.5)


def test_refusals():
    with pytest.raises(fm.NoEstimateError, match="improper"):
        fm.posterior("GeneralizedLinearExponential()", RELIEF, "jeffreys")
    post = fm.posterior("GeneralizedLinearExponential()", RELIEF, REFERENCE["mcmc"][1]["prior"])
    with pytest.raises(fm.NoEstimateError, match="few draws dominate"):
        post.estimate(fm.Linex(-40), of="alpha")
    with pytest.raises(fm.NoEstimateError, match="theta.*infinite"):
        post.estimate(fm.KLoss())


@pytest.mark.filterwarnings("ignore:The chains have not converged")
def test_spikes_on_tied_times_get_a_warning():
    time = np.append(stats.weibull_min(1.5, scale=10).rvs(60, random_state=1), [2.0] * 25)
    prior = dict.fromkeys(["scale1", "shape1", "scale2", "shape2"], "LogNormal(0, 1)") | {"p1": "uniform"}
    rounded = fm.LifeData(np.append(time, np.round(time + 20)))
    with pytest.warns(fm.FastmixWarning, match="spikes"):
        fm.posterior("Mixture(Weibull(), Weibull())", rounded, prior, draws=2000)


def test_survivors_long_after_the_last_failure():
    data = fm.LifeData([1.0, 2.0, 4.0, 1e5], [1, 1, 1, 0], count=[1, 1, 1, 100])
    post = fm.posterior("Gompertz()", data, {"rate": "Gamma(1, 1)", "shape": "Gamma(1, 1)"})
    rate, shape = np.ix_(np.linspace(1e-10, 2e-6, 1500), np.linspace(1e-8, 3e-4, 1500))
    density = rate**3 * np.exp(-100 * rate * np.expm1(1e5 * shape) / shape)
    assert post.estimate(of="shape") == pytest.approx((shape * density).sum() / density.sum(), rel=0.04)


def test_a_mixture_that_has_seen_nothing_keeps_its_prior():
    prior = {"rate1": "Gamma(3, 1)", "rate2": "Gamma(3, 1)", "p1": "Beta(2, 2)"}
    draws = fm.posterior(TWO_RATES, fm.LifeData([1e-12], False), prior, "mcmc").draws
    larger = stats.gamma(3).expect(lambda x: 2 * x * stats.gamma(3).cdf(x))
    assert [values.mean() for values in draws.values()] == pytest.approx([larger, 6 - larger, 0.5], rel=0.015)


def test_a_light_mode_far_from_the_bulk():
    """Ten early failures among 4,082 units: with probability 0.1% a slow wear-out goes on to take most of them."""
    time = [1, 73, 123, 146, 179, 181, 191, 199, 216, 220, 44798, 62715, 62716, 80632, 81474]
    data = fm.LifeData(time, [True] * 10 + [False] * 5, count=[1] * 10 + [817, 823, 804, 813, 815])
    for seed in (1, 2):
        p = fm.posterior("Mixture(Weibull(), NeverFails())", data, "jeffreys", draws=50_000, seed=seed).draws["p1"]
        assert p.mean() == pytest.approx(0.00337, rel=0.06) and p.std() == pytest.approx(0.021, rel=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_grouped_samples_against_a_grid(seed):
    edges = np.array([0, 0.5, 1, 1.5, 2.5, 4])
    x = stats.lognorm(0.9, scale=2).rvs(60, random_state=seed)
    counts = np.histogram(x, [*edges, np.inf])[0]
    data = fm.LifeData(edges, [True] * 5 + [False], count=counts, upper=[*edges[1:], np.nan])
    post = fm.posterior("LogNormal()", data, "jeffreys")
    mu, log_sigma = np.meshgrid(np.linspace(-0.5, 2, 200), np.linspace(-1.2, 1, 200))
    cdf = [0, *(stats.norm.cdf(np.log(edge), mu, np.exp(log_sigma)) for edge in edges[1:]), 1]
    density = np.prod([(high - low) ** count for low, high, count in zip(cdf, cdf[1:], counts)], axis=0)
    for name, values in (("mu", mu), ("sigma", np.exp(log_sigma))):
        expected = np.average(values, weights=density)
        assert post.estimate(of=name) == pytest.approx(expected, abs=0.03 * post.draws[name].std())


def test_a_mode_that_one_chain_misses_shows_in_r_hat(monkeypatch):
    """Each chain is left with one start, the first with the mode of a narrow early component and the second without."""
    rng = np.random.default_rng(0)
    data = fm.LifeData(np.concatenate([centre * rng.weibull(12, 40) for centre in (1, 10, 100)]))
    prior = {"scale1": "LogNormal(2, 3)", "shape1": "Gamma(2, 0.3)", "p1": "uniform"}
    prior |= {"scale2": prior["scale1"], "shape2": prior["shape1"]}
    run, starts = sampling.run_independence, [[1, 12, 50, 0.9, 0.5], [5, 0.9, 100, 12, 2]]

    def blinkered(posteriors, chains, work, jobs):
        for job in jobs:
            own = posteriors._replace(starts=np.log([[starts[job[1]]]]), failures=np.zeros(1))
            run(own, chains, work, job[None])

    monkeypatch.setattr(sampling, "run_independence", blinkered)
    with pytest.warns(fm.FastmixWarning, match="have not converged"):
        post = fm.posterior("Mixture(Weibull(), Weibull())", data, prior, draws=4000, chains=2)
    assert post.draws["p1"].mean(axis=1) == pytest.approx([1 / 3, 2 / 3], abs=0.06)
    assert post.rhat["p1"] > 1.5


def test_an_infinite_mean_gets_the_same_warning_for_every_seed():
    time = [450, 1150, 1150, 1600, 2070, 2070, 2080, 3100, 3450, 9000]
    data = fm.LifeData(time, np.arange(10) < 9, count=[1] * 9 + [50])
    for seed in range(6):
        post = fm.posterior("Weibull()", data, "jeffreys", seed=seed)
        with pytest.warns(fm.FastmixWarning, match="does not exist.*median"):
            assert post.estimate(of=fm.MeanLife()) > 0


def test_a_regression_against_least_squares():
    """With sigma known and a flat prior, the coefficients' posterior is normal about the least-squares estimate."""
    rng = np.random.default_rng(0)
    x = rng.normal(50, 3, (14, 80))
    y, covariates = 0.1 * x[0] + 0.5 * rng.normal(size=80), {f"x{i}": column for i, column in enumerate(x)}
    model = fm.Regression(fm.LogNormal(sigma=0.5), mu=" + ".join(covariates))
    post = fm.posterior(model, fm.LifeData(np.exp(y), covariates=covariates), "jeffreys", draws=3000, chains=2)
    design = np.column_stack([np.ones(80), x.T])
    deviations = 0.5 * np.sqrt(np.linalg.inv(design.T @ design).diagonal())
    errors = (np.array(list(post.estimate().values())) - np.linalg.lstsq(design, y)[0]) / deviations
    assert abs(errors).max() < 0.08
    assert np.sqrt(list(post.risk().values())) == pytest.approx(deviations, rel=0.06)


def test_long_chains_stop_when_asked():
    def interrupt():
        raise KeyboardInterrupt

    threads, token, runs = threading.active_count(), stopping.check.set(interrupt), []
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(sampling, "Chains", lambda *parts, real=sampling.Chains: runs.append(real(*parts)) or runs[0])
        fm.posterior("Gamma()", RELIEF, "uniform", draws=20_000_000, chains=1)
    stopping.check.reset(token)
    assert threading.active_count() == threads and runs[0].age[0, 0, -1].max() == 0
