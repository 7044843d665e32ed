"""A mixture of lifetime families, and which of a data set's labels belongs to which component."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

from fastmix import spelling
from fastmix.data.columns import Label
from fastmix.errors import DataError, ModelError, unknown
from fastmix.models.combination import Combination
from fastmix.models.model import MODELS, Family, Model


class Mixture(Combination):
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
    shared
        The parameters that have one value in all the components that have them. They keep their plain names.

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
        shared: Sequence[str] | None = None,
    ) -> None:
        super().__init__(components, labels, shared, free_weights=weights is None)
        self.weights = None if weights is None else _checked_weights(weights, len(components))
        self._key = (self.components, self.labels, self.weights, self._shared)

    def _options(self) -> dict[str, Sequence[Any] | None]:
        return {"labels": self.labels, "weights": self.weights, "shared": self._shared or None}

    def _with(self, values: Mapping[str, float], **options: Any) -> Self:
        names = self.parameters[self._sticks :]
        given = [spelling.nonnegative(name, values[name]) for name in names if name in values]
        if given and len(given) < len(names):
            raise ModelError(f"Give all of the weights {', '.join(names)}, or none of them.")
        if math.fsum(given) > 1 + 1e-12:
            raise ModelError(f"The weights {' + '.join(names)} must not exceed 1, but come to {math.fsum(given):g}.")
        return super()._with(values, weights=[*given, max(1 - math.fsum(given), 0)] if given else self.weights)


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
        f"labels={[example.get(j) for j in range(n)]!r} to the {'CompetingRisks' if model._competing else 'Mixture'}, "
        f"in the components' order. {ignore}"
    )


MODELS["Mixture"] = Mixture
