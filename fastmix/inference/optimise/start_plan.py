"""Which starts a model is climbed from. They are deterministic, and depend on the data only through their outline."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fastmix.families import compiled
from fastmix.inference.likelihoods import ROWS, linked_for_batch
from fastmix.inference.ordering import marks
from fastmix.models.model import Model
from fastmix_kernels.likelihood.records import MAX_FAMILY_PARAMETERS
from fastmix_kernels.maths.elementary import LOG_ZERO
from fastmix_kernels.optimise.allotted_starts import climb_allotted
from fastmix_kernels.optimise.starts import AS_ITS_FAILURES, PORTION, Starts
from fastmix_kernels.optimise.threshold_starts import sketch_since_threshold
from fastmix_kernels.runtime.arrays import Floats


class Window(NamedTuple):
    """The unlabelled failures between two quantiles, counted as `mass` of them all."""

    low: float
    high: float
    mass: float


class Start(NamedTuple):
    windows: Sequence[Window]  # one for each component
    survivors: Sequence[float]  # each component's share of them
    gap: float = 0.2  # how far a threshold stands before the first failure, in standard deviations of the log times
    coordinate: int = 0  # which is moved by `shift`
    shift: float = 0.0


_NO_WINDOW = Window(0, 1, 0)
#: Two components are cut apart at these quantiles, or one is this narrow window inside the other.
_CUTS = (0.5, 0.25, 0.75, 0.08, 0.92)
_NARROW = (
    *(Window(0.25, 0.75, 0.5), Window(0, 0.4, 0.25), Window(0.6, 1, 0.25), Window(0.88, 1, 0.1)),
    *(Window(low, low + 0.22, 0.12) for low in (0.12, 0.3, 0.48, 0.66)),
)
#: More components are cut apart at so many sets of random quantiles, and nested at so many. A nested window takes this
#: share of its failures.
_RANDOM_CUTS, _RANDOM_NESTS, _NESTED_SHARE = 9, 6, 0.6
#: These bound the cost for many components: the orders that are looked at, the windows that are tried, the components
#: that each get a start with all the survivors, and the coordinates that each get starts in reserve.
_MAX_ORDERS, _MAX_SPLITS, _MAX_TAKERS, _MAX_SEARCHED = 720, 52, 4, 8
#: The share of the survivors for a narrow component at the end of the test, which may be the start of a wear-out.
_WEAR_OUT_SHARE = 0.65
#: A further start moves a coordinate by so much: a factor of 12.
_SHIFT = 2.5
#: Further gaps for a free threshold: one that is always tried, and those in reserve.
_WIDE_GAP, _RESERVE_GAPS = 2.0, (0.02, 30.0)


def _beside(cuts: Sequence[float]) -> list[Window]:
    return [Window(low, high, high - low) for low, high in itertools.pairwise([0, *cuts, 1])]


def _nested(narrow: list[Window]) -> list[Window]:
    return [*narrow, Window(0, 1, 1 - sum(window.mass for window in narrow))]


def _splits(k: int) -> list[list[Window]]:
    """Ways to share the unlabelled failures among k components: side by side, or narrow ones inside a wide one."""
    if k == 2:
        return [_beside([cut]) for cut in _CUTS] + [_nested([window]) for window in _NARROW]
    rng = np.random.default_rng(k)
    cuts = np.cumsum(rng.dirichlet([2] * k, _RANDOM_CUTS + _RANDOM_NESTS), axis=1)[:, :-1].tolist()
    splits = [_beside(row) for row in [[j / k for j in range(1, k)], *cuts[:_RANDOM_CUTS]]]
    for i, row in enumerate(cuts[_RANDOM_CUTS:]):
        narrow = [window._replace(mass=_NESTED_SHARE * window.mass) for window in _beside(row)]
        del narrow[i % k]
        splits.append(_nested(narrow))
    return splits


def _all_to(j: int, n: int) -> list[float]:
    return [float(k == j) for k in range(n)]


def _survivor_shares(model: Model, censored: bool) -> list[list[float]]:
    """Ways to share the survivors: the natural one first, and then all of them to each component."""
    n = len(model.components)
    if model._competing:
        return [[1.0] * n]
    cured = any(family.never_fails for family in model.components)
    natural = [1 / n if cured else AS_ITS_FAILURES] * n
    return [natural, *(_all_to(j, n) for j in range(n) if censored and n > 1)]


def _split_starts(model: Model, mortal: list[int], labelled: bool, censored: bool) -> Iterator[Start]:
    """Yield the starts for unlabelled failures that may belong to any of the `mortal` components."""
    n, (natural, *takers) = len(model.components), _survivor_shares(model, censored)
    if labelled:
        yield Start([Window(0, 1, (j in mortal) / len(mortal)) for j in range(n)], natural)
    # Orders that only swap components which nothing tells apart lead to the same maxima.
    kinds, every = marks(model, (labelled,) * n), itertools.islice(itertools.permutations(mortal), _MAX_ORDERS)
    orders = {tuple(kinds[j] for j in order): order for order in every}.values()
    splits = _splits(len(mortal))
    for split, order in itertools.islice(itertools.product(splits, orders), _MAX_SPLITS):
        windows = [dict(zip(order, split)).get(j, _NO_WINDOW) for j in range(n)]
        # The survivors belong to the latest component or to the widest; the first split also tries the others.
        first = natural if model._competing or len(mortal) < n else _all_to(order[-1], n)
        yield Start(windows, first)
        if split is splits[0] and n <= _MAX_TAKERS:
            yield from (Start(windows, shares) for shares in takers if shares != first)
        if takers and split[-1].low == 0 and split[-2].high == 1:
            shares = (1 - _WEAR_OUT_SHARE) * np.array(first) + _WEAR_OUT_SHARE * np.array(_all_to(order[-2], n))
            yield Start(windows, shares.tolist())


def _main_starts(model: Model, unlabelled: bool, labelled: bool, censored: bool) -> list[Start]:
    mortal = [j for j, family in enumerate(model.components) if not family.never_fails]
    if unlabelled and len(mortal) > 1:
        return list(_split_starts(model, mortal, labelled, censored))
    windows = [Window(0, 1, float(unlabelled and j in mortal)) for j in range(len(model.components))]
    return [Start(windows, shares) for shares in _survivor_shares(model, censored)]


def _rule(model: Model) -> Floats:
    """Return `Starts.rule`. A shared coordinate gets the average of what its components would give it."""
    rule = np.zeros((len(model.components), MAX_FAMILY_PARAMETERS, 3))
    for j, (family, span) in enumerate(zip(model.components, model._spans)):
        own = dict(zip(family.formula.parameters, compiled.facts(family.formula).start_rule))
        for a, (name, i) in enumerate(zip(family.parameters, span)):
            rule[j, a] = np.divide(own[name], sum(i in other for other in model._spans))
    return rule


@lru_cache(maxsize=256)
def _plan(model: Model, unlabelled: bool, labelled: bool, censored: bool) -> Starts:
    main, searched, thresholds = _main_starts(model, unlabelled, labelled, censored), set(), []
    for family, span in zip(model.components, model._spans):
        own = dict(zip(family.parameters, span))
        if family._shifted and "threshold" in own:
            thresholds.append(own.pop("threshold"))
        searched |= {i for name, i in own.items() if name != family.conjugate or name in model._shared}

    def moved(shifts: tuple[float, ...], coordinates: list[int]) -> list[Start]:
        return [main[0]._replace(coordinate=i, shift=shift) for shift in shifts for i in coordinates]

    # Edges come first and in order, so that the first of two that tie is reported.
    usual = moved((LOG_ZERO, -_SHIFT), [i for i in sorted(searched) if model.domains[i] == "nonnegative"]) + main
    reserve = moved((_SHIFT, -_SHIFT), sorted(searched)) if len(searched) <= _MAX_SEARCHED else []
    if thresholds:
        # Towards the threshold 0 the likelihood is a long, curved ridge, so that edge has a start of its own.
        if all(model.domains[i] == "nonnegative" for i in thresholds):
            usual.append(main[0]._replace(gap=math.inf))
        usual.append(main[0]._replace(gap=_WIDE_GAP))
        reserve = [main[0]._replace(gap=gap) for gap in _RESERVE_GAPS] + reserve
    portions = np.zeros((len(usual + reserve), len(model.components)), PORTION)
    offset = np.zeros((len(portions), len(model.parameters)))
    for row, start in enumerate(usual + reserve):
        for j, family in enumerate(model.components):
            portions[row, j] = (*start.windows[j], start.survivors[j], start.gap if family._shifted else 0)
        if start.shift:
            offset[row, start.coordinate] = start.shift
    parted = censored and not (unlabelled or model._competing) and len(model.components) > 1
    shaped = any(span[1:] for span in model._spans)
    allotting = linked_for_batch(climb_allotted, 0, ROWS, ROWS, ROWS) if parted and shaped else 0
    shifting = linked_for_batch(sketch_since_threshold, 0, 0.0, ROWS, ROWS) if model._shifted else 0
    return Starts(_rule(model), portions, offset, 0, len(usual), shifting, allotting)


def start_plan(model: Model, unlabelled: bool, labelled: bool, censored: bool) -> Starts:
    """Return the starts for data that have, or lack, unlabelled failures, labelled ones and survivors."""
    return _plan(model._skeleton, unlabelled, labelled, censored)


def led_by(starts: Starts, u: Floats) -> Starts:
    """Return starts that try `u` first, and the others only where that finds no estimate."""
    portions = np.concatenate([starts.portions[:1], starts.portions])
    return starts._replace(portions=portions, offset=np.vstack([u, starts.offset]), given=1, usual=1)
