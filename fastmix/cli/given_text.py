"""Reading the values of `--given`."""

import math
import re
from collections.abc import Sequence

from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError, unknown


def read_given(texts: Sequence[str], covariates: Sequence[str]) -> dict[str, str]:
    """Return the text of each covariate's value. A comma parts two conditions only where a name and = follow it.

    Examples
    --------
    >>> read_given(["celsius=25, alloy=Cu, annealed"], ["celsius", "alloy"])
    {'celsius': '25', 'alloy': 'Cu, annealed'}
    """
    if texts and not covariates:
        raise ModelError(
            "--given is for a model with covariates, such as --model \"Regression(Weibull(), scale='log(volts)')\"."
        )
    given: dict[str, str] = {}
    for entry in (entry for text in texts for entry in re.split(r",(?=[^,=]+=)", text)):
        name, equals, value = (part.strip() for part in entry.partition("="))
        if not (equals and value):
            raise ModelError(f"Cannot read --given {entry!r:.60}. Write a name and a value, as in {covariates[0]}=25.")
        if name not in covariates:
            raise ModelError(unknown("covariate in --given:", name, covariates))
        if name in given:
            raise ModelError(f"--given has two values of {name}: {given[name]:.60} and {value:.60}.")
        given[name] = value
    if given and (missing := [name for name in covariates if name not in given]):
        raise ModelError(f"--given needs a value of every covariate, and lacks {', '.join(missing)}.")
    return given


def typed(given: dict[str, str], data: LifeData) -> dict[str, float | str]:
    """Return the values as numbers, but for those of columns of text."""
    return {
        name: text.strip("'\"") if data.covariates[name].dtype.kind == "U" else _number(name, text)
        for name, text in given.items()
    }


def _number(name: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ModelError(f"The column {name} holds numbers, so --given needs one, such as 12.5, not {text!r:.60}.")
    return value
