"""What kernels are given: a model, and a block of data sets.

Parameters travel as *coordinates*, an array [D, 8]: each component's free parameters in turn (their logs, unless they
are real), then the logits of the shares that break a unit stick into the weights, where those are free.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.compiler import inline
from fastmix_kernels.runtime.slots import N_SLOTS, address, call_slot

MAX_FAMILY_PARAMETERS = 8
#: What a coordinate stands for.
POSITIVE, NONNEGATIVE, REAL, STICK = range(4)

COMPONENT = np.dtype(
    [
        ("slots", np.int64, (N_SLOTS,)),  # addresses; 0 where not compiled, or where there is no closed inverse
        ("known", np.float64, (MAX_FAMILY_PARAMETERS,)),  # the known parameters, as coordinates
        ("first", np.int64),  # its first free coordinate
        ("size", np.int64),  # and how many it has
        ("conjugate", np.int64),  # the coordinate of its conjugate parameter, or -1 if that is known or absent
        ("reversed", np.int64),  # whether its own cumulative hazard is -log F
        ("never_fails", np.int64),
        ("log_weight", np.float64),  # where the weights are known
        ("log_lower", np.float64),  # the logs of the ends of its support
        ("log_upper", np.float64),
    ]
)


class Model(NamedTuple):
    components: NDArray[Any]  # [K] of COMPONENT
    domain: Integers  # [D]
    sticks: int  # the first weight's coordinate; D where the weights are known
    mixed: int = 0  # the address of `mixed_likelihood.add_mixture`, or 0 if it is not linked


class Block(NamedTuple):
    """Batches of eight data sets, one to a lane; or, if `pooled`, one data set dealt out over the lanes.

    A batch's rows fall into 2K + 3 segments, and segment s runs from `edges[batch, s]` to `edges[batch, s + 1]`:
    the failures of each component, the unlabelled failures, the survivors, and then failures known to an interval,
    again by component and unlabelled, with each lower end followed by its upper end. Left truncation is a survivor of
    negative weight. A lane with fewer rows than its neighbours is padded with weight 0. A single family's failures
    count as labelled.
    """

    log_time: Floats  # [rows, 8]
    weight: Floats  # [rows, 8]
    edges: Integers  # [batches, 2K + 4]
    pooled: bool


#: Past the K segments of labelled failures, segment K + UNLABELLED, K + SURVIVORS, and K + INTERVALS + component.
UNLABELLED, SURVIVORS, INTERVALS = range(3)


@inline
def tabulate(component: Any, slot: int, u: Floats, rows: Floats, start: int, stop: int, out: int) -> None:
    """Store the slot's outputs for `rows[start:stop]`, row after row, from the address `out`."""
    free, known = address(u, component.first), address(component.known, 0)
    call_slot(component.slots[slot], free, known, address(rows, start), 0, stop - start, out)


@inline
def accumulate(component: Any, slot: int, u: Floats, block: Block, batch: int, segment: int, out: int) -> None:
    """Add the slot's outputs, weighted and summed over a segment, to what stands at the address `out`."""
    start, stop = block.edges[batch, segment], block.edges[batch, segment + 1]
    if stop > start:
        free, known = address(u, component.first), address(component.known, 0)
        rows, weights = address(block.log_time, start), address(block.weight, start)
        call_slot(component.slots[slot], free, known, rows, weights, stop - start, out)
