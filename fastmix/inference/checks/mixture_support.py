"""Whether data support a mixture against one family: a sequential parametric bootstrap of the likelihood ratio.

The ratio has no χ² law, since without the second component its parameters mean nothing. So data sets are drawn from
the fitted family, and each is searched for its best mixture as the data were. The statistic is that mixture's *lead*:
twice the log of the ratio, less the criterion's price for the further parameters.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.data.risk_sets import has_intervals, informative
from fastmix.inference.checks.goodness_resampling import Mimic, evident_rule, is_grouped
from fastmix.inference.fit import Fit
from fastmix.inference.optimise.maximum import maximise_block
from fastmix.models.model import Model
from fastmix.simulation import Simulator
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH

_LEVEL = 0.05
# Once so many resamples have matched the data's lead, p will be above the level (Besag and Clifford 1991).
_MOST_RESAMPLES, _ENOUGH_MATCHES = 200, 10
# The fewest whole batches that can give a p-value within the level.
_AT_ONCE = 3 * WIDTH
# The tail of the lead falls about as exp(-lead / 2), so one this far beyond all of those has p below 0.001.
_CLEAR = 10.0
# The ratio's law changes only as log log n, so resamples of larger data sets are cut to about so many rows.
_MOST_ROWS = 1000


class Support(NamedTuple):
    pvalue: float
    resamples: int
    supported: bool
    how: str  # how the resamples differ from the data, if they do


def _pattern(data: LifeData, rng: np.random.Generator) -> tuple[LifeData, str]:
    """Return data whose way of being observed can be run again at little cost, and how they differ from these."""
    count, time, upper, how = data.count, data.time, data.upper, ""
    inexact = ~np.isnan(upper)
    if has_intervals(data) and not is_grouped(data) and not evident_rule(data):
        # Exact times show more chance clusters than intervals do, so this errs towards the single family.
        time, upper, how = np.where(inexact, (time + upper) / 2, time), np.full_like(upper, np.nan), " with exact times"
        inexact = np.zeros_like(inexact)
    if (failures := count[data.failed & ~inexact].sum()) > _MOST_ROWS:
        count = rng.binomial(count, _MOST_ROWS / failures)
        how += f" of {count.sum():,} units"
    how += " without right truncation" * bool((data.horizon < np.inf).any())
    return informative(LifeData(time, data.failed, count=count, upper=upper, entry=data.entry)), how


def _drawer(distribution: Model, data: LifeData, rng: np.random.Generator) -> Callable[[], Block]:
    if rule := evident_rule(data):
        simulator = Simulator(distribution, rule)
        return lambda: simulator.draw(rng.random((_AT_ONCE, simulator.n_uniforms))).block
    mimic = Mimic(distribution, data)
    return lambda: mimic.block(rng, mimic.counts(rng, _AT_ONCE))


def _unlabelled(block: Block, model: Model) -> Block:
    """Return one family's block as a mixture's, with the same rows."""
    segments = np.repeat(block.segments[:, :, :1], len(model.components) + 1, axis=2)
    segments[..., 1] = segments[..., 0]
    segments[:, :, -1, 1] = block.segments[:, :, -1, 1]
    return block._replace(segments=segments)


def _score(model: Model, block: Block, price: float) -> Floats:
    """Return minus the criterion of each data set's fit; -inf where there is no estimate."""
    fits = maximise_block(model, block, polish=False)
    return np.where(fits.status < 0, 2 * fits.jet[:, 0] - price * len(model.parameters), -np.inf).ravel()


def mixture_support(
    single: Fit, mixtures: Sequence[Model], price: float, lead: float, rng: np.random.Generator
) -> Support:
    """Test the `lead` that the best of the `mixtures` has over the `single` family, at this `price` for a parameter."""
    pattern, how = _pattern(single.data, rng)
    draw, leads = _drawer(single.distribution, pattern, rng), np.empty(0)
    for _ in range(_MOST_RESAMPLES // _AT_ONCE):
        block = draw()
        own = _score(single.model, block, price)
        best = np.max([_score(model, _unlabelled(block, model), price) for model in mixtures], axis=0)
        leads = np.append(leads, best[own > -np.inf] - own[own > -np.inf])
        matches = int((leads >= lead).sum())
        pvalue = (matches + 1) / (len(leads) + 1)
        if matches >= _ENOUGH_MATCHES or (pvalue <= _LEVEL and lead > leads.max() + _CLEAR):
            break
    return Support(pvalue, len(leads), pvalue <= _LEVEL, how)
