"""A quantity far out in a posterior's tails, where only its log is within the range of floats."""

from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.likelihood.targets import Target, target_value
from fastmix_kernels.runtime.compiler import kernel
from fastmix_kernels.runtime.vectors import Vectors


@kernel
def target_values(model: Model, target: Target, u: Vectors, out: Vectors) -> None:
    """Store `target_value` in `out[batch]`, for each batch of coordinates `u[batch]`."""
    for batch in range(len(u)):
        out[batch] = target_value(model, target, u[batch])
