"""Confidence intervals for a block of fits: Wald, profile and bootstrap."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.inference.blocks import columns_of, labels_of, laid_out
from fastmix.inference.likelihoods import climbing_model
from fastmix.inference.optimise.maximum import maximise_block, starts_for
from fastmix.models.model import Model
from fastmix.quantities import Estimand, is_quantity, slots_for, target
from fastmix.schemes import Scheme
from fastmix.simulation import Simulator
from fastmix_kernels.likelihood.packing import Columns
from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, SURVIVORS, Block, segment_table
from fastmix_kernels.maths.cholesky import EDGE
from fastmix_kernels.optimise import profile, wald
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

KINDS = ("wald", "log", "profile", "bootstrap")
MAX_RESAMPLES = 10_000_000
#: Resamples are fitted as one block unless that would pass so many rows, of 128 bytes each.
_BLOCK_ROWS = 250_000


@lru_cache(maxsize=64)
def normal_quantile(level: float) -> float:
    return -NormalDist().inv_cdf((1 - level) / 2)


def described_parameters(model: Model, fits: Maxima, level: float | None) -> Floats:
    """Return [batches, D, rows, 8], with the rows of the kernels' `wald`; only the estimate if `level` is None."""
    out = np.empty((len(fits.u), len(model.parameters), 1 if level is None else wald.N_ROWS, WIDTH))
    wald.describe_parameters(model._packed(), fits, normal_quantile(level or 0.5), out)
    return out


def described(model: Model, fits: Maxima, estimands: Sequence[Estimand], level: float | None) -> Floats:
    """Like `described_parameters`, for any estimands."""
    parameters = described_parameters(model, fits, level)
    if tuple(estimands) == model.parameters:
        return parameters
    parts = []
    for estimand in estimands:
        if isinstance(estimand, str):
            parts.append(parameters[:, [model.parameters.index(estimand)]])
            continue
        parts.append(np.empty((len(fits.u), 1, parameters.shape[2], WIDTH)))
        packed = climbing_model(model, frozenset(slots_for(model, estimand, 2)))
        wald.describe_quantity(packed, target(model, estimand), fits, normal_quantile(level or 0.5), parts[-1])
    return np.concatenate(parts, axis=1)


def profile_bounds(model: Model, block: Block, fits: Maxima, estimand: Estimand, level: float) -> Floats:
    """Return [batches, 2, 8]."""
    out = np.empty((len(fits.u), 2, WIDTH))
    packed = climbing_model(model, frozenset(slots_for(model, estimand, 2)))
    starts, z = starts_for(model, block), normal_quantile(level)
    profile.profile(packed, block, starts, target(model, estimand), is_quantity(estimand), fits, z, out)
    return out


def _batch_counts(resamples: int, rows: int) -> Iterator[int]:
    batches, most = -(-resamples // WIDTH), max(1, _BLOCK_ROWS // rows)
    return (min(most, batches - done) for done in range(0, batches, most))


def simulated_blocks(
    distribution: Model, scheme: Scheme, labelled: bool, resamples: int, rng: np.random.Generator
) -> Iterator[Block]:
    simulator = Simulator(distribution, scheme._rule(), labelled)
    for batches in _batch_counts(resamples, simulator.rows):
        yield simulator.draw(rng.random((batches * WIDTH, simulator.n_uniforms))).block


def resampled_blocks(model: Model, data: LifeData, resamples: int, rng: np.random.Generator) -> Iterator[Block]:
    """Draw the units with replacement. Equal rows are merged first, so that neither order nor grouping matters."""
    label_of, present = labels_of(model, data), data.count > 0
    kind = np.where(data.failed, np.where(np.isnan(data.upper), FAILURES, INTERVALS), SURVIVORS)
    label = np.where(data.failed, label_of[data.codes] % (len(model.components) + 1), 0)
    table = np.column_stack([kind, label, data.time, np.nan_to_num(data.upper), data.entry, data.horizon])[present]
    _, first, position = np.unique(table, axis=0, return_index=True, return_inverse=True)
    shares = np.bincount(position.ravel(), weights=data.count[present]) / data.n
    # With its number for its count, each distinct row shows where it is packed, and with which sign.
    distinct = Columns._make(column[present][first] for column in columns_of(data))
    one = laid_out(model, distinct._replace(units=np.arange(1, len(first) + 1)), label_of, pooled=False)
    source, sign = abs(one.weight[:, 0]).astype(np.int64) - 1, np.sign(one.weight)
    for batches in _batch_counts(resamples, len(source)):
        counts = rng.multinomial(data.n, shares, (batches, WIDTH)).transpose(0, 2, 1)
        weight = np.ascontiguousarray(counts[:, source] * sign).reshape(-1, WIDTH)
        yield Block(np.tile(one.log_time, (batches, 1)), weight, segment_table(one.lengths.repeat(batches, 0)), False)


def bootstrap_bounds(
    model: Model, u: Floats, blocks: Iterator[Block], resamples: int, estimands: Sequence[Estimand], level: float
) -> tuple[Floats, int]:
    """Return percentile intervals [estimands, 2], and how many resamples had no estimate and were left out."""
    # An edge holds a climb that starts on it, and ties between edges need the usual order.
    near = None if "nonnegative" in model.domains or (abs(u) > EDGE).any() else u
    fits = (maximise_block(model, block, polish=False, near=near) for block in blocks)
    values = np.concatenate([described(model, fit, estimands, None)[:, :, 0] for fit in fits])
    values = values.transpose(1, 0, 2).reshape(len(estimands), -1)[:, :resamples]
    values[reasons.codes(values) == reasons.INFINITE] = np.inf
    bounds = np.full((len(estimands), 2), reasons.refused(reasons.FEW_RESAMPLES))
    for row, found in zip(bounds, values):
        found = np.sort(found[~np.isnan(found)])
        if 2 * len(found) > resamples:
            places = (len(found) - 1) * np.array([1 - level, 1 + level]) / 2
            below, above = found[np.floor(places).astype(int)], found[np.ceil(places).astype(int)]
            with np.errstate(invalid="ignore"):
                row[:] = np.where(above == np.inf, np.inf, below + places % 1 * (above - below))
    return bounds, int(np.isnan(values).sum(axis=1).max())
