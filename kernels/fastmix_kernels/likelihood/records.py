"""What kernels are given: a model, and a block of data sets.

Parameters travel as *coordinates*, an array [D, 8]: each component's own free parameters in turn (their logs, unless
they are real), then the shared ones, then the logits of the shares that break a unit stick into the weights, where
those are free. In a regression a coordinate is the value at the centre of the covariates, and has slopes beside it.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmix_kernels.runtime.arrays import Integers
from fastmix_kernels.runtime.compiler import inline, shared
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, splat, total
from fastmix_kernels.runtime.slots import N_SLOTS, call_slot
from fastmix_kernels.runtime.vectors import Vectors, address, scratch

MAX_FAMILY_PARAMETERS = 8
#: Second derivatives take D²/2 rows of the stack.
MAX_PARAMETERS = 100
#: What a coordinate stands for.
POSITIVE, NONNEGATIVE, REAL, STICK = range(4)

COMPONENT = np.dtype(
    [
        ("slots", np.int64, (N_SLOTS,)),  # addresses; 0 where not compiled, or where there is no closed inverse
        ("known", np.float64, (MAX_FAMILY_PARAMETERS,)),  # the known parameters, as coordinates
        ("size", np.int64),  # how many free parameters it has
        ("coordinates", np.int64, (MAX_FAMILY_PARAMETERS,)),  # and the coordinate of each
        ("first", np.int64),  # the first of those
        ("conjugate", np.int64),  # the coordinate of its conjugate parameter; -1 if that is known, shared or absent
        ("threshold", np.int64),  # the coordinate of its threshold; -1 if that is known or absent
        ("reversed", np.int64),  # whether its own cumulative hazard is -log F
        ("never_fails", np.int64),
        ("log_weight", np.float64),  # where the weights are known
        ("log_lower", np.float64),  # the logs of the ends of its support
        ("log_upper", np.float64),
    ]
)

#: A coordinate of a regression. A slope, times a row's term, is added to its `base`. Any other coordinate is its own
#: base, and its term, if it has one, is added as it is: that is the sum of the terms whose coefficients are known.
COEFFICIENT = np.dtype(
    [
        ("base", np.int64),
        ("term", np.int64),  # a column of `Block.terms`, or -1
        ("loadings", np.float64, (MAX_PARAMETERS,)),  # the parameter (or its log) is loadings · u + origin
        ("origin", np.float64),
    ]
)


class Model(NamedTuple):
    components: NDArray[Any]  # [K] of COMPONENT
    domain: Integers  # [D]
    sticks: int  # the first weight's coordinate; D where the weights are known
    mixed: int = 0  # the address of `add_mixture`, `add_mixture_value` or `add_competing`; 0 if it is not linked
    competing: bool = False  # whether a unit has all the components, and fails with the first; each weight is then 1
    coefficients: NDArray[Any] = np.empty(0, COEFFICIENT)  # [D] of COEFFICIENT in a regression
    regressed: int = 0  # the address of `add_regression`
    thresholds: int = 0  # the address of `thresholds.attend`, for climbs, where a threshold is free


#: Has the types of any model, to compile a function for.
EMPTY_MODEL = Model(np.empty(0, COMPONENT), np.empty(0, np.int64), 0)

#: The kinds of segment. A row of FAILURES gives f(x), and one of SURVIVORS S(x). In the other two the rows come in
#: pairs, a lower end and then its upper end, and give S(a) - S(b).
FAILURES, SURVIVORS, INTERVALS, WINDOWS = range(4)
N_KINDS = 4
#: The label of rows that may belong to any component. The other labels are the components' numbers.
UNLABELLED = -1


class Block(NamedTuple):
    """Batches of eight data sets, one to a lane; or, if `pooled`, one data set dealt out over the lanes.

    A batch's rows lie in segments, in order of kind and then of label. Truncation divides the likelihood by the
    probability of being seen, so it is a row of negative weight: a late entry is such a survivor, and a unit seen only
    because it failed by a horizon has a row of WINDOWS, from its entry to that horizon. Survivors and windows are
    unlabelled, and a single family's failures are labelled. A lane with fewer rows than its neighbours is padded with
    weight 0.
    """

    log_time: Vectors  # [rows, 8]
    weight: Vectors  # [rows, 8]
    segments: Integers  # [batches, N_KINDS, K + 1, 2]: the first row of each, and the row after its last
    pooled: bool
    terms: Vectors = np.empty((0, 0, WIDTH))  # [rows, C, 8]: a regression's terms, centred and whitened

    @property
    def batches(self) -> int:
        return len(self.segments)

    @property
    def lengths(self) -> Integers:
        """[batches, N_KINDS, K + 1]: the rows of each segment."""
        return self.segments[..., 1] - self.segments[..., 0]

    def part(self, batches: slice | Integers) -> "Block":
        return Block(self.log_time, self.weight, self.segments[batches], self.pooled, self.terms)


def segment_table(lengths: Integers) -> Integers:
    """Return the `segments` of a block whose segments have these `lengths`, and follow each other from row 0."""
    stops = np.cumsum(lengths, dtype=np.int64).reshape(lengths.shape)
    return np.stack([stops - lengths, stops], axis=-1)


@shared
def rows_per_unit(kind: int) -> int:
    return 1 if kind < INTERVALS else 2


@inline
def bounds(block: Block, batch: int, kind: int, label: int) -> tuple[int, int]:
    return block.segments[batch, kind, label, 0], block.segments[batch, kind, label, 1]


@inline
def rows_in(block: Block, batch: int, kind: int, label: int) -> range:
    """The rows of a segment; of a pair, its lower end."""
    start, stop = bounds(block, batch, kind, label)
    return range(start, stop, rows_per_unit(kind))


@inline
def rows_across(block: Block, batch: int, first: int, last: int) -> range:
    """All the rows of the kinds from `first` to `last`, whatever their labels."""
    return range(block.segments[batch, first, 0, 0], block.segments[batch, last, UNLABELLED, 1])


@inline
def has_pairs(block: Block, batch: int) -> bool:
    """Whether any row is a difference of survivals."""
    return block.segments[batch, WINDOWS, UNLABELLED, 1] > block.segments[batch, INTERVALS, 0, 0]


@inline
def units_in(block: Block, batch: int, kind: int, label: int) -> Lanes:
    units = splat(0)
    for row in rows_in(block, batch, kind, label):
        units += block.weight[row]
    return units


@inline
def pool(block: Block, value: Lanes) -> Lanes:
    """Return a sum over each lane's rows as one over its whole data set."""
    return splat(total(value)) if block.pooled else value


@inline
def _run(component: Any, slot: int, u: Vectors, rows: int, weights: int, count: int, out: Vectors) -> None:
    free = scratch(MAX_FAMILY_PARAMETERS)
    for a in range(component.size):
        free[a] = u[component.coordinates[a]]
    call_slot(component.slots[slot], address(free), address(component.known), rows, weights, count, address(out))


@inline
def tabulate(component: Any, slot: int, u: Vectors, rows: Vectors, out: Vectors) -> None:
    """Store the slot's outputs for `rows` in `out`, row after row. A jet is in the component's own parameters."""
    _run(component, slot, u, address(rows), 0, len(rows), out)


@inline
def accumulate(component: Any, slot: int, u: Vectors, block: Block, segment: tuple[int, int], out: Vectors) -> None:
    """Add to `out` the slot's outputs, weighted and summed over the rows between these `bounds`."""
    start, stop = segment
    if stop > start:
        _run(component, slot, u, address(block.log_time, start), address(block.weight, start), stop - start, out)
