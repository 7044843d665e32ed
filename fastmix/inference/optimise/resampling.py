"""Blocks of resamples for the bootstrap: drawn from a fitted distribution, or from the data's own units."""

from collections.abc import Iterator

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.inference.blocks import columns_of, labels_of, laid_out
from fastmix.models.model import Model
from fastmix.schemes import Scheme
from fastmix.simulation import Simulator
from fastmix_kernels.likelihood.packing import Columns
from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, SURVIVORS, Block, segment_table
from fastmix_kernels.runtime.lanes import WIDTH

MAX_RESAMPLES = 10_000_000
#: Resamples are fitted as one block unless that would pass so many rows, of 128 bytes each.
_BLOCK_ROWS = 250_000
#: Or so many batches, so that Ctrl-C is soon heard.
_BLOCK_BATCHES = 256


def _batch_counts(resamples: int, rows: int) -> Iterator[int]:
    batches, most = -(-resamples // WIDTH), min(max(1, _BLOCK_ROWS // rows), _BLOCK_BATCHES)
    return (min(most, batches - done) for done in range(0, batches, most))


def simulated_blocks(
    model: Model, distribution: Model, scheme: Scheme, labelled: float, resamples: int, rng: np.random.Generator
) -> Iterator[Block]:
    simulator = Simulator(distribution, scheme._rule(), labelled, fitted=model)
    for batches in _batch_counts(resamples, simulator.rows):
        yield simulator.draw(rng.random((batches * WIDTH, simulator.n_uniforms))).block


def resampled_blocks(model: Model, data: LifeData, resamples: int, rng: np.random.Generator) -> Iterator[Block]:
    """Draw the units with replacement. Equal rows are merged first, so that neither order nor grouping matters."""
    label_of, present = labels_of(model, data), data.count > 0
    kind = np.where(data.failed, np.where(np.isnan(data.upper), FAILURES, INTERVALS), SURVIVORS)
    label = np.where(data.failed, label_of[data.codes] % (len(model.components) + 1), 0)
    columns = [kind, label, data.time, np.nan_to_num(data.upper), data.entry, data.horizon]
    columns += [np.unique(data.covariates[name], return_inverse=True)[1] for name in model._covariates]
    table = np.column_stack(columns)[present]
    _, first, position = np.unique(table, axis=0, return_index=True, return_inverse=True)
    shares = np.bincount(position.ravel(), weights=data.count[present]) / data.n
    # With its number for its count, each distinct row shows where it is packed, and with which sign.
    distinct = Columns._make(column[present][first] for column in columns_of(data))
    terms = model._terms(data.covariates)[present][first] if model._covariates else None
    one = laid_out(model, distinct._replace(units=np.arange(1, len(first) + 1)), label_of, False, terms)
    source, sign = abs(one.weight[:, 0]).astype(np.int64) - 1, np.sign(one.weight)
    for batches in _batch_counts(resamples, len(source) * (1 + one.terms.shape[1] // 2)):
        counts = rng.multinomial(data.n, shares, (batches, WIDTH)).transpose(0, 2, 1)
        weight = np.ascontiguousarray(counts[:, source] * sign).reshape(-1, WIDTH)
        segments = segment_table(one.lengths.repeat(batches, 0))
        yield Block(np.tile(one.log_time, (batches, 1)), weight, segments, False, np.tile(one.terms, (batches, 1, 1)))
