"""Recognising improper posteriors.

Nothing here knows a family by name. A posterior is called improper only on evidence, so some pass unrecognised.

The evidence takes thousands of likelihoods. But whether a family's posterior is proper hardly depends on more than
the number of its failures, so that number is found once, and only the data sets that fall short of it are examined.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from fastmix import priors
from fastmix.data.lifedata import LifeData
from fastmix.errors import NoEstimateError
from fastmix.inference.blocks import pack
from fastmix.inference.checks import ridges
from fastmix.inference.checks.tails import Tails, never_falls, prior_slopes, rays
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.ordering import spans
from fastmix.models.model import Family, Model
from fastmix_kernels.checks.far_points import UNITS
from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, UNLABELLED, rows_per_unit
from fastmix_kernels.runtime.arrays import Flags, Floats
from fastmix_kernels.runtime.lanes import WIDTH

#: The data sets that have a fault, the coordinates whose priors are to blame, and the cause in words.
Fault = tuple[Flags, Sequence[int], str]
# The coordinate of a parameter that is all but 0.
_FAINT = -25.0
# The numbers of failures that are tried, in units of time as far apart as any in use.
_TRIED_FAILURES, _TRIED_UNITS = (1, 2, 3, 4, 6, 10), (1.0, 1e-12, 1e12)
# Terms are whitened, so a combination of them whose mean square is below this is 0 but for rounding.
_DEGENERATE = 1e-12


def _limit(model: Model, direction: Floats) -> str:
    """Return, say, "shape goes to infinity and rate goes to 0"."""
    ends = {"real": ("minus infinity", "infinity"), "weight": ("0", "its largest value")}
    direction = model._direction(direction)
    return " and ".join(
        f"{name} goes to {ends.get(domain, ('0', 'infinity'))[int(step > 0)]}"
        for name, domain, step in zip(model.parameters, model.domains, direction)
        if abs(step) > 1e-9 * abs(direction).max()
    )


def _loose(model: Model, prior: JointPrior) -> Flags:
    """Return [D]: whether each coordinate's prior is improper."""
    return prior_slopes(model, prior).max(axis=1) >= 0


def _empty(tails: Tails, j: int, blamed: list[int]) -> Iterator[Fault]:
    """If the other components can account for every row, the likelihood has a floor whatever this one does."""
    model, failures = tails.model, tails.survey[UNITS, FAILURES] + tails.survey[UNITS, INTERVALS]
    others = [family for k, family in enumerate(model.components) if k != j and family._support == (0, math.inf)]
    if others:
        yield ~failures.any(axis=0), blamed, "there are no failures"
    if not all(family.never_fails for family in others):
        cause = f"no failure is labelled as component {j + 1}'s, so the other components can account for all the data"
        yield failures[j] == 0, blamed, cause


def _level_rays(tails: Tails, moving: tuple[int, ...]) -> Iterator[Fault]:
    """Find the straight lines along which the likelihood falls too slowly to make up for the prior."""
    model, directions = tails.model, rays(tails.model, tails.prior, moving)
    slopes = prior_slopes(model, tails.prior)
    rises = np.where(directions > 0, slopes[:, 1], np.where(directions < 0, slopes[:, 0], -1))
    useful = (rises >= 0).any(axis=1)
    directions, rises = directions[useful], rises[useful]
    failures = tails.survey[UNITS, (FAILURES, INTERVALS)].any(axis=(0, 1))
    for direction, rise, level in zip(directions, rises, never_falls(tails.along(directions))):
        if level.any():
            blamed, limit = np.flatnonzero(rise >= 0).tolist(), _limit(model, direction)
            cause = f"the likelihood does not fall fast enough to make up for the prior as {limit}"
            yield level & ~failures, blamed, f"there are no failures, so {cause}"
            yield level, blamed, cause
    # A small shape flattens the likelihood of a scale, and a prior that rises then wins.
    for direction, rise in zip(directions, rises):
        if np.count_nonzero(direction) == 1 and rise.max() > 0:
            for k in (k for k in moving if not direction[k] and model.domains[k] != "real"):
                level = never_falls(tails.along(direction[None], _FAINT * np.eye(len(direction))[k]), least=0.1)[0]
                cause = f"where {model.parameters[k]} is small, the likelihood falls more slowly than the prior rises"
                yield level, [int(rise.argmax())], f"{cause} as {_limit(model, direction)}"


