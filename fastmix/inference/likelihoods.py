"""The kernels' model, with the likelihood linked in."""

from functools import cache, lru_cache
from typing import Any

import numpy as np

from fastmix.models.model import Model
from fastmix_kernels.likelihood import records
from fastmix_kernels.likelihood.competing import add_competing
from fastmix_kernels.likelihood.mixture import add_mixture, add_mixture_value
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.likelihood.regression import add_regression
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.linking import address_of
from fastmix_kernels.runtime.slots import CUMULATIVE, DENSITY, INVERSE, LOG_CUMULATIVE_JET, SURVIVAL


@cache
def _address(likelihood: Any) -> int:
    rows = np.empty((0, WIDTH))
    block = Block(rows, rows, np.empty((0, 0, 0, 0), np.int64), True)
    return address_of(likelihood, records.EMPTY_MODEL, block, 0, rows, 0, rows)


@lru_cache(maxsize=256)
def _linked(model: Model, order: int, slots: frozenset[int], simple: bool) -> records.Model:
    slots |= {DENSITY + order, SURVIVAL + order, *((DENSITY, SURVIVAL, INVERSE) if model._competing else ())}
    structure = add_competing if model._competing else add_mixture if order else add_mixture_value
    return model._packed_skeleton(*sorted(slots))._replace(
        mixed=0 if simple else _address(structure), regressed=_address(add_regression) if model._covariates else 0
    )


def likelihood_model(model: Model, order: int, slots: frozenset[int] = frozenset()) -> records.Model:
    """Return a model that takes the likelihood of any data to this order of derivatives, and has these slots too."""
    return model._with_design(_linked(model._skeleton, order, slots, False))


@lru_cache(maxsize=256)
def _climbing(model: Model, slots: frozenset[int], simple: bool) -> records.Model:
    if any(family.conjugate in family.parameters for family in model.components):
        slots |= {CUMULATIVE, LOG_CUMULATIVE_JET}
    return _linked(model, 2, slots, simple)


def climbing_model(model: Model, slots: frozenset[int] = frozenset(), simple: bool = False) -> records.Model:
    """Return a model with all that starting and climbing need, and these slots too.

    A `simple` one takes only the likelihood of one family with no row that is a difference of survivals.
    """
    return model._with_design(_climbing(model._skeleton, slots, simple))
