"""Units that can fail in several independent ways, and fail in the first."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastmix.data.columns import Label
from fastmix.errors import ModelError
from fastmix.models.combination import Combination
from fastmix.models.model import BUILT_IN, MODELS, Family


class CompetingRisks(Combination):
    """Every unit is exposed to every component, and its reliability is the product of theirs.

    A failure's label is its cause. One without a label may have any cause: it is masked. In a `Mixture`, by contrast,
    each unit belongs to one component alone.

    Parameters
    ----------
    *components
        Two or more families, or their text. Their parameters take the component's number: `scale1`, `shape2`.
    labels
        The label that each cause has in the data. Without it, the labels 1, 2, ... are positions, and other labels go
        in sorted order if all the components are alike.
    shared
        The parameters that have one value in all the components that have them. They keep their plain names.

    Examples
    --------
    >>> CompetingRisks("Lomax()", "Lomax()", shared=["rate"]).parameters
    ('shape1', 'shape2', 'rate')
    >>> round(CompetingRisks("Exponential(rate=1)", "Exponential(rate=3)").mean(), 6)
    0.25
    """

    _competing = True

    def __init__(
        self,
        *components: Family | str,
        labels: Sequence[Label | None] | None = None,
        shared: Sequence[str] | None = None,
    ) -> None:
        super().__init__(components, labels, shared, free_weights=False)
        if any(family.never_fails for family in self.components):
            raise ModelError("NeverFails() is no risk. For units that never fail, use Mixture(..., NeverFails()).")
        self.weights = (1.0,) * len(components)
        self._key = (CompetingRisks, self.components, self.labels, self._shared)

    @property
    def _support(self) -> tuple[float, float]:
        lower, upper = zip(*(family._support for family in self.components))
        return min(lower), min(upper)

    @property
    def _mean_slots(self) -> tuple[int, ...]:
        return self._inverse_slots

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Draw lifetimes. `random_state` is a seed or a NumPy `Generator`."""
        rng = np.random.default_rng(random_state)
        return np.min([family.rvs(size, rng) for family in self._known().components], axis=0)


MODELS["CompetingRisks"] = CompetingRisks
BUILT_IN.add("CompetingRisks")