def _level_ridges(tails: Tails, j: int, span: tuple[int, ...], among: Flags) -> Iterator[Fault]:
    """Find the curved ridges along which the density does not fall, in the data sets `among`."""
    model, slopes = tails.model, prior_slopes(tails.model, tails.prior)
    followed = [path for path in ridges.paths(span, straight=False) if slopes[path.driven, path.side] > -math.inf]
    if not (followed and among.any()):
        return
    _, height, log_width = ridges.crossings(tails, followed)
    whose = f" in component {j + 1}" if model.components[1:] else ""
    scant = tails.tied(j) | (tails.resolved(j) <= len(span))
    for stage in ridges.endless(tails, followed, height + log_width) & among:
        for path, level in zip(followed, stage):
            if level.any():
                limit = _limit(model, (2 * path.side - 1) * np.eye(len(slopes))[path.driven])
                ridge = f"the density does not fall as {limit}, with {model.parameters[path.across]} following it"
                blamed = sorted((path.driven, path.across))
                yield level & scant, blamed, f"there are too few distinct failure times{whose}, so {ridge}"
                yield level & tails.truncated, blamed, f"the data are truncated, and so {ridge}"
                yield level, blamed, ridge


def _unseen_directions(tails: Tails, own: Sequence[int]) -> Floats:
    """Return directions [n, D] in one parameter's coefficients, `own`, that some data set's failures do not feel."""
    model, block, found = tails.model, tails.block, []
    coefficients, owner = model._packed().coefficients, model._owners[own[0]]
    is_slope = coefficients["base"][own] != own
    labels = range(block.segments.shape[2]) if owner is None else (owner, UNLABELLED)
    for segments in block.segments:
        rows = np.concatenate(
            [np.arange(*segments[kind, j])[:: rows_per_unit(kind)] for kind in (FAILURES, INTERVALS) for j in labels]
        )
        design = np.where(is_slope[:, None], block.terms[rows][:, coefficients["term"][own]], 1.0)
        design *= ((block.weight[rows] > 0) & (block.log_time[rows] > -math.inf))[:, None]
        gram = design.transpose(2, 1, 0) @ design.transpose(2, 0, 1)
        values, vectors = np.linalg.eigh(gram.sum(axis=0, keepdims=True) if block.pooled else gram)
        found.append(vectors.swapaxes(1, 2)[values <= _DEGENERATE * values[:, -1:]])
    directions = np.zeros((sum(map(len, found)), len(model.parameters)))
    directions[:, own] = np.concatenate(found)
    return np.unique(np.vstack([directions, -directions]).round(12), axis=0)


def _runaway_coefficients(tails: Tails) -> Iterator[Fault]:
    """A regression's coefficients may move a group of units that has no failure, and no other."""
    model, loose = tails.model, _loose(tails.model, tails.prior)
    bases = model._packed().coefficients["base"]
    for own in (np.flatnonzero(bases == base).tolist() for base in np.unique(bases)):
        if own[1:] and loose[own].any():
            directions = _unseen_directions(tails, own)
            for direction, level in zip(directions, never_falls(tails.along(directions))):
                cause = f"some conditions have no failure, so the likelihood stays level as {_limit(model, direction)}"
                yield level, [i for i in own if loose[i]], cause


def _faults(tails: Tails) -> Iterator[Fault]:
    """Examine the components. Yield the cheapest findings first."""
    model, loose = tails.model, _loose(tails.model, tails.prior)
    for j, span in enumerate(spans(model)):
        if blamed := [i for i in span if loose[i] and model._owners[i] == j]:
            yield from _empty(tails, j, blamed)
    for j, span in enumerate(spans(model)):
        if loose[list(span)].any():
            yield from _level_rays(tails, span)
            yield from _level_ridges(tails, j, span, np.ones(tails.shape, bool))
        else:
            yield from _level_ridges(tails, j, span, _unbounded(tails, j))


