"""The time for an effective draw: the least bulk ESS, as ArviZ counts it. Warm-up is included, and compiling is not."""

import warnings

import numpy as np
import pytest

import fastmix as fm
from benchmarks.measuring import Race, timed

MODEL, NAMES = fm.GeneralizedLinearExponential(), ("alpha", "theta", "lam")
CHAINS, WARM_UP = 4, 1000


def log_likelihood(log, x, alpha, theta, lam):
    inner = log(lam * x + theta * x**2 / 2)
    return (log(alpha) + log(lam + theta * x) + (alpha - 1) * inner - np.e ** (alpha * inner)).sum()


def our_sampler(name, draws):
    def sample(x, seed):
        prior = dict.fromkeys(NAMES, "Gamma(2, 1)")
        return fm.posterior(MODEL, fm.LifeData(x), prior, draws=draws, chains=CHAINS, seed=seed, sampler=name).draws

    return sample


def numpyro_sampler(draws):
    import jax
    import numpyro

    numpyro.enable_x64()

    def model(x):
        values = [numpyro.sample(name, numpyro.distributions.Gamma(2.0, 1.0)) for name in NAMES]
        numpyro.factor("data", log_likelihood(jax.numpy.log, x, *values))

    @jax.jit
    def chain(key, x):
        mcmc = numpyro.infer.MCMC(numpyro.infer.NUTS(model), num_warmup=WARM_UP, num_samples=draws, progress_bar=False)
        mcmc.run(key, x)
        return mcmc.get_samples()

    def sample(x, seed):
        chains = [chain(key, x) for key in jax.random.split(jax.random.PRNGKey(seed), CHAINS)]
        return {name: np.stack([one[name] for one in chains]) for name in NAMES}

    return sample


def nutpie_sampler(n, draws):
    import nutpie
    import pymc

    with pymc.Model() as model:
        values = (pymc.Gamma(name, 2, 1) for name in NAMES)
        pymc.Potential("data", log_likelihood(pymc.math.log, pymc.Data("x", np.ones(n), shape=(n,)), *values))
    compiled = nutpie.compile_pymc_model(model)

    def sample(x, seed):
        options = {"draws": draws, "tune": WARM_UP, "chains": CHAINS, "cores": 1, "progress_bar": False}
        trace = nutpie.sample(compiled.with_data(x=x), seed=seed, **options)
        return {name: trace.posterior[name].to_numpy() for name in NAMES}

    return sample


def side(sample, n):
    """The answer is each parameter's mean, and its Monte Carlo error."""
    import arviz

    def turn(seed):
        seconds, draws = timed(sample, MODEL.at(alpha=1.2, theta=1, lam=1.5).rvs(n, random_state=seed), seed + 1)
        means = [(draws[name].mean(), np.asarray(arviz.mcse(draws[name])).item()) for name in NAMES]
        return seconds / min(float(arviz.ess(draws[name])) for name in NAMES), np.transpose(means)

    return turn


@pytest.mark.parametrize(("n", "draws", "turns"), [(40, 10_000, 5), (400, 1000, 3)])
def test_effective_draws(row, against, n, draws, turns):
    with warnings.catch_warnings(action="ignore"):
        peers = {"NumPyro": numpyro_sampler(draws), "nutpie": nutpie_sampler(n, draws)}
        samplers = {"fastmix": our_sampler("auto", draws), "gibbs": our_sampler("gibbs", draws)} | peers
        race = Race({name: side(sample, n) for name, sample in samplers.items()}, turns)
    for peer in peers:
        for (ours, our_error), (theirs, their_error) in zip(race.answers["fastmix"], race.answers[peer]):
            assert (abs(ours - theirs) < 5 * np.hypot(our_error, their_error)).all()
    against("fits", f"An effective MCMC draw, {n} lifetimes", race, peers, headline=n == 40)
    row("samplers", n, f"{draws:,}", *(f"{float(f'{1 / race.median(name):.2g}'):,.0f}" for name in samplers))
