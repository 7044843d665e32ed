"""Bootstrap intervals: by percentiles, and studentised."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fastmix.inference.optimise.confidence import described, linked, unlinked
from fastmix.inference.optimise.maximum import maximise_block, starts_for
from fastmix.inference.optimise.rivals import is_large, rivals
from fastmix.inference.stopping import checkpoint
from fastmix.models.model import Model
from fastmix.quantities import Estimand
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.maths.cholesky import EDGE
from fastmix_kernels.optimise import wald
from fastmix_kernels.optimise.maximum import Maxima
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Flags, Floats

KINDS = ("bootstrap", "bootstrap-t")
# Between resamples the gap d between two maxima varies by about √(2d), so this one is five such steps from closing.
_OUT_OF_REACH = 50.0


class Bounds(NamedTuple):
    ends: Floats  # [estimands, 2]
    lost: int  # the most resamples that an estimand's interval leaves out


def has_sole_maximum(model: Model, block: Block, fits: Maxima) -> Flags:
    """Return [batches, 8]: whether a resample may climb from the estimate, and skip the search for other maxima."""
    inside = (abs(fits.u) < EDGE).all(axis=1)  # an edge holds a climb that starts on it
    if starts_for(model, block).usual == 1:
        return inside
    sole = inside & is_large(block)
    for rival in rivals(model, block, fits, _OUT_OF_REACH) if sole.any() else ():
        sole &= rival.status == reasons.COLLAPSED
    return sole


def _percentiles(values: Floats, level: float) -> Floats:
    """Return the two that hold the share `level` between them, of the values that exist, if most do."""
    found = np.sort(values[~np.isnan(values)])
    if 2 * len(found) <= len(values):
        return np.full(2, reasons.refused(reasons.FEW_RESAMPLES))
    places = (len(found) - 1) * np.array([1 - level, 1 + level]) / 2
    below, above = found[np.floor(places).astype(int)], found[np.ceil(places).astype(int)]
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(above), above, np.where(np.isinf(below), below, below + places % 1 * (above - below)))


class Refits:
    """The estimates from one data set's resamples, with their standard errors if one of `kinds` needs those.

    `near` is the data set's own maximum, if it `has_sole_maximum`.
    """

    def __init__(
        self,
        model: Model,
        estimands: Sequence[Estimand],
        kinds: Sequence[str],
        blocks: Iterable[Block],
        resamples: int,
        near: Floats | None,
    ) -> None:
        self.model, self.estimands, parts = model, estimands, []
        for block in blocks:
            checkpoint()
            fits = maximise_block(model, block, polish=False, near=near)
            parts.append(described(model, fits, estimands, 0.5 if "bootstrap-t" in kinds else None)[:, :, : wald.PLAIN])
        rows = np.concatenate(parts).transpose(2, 1, 0, 3)
        self._rows = rows.reshape(*rows.shape[:2], -1)[..., :resamples]

    def bounds(self, kind: str, level: float, own: Floats, held: bool) -> Bounds:
        """`own` [estimands, rows] is what `described` gives for the data set, and `held` whether it holds a threshold.

        No resample puts such a threshold below its estimate, where the truth lies, so what depends on it is refused.
        """
        found = self._by_percentiles(level) if kind == "bootstrap" else self._studentised(level, own)
        leaning = held & (reasons.codes(own[:, wald.ERROR]) == reasons.ON_BOUNDARY)
        found.ends[leaning] = reasons.refused(reasons.ON_BOUNDARY)
        return found

    def _by_percentiles(self, level: float) -> Bounds:
        values = self._rows[wald.ESTIMATE]
        values = np.where(reasons.codes(values) == reasons.INFINITE, np.inf, values)
        return Bounds(np.array([_percentiles(row, level) for row in values]), int(np.isnan(values).sum(axis=1).max()))

    @np.errstate(all="ignore")
    def _studentised(self, level: float, own: Floats) -> Bounds:
        """From ψ - t₊ se to ψ - t₋ se, where t₋ and t₊ are percentiles of the resamples' (ψ* - ψ) / se*."""
        ends, lost = np.empty((len(own), 2)), 0
        for i, estimand in enumerate(self.estimands):
            if np.isnan(own[i, wald.ERROR]):
                ends[i] = own[i, wald.ERROR]
                continue
            psi, error = linked(self.model, estimand, own[i, wald.ESTIMATE], own[i, wald.ERROR])
            psis, errors = linked(self.model, estimand, *self._rows[:, i])
            pivots = (psis - psi) / errors
            t = _percentiles(pivots, level)[::-1]
            ends[i] = np.where(np.isnan(t), t, unlinked(self.model, estimand, psi - t * error))
            lost = max(lost, int(np.isnan(pivots).sum()))
        return Bounds(ends, lost)
