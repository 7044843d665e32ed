"""The kernels' model, with the likelihood linked in."""

from functools import lru_cache
from typing import Any

import numpy as np

from fastmix.models.model import Model
from fastmix_kernels.likelihood import records
from fastmix_kernels.likelihood.competing import add_competing
from fastmix_kernels.likelihood.mixture import add_mixture, add_mixture_value
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.likelihood.regression import add_regression
from fastmix_kernels.optimise.thresholds import attend
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.linking import address_of
from fastmix_kernels.runtime.slots import CUMULATIVE, DENSITY, INVERSE, LOG_CUMULATIVE_JET, SURVIVAL

#: Has the type of any rows or coordinates, to compile a function for.
ROWS = np.empty((0, WIDTH))
_BLOCK = Block(ROWS, ROWS, np.empty((0, 0, 0, 0), np.int64), True)
_addresses: dict[Any, int] = {}


def linked_for_batch(function: Any, *examples: Any) -> int:
    """Return the address of a function of a model, a block, a batch, and further arguments like these."""
    if function not in _addresses:
        _addresses[function] = address_of(function, records.EMPTY_MODEL, _BLOCK, 0, *examples)
    return _addresses[function]


@lru_cache(maxsize=256)
def _linked(model: Model, order: int, slots: frozenset[int], simple: bool) -> records.Model:
    slots |= {DENSITY + order, SURVIVAL + order, *((DENSITY, SURVIVAL, INVERSE) if model._competing else ())}
    structure = add_competing if model._competing else add_mixture if order else add_mixture_value
    return model._packed_skeleton(*sorted(slots))._replace(
        mixed=0 if simple else linked_for_batch(structure, ROWS, 0, ROWS),
        regressed=linked_for_batch(add_regression, ROWS, 0, ROWS) if model._covariates else 0,
    )


def likelihood_model(model: Model, order: int, slots: frozenset[int] = frozenset()) -> records.Model:
    """Return a model that takes the likelihood of any data to this order of derivatives, and has these slots too."""
    return model._with_design(_linked(model._skeleton, order, slots, False))


@lru_cache(maxsize=256)
def _climbing(model: Model, slots: frozenset[int], simple: bool) -> records.Model:
    if any(family.conjugate in family.parameters for family in model.components):
        slots |= {CUMULATIVE, LOG_CUMULATIVE_JET}
    packed = _linked(model, 2, slots, simple)
    if (packed.components["threshold"] < 0).all():
        return packed
    return packed._replace(thresholds=linked_for_batch(attend, 0, ROWS, ROWS))


def climbing_model(model: Model, slots: frozenset[int] = frozenset(), simple: bool = False) -> records.Model:
    """Return a model with all that starting and climbing need, and these slots too.

    A `simple` one takes only the likelihood of one family with no row that is a difference of survivals.
    """
    return model._with_design(_climbing(model._skeleton, slots, simple))
