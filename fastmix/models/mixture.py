"""A mixture of lifetime families, and which of a data set's labels belongs to which component."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

from fastmix import spelling
from fastmix.data.columns import Label, label
from fastmix.errors import DataError, ModelError, unknown
from fastmix.models.model import CHECKS, MODELS, Family, Model, as_model

MAX_COMPONENTS = 32
MAX_PARAMETERS = 100


class Mixture(Model):
    """A population in which each unit belongs to one of several components.

    Parameters
    ----------
    *components
        Two or more families, or their text. Their parameters take the component's number: `rate1`, `shape2`.
    labels
        The label that each component's failures carry in the data; None for one that has no failures. Without it,
        the labels 1, 2, ... are positions, and other labels go in sorted order if all the components are alike.
    weights
        The components' shares, if they are known. Otherwise `p1` ... `p(K-1)` are estimated.

    Examples
    --------
    >>> Mixture("Weibull(shape=2)", "Exponential()").parameters
    ('scale1', 'rate2', 'p1')
    """

    def __init__(
        self,
        *components: Family | str,
        labels: Sequence[Label | None] | None = None,
        weights: Sequence[float] | None = None,
    ) -> None:
        n = len(components)
        if not 2 <= n <= MAX_COMPONENTS:
            raise ModelError(f"A mixture takes from 2 components to the limit of {MAX_COMPONENTS}, not {n}.")
        families = [as_model(component) for component in components]
        self.components = tuple(family for family in families if isinstance(family, Family))
        if len(self.components) < n:
            raise ModelError("A mixture cannot hold a mixture: list all the families in one Mixture(...).")
        self.labels = None if labels is None else _checked_labels(labels, n)
        self.weights = None if weights is None else _checked_weights(weights, n)
        free_weights = [f"p{j}" for j in range(1, n)] if weights is None else []
        named = [(f"{name}{j}", d) for j, c in enumerate(families, 1) for name, d in zip(c.parameters, c.domains)]
        self.parameters = (*(name for name, _ in named), *free_weights)
        self.domains = (*(domain for _, domain in named), *["weight"] * len(free_weights))
        if len(self.parameters) > MAX_PARAMETERS:
            raise ModelError(f"The mixture has {len(self.parameters)} parameters, past the limit of {MAX_PARAMETERS}.")
        if len(set(self.parameters)) < len(self.parameters):
            raise ModelError(f"Two of the parameters {self.parameters} have one name: rename a family's parameter.")
        self._key = (self.components, self.labels, self.weights)

    def _with(self, values: Mapping[str, float]) -> Self:
        for name, domain in zip(self.parameters, self.domains):
            if name in values:
                CHECKS.get(domain, spelling.nonnegative)(name, values[name])
        components = [
            family._with({name: values[f"{name}{j}"] for name in family.parameters if f"{name}{j}" in values})
            for j, family in enumerate(self.components, 1)
        ]
        names = self.parameters[self._sticks :]
        given = [values[name] for name in names if name in values]
        if given and len(given) < len(names):
            raise ModelError(f"Give all of the weights {', '.join(names)}, or none of them.")
        if math.fsum(given) > 1 + 1e-12:
            raise ModelError(f"The weights {' + '.join(names)} must not exceed 1, but come to {math.fsum(given):g}.")
        weights = [*given, max(1 - math.fsum(given), 0)] if given else self.weights
        return type(self)(*components, labels=self.labels, weights=weights)

    def __repr__(self) -> str:
        options = [f"{name}={list(v)!r}" for name, v in (("labels", self.labels), ("weights", self.weights)) if v]
        return f"Mixture({', '.join([*map(repr, self.components), *options])})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, self._key


def _rebuild(components: tuple[Family, ...], labels: Any, weights: Any) -> Mixture:
    return Mixture(*components, labels=labels, weights=weights)


def _checked_labels(labels: Any, n: int) -> tuple[Label | None, ...]:
    try:
        plain = tuple(label(name) for name in spelling.listed("labels", labels))
    except DataError as error:
        raise ModelError(str(error)) from None
    if len(plain) != n:
        raise ModelError(f"labels must have one entry for each of the {n} components, not {len(plain)}.")
    named = [str(name) for name in plain if name is not None]
    if len(set(named)) < len(named):
        raise ModelError(f"Each component needs a label of its own, but labels is {list(plain)}.")
    return plain


def _checked_weights(weights: Any, n: int) -> tuple[float, ...]:
    shares = tuple(spelling.nonnegative("A weight", share) for share in spelling.listed("weights", weights))
    if len(shares) != n or abs(math.fsum(shares) - 1) > 1e-9:
        raise ModelError(f"weights must be {n} numbers, one for each component, that add up to 1, not {list(shares)}.")
    return shares


def components_of(model: Model, labels: tuple[Label, ...]) -> list[int]:
    """Return the position of the component that each of a data set's labels belongs to."""
    n, mortal = len(model.components), [j for j, family in enumerate(model.components) if not family.never_fails]
    if n == 1 or not labels:
        return [0] * len(labels)
    names = [str(name) for name in model.labels or range(1, n + 1)]
    strangers = [name for name in labels if str(name) not in names]
    if not strangers:
        return [names.index(str(name)) for name in labels]
    ignore = "To ignore the labels, use data.unlabelled() or --ignore-labels."
    if model.labels is not None:
        raise DataError(f"{unknown('label in the data:', strangers[0], model.labels)} {ignore}")
    shown = f"{list(labels)!r:.200}"
    if len(labels) > len(mortal):
        raise DataError(
            f"The data have {len(labels)} labels, {shown}, for {len(mortal)} failing component(s). {ignore}"
        )
    if len({model.components[j] for j in mortal}) == 1:
        return mortal[: len(labels)]
    example = dict(zip(mortal, labels))
    raise ModelError(
        f"The data have the labels {shown}, and the components differ. Say which is which by adding "
        f"labels={[example.get(j) for j in range(n)]!r} to the Mixture, in the components' order. {ignore}"
    )


MODELS["Mixture"] = Mixture
