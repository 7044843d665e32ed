"""Straightening the ridge between a conjugate parameter and the rest of its family.

In rate · x^shape, far from x = 1, the likelihood is a thin, curved ridge in (log rate, log shape). It becomes round if
the conjugate coordinate is replaced by the *level*: the log cumulative hazard at an *anchor*, a log time amid the
failures. The change is a shear, so it keeps volumes. It needs the slot LOG_CUMULATIVE_JET.
"""

import math

from fastmix_kernels.likelihood.records import MAX_FAMILY_PARAMETERS, Model, tabulate
from fastmix_kernels.maths.jets import jet_size, second_of
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import Lanes, where
from fastmix_kernels.runtime.slots import LOG_CUMULATIVE_JET
from fastmix_kernels.runtime.vectors import Vectors, scratch

_ROOM = jet_size(MAX_FAMILY_PARAMETERS, 2)


@inline
def is_sheared(model: Model, component: int) -> bool:
    return model.components[component].conjugate >= 0 and model.components[component].size > 1


@inner
def set_level(model: Model, component: int, anchor: Vectors, level: Lanes, u: Vectors) -> None:
    """Move the component's conjugate coordinate so that its level at `anchor[component]` is `level`."""
    part, jet = model.components[component], scratch(_ROOM)
    tabulate(part, LOG_CUMULATIVE_JET, u, anchor[component : component + 1], jet)
    change = level - jet[0]
    u[part.conjugate] += where(abs(change) < math.inf, change, 0)


@inner
def straighten(
    model: Model, component: int, anchor: Vectors, u: Vectors, gradient: Vectors, information: Vectors
) -> Lanes:
    """Restate a gradient and a full information matrix with the level as a coordinate, and return the level."""
    part, jet = model.components[component], scratch(_ROOM)
    tabulate(part, LOG_CUMULATIVE_JET, u, anchor[component : component + 1], jet)
    conjugate = part.conjugate
    pull = gradient[conjugate]
    for a in range(part.size):
        i, slope = part.coordinates[a], jet[1 + a]
        if i != conjugate:
            gradient[i] -= slope * pull
            for k in range(len(u)):
                information[i, k] -= slope * information[conjugate, k]
            for k in range(len(u)):
                information[k, i] -= slope * information[k, conjugate]
            for b in range(part.size):
                information[i, part.coordinates[b]] += pull * jet[second_of(part.size, a, b)]
    return jet[0]
