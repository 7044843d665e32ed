"""A formula as it was written, evaluated to many digits: where it is sound, and what its compiled form should give."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import islice, pairwise, takewhile
from typing import Any

import numpy as np

from fastmix.families import symbolic
from fastmix.families.cancellation import DIGITS
from fastmix.families.formula import Formula
from fastmix.families.precise import Point, arithmetic
from fastmix.families.symbolic import X
from fastmix_kernels.runtime.arrays import Floats

#: The body of a distribution, by its own cumulative hazard. There `DIGITS` outlast any cancellation.
_BODY = (1e-20, 40.0)
#: Enough to follow 1 - F past the smallest float. A value counts where two precisions agree on it.
_FEWER, _MORE = 450, 480
_STEP, _AGREED = 1e-30, 1e-50
_MOST_LANES = 4


def _values(formula: Formula, u: Floats, x: Any) -> dict[Any, Any]:
    values = [float(one) if domain == "real" else math.exp(one) for one, domain in zip(u, formula.domains)]
    return dict(zip(symbolic.parameters(formula), values)) | {X: x}


def _body(formula: Formula, u: Floats) -> list[dict[Any, Any]]:
    """Return a few points of the body; none if the formula is no cumulative hazard at these coordinates."""
    source, steps = symbolic.cumulative(formula), np.linspace(-8, 8, 33) * (-1 if formula.reversed else 1)
    points = [_values(formula, u, x) for x in np.exp(formula.log_times(steps))]
    levels = list(takewhile(lambda level: not level > _BODY[1], (Point(at, DIGITS)(source) for at in points)))
    if not all(later > earlier - _BODY[0] for earlier, later in pairwise([0, *levels])):
        return []
    body = [at for at, level in zip(points, levels) if level > _BODY[0]]
    return body[:-1:6] + body[-1:] if len(set(levels)) > 1 else []


@cache
def _bodies(formula: Formula) -> dict[int, list[dict[Any, Any]]]:
    sound = ((lane, body) for lane, u in enumerate(formula.probes.T) if (body := _body(formula, u)))
    return dict(islice(sound, _MOST_LANES))


def sound_points(formula: Formula) -> list[dict[Any, Any]]:
    """Return values of x and the parameters in the body of the distribution."""
    return [at for body in _bodies(formula).values() for at in body]


def levels(formula: Formula, points: list[dict[Any, Any]]) -> list[dict[Any, Any]]:
    """Return the points with the cumulative hazard in place of x, as the solved formula takes them."""
    return [at | {X: Point(at, DIGITS)(symbolic.cumulative(formula))} for at in points]


def log_survival_and_density(formula: Formula, log_times: Floats) -> Iterator[tuple[int, int, float, float]]:
    """Yield a row of `log_times`, a lane of the formula's probes, log S and log f, wherever they can be had."""
    source, mp = symbolic.cumulative(formula), arithmetic(_MORE)
    for lane in _bodies(formula):
        for row, y in enumerate(map(mp.mpf, log_times)):
            rough, own, stepped = (
                mp.mpf(Point(_values(formula, formula.probes[:, lane], mp.exp(at)), digits)(source))
                for at, digits in ((y, _FEWER), (y, _MORE), (y + _STEP, _MORE))
            )
            rise = (own - stepped if formula.reversed else stepped - own) / _STEP
            if 0 < own < 1e300 and abs(rough - own) < _AGREED * own and rise > 1e-10 * own:
                log_other = mp.log(-mp.expm1(-own)) if own < 1 else mp.log1p(-mp.exp(-own))
                yield row, lane, float(log_other if formula.reversed else -own), float(mp.log(rise) - y - own)
