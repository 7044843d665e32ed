"""Switches of labels among alike components: the symmetries that they make, and undoing them in the draws."""

import itertools
import math
from functools import lru_cache

import numpy as np

from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.ordering import Groups, alike, reorder, spans
from fastmix.models.model import Model
from fastmix_kernels.mcmc.relabelling import order_by_median
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

#: Past this many relabellings, a chain keeps to the one that it starts in.
MAX_RELABELLINGS = 120
#: A difference in mean rank that overrules the order of the medians: four draws in five.
_CLEAR = 0.6


@lru_cache(maxsize=256)
def relabellings(model: Model, groups: Groups) -> Floats:
    """Return the matrices [P, D, D] that relabel positions within groups. The first changes nothing."""
    if math.prod(math.factorial(len(group)) for group in groups) > MAX_RELABELLINGS:
        groups = ()
    size, n, sticks, own = len(model.parameters), len(model.components), model._sticks, spans(model)
    # A stick's position is log(p_j / p_last), so the last weight's is a row of zeros.
    unit, members, matrices = np.eye(size + 1, size), [j for group in groups for j in group], []
    for orders in itertools.product(*map(itertools.permutations, groups)):
        source, matrix = dict(enumerate(range(n))) | dict(zip(members, itertools.chain(*orders))), np.eye(size)
        for j in members:
            matrix[list(own[j])] = unit[list(own[source[j]])]
        for j in range(size - sticks):
            matrix[sticks + j] = unit[sticks + source[j]] - unit[sticks + source[n - 1]]
        matrices.append(matrix)
    return np.array(matrices)


def symmetries(model: Model, prior: JointPrior, labelled: tuple[bool, ...]) -> tuple[Floats, Floats]:
    """Return the relabellings that leave the posterior as it is, and those that may lead from a mode to its twin.

    A twin is the mode that another one becomes if only the prior tells the components apart.
    """
    mirrors, switches = (relabellings(model, alike(model, labelled, one)) for one in (prior, None))
    return mirrors, switches[1:] if len(switches) > len(mirrors) else switches[:0]


def unswitch(model: Model, labelled: tuple[bool, ...], u: Floats, prior: JointPrior | None = None) -> None:
    """Put alike components in order of their medians in every one of the draws `u` [cells, D, 8].

    With the `prior` of one posterior, components whose priors differ take another order if the draws clearly favour it.
    """
    same = alike(model, labelled, prior)
    for members in alike(model, labelled):
        ranks = np.zeros((len(members), WIDTH))
        order_by_median(model._packed(*model._mean_slots), np.array(members), u, ranks)
        if members not in same:
            mean_rank = ranks.mean(axis=1) / len(u)
            for twins in (group for group in same if group[0] in members):
                places = [members.index(j) for j in twins]
                mean_rank[places] = np.sort(mean_rank[places])
            order = (mean_rank + _CLEAR * np.arange(len(members))).argsort(kind="stable").argsort()
            if (np.diff(order) < 0).any():
                reorder(model, members, order[:, None, None] + np.zeros((len(u), WIDTH), int), u)
