"""W5: the least bulk ESS a second, as ArviZ counts it. Warm-up is included, and compiling is not."""

import time
import warnings

import numpy as np
import pytest

import fastmix as fm
from benchmarks.measuring import times

NAMES = ("alpha", "theta", "lam")
CHAINS, DRAWS, WARM_UP = 4, 10_000, 1000


def log_likelihood(log, x, alpha, theta, lam):
    inner = log(lam * x + theta * x**2 / 2)
    return (log(alpha) + log(lam + theta * x) + (alpha - 1) * inner - np.e ** (alpha * inner)).sum()


def numpyro_sampler(x):
    import jax
    import numpyro

    numpyro.enable_x64()

    def model():
        values = [numpyro.sample(name, numpyro.distributions.Gamma(2.0, 1.0)) for name in NAMES]
        numpyro.factor("data", log_likelihood(jax.numpy.log, x, *values))

    @jax.jit
    def chain(key):
        mcmc = numpyro.infer.MCMC(numpyro.infer.NUTS(model), num_warmup=WARM_UP, num_samples=DRAWS, progress_bar=False)
        mcmc.run(key)
        return mcmc.get_samples()

    def sample(seed):
        chains = [chain(key) for key in jax.random.split(jax.random.PRNGKey(seed), CHAINS)]
        return {name: np.stack([one[name] for one in chains]) for name in NAMES}

    return sample


def nutpie_sampler(x):
    import nutpie
    import pymc

    with pymc.Model() as model:
        pymc.Potential("data", log_likelihood(pymc.math.log, x, *(pymc.Gamma(name, 2, 1) for name in NAMES)))
    compiled = nutpie.compile_pymc_model(model)

    def sample(seed):
        trace = nutpie.sample(
            compiled, draws=DRAWS, tune=WARM_UP, chains=CHAINS, cores=1, seed=seed, progress_bar=False
        )
        return {name: trace.posterior[name].to_numpy() for name in NAMES}

    return sample


def rate(sample):
    """Return the median over five seeds of the ESS a second, and the last run's draws."""
    import arviz

    rates = []
    for seed in range(6):
        began = time.perf_counter()
        draws = sample(seed)
        took = time.perf_counter() - began
        rates.append(min(float(arviz.ess(draws[name])) for name in NAMES) / took)
    return np.median(rates[1:]), draws


@pytest.mark.parametrize("n", [40, 400])
def test_effective_draws(benchmark, row, n):
    model, prior = fm.GeneralizedLinearExponential(), dict.fromkeys(NAMES, "Gamma(2, 1)")
    x = model.at(alpha=1.2, theta=1, lam=1.5).rvs(n, random_state=1)

    def sampler(name):
        return lambda seed: (
            fm.posterior(model, fm.LifeData(x), prior, draws=DRAWS, chains=CHAINS, seed=seed, sampler=name).draws
        )

    with warnings.catch_warnings(action="ignore"):
        peers = {"NumPyro": rate(numpyro_sampler(x)), "nutpie": rate(nutpie_sampler(x))}
        gibbs = rate(sampler("gibbs"))
    ours, draws = benchmark.pedantic(rate, [sampler("auto")], rounds=1)
    for _, theirs in peers.values():
        assert all(abs(theirs[name].mean() - draws[name].mean()) < 0.06 * draws[name].std() for name in NAMES)
    best, (theirs, _) = max(peers.items(), key=lambda item: item[1][0])
    figures = f"{round(ours, -4):,.0f} ESS/s", f"{best}, {round(theirs, -1):,.0f} ESS/s", times(ours / theirs)
    row(
        "peers",
        "W5",
        f"MCMC, generalized linear exponential, {n} lifetimes",
        *figures,
        ratio=ours / theirs,
        headline="W5" if n == 40 else None,
    )
    row(
        "samplers",
        n,
        *(f"{float(f'{value:.2g}'):,.0f}" for value in (ours, gibbs[0], *(value for value, _ in peers.values()))),
    )
