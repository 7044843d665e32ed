"""Everything that follows from a family's formula: its slots as expressions, and the facts that methods need."""

import math
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, reduce
from itertools import combinations_with_replacement
from operator import add, mul
from typing import Any

import numpy as np
import sympy

from fastmix.families import primitives as p
from fastmix.families import reference, symbolic
from fastmix.families.cancellation import without_cancellation
from fastmix.families.formula import Formula
from fastmix.families.logspace import Rewriter, Y
from fastmix.families.scaled import Scaled, Scaler, log_exprel
from fastmix.families.symbolic import depends
from fastmix_kernels.maths.elementary import log1mexp, logaddexp
from fastmix_kernels.runtime import slots
from fastmix_kernels.runtime.lanes import Lanes, where

#: Stands for the log of no time at all since a threshold, so that a density there is its limit.
_LOG_INSTANT = -1e4
#: Emits a slot's outputs for one row.
Row = Callable[[Lanes], list[Lanes]]


def _coordinates(formula: Formula) -> list[Any]:
    return [sympy.Symbol(f"u{i}", real=True) for i in range(len(formula.parameters))]


@cache
def _function(formula: Formula, slot: int) -> tuple[Any, list[Any]]:
    """Return what a slot computes inside the support, and its guards."""
    return _mended(formula, slot) if formula.mended else _as_written(formula, slot)


@cache
def _mended_source(formula: Formula, inverse: bool) -> Any:
    source, points = symbolic.cumulative(formula), reference.sound_points(formula.unshifted)
    if not inverse:
        return without_cancellation(source, formula.support, points)
    return without_cancellation(sympy.log(symbolic.solved(source)), (0, math.inf), reference.levels(formula, points))


def _mended(formula: Formula, slot: int) -> tuple[Any, list[Any]]:
    """Everything follows from l = log H, which is accurate in both tails: |dH / dx| = H |dl / dy| / x."""
    scaler = Scaler(dict(zip(symbolic.parameters(formula), _coordinates(formula))))
    source = _mended_source(formula, slot == slots.INVERSE)
    if slot == slots.INVERSE:
        return scaler.value(source), scaler.guards
    log_own = scaler.log(source)
    own = p.Exp(log_own)
    if slot in (slots.CUMULATIVE, slots.LOG_CUMULATIVE):
        return own if slot == slots.CUMULATIVE else log_own, scaler.guards
    if slot == slots.SURVIVAL:
        return p.LogExtremeCdf(log_own) if formula.reversed else -own, scaler.guards
    slope = _partial(log_own, Y) * (-1 if formula.reversed else 1)
    log_rate, guards = log_own + p.LogAbs(slope) - Y, [*scaler.guards, slope]
    if slot == slots.DENSITY:
        return log_rate - own, guards
    return log_rate - log_own - log_exprel(Scaled(sympy.S.One, log_own)) if formula.reversed else log_rate, guards


def _as_written(formula: Formula, slot: int) -> tuple[Any, list[Any]]:
    source = symbolic.cumulative(formula)
    sign_of_y = -1 if formula.support[1] <= 1 else 1 if formula.support[0] >= 1 else None
    names = dict(zip(symbolic.parameters(formula), _coordinates(formula)))
    rewriter = Rewriter(names, None if slot == slots.INVERSE else sign_of_y)
    if source == 0:
        return sympy.S({slots.SURVIVAL: 0, slots.CUMULATIVE: 0, slots.INVERSE: sympy.oo}.get(slot, -sympy.oo)), []
    if slot == slots.INVERSE:
        return rewriter.log(rewriter.value(symbolic.solved(source))), rewriter.guards
    own = rewriter.value(source)
    if slot == slots.CUMULATIVE:
        return own, rewriter.guards
    if slot in (slots.LOG_CUMULATIVE, slots.SURVIVAL):
        log_own = rewriter.log(own)
        log_sf = p.LogExtremeCdf(log_own) if formula.reversed else -own
        return log_sf if slot == slots.SURVIVAL else log_own, rewriter.guards
    slope = source.diff(symbolic.X) * (-1 if formula.reversed else 1)
    log_rate = rewriter.log(rewriter.value(slope))
    if slot == slots.DENSITY:
        return log_rate - own, rewriter.guards
    return log_rate - own - p.LogExtremeCdf(rewriter.log(own)) if formula.reversed else log_rate, rewriter.guards


