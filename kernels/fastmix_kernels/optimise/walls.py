"""What a climb asks about its free thresholds. The answers are in `thresholds`, which no other model compiles."""

from fastmix_kernels.likelihood.records import Block, Model
from fastmix_kernels.runtime.compiler import inline
from fastmix_kernels.runtime.lanes import Mask
from fastmix_kernels.runtime.linking import call_at
from fastmix_kernels.runtime.vectors import Vectors, zeros

CONFINE, HOLD, JUDGE = range(3)


@inline
def confine(model: Model, block: Block, batch: int, u: Vectors) -> None:
    """Before an objective is taken: bring back to the first failure a threshold that may stand there, if it is past."""
    if model.thresholds:
        call_at(model.thresholds, model, block, batch, CONFINE, u, u)


@inline
def hold(model: Model, block: Block, batch: int, u: Vectors, jet: Vectors) -> None:
    """After it: hold such a threshold, if the objective presses it against the failure."""
    if model.thresholds:
        call_at(model.thresholds, model, block, batch, HOLD, u, jet)


@inline
def is_stranded(model: Model, block: Block, batch: int, u: Vectors) -> Mask:
    """Whether a threshold has ended where it may not stand: at an infinite density, or at 0 short of the maximum."""
    found = zeros(1)
    if model.thresholds:
        call_at(model.thresholds, model, block, batch, JUDGE, u, found)
    return found[0] > 0
