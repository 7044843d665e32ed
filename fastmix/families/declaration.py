"""From a user's text to the formula that is compiled: in which form, and whether it must be mended."""

import math
import warnings
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from fastmix.errors import FastmixWarning
from fastmix.families import probing
from fastmix.families.formula import Formula, checked_formula
from fastmix_kernels.runtime import cache as disk
from fastmix_kernels.runtime.compiler import compiling
from fastmix_kernels.runtime.slots import DENSITY, SURVIVAL
from fastmix_kernels.runtime.sources import fingerprint

#: What a user may give, and how -log S and -log F follow from it.
FORMS = {
    "cumulative_hazard": {False: "{}"},
    "reversed_cumulative_hazard": {True: "{}"},
    "cdf": {False: "-log(1 - ({}))", True: "-log({})"},
    "sf": {False: "-log({})", True: "-log(1 - ({}))"},
}
#: The relative error that is accepted in log S and in f. Rounding a log time of hundreds costs a hundredth of it.
_ACCURATE = 1e-10
#: A tail that is fainter than this is mended if it can be, but is not worth a warning.
_FAINTEST = 1e-280
_STEPS = np.array([0.3, 1, 2, 3, 4, 5, 6, 7, 9, 13, 20, 27, 50, 120, 300])
#: The integral for a mean follows a heavy tail to log times at which x itself would overflow.
_PAST_FLOATS = 800


def _tail_times(formula: Formula) -> Any:
    """Return log times far into both tails, but not so near a finite end that rounding the log time matters."""
    lowest, highest = (-math.inf if end in (0, math.inf) else -27 if end == 1 else -9 for end in formula.support)
    steps = np.concatenate([-_STEPS[::-1], _STEPS, [_PAST_FLOATS]])
    return formula.log_times(steps[(steps >= lowest) & (-steps >= highest)])


def _lost(formula: Formula, expected: list[tuple[int, int, float, float]]) -> list[float]:
    """Return log S at each point of `expected` where the compiled formula has lost digits."""
    log_sf, log_f = (probing.evaluate(formula, s, formula.probes, _tail_times(formula)) for s in (SURVIVAL, DENSITY))
    return [
        true_sf
        for row, lane, true_sf, true_f in expected
        if not abs(log_sf[row, lane] - true_sf) <= _ACCURATE * -true_sf + 1e-300
        or not abs(log_f[row, lane] - true_f) <= _ACCURATE * max(1, abs(true_f))
    ]


def _settle(forms: list[Formula]) -> tuple[bool, bool, list[float]]:
    """Return whether the family is reversed, whether it is mended, and what is `_lost` even so."""
    from fastmix.families import derivation, reference

    formula = forms[0]
    if not reference.sound_points(formula):  # it is about to be refused
        return formula.reversed, False, []
    if forms[1:]:  # the form with a conjugate parameter has an exact posterior
        suited = (form for form in forms if derivation.conjugates(replace(form, mended=True)))
        formula = next((form for form in suited if not probing.fault(replace(form, mended=True))), formula)
    expected = list(reference.log_survival_and_density(formula, _tail_times(formula)))
    lost, mended = _lost(formula, expected), replace(formula, mended=True)
    doubtful = lost or derivation.conjugates(mended) != derivation.conjugates(formula)
    if doubtful and len(_lost(mended, expected)) <= len(lost):
        formula = mended
    at_floats = [point for point in expected if _tail_times(formula)[point[0]] < _PAST_FLOATS]
    return formula.reversed, formula.mended, _lost(formula, at_floats)


def _warn(formula: Formula, lost: list[float]) -> None:
    shares = {
        "F": [-math.expm1(log_sf) for log_sf in lost if log_sf > -math.log(2)],
        "S": [math.exp(log_sf) for log_sf in lost if log_sf <= -math.log(2)],
    }
    places = [f"{name} is about {max(at):.0e} or less" for name, at in shares.items() if max(at, default=0) > _FAINTEST]
    if places:
        warnings.warn(
            f"The terms of {formula.name}'s formula cancel where {' and where '.join(places)}. It has fewer than ten "
            "correct digits there, and may have none farther out. If that matters, write it in another way, such as "
            "with log_gamma_sf.",
            FastmixWarning,
            stacklevel=4,
        )


def declared(name: Any, given: str, text: Any, parameters: Any, support: Any) -> Formula:
    """Return the checked formula of a family for which `text` is the function `given`, one of `FORMS`."""
    written = checked_formula(name, text, False, parameters, support).text
    forms = [
        checked_formula(name, form.format(written), way, parameters, support) for way, form in FORMS[given].items()
    ]
    entry = disk.entry_name("form", ([astuple(form) for form in forms], fingerprint(__name__)))
    if (settled := disk.read(entry)) is None:
        with compiling():
            disk.announce()
            disk.write(entry, settled := _settle(forms))
    reversed, mended, lost = settled
    formula = replace(next(form for form in forms if form.reversed == reversed), mended=mended)
    probing.check_rises(formula, given, written)
    _warn(formula, lost)
    return formula