def _unbounded(tails: Tails, j: int) -> Flags:
    """Whether a component can narrow onto several tied failures, which can make even a proper prior's posterior not."""
    return tails.tied(j) & (tails.resolved(j) > 1)


def _other_faults(tails: Tails) -> Iterator[Fault]:
    """Examine the weights and the coefficients."""
    loose = _loose(tails.model, tails.prior)
    for i in range(tails.model._first_stick, len(loose)):
        if loose[i]:
            yield from _level_rays(tails, (i,))
    if tails.model._covariates:
        yield from _runaway_coefficients(tails)


@lru_cache(maxsize=256)
def _enough_failures(family: Family, prior: JointPrior) -> float:
    """Return how many distinct failures leave a family's posterior without a fault, or inf if no few do."""
    lower, upper = family._support
    for count in _TRIED_FAILURES:
        close = 0.5 + 0.01 * np.arange(count)
        samples = (
            [lower + unit * close for unit in _TRIED_UNITS] if upper == math.inf else [lower + (upper - lower) * close]
        )
        trials = (Tails(family, prior, pack(family, LifeData(time))) for time in samples if time[0] > lower)
        if not any(flags.any() for tails in trials for flags, _, _ in _faults(tails)):
            return count
    return math.inf


def _own_prior(model: Model, prior: JointPrior, j: int) -> JointPrior:
    """Return the prior of a component alone. An intercept's becomes one with the same tails, on its parameter."""
    own: list[priors.Prior | None] = []
    for i, domain in zip(spans(model)[j], model.components[j].domains):
        on_log = priors.Gamma(0, 0) if prior.each[i] is None else priors.LogNormal(0, 1)
        own.append(on_log if model.domains[i] == "real" != domain else prior.each[i])
    return JointPrior(tuple(own), ())


def _suspects(tails: Tails) -> Flags:
    """Return whether each data set needs examining."""
    model, loose, found = tails.model, _loose(tails.model, tails.prior), np.zeros(tails.shape, bool)
    # Each slope of a regression takes up one more failure.
    slopes = len(model.parameters) - len(np.unique(model._packed().coefficients["base"])) if model._covariates else 0
    for j, (family, span) in enumerate(zip(model.components, spans(model))):
        if span[1:]:
            found |= _unbounded(tails, j)
        if loose[list(span)].any():
            enough = _enough_failures(family, _own_prior(model, tails.prior, j)) + slopes
            found |= tails.truncated | (tails.resolved(j) < enough) | (tails.tied(j) & (enough > 1 or len(span) > 1))
    return found


def improper(tails: Tails) -> Flags:
    """Return [batches, 8]: whether each data set's posterior is recognised as improper."""
    found, suspects = np.zeros((tails.shape[0], WIDTH), bool), _suspects(tails)
    if len(batches := np.flatnonzero(suspects.any(axis=1))):
        open_cases = suspects[batches]
        for flags, _, _ in _faults(Tails(tails.model, tails.prior, tails.block.part(batches))):
            found[batches] |= flags & open_cases
            open_cases = open_cases & ~flags
            if not open_cases.any():
                break
    for flags, _, _ in _other_faults(tails):
        found |= flags
    return found


def refuse_improper(tails: Tails) -> None:
    """Raise a `NoEstimateError` that names the parameter and the cause, if a posterior is recognised as improper."""
    for flags, blamed, cause in itertools.chain(_faults(tails) if _suspects(tails).any() else (), _other_faults(tails)):
        if flags.any():
            model = tails.model
            names = " and ".join(model.parameters[i] for i in blamed)
            example = {"real": "Normal(0, 10)", "weight": "Beta(1, 1)"}.get(model.domains[blamed[0]], "LogNormal(0, 2)")
            raise NoEstimateError(
                f"The posterior is improper: {cause}. Give {names} a proper prior that falls off there (such as "
                f"{example}, on the scale of your data), or a known value."
            )
