"""How far a fitted model is from the data, and how often a true model would be as far."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from fastmix import spelling
from fastmix.data.kaplan_meier import KaplanMeier
from fastmix.data.lifedata import LifeData
from fastmix.data.risk_sets import has_horizons, has_intervals, informative
from fastmix.errors import FastmixWarning, ModelError, NoEstimateError
from fastmix.inference.blocks import pack
from fastmix.inference.checks.goodness_resampling import (
    Mimic,
    evident_rule,
    is_grouped,
    labelled_share,
    observed_times,
    product_limit,
    unseen_failures,
)
from fastmix.inference.optimise.maximum import maximise_block
from fastmix.life_tests import log_time
from fastmix.models.model import Model
from fastmix.rules import GroupsRule, InspectionRule, Rule
from fastmix.schemes import Scheme, as_scheme
from fastmix.simulation import Simulator
from fastmix.tables import Table
from fastmix_kernels.checks import distances
from fastmix_kernels.likelihood import distribution
from fastmix_kernels.likelihood.records import SURVIVORS, Block
from fastmix_kernels.runtime.arrays import Flags, Floats, Integers
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import SURVIVAL

if TYPE_CHECKING:
    import pandas as pd

MAX_RESAMPLES, MAX_ROWS, MAX_RESAMPLED_ROWS = 1_000_000, 2_000_000, 1_000_000_000
_ROWS_AT_ONCE, _QUICK_COST = 20_000, 20_000_000
_NAMES = ("Kolmogorov-Smirnov", "Anderson-Darling")


class Fitted(Protocol):
    model: Model
    data: LifeData

    @property
    def distribution(self) -> Model: ...


class Distance(NamedTuple):
    """A distance, and the share of resamples that are as far; None where there are no resamples."""

    statistic: float
    pvalue: float | None


@dataclass(frozen=True, repr=False)
class GoodnessOfFit:
    """The distances between a fitted model and the data.

    Attributes
    ----------
    ks, ad
        The Kolmogorov-Smirnov and Anderson-Darling distances, each with its `statistic` and `pvalue`.
    resamples
        How many resamples had an estimate, and so count in the p-values.
    """

    model: Model
    ks: Distance
    ad: Distance
    resamples: int
    notes: tuple[str, ...]

    def summary(self) -> pd.DataFrame:
        """Return a row for each distance."""
        import pandas as pd

        return pd.DataFrame([self.ks, self.ad], index=pd.Index(_NAMES, name="distance"))

    def _table(self) -> Table:
        rows = [
            (name, statistic, "-" if pvalue is None else f"{pvalue:.3g}")
            for name, (statistic, pvalue) in zip(_NAMES, (self.ks, self.ad))
        ]
        return Table([f"Goodness of fit of {self.model!r}"], ["distance", "statistic", "p-value"], rows, self.notes)

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


class _Plan(NamedTuple):
    """A way to resample: the rows of a data set, its words, and a draw of so many distances [2, size]."""

    rows: int
    words: str
    draw: Callable[[np.random.Generator, int], Floats]
    observed: Floats | None = None  # the data's own distances, where the plan takes them at times of its own


def _continuous(model: Model, block: Block, u: Floats, origin: float) -> Floats:
    """Return the largest gap and the Anderson-Darling integral [2, data sets]."""
    rows = np.empty((int(block.lengths.sum(axis=(1, 2)).max()), 3, WIDTH))
    out = np.empty((len(u), 2, WIDTH))
    distances.measure(model._packed(SURVIVAL), block, u, log_time(origin), rows, out)
    return np.moveaxis(out, 1, 0).reshape(2, -1)


def _discrete(empirical: Floats, log_sf: Floats) -> Floats:
    """The same from the reliabilities at some times, along the last axis, with a sum for the integral."""
    fitted, failed = np.exp(log_sf), -np.expm1(log_sf)
    gap, mass, spread = np.abs(empirical - fitted), np.diff(failed, prepend=0.0), fitted * failed
    terms = np.divide(gap**2 * mass, spread, out=np.zeros_like(gap), where=spread > 0)
    return np.array([gap.max(axis=-1), terms.sum(axis=-1)])


def _observed(fitted: Model, data: LifeData) -> Floats:
    origin = float(data.entry.min())
    if not has_intervals(data) or unseen_failures(data):
        block = pack(fitted, data.unlabelled(), pooled=False)
        return _continuous(fitted, block, np.zeros((1, 0, WIDTH)), origin)[:, 0]
    estimate, times = KaplanMeier(data, 0.95), observed_times(data)
    # Inside one of its own intervals the estimate is not determined.
    times = times[np.append(estimate.start, math.inf)[np.searchsorted(estimate.time, times, side="right")] >= times]
    times = np.union1d(times, np.nextafter(estimate.time[estimate.start == estimate.time], 0))
    return _discrete(estimate.sf(times), np.minimum(fitted.logsf(times) - fitted.logsf(origin), 0))


def _refitted(model: Model, block: Block, measure: Callable[[Floats], Floats]) -> Floats:
    maxima = maximise_block(model, block, polish=False)
    found = maxima.status < 0
    return measure(np.where(found[:, None], maxima.u, 0.0))[:, found.ravel()]


def _at_inspections(model: Model, times: Floats, empirical: Floats, u: Floats) -> Floats:
    """`_discrete`, for the reliabilities [data sets, times], given survival to the first of the times."""
    rows = np.tile(np.log(np.where(times > 0, times, 1))[:, None], (len(u), WIDTH))
    distribution.evaluate(model._packed(SURVIVAL), SURVIVAL, np.repeat(u, len(times), axis=0), rows)
    log_sf = rows.reshape(len(u), -1, WIDTH).transpose(0, 2, 1).reshape(len(empirical), -1) * (times > 0)
    return _discrete(empirical, np.minimum(log_sf - log_sf[:, :1], 0))


def _by_rule(fit: Fitted, data: LifeData, rule: Rule, words: str) -> _Plan:
    simulator = Simulator(fit.distribution, rule, labelled_share(data))

    def draw(rng: np.random.Generator, size: int) -> Floats:
        block = simulator.draw(rng.random((size, simulator.n_uniforms))).block
        return _refitted(fit.model, block, lambda u: _continuous(fit.model, block, u, 0.0))

    return _Plan(simulator.n_uniforms, words, draw)


def _by_inspections(fit: Fitted, data: LifeData, rule: InspectionRule, words: str) -> _Plan:
    """The distances are taken at all the inspections, also those of which the data show no trace."""
    times, simulator = np.array([0.0, *rule.times]), Simulator(fit.distribution, rule, labelled_share(data))
    start = np.minimum(np.searchsorted(times, data.time), len(times) - 1)
    following = np.append(times, math.inf)[start + 1]
    if ((times[start] != data.time) | (data.failed & (data.upper != following))).any():
        raise ModelError(
            f"The data were not observed {words}: each failure must lie between two successive inspections, and each "
            "survivor be last seen at one. Leave the scheme out."
        )

    def reliability(failed: Flags, start: Integers, units: Floats) -> Floats:
        counts = np.zeros((2 * len(times), len(units)))
        np.add.at(counts, np.where(failed, 2 * (start + 1), 2 * start + 1), units.T)
        return product_limit(rule.n * (times == 0), counts.T.reshape(len(units), -1, 2))

    def draw(rng: np.random.Generator, size: int) -> Floats:
        # Every batch has the same rows: the survivors, and then the pairs.
        block = simulator.draw(rng.random((size, simulator.n_uniforms))).block
        survivors = int(block.lengths[0, SURVIVORS].sum())
        rows = np.r_[:survivors, survivors : simulator.rows : 2]
        units = block.weight.reshape(block.batches, -1, WIDTH)[:, rows].transpose(0, 2, 1).reshape(size, -1)
        empirical = reliability(
            rows >= survivors, np.searchsorted(list(map(log_time, times)), block.log_time[rows, 0]), units
        )
        return _refitted(fit.model, block, lambda u: _at_inspections(fit.model, times, empirical, u))

    observed = _discrete(
        reliability(data.failed, start, data.count[None].astype(float))[0], fit.distribution.logsf(times)
    )
    return _Plan(simulator.rows, words, draw, observed)


def _by_scheme(fit: Fitted, data: LifeData, scheme: Scheme) -> _Plan:
    rule, words = scheme._rule(), f"under {scheme!r:.80}"
    if scheme.n != fit.data.n:
        raise ModelError(f"The scheme {scheme!r:.80} has {scheme.n} units, but the data have {fit.data.n}.")
    if data.entry.any():
        raise ModelError("A scheme cannot give late entries, which these data have: leave the scheme out.")
    if isinstance(rule, InspectionRule):
        return _by_inspections(fit, data, rule, words)
    if isinstance(rule, GroupsRule) and rule.extent.intervals:
        raise ModelError("A test of fit cannot rerun Groups whose failures lie in intervals: leave the scheme out.")
    unseen = getattr(rule, "unseen", 0)
    if unseen != unseen_failures(data) or (has_intervals(data) and not unseen):
        gives = f"{unseen} failures left-censored at the first one seen" if unseen else "no intervals"
        raise ModelError(f"The scheme {scheme!r:.80} gives {gives}, unlike these data: leave the scheme out.")
    return _by_rule(fit, data, rule, words)


def _like_data(fit: Fitted, data: LifeData) -> _Plan | None:
    """Return how to observe resamples as the data were observed, or None if the data do not show that."""
    if data.n_failures <= MAX_ROWS and (rule := evident_rule(data)):
        return _by_rule(fit, data, rule, "with units withdrawn at the failures as they were in the data")
    if has_intervals(data) and not is_grouped(data):
        return None
    mimic, origin = Mimic(fit.distribution, data), float(data.entry.min())

    def draw(rng: np.random.Generator, size: int) -> Floats:
        counts = mimic.counts(rng, size)
        block = mimic.block(rng, counts)
        if mimic.grouped:
            empirical = mimic.reliability(counts)
            return _refitted(fit.model, block, lambda u: _at_inspections(fit.model, mimic.ends, empirical, u))
        return _refitted(fit.model, block, lambda u: _continuous(fit.model, block, u, origin))

    censored = "censored by the reverse Kaplan-Meier estimate" if data.n > data.n_failures else "complete"
    return _Plan(mimic.rows, "inspected as the data were" if mimic.grouped else censored, draw)


def _resample(plan: _Plan, resamples: int, seed: int) -> Floats:
    if plan.rows > MAX_ROWS or plan.rows * resamples > MAX_RESAMPLED_ROWS:
        raise ModelError(
            f"{resamples:,} resamples of {plan.rows:,} rows are past the limit of {MAX_ROWS:,} rows each and "
            f"{MAX_RESAMPLED_ROWS:,} in all. Ask for fewer resamples, or for 0 to get the distances alone."
        )
    rng, size = np.random.default_rng(seed), WIDTH * min(max(_ROWS_AT_ONCE // (WIDTH * plan.rows), 1), 32)
    kept = []
    for start in range(0, resamples, size):
        wanted = min(size, resamples - start)
        kept.append(plan.draw(rng, -(-wanted // WIDTH) * WIDTH)[:, :wanted])
    drawn = np.hstack(kept)
    return drawn[:, ~np.isnan(drawn).any(axis=0)]


def _tie_note(data: LifeData) -> list[str]:
    exact = data.failed & np.isnan(data.upper)
    failures, distinct = int(data.count[exact].sum()), len(np.unique(data.time[exact]))
    if failures - distinct <= 0.25 * failures:
        return []
    return [
        f"The {failures} exact failures fall at only {distinct} distinct times. Rounding adds to the distances and "
        "lowers the p-values: if times are rounded, give each as an interval."
    ]


def judge(fit: Fitted, resamples: int, seed: int, scheme: Scheme | str | None) -> GoodnessOfFit:
    """See `fastmix.goodness_of_fit`."""
    resamples, seed = spelling.whole("resamples", resamples, 0, MAX_RESAMPLES), spelling.whole("seed", seed)
    fit.model._require_one_distribution("A test of fit")
    data, drawn, notes = informative(fit.data), np.empty((2, 0)), []
    if has_horizons(data):
        raise NoEstimateError(
            "There is no test of fit for data with horizons (right truncation): judge it by the plots."
        )
    plan = None if scheme is None else _by_scheme(fit, data, as_scheme(scheme))
    if resamples and not plan:
        plan = _like_data(fit, data)
    if resamples and not plan:
        notes.append("There are no p-values: the units were not all inspected together, so the test cannot be rerun.")
        warnings.warn(notes[-1], FastmixWarning, stacklevel=3)
    elif resamples and plan:
        drawn = _resample(plan, resamples, seed)
        if not drawn.size:
            raise NoEstimateError(
                f"None of the {resamples} resamples has an estimate of {fit.model!r}, so there are no p-values. "
                "Try a simpler model, or resamples=0 for the distances alone."
            )
        notes.append(f"p-values from {drawn.shape[1]} refitted resamples, {plan.words}.")
        notes += [f"Another {resamples - drawn.shape[1]} had no estimate."] * (drawn.shape[1] < resamples)
    observed = _observed(fit.distribution, data) if not plan or plan.observed is None else plan.observed
    # With few failures the resamples can repeat the data's distance but for rounding.
    as_far = (drawn >= observed[:, None] * (1 - 1e-9)).sum(axis=1)
    ks, ad = (
        Distance(float(value), float((count + 1) / (drawn.shape[1] + 1)) if drawn.size else None)
        for value, count in zip(observed * [1, data.n], as_far)
    )
    return GoodnessOfFit(fit.model, ks, ad, drawn.shape[1], (*notes, *_tie_note(data)))


def quick_goodness_of_fit(fit: Fitted) -> GoodnessOfFit:
    """`goodness_of_fit` with as many resamples as take a few seconds: up to 2000, and none if that is under 100."""
    data, mixed = fit.data, len(fit.model.components) > 1
    exact = int(data.count[data.failed & np.isnan(data.upper)].sum())
    rows = exact + 2 * len(np.unique(data.time[~data.failed | ~np.isnan(data.upper)])) + len(np.unique(data.entry))
    # A mixture is climbed from many starts, unless labels tell its components apart.
    cost = rows * (1 if not mixed else 4 if data.labels else 100)
    resamples = min(2000, _QUICK_COST // cost // 100 * 100)
    test = judge(fit, resamples, 0, None)
    note = "With so many rows, p-values take minutes. In Python, fit.goodness_of_fit() gives them."
    return test if resamples else replace(test, notes=(note, *test.notes))
