"""One data set's posterior as the samplers see it: its density over positions, its symmetries, and where to start."""

import itertools
import math
from functools import lru_cache

import numpy as np

from fastmix import priors
from fastmix.inference.blocks import assembled
from fastmix.inference.checks.tails import placed
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.likelihoods import likelihood_model
from fastmix.inference.ordering import Groups, alike, spans
from fastmix.models.model import Model
from fastmix_kernels.likelihood.posterior_density import Density, evaluate_density
from fastmix_kernels.likelihood.records import FAILURES, INTERVALS, SURVIVORS, UNLABELLED, Block, rows_per_unit
from fastmix_kernels.runtime.arrays import Flags, Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.runtime.slots import LOG_CUMULATIVE

#: Past this many relabellings, a chain keeps to the one that it starts in.
MAX_RELABELLINGS = 120
#: Rows of eight that one kernel call may evaluate, so that it ends soon enough for Ctrl-C.
ROWS_PER_CALL = 2_000_000
#: Past this many rows, a data set is pooled, which takes an eighth of the memory.
MAX_UNPOOLED_ROWS = 4096
# A mode is a spike if its precision is so many times what all the failures could give a component as wide as they are.
_SPIKE = 1e5


def lane_block(model: Model, block: Block, batch: int, lane: int) -> Block:
    """Return one data set of a block, in every lane and without padding."""
    segments = {}
    for kind, label in np.argwhere(block.lengths[batch]).tolist() or [(FAILURES, 0)]:
        log_time, weight = (column[slice(*block.segments[batch, kind, label]), lane] for column in block[:2])
        kept = np.repeat(weight[:: rows_per_unit(kind)] != 0, rows_per_unit(kind))
        segments[kind, label] = tuple(column[None, kept, None].repeat(WIDTH, axis=2) for column in (log_time, weight))
    return assembled(model, segments)


@lru_cache(maxsize=256)
def relabellings(model: Model, groups: Groups) -> Floats:
    """Return the matrices [P, D, D] that relabel positions within groups. The first changes nothing."""
    size, n, matrices = len(model.parameters), len(model.components), []
    if math.prod(math.factorial(len(group)) for group in groups) > MAX_RELABELLINGS:
        groups = ()
    unit, members, own = np.eye(size + 1, size), [j for group in groups for j in group], spans(model)
    for orders in itertools.product(*map(itertools.permutations, groups)):
        source = dict(enumerate(range(n))) | dict(zip(members, itertools.chain(*orders)))
        rows = [unit[i] for j in range(n) for i in own[source[j]]]
        last = model._sticks + source[n - 1]
        matrices.append(rows + [unit[model._sticks + source[j]] - unit[last] for j in range(size - model._sticks)])
    return np.array(matrices)


def _gamma_like(prior: priors.Prior | None) -> tuple[float, float]:
    """Return the shape, and the log of the rate, of a Gamma much like the prior."""
    match prior:
        case priors.Gamma(shape, rate):
            return shape, math.log(rate) if rate else -math.inf
        case priors.LogNormal(mu, sigma):
            # A wide one's upper tail pulls far more weakly than any Gamma's.
            return sigma**-2, -2 * math.log(sigma) - mu - 4 * sigma**2
        case priors.Normal(mean, sd):
            return 1 + (max(mean, 0) / sd) ** 2, math.log1p((max(mean, 0) / sd) ** 2) - math.log(max(mean, sd))
    return 0.0, -math.inf


