"""The samplers' parts, each against a twin."""

import numba
import numpy as np
import pytest
from scipy import special, stats

import fastmix as fm
from fastmix import questions
from fastmix.inference.blocks import pack
from fastmix.inference.checks.tails import Tails
from fastmix.inference.joint_prior import joint_prior
from fastmix.inference.mcmc.labels import relabellings, unswitch
from fastmix.inference.mcmc.landscape import posteriors_of
from fastmix.inference.mcmc.workspace import empty_proposal, workspace
from fastmix.models.functions import to_lanes
from fastmix_kernels.likelihood.records import Block, Model
from fastmix_kernels.mcmc import proposal, streams, summaries
from fastmix_kernels.mcmc.condensing import condense, holds_at_draws
from fastmix_kernels.mcmc.diagnostics import rough_sizes
from fastmix_kernels.mcmc.positions import Density, derivatives, log_densities, to_positions
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.lanes import splat
from fastmix_kernels.runtime.pipeline import KernelCompiler
from fastmix_kernels.runtime.vectors import Vectors

entered = numba.njit(_nrt=False, pipeline_class=KernelCompiler)


def new_stream():
    return np.random.PCG64(1).random_raw((4, 8)).view(float)


def unpadded(lanes):
    """Return [n, D, 8] as [8 n, D]."""
    return lanes.transpose(0, 2, 1).reshape(-1, lanes.shape[1])


@entered
def draw(stream: Vectors, uniforms: Vectors, normals: Vectors):
    for i in range(len(uniforms)):
        uniforms[i] = streams.uniform(stream)
    streams.normals(stream, normals)


def test_a_lane_is_xoshiro_and_its_normals_are_box_and_mullers():
    stream, uniforms, normals, expected = new_stream(), np.empty((20, 8)), np.empty((400, 8)), []
    s = [int(word) for word in stream.view(np.uint64)[:, 5]]
    for _ in range(420):
        expected.append(((((s[0] + s[3]) % 2**64) >> 12) + 0.5) / 2**52)
        t = (s[1] << 17) % 2**64
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = (s[3] << 45) % 2**64 | s[3] >> 19
    draw(stream, uniforms, normals)
    assert uniforms[:, 5].tolist() == expected[:20]
    points = np.sqrt(-2 * np.log(expected[20::2])) * np.exp(2j * np.pi * (np.array(expected[21::2]) - 0.5))
    assert normals[:, 5] == pytest.approx(points.view(float), abs=1e-13)


@entered
def propose(mixture: proposal.Proposal, stream: Vectors, z: Vectors, log_q: Vectors, own: Vectors):
    for c in range(1, mixture.used[0]):
        proposal.settle(mixture, c)
    proposal.weigh(mixture, 1.0, 0.1)
    proposal.propose(mixture, stream, z)
    proposal.log_proposal(mixture, z, log_q, own)


@pytest.mark.parametrize("size", [2, 3])
def test_the_proposal_against_scipy(size):
    rng, mixture = np.random.default_rng(size), empty_proposal(np.array([np.eye(size), np.eye(size)[::-1]]))
    mixture.used[0], mixture.parts["log_mass"][1:3], mixture.centre[1:3] = (
        3,
        np.log([1, 2]),
        rng.normal(size=(2, size)),
    )
    mixture.scale[1:3] = stats.wishart(5, np.eye(size)).rvs(2, rng)
    z, (log_q, own) = np.zeros((5000, size, 8)), np.empty((2, 5000, 8))
    propose(mixture, new_stream(), z, log_q, own)
    points, chances, freedoms = unpadded(z), (0.1, 0.3, 0.6), (2, mixture.freedom, mixture.freedom)
    parts = list(map(stats.multivariate_t, mixture.centre, mixture.scale, freedoms))
    direct, mirrored = (sum(p * part.pdf(x) for p, part in zip(chances, parts)) for x in (points, points[:, ::-1]))
    assert np.ptp(log_q.ravel() - np.log(direct + mirrored)) < 1e-10
    assert own.ravel() == pytest.approx(direct / (direct + mirrored))
    for way in rng.normal(size=(3, size)):
        laws = list(map(stats.t, freedoms, mixture.centre @ way, np.sqrt(mixture.scale @ way @ way)))
        ranks = sum(p * law.cdf(points @ way) for p, law in zip(chances, laws))
        assert stats.kstest(ranks, "uniform").pvalue > 0.001


