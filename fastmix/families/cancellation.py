"""Rewriting a formula so that nothing in it cancels at either end of the support.

Near an end, each part of a formula is its *lead* plus a change that is small beside it: exp(-x) is 1 + expm1(-x) near
0, and 1 + x is x + 1 far out. Where the leads of a sum add up to nothing, the sum is replaced by that of the changes.
Where the lead under a logarithm is 1, the logarithm is taken from the change.

Every replacement is an identity. Which term leads, and whether leads cancel, is read off values to many digits.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import sympy
from sympy import S, exp, log

from fastmix.families import symbolic
from fastmix.families.precise import Point
from fastmix.families.symbolic import X, depends, expm1, log_exprel, log_near_one

DIGITS = 150
#: Two values that agree to so many of those digits are the same function.
_SAME = 1e-60
#: A trend is read between these distances from an end. There it is plain for parameters of the order of 1.
_NEAR, _NEARER = 1e-10, 1e-20
#: The least change in a log between them that counts as a trend: log log x changes by 0.69.
_TREND = 0.01
#: A sum that vanishes at both ends may be rewritten for each in turn without end.
_MOST_REPLACEMENTS = 40
_VANISHES, _SETTLES, _DIVERGES = -1, 0, 1


class _Expansion(NamedTuple):
    """A part of a formula as lead + change, and as lead · exp(log_ratio) unless that ratio changes sign."""

    coefficient: Any  # the lead's factor without x
    order: Any  # its other factor, such as 1, x**a or exp(-x)
    change: Any
    log_ratio: Any | None

    @property
    def lead(self) -> Any:
        return self.coefficient * self.order


def _expm1(t: Any) -> Any:
    return S.Zero if t == 0 else t.args[1] if t.func == log_near_one else expm1(t)


def _from_ratio(coefficient: Any, order: Any, log_ratio: Any) -> _Expansion:
    return _Expansion(coefficient, order, coefficient * order * _expm1(log_ratio), log_ratio)


def _as_one_fraction(total: Any) -> Any:
    """Turn 1 - A / (A + B) into B / (A + B), where B may be fainter than any change in A that is followed here."""
    terms = sympy.Add.make_args(total)
    for divisor in (f.base for term in terms for f in sympy.Mul.make_args(term) if f.is_Pow and f.exp == -1):
        if divisor.is_Add and depends(divisor, X):
            numerator = sympy.Add(*(sympy.expand_mul(term * divisor, deep=False) for term in terms))
            if not numerator.is_Add:
                return numerator / divisor
    return total


@cache
def _spelled_out(node: Any) -> Any:
    """Leave only exp and log, and only powers whose exponent is constant."""
    if not node.args:
        return node
    parts = [_spelled_out(part) for part in node.args]
    if node.func == expm1:
        return exp(parts[0]) - 1
    if node.func == symbolic.log1p:
        return log(1 + parts[0])
    if node.is_Add:
        return _as_one_fraction(sympy.Add(*parts))
    return exp(parts[1] * log(parts[0])) if node.is_Pow and depends(parts[1], X) else node.func(*parts)


def without_cancellation(source: Any, support: tuple[float, float], inside: Sequence[dict[Any, Any]]) -> Any:
    """Return an expression equal to `source`. `inside` holds values of x and the parameters at which it is sound."""
    source = _spelled_out(source)
    try:
        return _Mender(support, inside).mended(source) if inside else source
    except RecursionError:
        return source


class _Mender:
    def __init__(self, support: tuple[float, float], inside: Sequence[dict[Any, Any]]) -> None:
        self.inside = [Point(values, DIGITS) for values in inside]
        parameters = {tuple({**values, X: 0}.items()) for values in inside}
        self.ends = [_End(self, end, side, sorted(parameters, key=str)) for end, side in zip(support, (1, -1))]
        self._mended: dict[Any, Any] = {}

    def mended(self, node: Any) -> Any:
        if not depends(node, X) or node == X:
            return node
        if node not in self._mended:
            may_cancel = node.is_Add or node.func in (log, symbolic.cos)
            if node.func == symbolic.sin:  # moving it to suit one end would spoil an end at which it is right
                may_cancel = not any(end.vanishes(node.args[0]) for end in self.ends)
            better = next(filter(None, (end.replacement(node) for end in self.ends if may_cancel)), None)
            self._mended[node] = node.func(*map(self.mended, node.args)) if better is None else self.mended(better)
        return self._mended[node]

    def equal(self, one: Any, other: Any) -> bool:
        return all(abs(at(one) - at(other)) <= _SAME * abs(at(other)) for at in self.inside)

    def is_zero(self, constant: Any) -> bool:
        return all(abs(at(constant)) < _SAME for at in self.inside)

    def positive(self, node: Any) -> bool:
        return all(at(node) > 0 for at in self.inside)


class _End:
    """The expansions at one end of the support, which lies to this `side` of it."""

    def __init__(self, mender: _Mender, end: float, side: int, parameters: Sequence[Any]) -> None:
        self.mender = mender
        self.time = sympy.Rational(repr(end)) if 0 < end < math.inf else None
        self._approach = [
            [Point({**dict(values), X: self._near(end, side, distance)}, DIGITS) for distance in (_NEAR, _NEARER)]
            for values in parameters
        ]
        self._expansions: dict[Any, _Expansion] = {}
        self._replacements: dict[Any, Any] = {}

    def _near(self, end: float, side: int, distance: float) -> Any:
        if self.time is None:
            return 1 / distance if end else distance
        at = Point({}, DIGITS)
        return at(self.time) * (1 + side * at.mp.mpf(distance))

    def replacement(self, node: Any) -> Any | None:
        """Return what to compute in place of a node that cancels here."""
        self.expansion(node)
        return self._replacements.get(node)

    def vanishes(self, node: Any) -> bool:
        return self._course(self.expansion(node).order) == _VANISHES

    def _replace(self, node: Any, better: Any) -> _Expansion | None:
        if better == node or len(self._replacements) >= _MOST_REPLACEMENTS or not self.mender.equal(better, node):
            return None
        self._replacements[node] = better
        return self.expansion(better)

    def _course(self, order: Any) -> int | None:
        """Return what an order does at this end; None if that is unclear, or depends on the parameters."""
        if not depends(order, X) or self.mender.equal(order, S.One):
            return _SETTLES
        sound = self.mender.mended(order)
        logs = [(near.log_abs(sound), nearer.log_abs(sound)) for near, nearer in self._approach]
        if all(last < first - _TREND or last == -math.inf for first, last in logs):
            return _VANISHES
        return _DIVERGES if all(last > first + _TREND or last == math.inf for first, last in logs) else None

    def expansion(self, node: Any) -> _Expansion:
        if not depends(node, X):
            return _from_ratio(node, S.One, S.Zero)
        if node not in self._expansions:
            sign = S.NegativeOne if self.mender.positive(-node) else S.One
            self._expansions[node] = _from_ratio(sign, sign * node, S.Zero)  # for want of better, it is its own lead
            rule = _RULES.get(node.func)
            if found := rule and rule(self, node):
                self._expansions[node] = found
        return self._expansions[node]

    def _from_change(self, node: Any, coefficient: Any, order: Any, change: Any) -> _Expansion:
        lead = coefficient * order
        log_ratio = log_near_one(node / lead, change / lead) if self.mender.positive(node / lead) else None
        return _Expansion(coefficient, order, change, log_ratio)

    def _argument(self, node: Any, position: int = 0) -> tuple[Any, _Expansion, int | None]:
        argument = node.args[position]
        inner = self.expansion(argument)
        return argument, inner, self._course(inner.order)

    def _of_time(self, node: Any) -> _Expansion | None:
        return None if self.time is None else _from_ratio(self.time, S.One, log(X / self.time))

    def _of_sum(self, node: Any) -> _Expansion | None:
        terms = {term: self.expansion(term) for term in node.args}
        for top in terms.values():
            courses = {term: self._course(one.order / top.order) for term, one in terms.items()}
            if set(courses.values()) <= {_SETTLES, _VANISHES}:
                break
        else:
            return None
        leading = {term: one for term, one in terms.items() if courses[term] == _SETTLES}
        rest = sympy.Add(*(term for term in terms if term not in leading))
        coefficient = sympy.Add(*(one.coefficient for one in leading.values()))
        change = sympy.Add(*(one.change for one in leading.values()))
        if not self.mender.is_zero(coefficient):
            found = self._from_change(node, coefficient, top.order, change + rest)
            if len(leading) > 1 or None in (found.log_ratio, top.log_ratio):
                return found
            (first,) = leading  # its own ratio is kept apart, so that in first / node it drops out unrounded
            return found._replace(log_ratio=top.log_ratio + log_near_one(node / first, rest / first))
        # Away from this end the lead may dwarf every term, unless it is one of them: so measure them from the first.
        ratios: list[Any] = [one.log_ratio for one in leading.values()]
        if None not in ratios and 0 not in ratios:
            first, base = next(iter(leading.items()))
            shares = (one.coefficient * _expm1(ratio - ratios[0]) for one, ratio in zip(leading.values(), ratios))
            change = first / base.coefficient * sympy.Add(*shares)
        return self._replace(node, change + rest)

    def _of_product(self, node: Any) -> _Expansion | None:
        varying = [self.expansion(factor) for factor in node.args if depends(factor, X)]
        constant = sympy.Mul(*(factor for factor in node.args if not depends(factor, X)))
        coefficients, orders, changes, log_ratios = zip(*varying)
        coefficient = constant * sympy.Mul(*coefficients)
        if len(varying) == 1:
            return _Expansion(coefficient, orders[0], constant * changes[0], log_ratios[0])
        return None if None in log_ratios else _from_ratio(coefficient, sympy.Mul(*orders), sympy.Add(*log_ratios))

    def _of_power(self, node: Any) -> _Expansion | None:
        base, power = self.expansion(node.base), node.exp
        if base.log_ratio is None or not (power.is_Integer or self.mender.positive(base.order)):
            return None
        return _from_ratio(base.coefficient**power, base.order**power, power * base.log_ratio)

    def _of_exp(self, node: Any) -> _Expansion | None:
        t, inner, course = self._argument(node)
        if course == _SETTLES:
            return _from_ratio(exp(inner.coefficient), S.One, inner.change)
        return _from_ratio(S.One, S.One, t) if course == _VANISHES else None

    def _of_log(self, node: Any) -> _Expansion | None:
        _, inner, course = self._argument(node)
        if course != _SETTLES or inner.log_ratio is None:
            return None
        if self.mender.equal(inner.coefficient, S.One):
            return self._replace(node, inner.log_ratio)
        return self._from_change(node, log(inner.coefficient), S.One, inner.log_ratio)

    def _of_expm1(self, node: Any) -> _Expansion | None:
        t, inner, course = self._argument(node)
        if course != _VANISHES:
            return self.expansion(exp(t) - 1)
        return None if inner.log_ratio is None else _from_ratio(*inner[:2], inner.log_ratio + log_exprel(t))

    def _of_log_near_one(self, node: Any) -> _Expansion | None:
        _, excess, course = self._argument(node, 1)
        if course != _VANISHES:
            return self.expansion(log(node.args[0]))
        return None if excess.log_ratio is None else _from_ratio(*excess[:2], excess.log_ratio - log_exprel(node))

    def _of_linear(self, node: Any) -> _Expansion | None:
        """A function that is k t (1 + excess), of a t that vanishes."""
        t, inner, course = self._argument(node)
        slope = symbolic.SLOPES[node.func]
        if course != _VANISHES:
            return None
        excess = symbolic.EXCESS[node.func](t, ratio := node / (slope * t))
        if inner.log_ratio is None or not self.mender.positive(ratio):
            return _Expansion(slope * inner.coefficient, inner.order, slope * (inner.change + t * excess), None)
        return _from_ratio(slope * inner.coefficient, inner.order, inner.log_ratio + log_near_one(ratio, excess))

    def _of_wave(self, node: Any) -> _Expansion | None:
        """Both sin and cos have f(c + d) = f(c) + f'(c) sin d - 2 f(c) sin²(d / 2)."""
        t, inner, course = self._argument(node)
        if course == _VANISHES and node.func == symbolic.sin:
            return self._of_linear(node)
        if course not in (_SETTLES, _VANISHES):
            return None
        c, d = (inner.coefficient, inner.change) if course == _SETTLES else (S.Zero, t)
        height, slope = node.func(c), node.func(c).fdiff()
        linear = S.Zero if self.mender.is_zero(slope) else slope * symbolic.sin(d)
        if self.mender.is_zero(height):
            return self._replace(node, linear)
        return self._from_change(node, height, S.One, linear - 2 * height * symbolic.sin(d / 2) ** 2)

    def _of_atan(self, node: Any) -> _Expansion | None:
        t, inner, course = self._argument(node)
        if course == _DIVERGES:
            sign = 1 if self._approach[0][1](self.mender.mended(inner.lead)) > 0 else -1
            return self._from_change(node, sign * sympy.pi / 2, S.One, -sign * symbolic.acot(sign * t))
        if course != _SETTLES or not self.mender.positive(divisor := 1 + inner.coefficient * t):
            return self._of_linear(node)
        return self._from_change(node, node.func(inner.coefficient), S.One, node.func(inner.change / divisor))

    def _of_log_normal_sf(self, node: Any) -> _Expansion | None:
        z, _, course = self._argument(node)
        change = log_near_one(2 * exp(node), -symbolic.erf(z / sympy.sqrt(2)))
        return self._from_change(node, -log(2), S.One, change) if course == _VANISHES else None


_RULES = {
    sympy.Symbol: _End._of_time,
    sympy.Add: _End._of_sum,
    sympy.Mul: _End._of_product,
    sympy.Pow: _End._of_power,
    exp: _End._of_exp,
    log: _End._of_log,
    expm1: _End._of_expm1,
    log_near_one: _End._of_log_near_one,
    symbolic.sin: _End._of_wave,
    symbolic.cos: _End._of_wave,
    symbolic.atan: _End._of_atan,
    symbolic.erf: _End._of_linear,
    log_exprel: _End._of_linear,
    symbolic.log_normal_sf: _End._of_log_normal_sf,
}
