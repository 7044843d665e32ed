"""Straightening the ridge between a conjugate parameter and the rest of its family.

In rate · x^shape, far from x = 1, the likelihood is a thin, curved ridge in (log rate, log shape). It becomes round if
the conjugate coordinate is replaced by the *level*: the log cumulative hazard at an *anchor*, a log time amid the
failures. The change is a shear, so it keeps volumes. It needs the slot LOG_CUMULATIVE_JET.
"""

import math

from fastmix_kernels.likelihood.records import MAX_FAMILY_PARAMETERS, Model, tabulate
from fastmix_kernels.maths.jets import jet_size, second
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.compiler import inline, inner
from fastmix_kernels.runtime.lanes import WIDTH, Lanes, add_to, load, scratch, where
from fastmix_kernels.runtime.slots import LOG_CUMULATIVE_JET, address

_ROOM = jet_size(MAX_FAMILY_PARAMETERS, 2)


@inline
def is_sheared(model: Model, component: int) -> bool:
    return model.components[component].conjugate >= 0 and model.components[component].size > 1


@inner
def set_level(model: Model, component: int, anchor: Floats, level: Lanes, u: Floats) -> None:
    """Move the component's conjugate coordinate so that its level at `anchor[component]` is `level`."""
    part, jet = model.components[component], scratch(_ROOM, WIDTH)
    tabulate(part, LOG_CUMULATIVE_JET, u, anchor, component, component + 1, address(jet, 0))
    change = level - load(jet, 0)
    add_to(where(abs(change) < math.inf, change, 0), u, part.conjugate)


@inner
def straighten(model: Model, component: int, anchor: Floats, u: Floats, gradient: Floats, information: Floats) -> Lanes:
    """Restate a gradient and a full information matrix with the level as a coordinate, and return the level."""
    part, jet = model.components[component], scratch(_ROOM, WIDTH)
    tabulate(part, LOG_CUMULATIVE_JET, u, anchor, component, component + 1, address(jet, 0))
    first, conjugate = part.first, part.conjugate
    pull = load(gradient, conjugate)
    for a in range(part.size):
        if first + a != conjugate:
            slope = load(jet, 1 + a)
            add_to(-slope * pull, gradient, first + a)
            for k in range(len(u)):
                add_to(-slope * load(information, conjugate, k), information, first + a, k)
            for k in range(len(u)):
                add_to(-slope * load(information, k, conjugate), information, k, first + a)
            for b in range(part.size):
                add_to(pull * load(jet, second(part.size, max(a, b), min(a, b))), information, first + a, first + b)
    return load(jet, 0)