def density_of(model, data, prior, pooled=False):
    block, mirrors = pack(model, data, pooled), np.eye(len(model.parameters))[None]
    tails = Tails(model, joint_prior(model, prior), block)
    found = posteriors_of(tails, block, (False,) * len(model.components), mirrors[:0])
    density = Density(found.model, found.prior, block, 0, found.anchor[0], found.log_offset[0], found.stop)
    return density, found.curved, workspace(found, mirrors).condensed


@entered
def evaluate(density: Density, z: Vectors, u: Vectors, value: Vectors):
    log_densities(density, z, splat(0) == 0, u, value)


@entered
def differentiate(density: Density, curved: Model, point: Vectors, gradient: Vectors, information: Vectors):
    to_positions(density, point)
    derivatives(density, curved, point, splat(0) == 0, gradient, information)


@pytest.mark.parametrize("pooled", [False, True])
def test_derivatives_in_the_positions_against_differences(pooled):
    model, rng = fm.Mixture(fm.Lomax(), fm.Exponential(), fm.Lomax()), np.random.default_rng(0)
    prior = dict.fromkeys(model.parameters[:5], "Gamma(2, 3)") | {"p": "Dirichlet([1, 2, 3])"}
    density, curved, _ = density_of(model, fm.LifeData(rng.exponential(3, 20), rng.random(20) < 0.8), prior, pooled)
    start, gradient, information = rng.normal(size=(7, 8)), np.empty((7, 8)), np.empty((7, 7, 8))
    differentiate(density, curved, z := start.copy(), gradient, information)

    def at(steps):
        points = z + 1e-4 * steps.reshape(-1, 7, 1)
        evaluate(density, points, u := np.empty_like(points), value := np.empty((len(points), 8)))
        return value.reshape(*steps.shape[:-1], 8), u

    unit = np.eye(7)
    assert at(np.zeros(7))[1][0] == pytest.approx(start) and abs(z - start).max() > 0.1
    assert gradient == pytest.approx((at(unit)[0] - at(-unit)[0]) / 2e-4, abs=1e-6)
    bend = sum(a * b * at(a * unit + b * unit[:, None])[0] for a in (1, -1) for b in (1, -1)) / 4e-8
    assert information == pytest.approx(-bend, abs=1e-4)


@entered
def condensed(block: Block, nodes: int, out: Block):
    return condense(block, nodes, out)


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize(("nodes", "degree", "digits"), [(4, 7, 13), (13, 25, 12), (54, 35, 10)])
def test_condensed_rows_keep_their_moments(pooled, nodes, degree, digits):
    rng = np.random.default_rng(0)
    time, entry, failed = 1 + rng.uniform(0, 2, 900), rng.uniform(0.5, 1, 900), np.arange(900) < 500
    time[:500] = time[:500].round(2)
    density, _, out = density_of(fm.Exponential(), fm.LifeData(time, failed, entry=entry), "jeffreys", pooled)
    assert condensed(density.block, nodes, out)
    (_, failures), (_, end) = out.segments[0, 0, 0], out.segments[0, 1, -1]
    y, weight = out.log_time[:end, 3], out.weight[:end, 3]
    assert end <= 3 * (nodes + 2)
    for chosen, times in ((slice(failures), time[failed]), (weight < 0, entry), (slice(failures, end), None)):
        for power in range(degree + 1):
            if times is None:
                expected = (np.log(time[~failed]) ** power).sum() - (np.log(entry) ** power).sum()
            else:
                expected = (np.log(times) ** power).sum() * np.sign(weight[chosen][0])
            assert weight[chosen] @ y[chosen] ** power == pytest.approx(expected, rel=10.0**-digits, abs=1e-12)
    assert (y[:failures].min(), y[:failures].max()) == pytest.approx(np.log([time[failed].min(), time[failed].max()]))


@entered
def holds(full: Density, short: Density, u: Vectors):
    return holds_at_draws(full, short, u, 8 * len(u))


def test_one_far_draw_shows_that_condensed_rows_do_not_hold():
    rng = np.random.default_rng(0)
    full, _, out = density_of(fm.Weibull(), fm.LifeData(rng.weibull(1, 200)), "jeffreys")
    u = rng.normal(0, 0.05, (50, 2, 8))
    assert condensed(full.block, 6, out) and holds(full, full._replace(block=out), u)
    u[31, 1, 2] = 1.5
    assert not holds(full, full._replace(block=out), u)


