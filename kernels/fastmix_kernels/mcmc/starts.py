"""The starts that maximum likelihood would climb from, with the outline of the data that they rest on."""

from fastmix_kernels.likelihood.records import Block, Model
from fastmix_kernels.optimise.starts import Starts, place, survey
from fastmix_kernels.runtime.compiler import kernel
from fastmix_kernels.runtime.vectors import Vectors, scratch


@kernel
def place_starts(model: Model, block: Block, starts: Starts, u: Vectors, sums: Vectors, latest: Vectors) -> None:
    """Store the usual starts in `u` [batches, starts, D, 8], and each data set's last log time in `latest`.

    `sums` [batches, K + 1, 3, 8] gets Σ 1, Σ d and Σ d² over each label's failures, where d = log time - latest.
    """
    anchor = scratch(len(model.components))
    for batch in range(len(u)):
        data = survey(block, batch, sums[batch])
        latest[batch] = data.latest
        for start in range(starts.usual):
            place(model, block, batch, starts, start, data, sums[batch], u[batch, start], anchor)