class Landscape:
    """A posterior over positions; see `posterior_density`.

    Attributes
    ----------
    labelled
        For each component, whether any failure carries its label.
    mirrors
        The `relabellings` that leave the posterior as it is.
    cost
        The rows of eight that a batch of eight positions takes.
    spiked
        Whether a spike on tied times has been met.
    latest
        A log time near the end of the test.
    """

    def __init__(self, model: Model, prior: JointPrior, block: Block) -> None:
        self.model, self.prior, self.size, self.spiked = model, prior, len(model.parameters), False
        n, lengths = len(model.components), block.lengths[0]
        self._failures = [self._times(block, label) for label in range(n + 1)]
        self.labelled = tuple(len(times) > 0 for times, _ in self._failures[:n])
        self.mirrors = relabellings(model, alike(model, self.labelled, prior))
        self.cost = int(lengths.sum() + n * (lengths.sum() - lengths[FAILURES, :n].sum()) + 8 * n) * (
            WIDTH if block.pooled else 1
        )
        survivors = slice(*block.segments[0, SURVIVORS, UNLABELLED])
        latest = float(block.log_time[survivors][block.weight[survivors] > 0].max(initial=-np.inf))
        times, counts = map(np.concatenate, zip(*self._failures))
        whole = self._outline(times, counts, (latest if latest > -1e3 else 0.0, 1.0, 1.0))
        self._outlines = [self._outline(*own, whole) for own in self._failures[:n]] if n > 1 else [whole]
        self.latest = max(latest, whole[0])
        packed = likelihood_model(model, 0, frozenset([LOG_CUMULATIVE] * any(f.conjugate for f in model.components)))
        shear = self._shear(packed.components["conjugate"].tolist())
        self.density = Density(packed, block, prior.terms(model, True), *shear)

    @staticmethod
    def _times(block: Block, label: int) -> tuple[Floats, Floats]:
        """Return the log times and the counts of a label's failures; an interval gives its middle."""
        exact, interval = (slice(*block.segments[0, kind, label]) for kind in (FAILURES, INTERVALS))
        lanes = WIDTH if block.pooled else 1
        y, count = (column[exact, :lanes] for column in block[:2])
        if interval.stop > interval.start:
            ends, more = (column[interval, :lanes] for column in block[:2])
            y, count = np.append(y, np.logaddexp(ends[::2], ends[1::2]) - math.log(2)), np.append(count, more[::2])
        present = (count > 0) & (y > -1e3)
        return y[present], count[present]

    @staticmethod
    def _outline(y: Floats, count: Floats, otherwise: tuple[float, float, float]) -> tuple[float, float, float]:
        """Return the mean, the standard deviation and the number of some failures' log times."""
        if not len(y):
            return otherwise
        units = float(count.sum())
        mean = float((count * y).sum()) / units
        return mean, math.sqrt((count * (y - mean) ** 2).sum() / units) if np.ptp(y) else otherwise[1], units

    def _shear(self, conjugates: list[int]) -> tuple[Floats, Floats]:
        """Mimic λ's conditional rate, the prior's rate + Σ h, of which the far end of the times has the most."""
        anchor, log_offset = np.zeros((len(conjugates), WIDTH)), np.zeros(len(conjugates))
        for j, (family, (mean, sd, units)) in enumerate(zip(self.model.components, self._outlines)):
            if conjugates[j] >= 0:
                lower, upper = family.formula.log_support
                time = mean + (-0.7 if family.formula.reversed else 0.7) * sd
                anchor[j] = time if lower < time < upper else mean
                log_offset[j] = _gamma_like(self.prior.each[conjugates[j]])[1] - math.log(units)
        return anchor, log_offset

    def is_spike(self, precision: Floats) -> Flags:
        """Whether modes of these precisions [n, D, D] have a component that sits on tied, unlabelled failures."""
        (y, count), sd = self._failures[-1], max(sd for _, sd, _ in self._outlines)
        sharp = precision.diagonal(axis1=1, axis2=2).max(axis=1) * sd**2 > _SPIKE * count.sum()
        return sharp & (sharp.any() and len(np.unique(y)) < count.sum())

    def evaluate(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the log densities [n, 8] and the coordinates of positions [n, D, 8]."""
        values, u, chunk = np.empty((len(z), WIDTH)), np.empty_like(z), 1 + ROWS_PER_CALL // self.cost
        for i in range(0, len(z), chunk):
            evaluate_density(self.density, z[i : i + chunk], u[i : i + chunk], values[i : i + chunk])
        return values, u

    def starts(self, rng: np.random.Generator) -> Floats:
        """Return scattered positions [n, D] to seek modes from, more of them where unlabelled failures make many."""
        model, n, (y, count) = self.model, len(self.model.components), self._failures[-1]
        mixed = len(y) > 0 and sum(not family.never_fails for family in model.components) > 1
        shape = (n, min(3 * n, 8) if mixed else 1, WIDTH)
        location, spread, _ = np.array(self._outlines).T[..., None, None] + np.zeros(shape)
        if mixed:
            location = rng.choice(y, shape, p=count / count.sum())
            spread *= np.exp(rng.uniform(-2, 0.3, shape))
        # The survivors may be any component's, and may come so late that a start among the failures overflows.
        late = rng.random(shape) < 0.2 if n > 1 else np.isin(np.arange(WIDTH), (5, 6))
        location = np.where(late, self.latest, location)
        u = placed(model, location, np.log(spread), np.log(abs(location).max(axis=0) + 2 * spread.max(axis=0)))
        scatter = np.array([{"nonnegative": 2.0, "real": spread.min()}.get(name, 0.6) for name in model.domains])
        conjugates = [i for i in self.density.model.components["conjugate"] if i >= 0]
        z = u + scatter[:, None] * rng.standard_normal(u.shape) * (np.arange(WIDTH) > 0)
        # Where the prior and the data are far apart, the data's starts may have no density.
        for i, (form, a, b, _) in enumerate(self.density.prior[: model._sticks].tolist()):
            if b > 0:
                centres = (math.log(max(a, 0.5) / b), a, math.log(max(a, b**-0.5)))
                z[-1, i, -1] = u[-1, i, -1] = centres[form]
        if conjugates:
            z[:, conjugates] += (u - self.evaluate(u)[1])[:, conjugates]
        return z.transpose(0, 2, 1).reshape(-1, self.size)
