"""One truth under one scheme: its random streams, its data and its true values."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError
from fastmix.inference.ordering import alike, median_order
from fastmix.life_tests import Sample
from fastmix.models.functions import to_lanes
from fastmix.models.model import Model
from fastmix.quantities import Estimand, values_at
from fastmix.schemes import Scheme
from fastmix.simulation import Simulator
from fastmix_kernels.runtime.lanes import WIDTH

#: Raise this with any change that gives a seed other data. A store is resumed only under the version that began it.
STREAMS = 1


class Cell:
    """Replication i takes the i-th run of `n_uniforms` numbers from a stream keyed on the cell's content.

    Its `model` is the one to fit to its data: a regression is bound to the scheme's covariates.
    """

    def __init__(self, model: Model, truth: Mapping[str, float], scheme: Scheme, labelled: bool, seed: int) -> None:
        distribution = model.at(**truth)
        self.model, self.distribution, self.scheme = scheme._bind(model), distribution, scheme
        self.simulator = Simulator(distribution, scheme._rule(), labelled, self.model)
        law = f"{list(distribution.components)}; {distribution.weights}" if distribution._plain else repr(distribution)
        content = f"{seed}; {law}; {scheme}"
        self._entropy = int.from_bytes(hashlib.sha256(content.encode()).digest()[:16], "little")
        self._seeds = np.random.SeedSequence(self._entropy)

    def stream(self, first: int) -> np.random.Generator:
        """Return the stream of data, at the start of the replication `first`."""
        return np.random.Generator(np.random.PCG64DXSM(self._seeds).advance(first * self.simulator.n_uniforms))

    def draw(self, stream: np.random.Generator, batches: int) -> Sample:
        return self.simulator.draw(stream.random((batches * WIDTH, self.simulator.n_uniforms)))

    def dataset(self, replication: int) -> LifeData:
        return self.simulator.dataset(self.stream(replication).random(self.simulator.n_uniforms))

    def method_stream(self, first: int, index: int) -> np.random.Generator:
        """Return the stream that a sampler or a bootstrap uses in the replication `first + index`."""
        seeds = np.random.SeedSequence(self._entropy, spawn_key=(int(first + index),))
        return np.random.Generator(np.random.PCG64DXSM(seeds))


def _by_median(model: Model, truth: Mapping[str, float]) -> dict[str, float]:
    """Return the truth with the components that nothing tells apart in order of their medians, as estimates are."""
    distribution, n = model.at(**truth), len(model.components)
    ordered, names, u = dict(truth), model.parameters, to_lanes(model._coordinates(list(truth.values()))[:, None])
    for places in alike(model, (False,) * n):
        for place, source in zip(places, (places[i] for i in median_order(model, places, u)[:, 0, 0])):
            ordered |= {names[i]: truth[names[k]] for i, k in zip(model._spans[place], model._spans[source])}
            if model.weights is None and distribution.weights and place < n - 1:
                ordered[f"p{place + 1}"] = distribution.weights[source]
    return ordered


def true_values(model: Model, truth: Mapping[str, float], estimands: Sequence[Estimand], labelled: bool) -> list[float]:
    """Return what each estimand's estimates are compared with."""
    parameters = truth if labelled else _by_median(model, truth)
    values = []
    for estimand in estimands:
        if isinstance(estimand, str):
            values.append(parameters[estimand])
            continue
        values.append(float(values_at(model, estimand, model._coordinates(list(truth.values()))[:, None])[0]))
        if not math.isfinite(values[-1]):
            raise ModelError(
                f"{estimand} is infinite or undefined under {model.at(**truth)!r}, so its estimates have no bias or "
                "MSE. Leave it out of the quantities, or change the truth."
            )
    return values
