"""From a block's posteriors to their draws. A single fit is a block of one."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import NamedTuple

import numpy as np

from fastmix.inference.checks.tails import Tails
from fastmix.inference.mcmc.labels import symmetries, unswitch
from fastmix.inference.mcmc.landscape import posteriors_of
from fastmix.inference.mcmc.plan import Plan
from fastmix.inference.mcmc.workspace import workspace
from fastmix.inference.stopping import checkpoint
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.mcmc.diagnostics import rough_sizes
from fastmix_kernels.mcmc.gibbs import run_gibbs
from fastmix_kernels.mcmc.independence import run_independence
from fastmix_kernels.mcmc.records import MISLED, NO_DENSITY, Chains, Posteriors
from fastmix_kernels.runtime.arrays import Flags, Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.stack import with_room

#: Chains that take fewer terms of the likelihood than this end within milliseconds, so no thread is started for them.
_BRIEF = 2_000_000
#: What a draw costs beyond its likelihood, in such terms; and what a warm-up costs, in draws.
_DRAW_TERMS, _WARM_UP_DRAWS = 40, 1000
_SECONDS_BETWEEN_CHECKS = 0.05


class Sampled(NamedTuple):
    """The draws of a block's data sets, and a verdict on each."""

    chains: Chains
    ending: Integers  # the worst of its chains'
    rough_ess: Floats  # the least over the parameters


def _teams(wanted: Flags, single: bool, pooled: bool) -> Integers:
    """Group the Gibbs chains `wanted` [data sets, chains] by eights: of one data set, or one of each in a batch."""
    jobs = np.argwhere(wanted)
    index, chain = jobs.T
    if pooled:  # it is evaluated for one lane after another, so its chains may as well go to different threads
        team, lane = chain, np.zeros_like(chain)
    elif single:
        team, lane = np.divmod(chain, WIDTH)
    else:
        team, lane = index // WIDTH * wanted.shape[1] + chain, index % WIDTH
    numbers, team = np.unique(team, return_inverse=True)
    teams = np.full((len(numbers), WIDTH, 2), -1)
    teams[team, lane] = jobs
    return teams


def _run(
    kernel: Callable[..., None], posteriors: Posteriors, mirrors: Floats, chains: Chains, jobs: Integers, threads: int
) -> None:
    """Run the jobs. Long ones go to other threads, while this one looks out for Ctrl-C and then tells them to stop."""
    block, work, run = posteriors.block, workspace(posteriors, mirrors), partial(with_room, mirrors.shape[1], kernel)
    terms = len(work.block.log_time) * (WIDTH if block.pooled else 1) * len(work.anchor) + _DRAW_TERMS
    if chains.ending.size * (chains.draws + _WARM_UP_DRAWS) * terms < _BRIEF:
        run(posteriors, chains, work, jobs)
        return
    kernel(posteriors, chains, work, jobs[:0])  # which compiles it, in the thread that can be interrupted
    shares = np.array_split(jobs, min(threads, len(jobs)))
    spaces = [work, *(workspace(posteriors, mirrors) for _ in shares[1:])]
    with ThreadPoolExecutor(len(shares)) as pool:
        try:
            running = [pool.submit(run, posteriors, chains, *task) for task in zip(spaces, shares)]
            while wait(running, _SECONDS_BETWEEN_CHECKS).not_done:
                checkpoint()
        except BaseException:
            posteriors.stop[0] = 1
            raise
    for future in running:
        future.result()


def sample(
    tails: Tails,
    block: Block,
    labelled: tuple[bool, ...],
    plan: Plan,
    origin: np.random.SeedSequence,
    wanted: Flags,
    threads: int = 1,
) -> Sampled:
    """Run the chains of a block's first data sets, where they are `wanted`, and put alike components in order.

    Parameters
    ----------
    tails
        The posteriors. If its block is pooled this is a single fit, whose prior may then settle the components' order.
    block
        The same data: that block itself, or its one data set whole in every lane.
    labelled
        For each component, whether failures carry its label.
    origin
        For `Plan.seeds`.
    """
    model, single, n = tails.model, tails.block.pooled, len(wanted)
    size, cells = len(model.parameters), -(-plan.draws // WIDTH)
    mirrors, switches = symmetries(model, tails.prior, labelled)
    posteriors = posteriors_of(tails, block, labelled, switches)
    u, age = np.zeros((n, plan.chains, cells, size, WIDTH)), np.zeros((n, plan.chains, cells, WIDTH))
    ending, nodes = np.full((n, plan.chains), NO_DENSITY), np.zeros((n, plan.chains), np.int64)
    chains = Chains(plan.draws, plan.seeds(origin, n), u, age, ending, nodes)
    pending = wanted[:, None].repeat(plan.chains, axis=1)
    while pending.any():  # at most twice
        if plan.sampler == "gibbs":
            _run(run_gibbs, posteriors, mirrors, chains, _teams(pending, single, block.pooled), threads)
        else:
            _run(run_independence, posteriors, mirrors, chains, np.argwhere(pending).copy(), threads)
        pending = ending == MISLED
    if last := plan.draws % WIDTH:  # the spare lanes are evaluated with the rest, so they repeat the last draw
        u[:, :, -1, :, last:] = u[:, :, -1, :, last - 1 : last]
    unswitch(model, labelled, u.reshape(-1, size, WIDTH), tails.prior if single else None)
    rough_sizes(u, plan.draws, rough_ess := np.empty(n))
    return Sampled(chains, chains.ending.max(axis=1), rough_ess)
