"""Setting up the kernels that answer for eight data sets at a time."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from fastmix.inference.exact.existence import tilts
from fastmix.inference.exact.factors import prior_factors, sole_mortal
from fastmix.inference.joint_prior import JointPrior
from fastmix.models.model import Model
from fastmix.quantities import Estimand, Reliability
from fastmix.questions import Question, moments, packed
from fastmix_kernels.exact.batches import answer_batches
from fastmix_kernels.exact.intervals import Cuts
from fastmix_kernels.exact.means import ASKED, FIRST, MAX_NODES, MAX_SURVIVORS, MAX_WEIGHT_SLOPE, N_MEANS, Plan, Work
from fastmix_kernels.exact.progressive import MAX_REMOVED, answer_progressive
from fastmix_kernels.exact.reliability import Reliabilities
from fastmix_kernels.likelihood.records import SURVIVORS, Block
from fastmix_kernels.maths.questions import EXPONENTIAL, MEDIAN
from fastmix_kernels.quadrature.curves import empty_curve
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import CUMULATIVE


def _suits(model: Model, question: Question) -> bool:
    if question.kind == EXPONENTIAL and model.weights is None:
        return abs(question.constant) <= MAX_WEIGHT_SLOPE
    return question.kind < MEDIAN


@lru_cache(maxsize=256)
def _plan(model: Model, prior: JointPrior, questions: tuple[Question, ...], estimands: tuple[Estimand, ...]) -> Plan:
    rows = [row for row, question in enumerate(questions) if _suits(model, question)]
    suited, asked = packed([questions[row] for row in rows]), np.zeros(len(rows), ASKED)
    h, q = tilts(suited)
    asked["row"], asked["kind"], asked["slope"], asked["source"] = rows, suited.kind, h + q, -1
    order = sorted(np.flatnonzero(suited.kind == EXPONENTIAL).tolist(), key=lambda index: abs(q[index]))
    done: dict[float, int] = {}
    for index in order:
        asked["doubled"][index] = q[index] / 2 in done
        asked["source"][index] = done.get(q[index] / 2, done.get(-q[index], -1))
        done[q[index]] = index
    reach = (h.min(initial=-2.0), h.max(initial=0.0), q.min(initial=0.0), q.max(initial=0.0))
    columns = np.array([estimands.index(name) if name in estimands else -1 for name in model.parameters])
    return Plan(prior_factors(model, prior), sole_mortal(model), asked, np.array(order, np.int64), reach, columns)


def _reliabilities(
    model: Model, questions: tuple[Question, ...], estimands: tuple[Estimand, ...]
) -> Reliabilities | None:
    times = {column: one.t for column, one in enumerate(estimands) if isinstance(one, Reliability)}
    if not times or moments() not in questions or model._competing:
        return None
    room = _aligned(
        [(len(times), len(model.components)), (2, 3, MAX_SURVIVORS + 1), (3, MAX_NODES), (len(times), 2, MAX_NODES + 1)]
    )
    return Reliabilities(questions.index(moments()), np.array(list(times)), np.log(list(times.values())), *room)


def _cuts(questions: tuple[Question, ...]) -> Cuts | None:
    if not (rows := [row for row, question in enumerate(questions) if question.kind >= MEDIAN]):
        return None
    return Cuts(
        packed([questions[row] for row in rows]), np.array(rows), empty_curve(MAX_NODES), *_aligned([(2, MAX_NODES)])
    )


def answer(
    model: Model,
    prior: JointPrior,
    block: Block,
    questions: tuple[Question, ...],
    estimands: tuple[Estimand, ...],
    out: Floats,
) -> None:
    """Fill in those of a `Solution`'s answers that the kernels can vouch for."""
    plan, n = _plan(model, prior, questions, estimands), len(model.components)
    count, cuts = len(plan.asked), _cuts(questions)
    if not (count or cuts):
        return
    shapes = ((n, 3, MAX_NODES), (n, 3, MAX_SURVIVORS + 1), (n, FIRST + 1), (count + 2, MAX_NODES), (count + N_MEANS,))
    packed_model, work = model._packed(CUMULATIVE), Work(*_aligned(shapes))
    times = block.lengths[:, SURVIVORS].sum(axis=1) * (not model._competing)
    reliabilities = _reliabilities(model, questions, estimands)
    if n == 1 or times.min() <= 1:
        answer_batches(packed_model, block, plan, work, reliabilities, cuts, out)
    if n == 2 and times.max() > 1:
        sf = _aligned([(2, MAX_NODES, MAX_REMOVED + 1)])[0]
        answer_progressive(packed_model, block, plan, work, sf, reliabilities, cuts, out)


def _aligned(shapes: Sequence[tuple[int, ...]]) -> list[Floats]:
    """Return room for `Lanes` that do not straddle cache lines."""
    room, arrays = np.empty((sum(map(math.prod, shapes)) + 1) * WIDTH), []
    start = -(room.__array_interface__["data"][0] // room.itemsize) % WIDTH
    for shape in shapes:
        arrays.append(room[start : start + math.prod(shape) * WIDTH].reshape(*shape, WIDTH))
        start += arrays[-1].size
    return arrays
