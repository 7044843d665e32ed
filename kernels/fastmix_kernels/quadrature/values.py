"""An estimand at every node."""

from fastmix_kernels.likelihood.records import Model
from fastmix_kernels.likelihood.targets import Target, parameter_value, target_value
from fastmix_kernels.runtime.compiler import kernel
from fastmix_kernels.runtime.vectors import Vectors


@kernel
def parameter_values(model: Model, position: int, u: Vectors, out: Vectors) -> None:
    """`target_values` for a parameter, which is quick to compile."""
    for cell in range(len(u)):
        out[cell] = parameter_value(model, position, u[cell])


@kernel
def target_values(model: Model, target: Target, u: Vectors, out: Vectors) -> None:
    """Store the `target_value` at the coordinates `u[cell]` in `out[cell]`."""
    for cell in range(len(u)):
        out[cell] = target_value(model, target, u[cell])
