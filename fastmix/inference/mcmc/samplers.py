"""The samplers: each turns a tuned proposal into chains of coordinates."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from threading import Event
from typing import NamedTuple

import numpy as np

from fastmix import spelling
from fastmix.errors import ModelError, unknown
from fastmix.inference.mcmc.landscape import ROWS_PER_CALL, Landscape
from fastmix.inference.mcmc.tuning import Tuned, log_proposal, propose
from fastmix.inference.stopping import checkpoint
from fastmix_kernels.mcmc import walks
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

MIN_DRAWS, MAX_CHAINS, MAX_VALUES = 8, 1024, 200_000_000
#: Batches whose random numbers are drawn at once; they should fit in the processor's cache.
_MAX_BATCHES = 1024
#: Chains start from points that already follow the posterior closely.
_GIBBS_BURN_IN = 100
#: Fills its chains' part of the output, and pauses after each kernel call.
Walker = Iterator[None]


def _starts(tuned: Tuned, rng: np.random.Generator) -> Floats:
    """Return eight positions [1, D, 8], drawn from the warm-up's points by their weights."""
    cumulative = tuned.weight.cumsum()
    return tuned.z[np.searchsorted(cumulative, rng.random(WIDTH) * cumulative[-1])].T[None].copy()


def _independence_chain(landscape: Landscape, tuned: Tuned, out: Floats, rng: np.random.Generator) -> Walker:
    size, proposal, z = landscape.size, tuned.proposal, _starts(tuned, rng)
    value, u = landscape.evaluate(z)
    state = walks.State(z[0, :, 0].copy(), u[0, :, 0].copy(), (value - log_proposal(proposal, z))[0, :1])
    # Where the proposal is poor, local moves do more of the work, and each draw gets several tries.
    stride = 1 << int(np.clip(np.log2(0.5 / tuned.efficiency), 0, 3))
    most = min(1 + ROWS_PER_CALL // (landscape.cost + proposal.centre.size * len(proposal.mirrors)), _MAX_BATCHES)
    period = min(int(np.clip(40 * tuned.efficiency**2, 2, 31)), max(most, 2))
    done = 0
    while done < out.shape[1]:
        each = period * WIDTH // stride
        rounds = min(max(most // period, 1), -((done - out.shape[1]) // each))
        z = propose(proposal, rounds * (period + 1), rng).reshape(rounds, period + 1, size, WIDTH)
        z[:, period] = rng.standard_normal((rounds, size, WIDTH))
        moves = walks.Moves(z, rng.standard_exponential((rounds, period + 1, WIDTH)), rng.random((rounds, 2)))
        drawn = np.empty((size, min(rounds * each, out.shape[1] - done)))
        walks.independence_walk(landscape.density, proposal, state, moves, stride, drawn)
        out[:, done : done + drawn.shape[1]] = drawn
        done += drawn.shape[1]
        yield


def _independence(landscape: Landscape, tuned: Tuned, out: Floats, rng: np.random.Generator) -> list[Walker]:
    return [_independence_chain(landscape, tuned, out[:, i], own) for i, own in enumerate(_streams(rng, out.shape[1]))]


def _gibbs_chains(landscape: Landscape, tuned: Tuned, out: Floats, rng: np.random.Generator) -> Walker:
    (size, chains, draws), z = out.shape, _starts(tuned, rng)[0]
    precision = (np.linalg.inv(tuned.proposal.root) ** 2).sum(axis=1)
    lengths, chance = 2.4 / np.sqrt(precision), np.diff(tuned.proposal.cumulative, prepend=0) ** 0.5
    most = min(1 + ROWS_PER_CALL // (landscape.cost * size), _MAX_BATCHES)
    done = -_GIBBS_BURN_IN
    while done < draws:
        shape = (min(most, -done if done < 0 else draws - done), size, WIDTH)
        # Each sweep takes its step lengths from a random part, so as to cross both a narrow peak and a long tail.
        part = rng.choice(len(chance), (shape[0], WIDTH), p=chance / chance.sum())
        steps = rng.standard_normal(shape) * lengths[part].transpose(0, 2, 1)
        noise, drawn = np.stack([steps, rng.standard_exponential(shape)]), np.empty(shape)
        walks.gibbs_walk(landscape.density, z, noise, drawn)
        if done >= 0:
            out[:, :, done : done + len(drawn)] = drawn.transpose(1, 2, 0)[:, :chains]
        done += len(drawn)
        yield


def _gibbs(landscape: Landscape, tuned: Tuned, out: Floats, rng: np.random.Generator) -> list[Walker]:
    firsts = range(0, out.shape[1], WIDTH)
    streams = _streams(rng, len(firsts))
    return [_gibbs_chains(landscape, tuned, out[:, i : i + WIDTH], own) for i, own in zip(firsts, streams)]


SAMPLERS: dict[str, Callable[[Landscape, Tuned, Floats, np.random.Generator], list[Walker]]] = {
    "independence": _independence,
    "gibbs": _gibbs,
}


def _streams(rng: np.random.Generator, n: int) -> list[np.random.Generator]:
    return [np.random.Generator(np.random.SFC64(key)) for key in rng.integers(2**63, size=(n, 2)).tolist()]


class Plan(NamedTuple):
    draws: int
    chains: int
    sampler: str


def checked_plan(size: int, draws: int, chains: int, sampler: str) -> Plan:
    draws, chains = spelling.whole("draws", draws, MIN_DRAWS), spelling.whole("chains", chains, 1, MAX_CHAINS)
    if not isinstance(sampler, str) or sampler not in ("auto", *SAMPLERS):
        raise ModelError(unknown("sampler", sampler, ["auto", *SAMPLERS]))
    if size * draws * chains > MAX_VALUES:
        raise ModelError(
            f"{chains} chains of {draws} draws of {size} parameters are past the limit of {MAX_VALUES:,} values: "
            "ask for fewer draws."
        )
    return Plan(draws, chains, "independence" if sampler == "auto" else sampler)


def run_chains(landscape: Landscape, tuned: Tuned, plan: Plan, rng: np.random.Generator, threads: int) -> Floats:
    """Return coordinates [D, chains, draws]. Each chain has its own stream, so they do not depend on `threads`."""
    out, stopping = np.empty((landscape.size, plan.chains, plan.draws)), Event()
    walkers = SAMPLERS[plan.sampler](landscape, tuned, out, rng)

    def finish(walker: Walker) -> None:
        for _ in walker:
            checkpoint()
            if stopping.is_set():
                return

    if min(threads, len(walkers)) == 1 or plan.draws * landscape.cost < 100_000:
        for walker in walkers:
            finish(walker)
        return out
    with ThreadPoolExecutor(min(threads, len(walkers))) as pool:
        try:
            list(pool.map(finish, walkers))
        finally:
            stopping.set()
    return out
