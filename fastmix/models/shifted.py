"""A family that begins at a threshold."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Self

from fastmix import spelling
from fastmix.errors import ModelError
from fastmix.models.model import BUILT_IN, MODELS, Family, as_model
from fastmix_kernels.likelihood.records import MAX_FAMILY_PARAMETERS


class Shifted(Family):
    """No unit fails before the threshold, and the time since then has the given family.

    It is a family like any other, so it may be a component of a mixture or of competing risks.

    Parameters
    ----------
    family
        A family on all positive times, or its text.
    threshold
        The threshold, if it is known. Otherwise it is the last parameter, between 0 and the first failure.

    Examples
    --------
    >>> Shifted("Weibull()").parameters
    ('scale', 'shape', 'threshold')
    >>> round(Shifted("Exponential(rate=0.5)", threshold=400).mean(), 6)
    402.0
    """

    def __init__(self, family: Family | str, threshold: float | None = None) -> None:
        self.family = _checked_family(family)
        own = self.family.formula
        self.formula = dataclasses.replace(  # type: ignore[misc]
            own, parameters=(*own.parameters, "threshold"), domains=(*own.domains, "nonnegative"), shifted=True
        )
        self.known, self.parameters, self.domains = dict(self.family.known), self.family.parameters, self.family.domains
        if threshold is None:
            self.parameters, self.domains = (*self.parameters, "threshold"), (*self.domains, "nonnegative")
        else:
            self.known["threshold"] = spelling.nonnegative("The threshold", threshold)
        self._key = (Shifted, self.family, self.known.get("threshold"))

    @property
    def _support(self) -> tuple[float, float]:
        return self.known.get("threshold", 0.0), math.inf

    @property
    def _unshifted(self) -> Family:
        return self.family

    def _with(self, values: Mapping[str, float]) -> Self:
        own = {name: value for name, value in values.items() if name != "threshold"}
        return type(self)(self.family._with(own), values.get("threshold", self.known.get("threshold")))

    def __repr__(self) -> str:
        threshold = f", threshold={self.known['threshold']!r}" if "threshold" in self.known else ""
        return f"Shifted({self.family!r}{threshold})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Shifted, self._key[1:]


def _checked_family(given: Family | str) -> Family:
    family = as_model(given)
    if not isinstance(family, Family):
        kind = type(family).__name__
        raise ModelError(f"Shifted takes one family, not {kind}. Put it inside: {kind}(Shifted(...), ...).")
    formula = family.formula
    if "threshold" in formula.parameters:
        raise ModelError(f"{family!r} has a threshold already.")
    if family.never_fails or formula.support != (0, math.inf):
        raise ModelError(f"Shifted takes a family whose units can fail at any positive time, which {family!r} is not.")
    if len(formula.parameters) >= MAX_FAMILY_PARAMETERS:
        raise ModelError(f"With a threshold, {family!r} would pass the limit of {MAX_FAMILY_PARAMETERS} parameters.")
    return family


MODELS["Shifted"] = Shifted
BUILT_IN.add("Shifted")
