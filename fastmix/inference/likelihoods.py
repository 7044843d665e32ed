"""The kernels' model, with the likelihood linked in."""

from functools import lru_cache

import numpy as np

from fastmix.models.model import Model
from fastmix_kernels.likelihood import records
from fastmix_kernels.likelihood.mixture import add_mixture, add_mixture_value
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.linking import address_of
from fastmix_kernels.runtime.slots import CUMULATIVE, DENSITY, LOG_CUMULATIVE_JET, SURVIVAL


@lru_cache(maxsize=256)
def likelihood_model(model: Model, order: int, slots: frozenset[int] = frozenset()) -> records.Model:
    """Return a model that takes the likelihood of any data to this order of derivatives, and has these slots too."""
    packed, rows = model._packed(*sorted(slots | {DENSITY + order, SURVIVAL + order})), np.empty((0, WIDTH))
    block = Block(rows, rows, np.empty((0, 0, 0, 0), np.int64), True)
    return packed._replace(
        mixed=address_of(add_mixture if order else add_mixture_value, packed, block, 0, rows, 0, rows)
    )


@lru_cache(maxsize=256)
def climbing_model(model: Model, slots: frozenset[int] = frozenset(), simple: bool = False) -> records.Model:
    """Return a model with all that starting and climbing need, and these slots too.

    A `simple` one takes only the likelihood of one family with no row that is a difference of survivals.
    """
    if any(family.conjugate in family.parameters for family in model.components):
        slots |= {CUMULATIVE, LOG_CUMULATIVE_JET}
    return model._packed(*sorted(slots | {DENSITY + 2, SURVIVAL + 2})) if simple else likelihood_model(model, 2, slots)
