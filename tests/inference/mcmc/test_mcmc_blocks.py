"""MCMC for a block of data sets, as a study runs it."""

import numpy as np
import pytest

import fastmix as fm
from fastmix.inference.blocks import pack
from fastmix.inference.checks.tails import Tails
from fastmix.inference.estimator import Context, Request
from fastmix.inference.joint_prior import joint_prior
from fastmix.inference.mcmc import McmcEstimator, diagnostics, sampling
from fastmix.inference.mcmc.plan import Plan
from fastmix.study.cells import Cell
from fastmix_kernels.mcmc.records import MISLED
from fastmix_kernels.runtime import reasons

SAMPLERS = pytest.mark.parametrize("sampler", ["independence", "gibbs"])
WEIBULL, TRUTH = fm.Weibull(), {"scale": 10, "shape": 1.5}
PRIOR = {"scale": "Gamma(2, 0.2)", "shape": "Gamma(2, 1)"}
TWO = fm.Mixture(WEIBULL, WEIBULL)
TWO_PRIOR = dict.fromkeys(["scale1", "shape1", "scale2", "shape2"], "LogNormal(0, 1)") | {"p1": "uniform"}


def solved(scheme, first, size, **options):
    cell = Cell(WEIBULL, TRUTH, scheme, True, 1)
    block = cell.draw(cell.stream(first), -(-size // 8)).block
    estimator = McmcEstimator(WEIBULL, joint_prior(WEIBULL, PRIOR), Request(WEIBULL.parameters), **options)
    return estimator.solve(block, Context(size, lambda i: cell.method_stream(first, i), scheme))


@SAMPLERS
def test_draws_do_not_depend_on_how_batches_are_grouped(sampler):
    scheme, options = fm.TypeI(30, 9), {"draws": 203, "chains": 2, "sampler": sampler}
    whole, part = solved(scheme, 0, 24, **options), solved(scheme, 8, 11, **options)
    for index in range(11):
        assert (whole.coordinates(8 + index) == part.coordinates(index)).all()
    assert len(np.unique(whole._chains.seeds.view(np.uint64))) == 24 * 2 * 4 * 8


@pytest.mark.parametrize(("sampler", "least"), [("independence", 1150), ("gibbs", 550)])
def test_chains_keep_their_effective_draws(sampler, least):
    """Release 0e4a191 had means of 1,190 and 396."""
    solution = solved(fm.TypeII(50, 40), 0, 64, sampler=sampler)
    assert np.mean([min(map(diagnostics.ess, solution.coordinates(index))) for index in range(64)]) > least


@SAMPLERS
def test_a_study_agrees_with_quadrature(sampler):
    """The data sets of a batch differ in length, and the draws do not fill their last cell."""
    results = fm.Study(
        model=WEIBULL,
        truth=TRUTH,
        schemes=["TypeI(40, 12)"],
        priors={"prior": PRIOR},
        methods=["quadrature", f"mcmc(draws=3001, sampler='{sampler}')"],
        losses=["SquaredError()", "Linex(1)", "AbsoluteError()"],
        quantities=["Reliability(5)"],
        intervals=["hpd"],
        predictions=[(2, 5), ("remaining", 3)],
        replications=44,
    ).run(progress=False)
    for table, column, tolerance in ((results.summary, "mean", 0.003), (results.intervals, "length", 0.02)):
        exact, drawn = (rows for _, rows in table.groupby(table.method != "quadrature"))
        assert len(drawn) >= 5 and list(drawn.n_ok) == list(exact.n_ok)
        assert list(drawn[column]) == pytest.approx(list(exact[column]), rel=tolerance)


def test_a_study_keeps_slow_gibbs_chains():
    prior = {"alpha": "Gamma(1, 1)", "theta": "Gamma(0.05, 0.05)", "lam": "Gamma(4, 4)"}
    truth, methods = {"alpha": 1.2, "theta": 1, "lam": 1.5}, ["mcmc(sampler='gibbs')"]
    study = fm.Study(
        model="GeneralizedLinearExponential()",
        truth=truth,
        schemes=["HybridII(90, 75, 2)"],
        priors={"prior": prior},
        methods=methods,
        replications=16,
    )
    assert (study.run(progress=False).summary.n_ok == 16).all()


def test_a_study_heeds_spikes():
    rng = np.random.default_rng(1)
    time = np.append(10 * rng.weibull(1.5, 60), [2.0] * 25)
    time = np.append(time, np.round(time + 20))
    estimator = McmcEstimator(TWO, joint_prior(TWO, TWO_PRIOR), Request(("p1",), (fm.SquaredError(),)))
    context = Context(1, np.random.default_rng, None, labelled=False)
    for times, code in ((time, reasons.COLLAPSED), (time + rng.uniform(0, 1, len(time)), -1)):
        outcome = estimator.run(pack(TWO, fm.LifeData(times), pooled=False), context)
        assert reasons.codes(outcome.estimate[0, 0, 0]) == code


def chains_of(model, data, prior, sampler="independence", pooled=False, draws=400):
    tails = Tails(model, joint_prior(model, prior), pack(model, data))
    block, labelled = pack(model, data, pooled), (False,) * len(model.components)
    plan, seed = Plan(draws, 2, sampler), np.random.SeedSequence(0)
    return sampling.sample(tails, block, labelled, plan, seed, np.ones(1, bool)).chains


@SAMPLERS
@pytest.mark.parametrize(("n", "pooled"), [(200, False), (100_000, True)])
def test_many_rows_are_condensed(sampler, n, pooled):
    """The posterior of an exponential rate is a Gamma, with survivors and late entries too."""
    rng = np.random.default_rng(n)
    entry, life, failed = rng.uniform(0, 2, n), rng.exponential(1, n), rng.random(n) < 0.7
    data = fm.LifeData(entry + life, failed, entry=entry)
    chains = chains_of(fm.Exponential(), data, "jeffreys", sampler, pooled, 20_000)
    rate, deviation = np.exp(chains.u), np.sqrt(failed.sum()) / life.sum()
    assert 0 < chains.nodes.min() <= chains.nodes.max() <= 18
    assert rate.mean() == pytest.approx(failed.sum() / life.sum(), abs=0.03 * deviation)
    assert rate.std() == pytest.approx(deviation, rel=0.03)


def test_data_with_a_sharp_feature_are_not_condensed():
    rng = np.random.default_rng(0)
    data = fm.LifeData(np.append(10 * rng.weibull(0.7, 50), 3 * rng.weibull(300, 4)))
    prior = TWO_PRIOR | {"shape1": "Gamma(50, 0.2)", "scale1": "LogNormal(1.1, 0.01)"}
    assert (chains_of(TWO, data, prior).nodes == 0).all()


@SAMPLERS
def test_a_chain_that_condensed_data_misled_runs_again_on_all(sampler, monkeypatch):
    run, rounds = sampling._run, []

    def doubted(kernel, posteriors, mirrors, chains, jobs, threads):
        run(kernel, posteriors, mirrors, chains, jobs, threads)
        rounds.append((chains.nodes[0].tolist(), chains.u[0].copy()))
        if len(rounds) == 1:
            chains.ending[0, 1] = MISLED

    monkeypatch.setattr(sampling, "_run", doubted)
    chains_of(WEIBULL, fm.LifeData(WEIBULL.at(**TRUTH).rvs(60, 1)), PRIOR, sampler)
    (before, first), (after, second) = rounds
    assert min(before) > 0 and after == [before[0], 0]
    assert (first[0] == second[0]).all() and (first[1] != second[1]).any()
