"""Which starts a model is climbed from. They are deterministic, and depend on the data only through their outline."""

import itertools
from functools import lru_cache
from typing import Any

import numpy as np

from fastmix.families import compiled
from fastmix.inference.ordering import marks
from fastmix.models.model import Model
from fastmix_kernels.maths.elementary import LOG_ZERO
from fastmix_kernels.optimise.starts import PORTION, Starts
from fastmix_kernels.runtime.arrays import Floats

Window = tuple[float, float, float]  # low, high, mass
_PROPORTIONAL = -1.0
_MAX_SPLITS = 52


def _splits(k: int) -> list[list[Window]]:
    """Ways to share the unlabelled failures among k components: side by side, or narrow ones inside a wide one."""
    if k == 1:
        return [[(0, 1, 1)]]
    cuts: list[Any]
    nested: list[list[Window]]
    if k == 2:
        cuts = [[cut] for cut in (0.5, 0.25, 0.75, 0.08, 0.92)]
        nested = [[(0.25, 0.75, 0.5)], [(0, 0.4, 0.25)], [(0.6, 1, 0.25)], [(0.88, 1, 0.1)]]
        nested += [[(low, low + 0.22, 0.12)] for low in (0.12, 0.3, 0.48, 0.66)]
    else:
        rng = np.random.default_rng(k)
        cuts = [np.arange(1, k) / k, *np.cumsum(rng.dirichlet([2] * k, 9), axis=1)[:, :-1]]
        edges = np.cumsum(rng.dirichlet([2] * k, 6), axis=1)
        nested = [[(a, b, 0.6 * (b - a)) for a, b in itertools.pairwise(np.append(0, row))] for row in edges]
        nested = [windows[: i % k] + windows[i % k + 1 :] for i, windows in enumerate(nested)]
    beside = [[(a, b, b - a) for a, b in itertools.pairwise([0, *row, 1])] for row in cuts]
    return beside + [[*windows, (0, 1, 1 - sum(mass for *_, mass in windows))] for windows in nested]


def _portions(model: Model, unlabelled: bool, labelled: bool, censored: bool) -> list[list[tuple[float, ...]]]:
    families, n = model.components, len(model.components)
    mortal = [j for j in range(n) if not families[j].never_fails]
    shares = [[_PROPORTIONAL] * n if len(mortal) == n else [1 / n] * n]
    if censored and n > 1:
        shares += np.eye(n).tolist()
    if not unlabelled or len(mortal) < 2:
        windows = [(0, 1, float(unlabelled and j in mortal)) for j in range(n)]
        return [[(*window, share) for window, share in zip(windows, row)] for row in shares]
    # Orders that only swap components which nothing tells apart lead to the same maxima.
    kinds = marks(model, (labelled,) * n)
    orders = {tuple(kinds[j] for j in order): order for order in itertools.islice(itertools.permutations(mortal), 720)}
    pairs = itertools.islice(itertools.product(_splits(len(mortal)), orders.values()), _MAX_SPLITS)
    portions: list[list[tuple[float, ...]]] = (
        [[(0, 1, (j in mortal) / len(mortal), shares[0][j]) for j in range(n)]] if labelled else []
    )
    for index, (split, order) in enumerate(pairs):
        window_of = dict(zip(order, split))
        # The survivors belong to the latest component or to the widest; the first splits also try the others.
        latest = np.eye(n)[order[-1]].tolist() if len(mortal) == n else shares[0]
        others = [row for row in shares[1:] if row != latest] if index < len(orders) and n <= 4 else []
        if censored and split[-1][:2] == (0, 1) and split[-2][1] == 1:
            # A narrow component at the end of the test may be the start of a wear-out that holds most survivors.
            others.append((0.35 * np.array(latest) + 0.65 * np.eye(n)[order[-2]]).tolist())
        for row in [latest, *others]:
            portions.append([(*window_of.get(j, (0, 1, 0)), row[j]) for j in range(n)])
    return portions


@lru_cache(maxsize=256)
def start_plan(model: Model, unlabelled: bool, labelled: bool, censored: bool) -> Starts:
    """Return the starts for data that have, or lack, unlabelled failures, labelled ones and survivors."""
    size = len(model.parameters)
    rule, searched = np.zeros((size, 3)), []
    pairs = [(family, name) for family in model.components for name in family.parameters]
    for i, (family, name) in enumerate(pairs):
        rule[i] = compiled.facts(family.formula).start_rule[family.formula.parameters.index(name)]
        searched += [i] * (name != family.conjugate)
    portions, unit = _portions(model, unlabelled, labelled, censored), np.eye(size)
    # Edges come first and in order, so that the first of two that tie is reported.
    edges = [i for i in searched if model.domains[i] == "nonnegative"]
    early = [shift * unit[i] for shift in (LOG_ZERO, -2.5) for i in edges]
    reserve = [shift * unit[i] for shift in (2.5, -2.5) for i in searched] if len(searched) <= 8 else []
    rows = [portions[0]] * len(early) + portions + [portions[0]] * len(reserve)
    offset = np.array(early + [np.zeros(size)] * len(portions) + reserve).reshape(len(rows), size)
    return Starts(rule, np.array(rows, dtype=PORTION), offset, 0, len(early) + len(portions))


def led_by(starts: Starts, u: Floats) -> Starts:
    """Return starts that try `u` first, and the others only where that finds no estimate."""
    portions = np.concatenate([starts.portions[:1], starts.portions])
    return Starts(starts.rule, portions, np.vstack([u, starts.offset]), 1, 1)
