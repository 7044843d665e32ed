"""Estimates, risks and intervals for quantities, from exact posteriors."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fastmix.inference.exact.allocation import allocate, marginals, portions
from fastmix.inference.exact.axes import axes_for, node_counts
from fastmix.inference.exact.existence import existing, log_values
from fastmix.inference.exact.factors import Factored
from fastmix.inference.exact.rules import SobolRule, rule_for
from fastmix.inference.exact.smoothing import Smoothed
from fastmix.inference.exact.tables import MAX_NODES, WANTED, answer, rows_of, tabulate
from fastmix.inference.nodes import Nodes, Rule
from fastmix.quantities import Quantity, Reliability
from fastmix_kernels.exact.allocation import AUTO
from fastmix_kernels.exact.losses import ABSOLUTE, Questions, Tables, minimise_losses
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

# The most error left in the probability of a tail, as a part of it: about 0.004 posterior standard deviations.
_TAIL_BAR = 1e-2
# Nodes with a log mass below this may lack a value.
_NEGLIGIBLE = -30.0


def _agree(first: Floats, second: Floats, questions: Questions, tolerance: float) -> Any:
    """Return [..., questions]: whether two sets of answers agree, in the parts that exist."""
    size = np.where((questions.kind > ABSOLUTE)[:, None], abs(first).max(axis=-1, keepdims=True), abs(first))
    close = abs(first - second) <= tolerance * size * [1, 10]
    return close[..., 0] & (close[..., 1] | np.isnan(first[..., 1]))


def _from_one_parameter(posteriors: Factored, quantity: Quantity, questions: Questions, out: Floats) -> None:
    """Where one parameter is free, its table serves, with the quantity for its values, if those rise or fall."""
    allocation = allocate(posteriors, AUTO)
    for moments in (True, False):
        mine, before = (questions.kind < ABSOLUTE) == moments, np.full(out.shape, math.nan)
        for turn in range(7):
            axes = axes_for(
                posteriors,
                questions._replace(kind=np.where(questions.kind < ABSOLUTE, 0, questions.kind)),
                40.0 * (3**turn if moments else 1),
            )
            sizes = node_counts(axes[:, 0]) * 2**turn
            pending = ((out[..., 0] == WANTED) & mine).any(axis=1) & (sizes <= MAX_NODES)
            if not pending.any():
                break
            every, sizes = marginals(posteriors, axes, allocation), sizes[pending]
            tables, t = tabulate(rows_of(every, pending), sizes)
            values = log_values(posteriors.model, quantity, t.reshape(-1, 1, WIDTH))
            first, last = tables.edges[:-1], tables.edges[1:] - 1
            order = np.arange(len(t))
            order = np.where(
                np.repeat(values[first] > values[last], sizes), np.repeat(first + last, sizes) - order, order
            )
            tables = Tables(tables.log_mass[order], values[order], tables.edges)
            rises = np.diff(tables.log_value, append=0) >= -1e-13 * abs(tables.log_value)
            rises[last] = True
            usable = moments | np.logical_and.reduceat(rises & np.isfinite(tables.log_value), first)
            found = out[pending]
            found[~(usable[:, None] & mine)] = math.nan
            answer(tables, questions, np.exp(tables.log_value[np.column_stack([first, last])]), found)
            settled = _agree(found, before[pending], questions, 1e-9) & (found[..., 0] < WANTED)
            out[pending], before[pending] = np.where(settled[..., None], found, out[pending]), found


def _moments(nodes: Nodes, values: Floats, cells: int, questions: Questions, wanted: Floats) -> tuple[Floats, Floats]:
    found, shares = wanted[None].copy(), np.zeros((1, *wanted.shape, WIDTH))
    log_mass = nodes.log_mass[: cells * WIDTH]
    log_mass = log_mass if cells == len(nodes.u) else log_mass - math.log(np.exp(log_mass).sum())
    minimise_losses(Tables(log_mass, values, np.array([0, cells * WIDTH])), questions, found, shares)
    return np.where(np.isnan(wanted), wanted, found[0]), shares[0]


def _values(rule: Rule, posterior: Factored, quantity: Quantity) -> tuple[Nodes, Floats]:
    assert rule.nodes is not None
    nodes, values = rule.nodes, log_values(posterior.model, quantity, rule.nodes.u)
    if (lost := np.isnan(values) & (nodes.log_mass < _NEGLIGIBLE)).any():
        values[lost] = values[nodes.log_mass.argmax()]
    return nodes, values


def _from_rule(posterior: Factored, quantity: Quantity, questions: Questions, goal: float, out: Floats) -> None:
    """Answer from nodes over the whole posterior, refined until each answer meets its goal or there is no more room."""
    rule, fallback = rule_for(posterior, goal), out.copy()
    while rule.nodes is not None:
        nodes, values = _values(rule, posterior, quantity)
        if np.isnan(values).any():
            break
        if values.min() == values.max() or np.ptp(values) < 4e-16 * abs(values[0]):
            pairs = math.exp(values[0]) * np.column_stack([np.ones(len(out)), questions.kind > ABSOLUTE])
            fallback = np.where(
                out == WANTED, np.where(values[0] < math.inf, pairs, reasons.refused(reasons.INFINITE)), out
            )
            break
        if (asked := (out[:, 0] == WANTED) & (questions.kind < ABSOLUTE)).any():
            found, shares = _moments(nodes, values, len(nodes.u), questions, out)
            errors = np.where(np.isnan(found) | ~asked[:, None], 0, rule.error(shares) * [1, 0.1])
            near = found if nodes.core == len(nodes.u) else _moments(nodes, values, nodes.core, questions, out)[0]
            contained = asked & _agree(found, near, questions, 1e-7)
            for target, tolerance in ((fallback, rule.bar), (out, rule.goal)):
                sound = contained & (errors.max(axis=1) <= tolerance)
                target[sound] = found[sound]
            if (asked & ~contained).any():
                more = rule.deepen()
            else:
                more = errors.max() <= rule.goal or rule.refine(shares.reshape(-1, WIDTH)[errors.argmax()])
            if not more:
                out[asked] = np.where(fallback[asked] == WANTED, reasons.refused(reasons.INACCURATE), fallback[asked])
                fallback[asked] = out[asked]
            if rule.nodes is not nodes:
                continue
        if not (rows := np.flatnonzero(out[:, 0] == WANTED)).size:
            break
        smoothed = Smoothed(nodes.log_mass, values, isinstance(quantity, Reliability), isinstance(rule, SobolRule))
        for row in rows:
            pair, error = smoothed.answer(questions.kind[row], questions.constant[row])
            pair = np.where(
                np.isnan(out[row]), out[row], np.where(pair == math.inf, reasons.refused(reasons.INFINITE), pair)
            )
            fallback[row] = pair if error <= _TAIL_BAR else fallback[row]
            out[row] = pair if error <= min(10 * goal, _TAIL_BAR) else out[row]
        if not (out[:, 0] == WANTED).any() or not rule.refine(None, 4 ** (1 / nodes.u.shape[1])):
            break
    out[:] = np.where(out[:, :1] == WANTED, fallback, out)


def answers(posteriors: Factored, quantities: Sequence[Quantity], questions: Questions, goal: float) -> Floats:
    """Return [n, quantities, questions, 2], like `parameters.answers`.

    `goal` is the relative error at which the slowly converging rules may stop.
    """
    out = np.empty((len(posteriors), len(quantities), len(questions.kind), 2))
    for code in np.unique(posteriors.fault[posteriors.fault >= 0]):
        out[posteriors.fault == code] = reasons.refused(int(code))
    with np.errstate(all="ignore"):
        for chosen in portions(posteriors, np.flatnonzero(posteriors.fault < 0)):
            some = posteriors[chosen]
            for column, quantity in enumerate(quantities):
                found = np.where(existing(some, quantity, questions), WANTED, reasons.refused(reasons.NO_MOMENT))
                if len(some.owner) == 1 and (simple := ~some.needs_grid).any():
                    part = found[simple]
                    _from_one_parameter(some[simple], quantity, questions, part)
                    found[simple] = part
                for i in np.flatnonzero((found[..., 0] == WANTED).any(axis=1)):
                    _from_rule(some[i : i + 1], quantity, questions, goal, found[i])
                out[chosen, column] = np.where(found == WANTED, reasons.refused(reasons.INACCURATE), found)
    return out