def _outside(formula: Formula, slot: int) -> tuple[float, float] | None:
    """Return a slot's values below and above the support."""
    own = (math.inf, 0.0) if formula.reversed else (0.0, math.inf)
    return {
        slots.DENSITY: (-math.inf, -math.inf),
        slots.SURVIVAL: (0.0, -math.inf),
        slots.CUMULATIVE: own,
        slots.LOG_HAZARD: (-math.inf, math.inf),
    }.get(slot)


@lru_cache(maxsize=100_000)
def _partial(term: Any, symbol: Any) -> Any:
    """SymPy's `diff`, but taking only once a part that occurs many times."""
    if term == symbol or not depends(term, symbol):
        return sympy.S(int(term == symbol))
    if term.func == p.Select:
        return p.Select(term.args[0], *(_partial(branch, symbol) for branch in term.args[1:]))
    varying = [(i, _partial(part, symbol)) for i, part in enumerate(term.args) if depends(part, symbol)]
    if term.is_Add:
        return sympy.Add(*(slope for _, slope in varying))
    if term.is_Mul:
        return sympy.Add(*(sympy.Mul(*term.args[:i], slope, *term.args[i + 1 :]) for i, slope in varying))
    if term.is_Pow:
        return sympy.Mul(term.exp, term.base ** (term.exp - 1), varying[0][1])
    return sympy.Add(*(term.fdiff(i + 1) * slope for i, slope in varying))


def _derivative(formula: Formula, term: Any, coordinate: Any) -> Any:
    """With a threshold θ = exp(t), `Y` is log(x - θ), whose derivative in t is -θ / (x - θ)."""
    if formula.shifted and coordinate == _coordinates(formula)[-1]:
        return _partial(term, coordinate) - p.Exp(coordinate - Y) * _partial(term, Y)
    return _partial(term, coordinate)


def _emit_constants(term: Any, values: dict[Any, Lanes], seen: set[Any]) -> None:
    """Emit the parts of an expression that do not depend on the row."""
    if not depends(term, Y):
        _emit(term, values)
    elif term not in seen:
        seen.add(term)
        for part in term.args:
            _emit_constants(part, values, seen)


def _emit(term: Any, values: dict[Any, Lanes]) -> Lanes:
    """Emit the instructions of an expression. `values` holds those already there, so each is computed once."""
    if term not in values:
        if term.is_number:
            values[term] = values[sympy.S.Zero].like(float(term))
        elif term.is_Add or term.is_Mul:
            # What does not depend on the row comes first, so that the compiler can lift it out of the loop.
            parts = sorted(term.args, key=lambda part: depends(part, Y))
            values[term] = reduce(add if term.is_Add else mul, (_emit(part, values) for part in parts))
        elif term.is_Pow:
            base = _emit(term.base, values) if term.exp > 0 or term.exp == -1 else _emit(1 / term.base, values)
            values[term] = 1 / base if term.exp == -1 else reduce(mul, [base] * abs(int(term.exp)))
        else:
            values[term] = term.code(*(_emit(part, values) for part in term.args))
    return values[term]


