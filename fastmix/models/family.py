"""Declaring a lifetime family from its formula."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from fastmix.errors import ModelError
from fastmix.families.declaration import FORMS, declared
from fastmix.models.model import BUILT_IN, MODELS, Family, family_class


def family(
    name: str,
    cumulative_hazard: str | None = None,
    parameters: Sequence[str] | Mapping[str, str] = (),
    support: tuple[float, float] = (0, math.inf),
    *,
    reversed_cumulative_hazard: str | None = None,
    cdf: str | None = None,
    sf: str | None = None,
) -> type[Family]:
    """Declare a lifetime family. It then works with every scheme and method, and in a model's text.

    Parameters
    ----------
    name
        Its name in text. A later family of the same name takes the name over.
    cumulative_hazard, reversed_cumulative_hazard, cdf, sf
        One of them: -log S, -log F, F or S, as a formula in the time `x` and the parameters. It may be typed as a paper
        prints it: what would cancel in a tail is rewritten.
    parameters
        Their names if all are positive, or a dict from each to "positive", "nonnegative" or "real".
    support
        The times at which a unit can fail.

    Examples
    --------
    >>> Kumaraswamy = family("Kumaraswamy", cdf="1 - (1 - x**a)**b", parameters=["a", "b"], support=(0, 1))
    >>> Kumaraswamy(a=2, b=3).sf(0.5).round(6), Kumaraswamy().conjugate
    (np.float64(0.421875), 'b')
    """
    texts = dict(zip(FORMS, (cumulative_hazard, reversed_cumulative_hazard, cdf, sf)))
    given = [form for form, text in texts.items() if text is not None]
    if len(given) != 1:
        raise ModelError(
            "Give a family one formula: cdf (F), sf (S), cumulative_hazard (-log S) or reversed_cumulative_hazard "
            "(-log F)."
        )
    if isinstance(name, str) and name in BUILT_IN:
        raise ModelError(f"{name} is the name of a built-in model: choose another.")
    formula = declared(name, given[0], texts[given[0]], parameters, support)
    MODELS[name] = family_class(formula)
    return family_class(formula)
