"""The peers of the studies: four programs, each specialised by hand to one model, in JAX with 64-bit floats.

Each function of a random key is one replication: it draws a sample, censors it and estimates.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from benchmarks.measuring import TURN_SECONDS, timed

jax.config.update("jax_enable_x64", True)

#: Each prior's Gamma(a1, b1) and Gamma(a2, b2) for the rates, and Beta(c1, c2) for the weight.
PRIORS = [(0.5, 0.5, 0.3, 0.2, 2.0, 2.0), (0.0, 0.0, 0.0, 0.0, 1.0, 1.0)]
LINEX = jnp.array([0.5, -0.5, 1.0, -1.0])
NODES = jnp.linspace(-3.2, 3.4, 64)


def loss_terms(lam):
    """The functions whose expectations the eight losses need, after the constant."""
    root, half = jnp.sqrt(lam), jnp.exp(-lam / 2)
    return jnp.stack([jnp.ones_like(lam), lam, 1 / root, root, 1 / lam, half, 1 / half, half**2, half**-2])


def rate_integrals(a, b, h, size, terms=loss_terms):
    """[term, k]: E[term(lam) * (1 - exp(-lam h))**k] under Gamma(a, b), up to a common factor."""
    width = 2.2 / jnp.sqrt(a)
    t = width * (NODES - jnp.exp(-NODES - 1.5))
    lam = (a + 2) / b * jnp.exp(t)
    log_weight = a * t - b * lam
    weight = jnp.exp(log_weight - log_weight.max()) * (1 + jnp.exp(-NODES - 1.5))
    survival = -jnp.expm1(-lam * h)
    powers = [weight]
    for _ in range(size):
        powers.append(powers[-1] * survival)
    return terms(lam) @ jnp.stack(powers, axis=1)


def weight_moments(a, b):
    """[loss, k]: E[u(p)] under Beta(a, b)."""
    total = a + b
    root = jnp.exp(gammaln(a + 0.5) - gammaln(a) - gammaln(total + 0.5) + gammaln(total))
    term = mgf = jnp.ones((4, a.size))
    for j in range(16):
        term = term * (-LINEX[:, None] / (j + 1)) * ((a + j) / (total + j))
        mgf = mgf + term
    plain = [jnp.ones_like(a), a / total, root * (total - 0.5) / (a - 0.5), root, (total - 1) / (a - 1)]
    return jnp.concatenate([jnp.stack(plain), mgf])


def estimates(sums):
    """The estimates under squared error, three entropy losses and four Linex losses."""
    m = sums[1:] / sums[0]
    return jnp.concatenate([jnp.stack([m[0], m[1] ** -2, m[2] ** 2, 1 / m[3]]), -jnp.log(m[4:]) / LINEX])


def hybrid_sample(key, n, r, limit):
    """The sufficient statistics of one sample of the inverse Chen mixture, under Type-II hybrid censoring."""
    u = jax.random.uniform(key, (2, n))
    first, e = u[0] < 0.45, -jnp.log(u[1])
    x = jnp.where(first, jnp.log1p(e) ** (-1 / 1.5), jax.lax.rsqrt(jnp.expm1(e / 2)))
    rank = (x[None, :] <= x[:, None]).sum(1)
    stop = jnp.maximum(jnp.where(rank == r, x, 0).sum(), limit)
    one, two = first & (x <= stop), ~first & (x <= stop)
    return one.sum(), two.sum(), (e * one).sum(), (e * two).sum() / 2, jnp.expm1(stop**-1.5), jnp.log1p(stop**-2)


def exact(key, n=30, r=20, limit=3.0):
    """[prior, parameter, loss]: all 48 Bayes estimates of the study `inverse-chen-hybrid`."""
    r1, r2, t1, t2, h1, h2 = hybrid_sample(key, n, r, limit)
    survivors, k = n - r1 - r2, jnp.arange(n - r + 1)
    rest = jnp.maximum(survivors - k, 0)
    out = []
    for a1, b1, a2, b2, c1, c2 in PRIORS:
        a, b = c1 + r1 + k, c2 + r2 + rest
        log_w = gammaln(a) + gammaln(b) - gammaln(k + 1.0) - gammaln(rest + 1.0)
        w = jnp.where(k <= survivors, jnp.exp(log_w - log_w[0]), 0)
        i1 = rate_integrals(a1 + r1, b1 + t1, h1, n - r)
        i2 = rate_integrals(a2 + r2, b2 + t2, h2, n - r)[:, rest]
        sums = i1 @ (w * i2[0]), i2 @ (w * i1[0]), weight_moments(a, b) @ (w * i1[0] * i2[0])
        out.append(jnp.stack([estimates(s) for s in sums]))
    return jnp.stack(out)


def reliability(key, n=30, r=20, limit=3.0, t=2.0):
    """E R(t) under the informative prior: the same sum, with one more survivor at t."""
    r1, r2, t1, t2, h1, h2 = hybrid_sample(key, n, r, limit)
    survivors, k = n - r1 - r2, jnp.arange(n - r + 1)
    rest = jnp.maximum(survivors - k, 0)
    a1, b1, a2, b2, c1, c2 = PRIORS[0]
    a, b = c1 + r1 + k, c2 + r2 + rest
    log_w = gammaln(a) + gammaln(b) - gammaln(k + 1.0) - gammaln(rest + 1.0)
    w = jnp.where(k <= survivors, jnp.exp(log_w - log_w[0]), 0)

    def surviving(h):
        return lambda lam: jnp.stack([jnp.ones_like(lam), -jnp.expm1(-lam * h)])

    i1 = rate_integrals(a1 + r1, b1 + t1, h1, n - r, surviving(jnp.expm1(t**-1.5)))
    i2 = rate_integrals(a2 + r2, b2 + t2, h2, n - r, surviving(jnp.log1p(t**-2)))[:, rest]
    return jnp.stack([w @ ((a * i1[1] * i2[0] + b * i1[0] * i2[1]) / (a + b)) / (w @ (i1[0] * i2[0]))])


def weibull_sample(key, n, r):
    """Log times and counts for scale 10, shape 1.5. They come from exponential spacings, so nothing is sorted."""
    spacing = jax.random.exponential(key, (r,)) / (n - jnp.arange(r))
    return jnp.log(10.0) + jnp.log(jnp.cumsum(spacing)) / 1.5, jnp.ones(r).at[-1].add(n - r)


def weibull_mle(y, count):
    """Six of Newton's steps on the shape's profile score, with no check."""
    z = y - y[-1]
    shape = 1.2 / y.std()
    for _ in range(6):
        w = count * jnp.exp(shape * z)
        m1, m2 = (w @ z) / w.sum(), (w @ z**2) / w.sum()
        shape = shape + (1 / shape + z.mean() - m1) / (shape**-2 + m2 - m1**2)
    return jnp.stack([jnp.exp(y[-1]) * (count @ jnp.exp(shape * z) / y.size) ** (1 / shape), shape])


def weibull(key, n=50, r=40):
    return weibull_mle(*weibull_sample(key, n, r))


def mcmc(key, n=50, r=40, draws=2000):
    """An independence sampler with a t proposal at the MLE, under scale ~ Gamma(2, 0.2) and shape ~ Gamma(2, 1).

    Returns each parameter's mean and 95% HPD interval.
    """
    keys = jax.random.split(key, 4)
    y, count = weibull_sample(keys[0], n, r)

    def log_posterior(u):
        scale, shape = jnp.exp(u)
        likelihood = r * u[1] + shape * (y.sum() - r * u[0]) - count @ jnp.exp(shape * (y - u[0]))
        return likelihood + 2 * u.sum() - 0.2 * scale - shape

    centre = jnp.log(weibull_mle(y, count))
    (a, b), (_, c) = -jax.hessian(log_posterior)(centre)
    first = jnp.sqrt(a * c - b * b)
    root = jnp.array([[jnp.sqrt(c) / first, 0], [-b / (jnp.sqrt(c) * first), 1 / jnp.sqrt(c)]])
    chi_square = -2 * jnp.log(jax.random.uniform(keys[1], (4, draws)).prod(0))
    z = jax.random.normal(keys[2], (draws, 2)) * jnp.sqrt(8 / chi_square)[:, None]
    u = centre + z @ root.T
    weight = jax.vmap(log_posterior)(u) + 5 * jnp.log1p((z**2).sum(1) / 8)

    def step(held, proposed):
        take = proposed[2] < proposed[1] - held[1]
        held = jnp.where(take, proposed[0], held[0]), jnp.where(take, proposed[1], held[1])
        return held, held[0]

    proposals = jnp.arange(draws), weight, jnp.log(jax.random.uniform(keys[3], (draws,)))
    chain = jnp.exp(u[jax.lax.scan(step, (0, weight[0]), proposals)[1]]).T
    tail = draws // 20
    low = -jax.lax.top_k(-chain.astype("float32"), tail)[0]
    high = jax.lax.top_k(chain.astype("float32"), tail)[0][:, ::-1]
    best = (high - low).argmin(1)
    return jnp.stack([chain.mean(1), low[jnp.arange(2), best], high[jnp.arange(2), best]], axis=1)


#: Each program, the replications in one call, and the sizes of batch to choose from.
PROGRAMS = {
    "exact": (exact, 4000, (50, 200, 1000)),
    "reliability": (reliability, 4000, (50, 200, 1000)),
    "weibull": (weibull, 40_000, (50, 200, 1000)),
    "mcmc": (mcmc, 160, (1, 8, 32)),
}


def side(name, *sizes):
    """Return a program's side, at its quickest size of batch. Its answer is [replication, ...], a call's estimates."""
    replicate, total, batches = PROGRAMS[name]
    program = jax.jit(lambda keys: jax.lax.map(jax.vmap(lambda key: replicate(key, *sizes)), keys))

    def call(key, batch):
        keys = jax.random.split(key, (total // batch, batch)).block_until_ready()
        return timed(lambda: program(keys).block_until_ready())

    batch = min(batches, key=lambda batch: min(call(jax.random.key(0), batch)[0] for _ in range(2)))

    def turn(seed):
        spent, calls = 0.0, 0
        while spent < TURN_SECONDS:
            seconds, values = call(jax.random.fold_in(jax.random.key(seed), calls), batch)
            spent, calls = spent + seconds, calls + 1
        return spent / (calls * total), np.asarray(values).reshape(total, *values.shape[2:])

    return turn