def answers(values, asked, stays=1):
    values, ages = np.repeat(values, stays), np.arange(len(values) * stays) % stays + 1.0
    lanes, age, out = to_lanes(values), to_lanes(ages), np.empty((1, len(asked), 2))
    age.ravel()[len(values) :] = 0
    sample = summaries.Sample(np.log(lanes)[None], lanes[None], age[None], len(values))
    summaries.answer(sample, np.sort(values)[None], questions.packed(asked), (True, True), out)
    return out[0]


def test_answers_against_numpy():
    x = np.random.default_rng(0).gamma(6, 1, 2003)
    logs, ordered, span = np.log(x), np.sort(x), int(0.9 * len(x))
    first, cumulant = np.argmin(ordered[span:] - ordered[:-span]), special.logsumexp(-0.7 * x, b=1 / len(x))
    expected = {
        questions.moments(): (x.mean(), x.var()),
        questions.log_moments(): (stats.gmean(x), logs.var()),
        questions.power(-2): (stats.pmean(x, -2), np.log(np.mean(x**-2)) + 2 * logs.mean()),
        questions.exponential(-0.7): (cumulant / -0.7, cumulant + 0.7 * x.mean()),
        questions.median(): (np.median(x), abs(x - np.median(x)).mean()),
        questions.interval("equal-tailed", 0.9): np.quantile(x, [0.05, 0.95]),
        questions.interval("hpd", 0.9): ordered[[first, first + span]],
    }
    assert answers(x, list(expected)) == pytest.approx(np.array(list(expected.values())), rel=1e-12)
    narrow = answers(1e6 + 1e-4 * x, [questions.exponential(1)])[0]
    assert narrow[1] == pytest.approx(1e-8 * x.var() / 2, rel=0.02)


def test_a_stay_at_one_point_counts_as_one_draw():
    x = np.append(np.full(500, 1e-9), [1.0] * 6)
    assert reasons.codes(answers(x, [questions.moments()], stays=5)[0, 0]) == reasons.DOMINATED
    assert answers(np.repeat(x, 5), [questions.moments()])[0, 0] == pytest.approx(x.mean())


def test_what_is_infinite_or_undefined_is_refused():
    x, asked = np.linspace(1, 2, 800), [questions.moments(), questions.median(), questions.interval("hpd", 0.95)]
    x[:100] = np.inf
    codes = [[reasons.NO_MOMENT] * 2, [-1, reasons.NO_MOMENT], [-1, reasons.INFINITE]]
    assert reasons.codes(answers(x, asked)).tolist() == codes
    x[0] = np.nan
    assert (reasons.codes(answers(x, asked)) == reasons.NUMERICAL).all()


def test_the_quick_ess_sees_slow_chains_and_chains_apart():
    noise, sizes = np.random.default_rng(0).normal(size=(60, 2, 500, 1, 8)), np.empty(60)
    for u, expected in ((noise, 8000), (noise[..., :1].repeat(8, axis=-1), 1000)):
        rough_sizes(u, 4000, sizes)
        assert np.median(sizes) == pytest.approx(expected, rel=0.15)
    noise[:, 0] += 4
    rough_sizes(noise, 4000, sizes)
    assert sizes.max() < 20


def test_relabelling_sorts_components_with_their_weights():
    model, u = fm.Mixture(*[fm.Exponential()] * 3), np.random.default_rng(0).normal(size=(20, 5, 8))

    def components(u):
        values = model._values(unpadded(u).T)
        return values[:3], np.vstack([values[3:], 1 - values[3:].sum(axis=0)])

    rates, weights = components(u)
    unswitch(model, (False,) * 3, u)
    expected = [np.take_along_axis(part, np.argsort(-rates, axis=0), axis=0) for part in (rates, weights)]
    assert np.array(components(u)) == pytest.approx(np.array(expected))


def test_mirror_images_have_the_same_density():
    model, rng = fm.Mixture(fm.Lomax(), fm.Exponential(), fm.Lomax()), np.random.default_rng(0)
    prior = dict.fromkeys(model.parameters[:5], "Gamma(2, 3)") | {"p": "Dirichlet([2, 5, 2])"}
    density, _, _ = density_of(model, fm.LifeData(rng.exponential(3, 20)), prior)
    z = relabellings(model, ((0, 2),)) @ rng.normal(size=(7, 8))
    evaluate(density, z, np.empty_like(z), value := np.empty((2, 8)))
    assert value[0] == pytest.approx(value[1]) and abs(z[0] - z[1]).max() > 0.1