def trace(formula: Formula, free: tuple[bool, ...], slot: int, zero: Lanes, given: Sequence[Lanes]) -> Row:
    """Emit what a slot needs of the parameters `given` (free ones first), and return what emits a row."""
    order = slot % 4 if slot < slots.CUMULATIVE else 2 * (slot == slots.LOG_CUMULATIVE_JET)
    slot = slots.LOG_CUMULATIVE if slot == slots.LOG_CUMULATIVE_JET else slot - order
    symbols = [u for wanted in (True, False) for u, is_free in zip(_coordinates(formula), free) if is_free == wanted]
    function, guards = _function(formula, slot)
    jet: dict[tuple[int, ...], Any] = {(): function}
    for degree in range(1, order + 1):
        for index in sorted(c[::-1] for c in combinations_with_replacement(range(sum(free)), degree)):
            jet[index] = _derivative(formula, jet[index[:-1]], symbols[index[-1]])
    constants = {sympy.S.Zero: zero, **dict(zip(symbols, given))}
    seen: set[Any] = set()
    for term in (*jet.values(), *guards):
        _emit_constants(term, constants, seen)
    (lower, upper), outside = formula.log_support, _outside(formula, slot)

    def row(y: Lanes) -> list[Lanes]:
        values = {**constants, Y: y}
        value, *derivatives = (_emit(term, values) for term in jet.values())
        for guard in guards:
            value = where(_emit(guard, values) < 0, math.nan, value)
        if outside and slot == slots.SURVIVAL:
            # An interval may start at time 0.
            below, above = y <= lower, y >= upper if upper < math.inf else None
        else:
            below, above = y < lower if lower > -math.inf else None, y > upper if upper < math.inf else None
        for beyond, limit in zip((below, above), outside or ()):
            if beyond is not None:
                value, derivatives = where(beyond, limit, value), [where(beyond, 0, d) for d in derivatives]
        return [value, *derivatives]

    return _after(constants[_coordinates(formula)[-1]], formula, slot, row) if formula.shifted else row


def _after(log_threshold: Lanes, formula: Formula, slot: int, row: Row) -> Row:
    """Turn what emits a row of the time since a threshold into what emits a row of the time itself."""
    if slot == slots.INVERSE:
        return lambda level: [logaddexp(row(level)[0], log_threshold)]
    before = (_outside(formula, slot) or [math.inf if formula.reversed else -math.inf])[0]

    def shifted(y: Lanes) -> list[Lanes]:
        value, *derivatives = row(where(y > log_threshold, y + log1mexp(log_threshold - y), _LOG_INSTANT))
        early = y <= log_threshold if slot == slots.SURVIVAL else y < log_threshold
        return [where(early, before, value), *(where(early, 0, d) for d in derivatives)]

    return shifted


@cache
def conjugates(formula: Formula) -> tuple[str, ...]:
    """Return the parameters to which the family's own cumulative hazard is proportional."""
    log_own = _function(formula, slots.LOG_CUMULATIVE)[0]
    triples = zip(formula.parameters, formula.domains, _coordinates(formula))
    return tuple(name for name, domain, u in triples if domain != "real" and not depends(log_own - u, u))


def invertible(formula: Formula) -> bool:
    source = symbolic.cumulative(formula)
    return source == 0 or symbolic.solved(source) is not None


def start_rule(formula: Formula) -> list[list[float]]:
    """Return each coordinate's starting value as multiples of (location, log spread, log reach) of the log times.

    A coordinate that is added to log x follows the location. One whose exponential multiplies such a sum undoes the
    spread. One that multiplies log x itself deep inside the formula undoes the reach, so that nothing overflows.
    """
    log_own, symbols = _as_written(formula, slots.LOG_CUMULATIVE)[0], _coordinates(formula)
    rule, shifts = np.zeros((len(symbols), 3)), []
    for part in sympy.preorder_traversal(log_own):
        if part.is_Add and Y in (linear := part.as_coefficients_dict()):
            shifts.append([float(linear.get(symbol, 0)) for symbol in (*symbols, Y)])
        if part.is_Mul and part.has(Y):
            scale, rest = part.as_independent(Y)
            outermost = part in sympy.Add.make_args(log_own)
            powers = [f.args[0].as_coefficients_dict() for f in sympy.Mul.make_args(scale) if f.func == p.Exp]
            if powers and (rest == Y or rest.is_Add or outermost):
                signs = np.array([float(powers[0].get(symbol, 0)) for symbol in symbols])
                column = 2 if rest == Y and not outermost else 1
                rule[(signs != 0) & ~rule[:, 1:].any(axis=1), column] = -signs[(signs != 0) & ~rule[:, 1:].any(axis=1)]
    if shifts and symbols:
        equations = np.array(shifts)
        rule[:, 0] = np.linalg.lstsq(equations[:, :-1], -equations[:, -1])[0].round(9)
    return rule.tolist()
