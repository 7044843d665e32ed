"""Putting components that nothing tells apart in order of their medians. Coordinates are [batches, D, 8]."""

import math
from functools import lru_cache

import numpy as np

from fastmix.inference.joint_prior import JointPrior
from fastmix.models.model import Model
from fastmix_kernels.likelihood import distribution
from fastmix_kernels.runtime.arrays import Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH

Groups = tuple[tuple[int, ...], ...]


def spans(model: Model) -> tuple[tuple[int, ...], ...]:
    """Return each component's coordinates, in the order of its family's free parameters."""
    return model._spans


@lru_cache(maxsize=256)
def marks(model: Model, labelled: tuple[bool, ...], prior: JointPrior | None = None) -> tuple[object, ...]:
    """Return for each component all that tells it from the others: its label, family, known weight and prior.

    A component with coefficients of its own keeps its place too, as all do where the weight has them.
    """
    regressed = {j for name, j in zip(model.parameters, model._owners) if ":" in name}
    own = [
        prior and (tuple(prior.each[i] for i in span), prior.concentration[j : j + 1])
        for j, span in enumerate(spans(model))
    ]
    return tuple(
        j if labelled[j] or j in regressed else (family, model.weights and model.weights[j], own[j])
        for j, family in enumerate(model.components)
    )


@lru_cache(maxsize=256)
def alike(model: Model, labelled: tuple[bool, ...], prior: JointPrior | None = None) -> Groups:
    """Return the groups of components, with something to estimate, that have the same `marks`."""
    groups: dict[object, list[int]] = {}
    for j, mark in enumerate(marks(model, labelled, prior)):
        groups.setdefault(mark, []).append(j)
    return tuple(tuple(group) for group in groups.values() if group[1:] and model.components[group[0]].parameters)


def _own(model: Model, members: tuple[int, ...], u: Floats) -> Floats:
    """Return [members, batches, own coordinates, 8]."""
    return np.stack([u[:, list(spans(model)[j])] for j in members])


def median_order(model: Model, members: tuple[int, ...], u: Floats) -> Integers:
    """Return [members, batches, 8]: which of the members, all of one family, comes first, second and so on."""
    family, medians = model.components[members[0]], np.full((len(members) * len(u), WIDTH), math.log(math.log(2)))
    own = np.ascontiguousarray(_own(model, members, u)).reshape(len(medians), -1, WIDTH)
    distribution.evaluate_inverse(family._packed(*family._inverse_slots), own, medians)
    return medians.reshape(len(members), -1, WIDTH).argsort(axis=0, kind="stable")


def reorder(model: Model, members: tuple[int, ...], order: Integers, u: Floats, weights: bool = True) -> None:
    """Move the members' coordinates into this order, and their weights too."""
    for j, values in zip(members, np.take_along_axis(_own(model, members, u), order[:, :, None], axis=0)):
        u[:, list(spans(model)[j])] = values
    if weights and model.weights is None:
        logits = u[:, model._sticks :].transpose(1, 0, 2)
        with np.errstate(invalid="ignore"):
            log_left = np.concatenate([np.zeros_like(logits[:1]), -np.logaddexp(0, logits).cumsum(axis=0)])
            log_weights = log_left - np.concatenate([np.logaddexp(0, -logits), np.zeros_like(logits[:1])])
            log_weights[list(members)] = np.take_along_axis(log_weights[list(members)], order, axis=0)
            logits[:] = log_weights[:-1] - np.logaddexp.accumulate(log_weights[:0:-1], axis=0)[::-1]
