"""Answering questions from a rule, and refining it until each answer is accurate enough."""

import math
from collections.abc import Sequence

import numpy as np

from fastmix.inference.quadrature.rules import WANTED, Nodes, Rule
from fastmix.inference.stopping import checkpoint
from fastmix.models.model import Model
from fastmix.quantities import Estimand, range_of
from fastmix_kernels.maths.questions import MEDIAN, Questions
from fastmix_kernels.quadrature.curves import empty_curve
from fastmix_kernels.quadrature.expectations import POSITIVE, PROBABILITY, REAL, Findings, expect
from fastmix_kernels.quadrature.prediction import QUANTILE, Futures, predict
from fastmix_kernels.quadrature.smoothing import MAX_PIECES, cut_smoothed
from fastmix_kernels.quadrature.tables import cut_marginals
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Flags, Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import DENSITY, SURVIVAL

# A spread's error counts for so much of a centre's: risks are wanted to fewer digits than estimates.
_PARTS = np.array([1.0, 0.05])
# Nodes with less mass than this may lack a value.
_NEGLIGIBLE = 1e-13
# With this much of an integral at the rim, its imbalances come from being cut off there, and finer steps are no cure.
_CUT_OFF = 0.02
# In place of an axis, for a quantile that rests on them all.
_SMOOTHED = -1


def _scale(model: Model, estimand: Estimand) -> int:
    low, high = range_of(model, estimand)
    return REAL if low < 0 else PROBABILITY if high == 1 else POSITIVE


def _values(rule: Rule, nodes: Nodes, estimand: Estimand) -> Floats:
    values, edges = rule.values(nodes, estimand), nodes.masses.edges
    if math.isnan(values.max()):
        central = np.repeat(values[edges[:-1], :1], np.diff(edges), axis=0)
        values = np.where(np.isnan(values) & (nodes.masses.mass < _NEGLIGIBLE), central, values)
    return values


def _attempt(
    rule: Rule, nodes: Nodes, estimand: Estimand, questions: Questions, found: Findings, axes: Integers
) -> None:
    """Fill in what is wanted about one estimand. In `axes` [chosen, questions], note the axis of each table used."""
    masses, values, scale = nodes.masses, _values(rule, nodes, estimand), _scale(rule.model, estimand)
    room = np.empty_like(values)
    expect(masses, values, scale, questions, room, found)
    if found.wanted.any() and (along := rule.axis(estimand)):
        axes[found.wanted], size = along[0], int(np.ptp(along[1].first[: len(values)])) + 3 * WIDTH
        cut_marginals(masses, along[1], values, scale, questions, np.empty((2, size)), empty_curve(size), found)
    if found.wanted.any():
        axes[found.wanted] = _SMOOTHED
        cut_smoothed(
            masses,
            rule.terms(nodes),
            values,
            scale,
            questions,
            room,
            empty_curve(MAX_PIECES),
            empty_curve(MAX_PIECES),
            found,
        )


def _integration_errors(rule: Rule, nodes: Nodes, found: Findings) -> Floats:
    """Return [estimands, chosen, questions, 2, sources]: an answer's own errors, or else the whole probability's."""
    own = np.where(np.isinf(found.answers)[..., None], 0, found.imbalances)
    errors = rule.errors(nodes, own.swapaxes(0, 1)).swapaxes(0, 1) * _PARTS[:, None]
    return np.maximum(errors, rule.errors(nodes, abs(nodes.masses.imbalance))[:, None, None])


