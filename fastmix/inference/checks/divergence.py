"""Searching one data set's posterior for a path along which an expectation's integrand does not fall.

The paths are the posterior's own ridges and axes. The integrand of a parameter or a quantity may be highest somewhat
off a ridge, so tracks to either side are followed too.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastmix.inference.checks import ridges
from fastmix.inference.checks.ridges import FAR, NEAR
from fastmix.inference.checks.tails import LARGEST, Tails, prior_slopes
from fastmix.inference.optimise.coarsening import coarsened
from fastmix.inference.ordering import spans
from fastmix.models.functions import to_lanes
from fastmix.quantities import Estimand, Given, MeanLife, MeanResidualLife, Quantile, is_real, slots_for, target
from fastmix_kernels.checks.far_values import target_values
from fastmix_kernels.likelihood.targets import QUANTILE, Target
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

#: How far each track is from the crest, in units of the ridge's width, or of 1 if that is more. The first is the crest.
_OFFSETS = np.array([0.0, -1.0, 1.0, -4.0, 4.0])

#: Three components of two parameters each give so many combinations of paths.
_MOST_COMBINED = 512
#: A mean is at least any time times the chance of outliving it. These are the times' cumulative hazards,
#: up to about the last whose chance is a float.
_HAZARDS = (1.0, 30.0, 500.0)


@dataclasses.dataclass(frozen=True, repr=False)
class _TimeAtHazard(Quantile):
    """A quantile, with -log(1 - q) for `q`."""

    def __post_init__(self) -> None:
        pass

    def _target(self) -> Target:
        return Target(QUANTILE, math.log(self.q))


def _is_mean(estimand: Estimand) -> bool:
    return isinstance(estimand.quantity if isinstance(estimand, Given) else estimand, MeanLife | MeanResidualLife)


def _time_at(hazard: float, mean: Estimand) -> Estimand:
    """Return the quantile that goes with a mean, at the same conditions."""
    time = _TimeAtHazard(hazard)
    return Given(time, **dict(mean.conditions)) if isinstance(mean, Given) else time


class _Route(NamedTuple):
    """Arrays begin with [stages, points, paths]."""

    paths: list[ridges.Path]
    steps: Floats  # [..., offsets, D]
    log_width: Floats  # [..., offsets]


class _Tracks(NamedTuple):
    """Arrays end in [stages, points, paths, offsets]."""

    paths: list[ridges.Path]
    u: Floats  # [D, ...]
    log_mass: Floats


#: Sets of coordinates. Each follows a path of its own, all at once.
_Group = tuple[tuple[int, ...], ...]


class Divergence:
    """The far reaches of the posterior of a block's first data set."""

    def __init__(self, tails: Tails) -> None:
        # Binning keeps the counts and the range of the times, but not an entry's place before its own exit.
        coarse = coarsened(tails.model, tails.block) if tails.block.pooled and not tails.truncated.any() else None
        self._tails = Tails(tails.model, tails.prior, coarse or tails.block.part(slice(1)))
        self._tracks: dict[_Group, _Tracks] = {}
        self._values: dict[tuple[_Group, Estimand], Floats] = {}

    @np.errstate(all="ignore")
    def _route(self, coordinates: tuple[int, ...]) -> _Route:
        tails, followed = self._tails, ridges.paths(coordinates, straight=True)
        crest, _, log_width = (part[..., 0, :1] for part in ridges.crossings(tails, followed))
        width = np.exp(log_width - ridges.LOG_LENGTHS[:, :, None, None])
        across = np.array([np.arange(len(tails.model.parameters)) == path.across for path in followed])
        aside = np.nan_to_num(crest + _OFFSETS * np.maximum(width, 1))
        steps = ridges.steps_along(tails, followed)[..., None, :] + aside[..., None] * across[:, None]
        return _Route(followed, steps, log_width + np.zeros(len(_OFFSETS)))

    def _follow(self, group: _Group) -> _Tracks:
        """Combine the sets' paths in every way or, if that is too many, the first with the first and so on."""
        tails, routes = self._tails, [self._route(coordinates) for coordinates in group]
        choices = [range(len(route.paths)) for route in routes]
        few = math.prod(map(len, choices)) <= _MOST_COMBINED
        combined = np.array(list(itertools.product(*choices) if few else zip(*choices)))
        steps = np.sum([route.steps[:, :, chosen] for route, chosen in zip(routes, combined.T)], axis=0)
        log_width = np.sum([route.log_width[:, :, chosen] for route, chosen in zip(routes, combined.T)], axis=0)
        # A combination is judged as that of its paths on which the prior falls fastest.
        slopes, each = (
            prior_slopes(tails.model, tails.prior),
            [[r.paths[i] for r, i in zip(routes, c)] for c in combined],
        )
        followed = [min(paths, key=lambda path: slopes[path.driven, path.side]) for paths in each]
        log_mass = ridges.heights(tails, steps)[..., 0, 0] + log_width
        return _Tracks(followed, np.moveaxis(steps + tails.origin[0, :, 0], -1, 0), log_mass)

    @np.errstate(all="ignore")
    def _evaluate(self, tracks: _Tracks, estimand: Estimand) -> Floats:
        """Return the estimand's log, or itself if it is real; NaN on the tracks that start with no mass to speak of.

        So far out a mean is too hard an integral, and a lower bound stands for it.
        """
        if _is_mean(estimand):
            return np.fmax.reduce([self._evaluate(tracks, _time_at(hazard, estimand)) - hazard for hazard in _HAZARDS])
        model, live = self._tails.model, np.isfinite(tracks.log_mass) & (tracks.log_mass[:, :1] > -LARGEST)
        u, out = tracks.u[:, live], np.full(live.shape, math.nan)
        if isinstance(estimand, str):
            i = model.parameters.index(estimand)
            value = model._values(u)[i]
            out[live] = {"real": value, "weight": np.log(value)}.get(model.domains[i], u[i])
        elif live.any():
            batches, packed = to_lanes(u), model._packed(*sorted(slots_for(model, estimand)))
            target_values(packed, target(model, estimand), batches, values := np.empty((len(batches), WIDTH)))
            out[live] = values.ravel()[: u.shape[1]]
        return out

    def _groups(self, estimand: Estimand) -> list[_Group]:
        """Return what to move, of the coordinates that bear on the estimand."""
        model = self._tails.model
        sets = [span for span in spans(model) if span]
        sets += [(i,) for i in range(len(model.parameters)) if not any(i in span for span in sets)]
        if isinstance(estimand, str) and not model._covariates:
            i = model.parameters.index(estimand)
            return [(one,) for one in sets if i in one or model._sticks <= one[0] < i]
        # Under competing risks a unit lives long only if all its components do.
        own = [tuple(i for i in span if model._owners[i] == j) for j, span in enumerate(spans(model))]
        together = tuple(filter(None, own)) if model._competing else ()
        return [(one,) for one in sets] + [together] * (len(together) > 1)

    @np.errstate(all="ignore")
    def is_infinite(self, estimand: Estimand, log_integrand: Callable[[Floats, Floats], Floats]) -> bool:
        """Whether E g(θ) is found to be infinite. `log_integrand` takes θ and log |θ|, and gives log g."""
        for group in self._groups(estimand):
            if group not in self._tracks:
                self._tracks[group] = self._follow(group)
            tracks = self._tracks[group]
            if (group, estimand) not in self._values:
                self._values[group, estimand] = self._evaluate(tracks, estimand)
            value = self._values[group, estimand]
            real = is_real(self._tails.model, estimand)
            log_g = log_integrand(value, np.log(abs(value))) if real else log_integrand(np.exp(value), value)
            if _is_mean(estimand):  # the bound says nothing where g falls as θ grows
                log_g = np.where(log_integrand(np.exp(value + 1), value + 1) >= log_g, log_g, math.nan)
            log_masses = tracks.log_mass + log_g
            on_crest = ridges.endless(self._tails, tracks.paths, log_masses[..., 0]).any()
            # Off the crest the density is known only roughly, so nothing less than exponential growth counts.
            aside = ridges.soars(log_masses[NEAR]).any() or ridges.soars(log_masses[FAR]).any()
            overflows = ((log_g[NEAR] == math.inf) & (tracks.log_mass[NEAR] > -LARGEST)).any()
            if on_crest or aside or overflows:
                return True
        return False
