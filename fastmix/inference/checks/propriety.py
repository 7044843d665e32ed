"""Recognising improper posteriors.

Nothing here knows a family by name. A posterior is called improper only on evidence, so some pass unrecognised.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fastmix.errors import NoEstimateError
from fastmix.inference.checks.tails import Tails, never_falls, own_labels, prior_slopes, rays
from fastmix.inference.ordering import spans
from fastmix.models.model import Model
from fastmix_kernels.checks.far_points import EARLIEST, LATEST, TRUNCATED, UNITS
from fastmix_kernels.likelihood.records import FAILURES, INTERVALS
from fastmix_kernels.runtime.arrays import Flags, Floats
from fastmix_kernels.runtime.lanes import WIDTH

#: The data sets that have a fault, the coordinates whose priors are to blame, and the cause in words.
Fault = tuple[Flags, Sequence[int], str]
#: The coordinate of a parameter that is all but 0.
_FAINT = -25.0


def _limit(model: Model, direction: Floats) -> str:
    """Return, say, "shape goes to infinity and rate goes to 0"."""
    ends = {"real": ("minus infinity", "infinity"), "weight": ("0", "its largest value")}
    return " and ".join(
        f"{name} goes to {ends.get(domain, ('0', 'infinity'))[int(step > 0)]}"
        for name, domain, step in zip(model.parameters, model.domains, direction)
        if step
    )


def _empty(tails: Tails, j: int, blamed: list[int]) -> Iterator[Fault]:
    """If the other components can account for every row, the likelihood has a floor whatever this one does."""
    model, failures = tails.model, tails.survey[UNITS, FAILURES] + tails.survey[UNITS, INTERVALS]
    others = [family for k, family in enumerate(model.components) if k != j and family.formula.support == (0, math.inf)]
    if others:
        yield ~failures.any(axis=0), blamed, "there are no failures"
    if not all(family.never_fails for family in others):
        cause = f"no failure is labelled as component {j + 1}'s, so the other components can account for all the data"
        yield failures[j] == 0, blamed, cause


def _level_rays(tails: Tails, moving: range) -> Iterator[Fault]:
    """Find the lines along which the likelihood falls too slowly to make up for the prior."""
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


def _few_times(tails: Tails, j: int, span: range, loose: bool) -> Iterator[Fault]:
    """One failure time cannot settle two parameters. The ridge that it leaves is curved, so integrate across it."""
    model, survey, slopes = tails.model, tails.survey, prior_slopes(tails.model, tails.prior)
    exact, inexact = (survey[:, kind][:, own_labels(model, j)] for kind in (FAILURES, INTERVALS))
    units = exact[UNITS].sum(axis=0)
    tied = exact[EARLIEST].min(axis=0) >= exact[LATEST].max(axis=0)
    suspects = tied & (units + inexact[UNITS].sum(axis=0) > 0 if loose else units > 1)
    for batch, lane in np.argwhere(suspects):
        if units[batch, lane] == 0 and tails.block.lengths[batch].sum() > 2000:
            continue
        for (i, other), end in ((pair, end) for pair in (span, span[::-1]) for end in (0, 1)):
            direction = (2 * end - 1) * np.eye(len(slopes))[i]
            if (
                slopes[i, end] > -math.inf
                and model.components[j].conjugate != model.components[j].parameters[i - span[0]]
            ):
                far = np.array([tails.log_marginal(batch, lane, t * direction, other) for t in (11, 13, 15)])
                if never_falls(far, least=-1e-3, bend=0.02):
                    found = np.zeros(tails.shape, bool)
                    found[batch, lane] = True
                    whose = f" in component {j + 1}" if model.components[1:] else ""
                    cause = f"there are too few distinct failure times{whose} for two parameters"
                    yield found, span, f"{cause}, so the density does not fall as {_limit(model, direction)}"
                    break


def _faults(tails: Tails) -> Iterator[Fault]:
    """Yield the cheapest findings first."""
    model = tails.model
    loose = prior_slopes(model, tails.prior).max(axis=1) >= 0
    blamed = [[i for i in span if loose[i]] for span in spans(model)]
    for j in range(len(model.components)):
        if blamed[j]:
            yield from _empty(tails, j, blamed[j])
    for j, (family, span) in enumerate(zip(model.components, spans(model))):
        if (
            blamed[j]
            and (unsettled := ~(_has_gamma_factor(tails, j) & (family.parameters == (family.conjugate,)))).any()
        ):
            yield from ((flags & unsettled, names, cause) for flags, names, cause in _level_rays(tails, span))
        if len(span) == 2:
            yield from _few_times(tails, j, span, bool(blamed[j]))
    for i in range(model._sticks, len(loose)):
        if loose[i]:
            yield from _level_rays(tails, range(i, i + 1))


def _has_gamma_factor(tails: Tails, j: int) -> Flags:
    """Whether each data set has a failure inside the support, whose λ exp(-λ h) settles a conjugate parameter."""
    survey, (lower, upper) = tails.survey, tails.model.components[j].formula.log_support
    inside = (survey[LATEST, FAILURES, j] > lower) & (survey[EARLIEST, FAILURES, j] < upper)
    return inside & ~survey[TRUNCATED].any(axis=(0, 1))


def improper(tails: Tails) -> Flags:
    """Return [batches, 8]: whether each data set's posterior is recognised as improper."""
    found = np.zeros((tails.shape[0], WIDTH), bool)
    for flags, _, _ in _faults(tails):
        found |= flags
        if found.all():
            break
    return found


def refuse_improper(tails: Tails) -> None:
    """Raise a `NoEstimateError` that names the parameter and the cause, if a posterior is recognised as improper."""
    for flags, blamed, cause in _faults(tails):
        if flags.any():
            model = tails.model
            names = " and ".join(model.parameters[i] for i in blamed)
            example = {"real": "Normal(0, 10)", "weight": "Beta(1, 1)"}.get(model.domains[blamed[0]], "LogNormal(0, 2)")
            raise NoEstimateError(
                f"The posterior is improper: {cause}. Give {names} a proper prior that falls off there (such as "
                f"{example}, on the scale of your data), or a known value."
            )
