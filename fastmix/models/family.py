"""Declaring a lifetime family from its formula."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from fastmix.errors import ModelError
from fastmix.families.formula import checked_formula
from fastmix.models.model import BUILT_IN, MODELS, Family, family_class


def family(
    name: str,
    cumulative_hazard: str | None = None,
    parameters: Sequence[str] | Mapping[str, str] = (),
    support: tuple[float, float] = (0, math.inf),
    *,
    reversed_cumulative_hazard: str | None = None,
) -> type[Family]:
    """Declare a lifetime family. It then works with every scheme and method, and in a model's text.

    Parameters
    ----------
    name
        Its name in text. A later family of the same name takes the name over.
    cumulative_hazard, reversed_cumulative_hazard
        One of them: -log S, or -log F, as a formula in the time `x` and the parameters.
    parameters
        Their names if all are positive, or a dict from each to "positive", "nonnegative" or "real".
    support
        The times at which a unit can fail.

    Examples
    --------
    >>> Kumaraswamy = family("Kumaraswamy", "-b * log1p(-x**a)", parameters=["a", "b"], support=(0, 1))
    >>> Kumaraswamy(a=2, b=3).sf(0.5).round(6), Kumaraswamy().conjugate
    (np.float64(0.421875), 'b')
    """
    from fastmix.families import probing

    if (cumulative_hazard is None) == (reversed_cumulative_hazard is None):
        raise ModelError(
            "Give a family one formula: cumulative_hazard (-log S) or reversed_cumulative_hazard (-log F)."
        )
    reversed = cumulative_hazard is None
    formula = checked_formula(
        name, reversed_cumulative_hazard if reversed else cumulative_hazard, reversed, parameters, support
    )
    if name in BUILT_IN:
        raise ModelError(f"{name} is the name of a built-in model: choose another.")
    probing.check_rises(formula)
    MODELS[name] = family_class(formula)
    return family_class(formula)
