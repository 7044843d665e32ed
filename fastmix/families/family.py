"""A lifetime family, and declaring one from its formula."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, ClassVar, Self

from fastmix import spelling
from fastmix.errors import ModelError, unknown
from fastmix.families import compiled
from fastmix.families.formula import Formula, checked_formula
from fastmix.families.model import MODELS, Model

CHECKS = {"positive": spelling.positive, "nonnegative": spelling.nonnegative, "real": spelling.real}
#: The names that a user's family may not take.
BUILT_IN = {"Mixture"}


class Family(Model):
    """One family of lifetimes. A parameter given by keyword is known; one left out is estimated."""

    formula: ClassVar[Formula]
    weights = (1.0,)

    def __init__(self, /, *positional: Any, **known: float | None) -> None:
        name, names, domains = self.formula.name, self.formula.parameters, self.formula.domains
        if positional:
            example = ", ".join(f"{parameter}=..." for parameter in names)
            raise ModelError(f"{name} takes its parameters by name only: {name}({example}).")
        self.known: dict[str, float] = {}
        self.parameters, self.domains = names, domains
        if known:
            for key in known.keys() - names:
                raise ModelError(unknown(f"parameter of {name}", key, names))
            given = [(key, domain) for key, domain in zip(names, domains) if known.get(key) is not None]
            self.known = {key: CHECKS[domain](f"{name}'s {key}", known[key]) for key, domain in given}
            self.parameters = tuple(key for key in names if key not in self.known)
            self.domains = tuple(domain for key, domain in zip(names, domains) if key not in self.known)
            edges = [key for key, domain in zip(names, domains) if domain == "nonnegative"]
            if name in BUILT_IN and edges and all(self.known.get(key) == 0 for key in edges):
                raise ModelError(f"{name}'s {' and '.join(edges)} cannot both be 0: nothing would fail.")
        self._key = (type(self), *self.known.items())

    @property
    def components(self) -> tuple[Family, ...]:  # type: ignore[override]
        return (self,)

    @property
    def conjugate(self) -> str | None:
        """The parameter with a Gamma conjugate prior when the others are known, if there is one."""
        names = compiled.facts(self.formula).conjugates
        return next((name for name in (*self.parameters, *names) if name in names), None)

    @property
    def invertible(self) -> bool:
        """Whether its quantiles have a closed form. If not, they are found numerically."""
        return compiled.facts(self.formula).invertible

    @property
    def never_fails(self) -> bool:
        return self.formula.text == "0"

    def _with(self, values: Mapping[str, float]) -> Self:
        return type(self)(**self.known, **values)

    def __repr__(self) -> str:
        return f"{self.formula.name}({', '.join(f'{key}={value!r}' for key, value in self.known.items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (self.formula, self.known)


@cache
def family_class(formula: Formula) -> type[Family]:
    function = "F" if formula.reversed else "S"
    doc = (
        f"The family {formula.name}({', '.join(formula.parameters)}), with -log {function}(x) = {formula.text}.\n\n"
        "A parameter given by keyword is known; one left out is estimated."
    )
    return type(formula.name, (Family,), {"formula": formula, "__doc__": doc, "__module__": "fastmix"})


def _rebuild(formula: Formula, known: dict[str, float]) -> Family:
    MODELS.setdefault(formula.name, family_class(formula))
    return family_class(formula)(**known)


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
