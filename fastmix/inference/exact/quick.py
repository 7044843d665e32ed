"""Setting up the kernel that estimates from eight data sets at a time."""

import math
from collections.abc import Sequence

import numpy as np

from fastmix.inference.exact.factors import prior_factors, sole_mortal
from fastmix.inference.exact.questions import tilts
from fastmix.inference.joint_prior import JointPrior
from fastmix.models.model import Model
from fastmix_kernels.exact.batches import estimate_batches
from fastmix_kernels.exact.losses import LINEX, Questions
from fastmix_kernels.exact.means import FIRST, LOSS, MAX_NODES, MAX_SURVIVORS, MAX_WEIGHT_SLOPE, Plan, Work
from fastmix_kernels.exact.progressive import estimate_progressive
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import CUMULATIVE


def suits(model: Model, kind: int, constant: float) -> bool:
    """Whether the kernel can take a loss that needs only moments."""
    return kind != LINEX or model.weights is not None or abs(constant) <= MAX_WEIGHT_SLOPE


def plan_for(model: Model, prior: JointPrior, losses: Questions) -> Plan:
    (h, q), records = tilts(losses), np.zeros(len(losses.kind), LOSS)
    records["kind"], records["slope"], records["source"] = losses.kind, h + q, -1
    order = sorted(np.flatnonzero(losses.kind == LINEX).tolist(), key=lambda index: abs(q[index]))
    done: dict[float, int] = {}
    for index in order:
        records["doubled"][index] = q[index] / 2 in done
        records["source"][index] = done.get(q[index] / 2, done.get(-q[index], -1))
        done[q[index]] = index
    reach = (h.min(initial=-2.0), h.max(initial=0.0), q.min(initial=0.0), q.max(initial=0.0))
    return Plan(prior_factors(model, prior), sole_mortal(model), records, np.array(order, np.int64), reach)


def estimate(model: Model, plan: Plan, block: Block, removals: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Return estimates and risks [2, batches, losses, D, 8], and [batches, 8] that is NaN where they are not given.

    `removals` are the numbers withdrawn, if the test is progressive.
    """
    n, losses, batches = len(model.components), len(plan.losses), block.batches
    shapes = ((n, 3, MAX_NODES), (n, 3, MAX_SURVIVORS + 1), (n, FIRST + 1), (losses + 1, MAX_NODES), (losses + 3,))
    out, doubts = np.empty((2, batches, losses, len(model.parameters), WIDTH)), np.empty((batches, WIDTH))
    packed, work, times = model._packed(CUMULATIVE), Work(*_aligned(shapes)), len(removals) - removals.count(0)
    if n == 2 and times > 1 and sum(removals) <= MAX_SURVIVORS:
        estimate_progressive(packed, block, plan, work, _aligned([(2, MAX_NODES, times)])[0], out, doubts)
    else:
        estimate_batches(packed, block, plan, work, out, doubts)
    return out, doubts


def _aligned(shapes: Sequence[tuple[int, ...]]) -> list[Floats]:
    """Return room for `Lanes` that do not straddle cache lines."""
    room, arrays = np.empty((sum(map(math.prod, shapes)) + 1) * WIDTH), []
    start = -(room.__array_interface__["data"][0] // room.itemsize) % WIDTH
    for shape in shapes:
        arrays.append(room[start : start + math.prod(shape) * WIDTH].reshape(*shape, WIDTH))
        start += arrays[-1].size
    return arrays