def _round(
    rule: Rule, nodes: Nodes, estimands: Sequence[Estimand], questions: Questions, pending: Flags, out: Floats
) -> Flags:
    """Store in `out` the pending answers that pass the bar, and clear those that meet the goal. Return who goes on."""
    accuracy, wanted = rule.accuracy, pending[:, nodes.chosen]
    shape, sources = wanted.shape[:3], len(nodes.masses.waves) + 1
    found = Findings(
        np.asarray(wanted.any(axis=3)), np.full(wanted.shape, math.nan), np.zeros((*shape, 2, sources)), np.zeros(shape)
    )
    axes = np.full(shape, _SMOOTHED)
    for e, estimand in enumerate(estimands):
        if found.wanted[e].any():
            checkpoint()
            _attempt(rule, nodes, estimand, questions, Findings(*(part[e] for part in found)), axes[e])
    quantile_goal = np.where(axes == _SMOOTHED, accuracy.smoothed_goal, accuracy.table_goal)
    # The probabilities behind a quantile must be ten times as good as it is, but no better than an expectation.
    of_quantile = (questions.kind >= MEDIAN)[:, None]
    goal = np.where(of_quantile, np.maximum(0.1 * quantile_goal[..., None], accuracy.goal), accuracy.goal)
    bar = np.where(of_quantile, max(0.1 * accuracy.quantile_bar, accuracy.bar), accuracy.bar)
    errors, excess = _integration_errors(rule, nodes, found), found.errors / quantile_goal
    error, wanted = errors.max(axis=4), wanted & ~np.isnan(found.answers)
    passed = wanted & (error <= bar) & (found.errors <= accuracy.quantile_bar)[..., None]
    answers = np.where(np.isinf(found.answers), reasons.refused(reasons.INFINITE), found.answers)
    out[:, nodes.chosen] = np.where(passed, answers, out[:, nodes.chosen])
    pending[:, nodes.chosen] = wanted = wanted & ((error > goal) | (excess > 1)[..., None])
    if not wanted.any():
        return np.zeros(len(nodes.chosen), bool)
    errors[..., :-1] *= errors[..., -1:] < _CUT_OFF
    worst = np.where(wanted[..., None], errors * (accuracy.goal / goal)[..., None], 0).max(axis=(0, 2, 3))
    along = wanted.any(axis=3)[..., None] & ((axes[..., None] == np.arange(rule.axes)) | (axes == _SMOOTHED)[..., None])
    return rule.refine(nodes, worst, np.where(along, excess[..., None], 0).max(axis=(0, 2)))


@np.errstate(all="ignore")
def answer(rule: Rule, estimands: Sequence[Estimand], questions: Questions, out: Floats) -> None:
    """Replace each WANTED of `out` [estimands, n, questions, 2] by its answer, if the rule can give one."""
    rows = [e for e, own in enumerate(out) if (own == WANTED).any()]
    asked, found = [estimands[e] for e in rows], out[rows]
    pending = found == WANTED
    chosen = np.flatnonzero(pending.any(axis=(0, 2, 3)))
    while len(chosen):
        going = [nodes.chosen[_round(rule, nodes, asked, questions, pending, found)] for nodes in rule.lay(chosen)]
        chosen = np.concatenate([chosen[:0], *going])
    out[rows] = found


@np.errstate(all="ignore")
def foretell(rule: Rule, what: int, asked: Futures, pending: Flags, out: Floats) -> None:
    """Store in `out` [n, rows] the pending predictions that the rule can give. The others stay pending."""
    model, accuracy, unmet = rule.model._packed(DENSITY, SURVIVAL), rule.accuracy, pending.copy()
    chosen = np.flatnonzero(unmet.any(axis=1))
    while len(chosen):
        going = [chosen[:0]]
        for nodes in rule.lay(chosen):
            checkpoint()
            mine, wanted = nodes.chosen, unmet[nodes.chosen]
            some = Futures(*(part[mine] for part in asked._replace(given=np.where(unmet, asked.given, math.nan))))
            found, imbalances = np.zeros(wanted.shape), np.zeros((*wanted.shape, len(nodes.masses.waves) + 1))
            predict(model, nodes.masses, nodes.u, what, some, 0.1 * accuracy.goal, found, imbalances)
            errors = np.maximum(
                rule.errors(nodes, imbalances), rule.errors(nodes, abs(nodes.masses.imbalance))[:, None]
            )
            # An end of an interval moves by less than the probability beyond it, and is wanted to fewer digits.
            errors *= 0.1 if what == QUANTILE else 1.0
            wanted &= ~np.isnan(found)
            passed = wanted & (errors.max(axis=2) <= accuracy.bar)
            out[mine], pending[mine] = np.where(passed, found, out[mine]), pending[mine] & ~passed
            unmet[mine] = wanted & (errors.max(axis=2) > accuracy.goal)
            worst = np.where(unmet[mine][..., None], errors, 0).max(axis=1)
            going.append(mine[rule.refine(nodes, worst, np.zeros((len(mine), 1)))])
        chosen = np.concatenate(going)


def in_lanes(values: Floats, batches: int) -> Floats:
    """Return [n, ...] as [batches, ..., 8]."""
    padded = np.concatenate([values, np.zeros((batches * WIDTH - len(values), *values.shape[1:]))])
    return np.moveaxis(padded.reshape(batches, WIDTH, *values.shape[1:]), 1, -1)
