"""The posterior of one data set, by MCMC."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fastmix import spelling
from fastmix.data.lifedata import LifeData
from fastmix.errors import FastmixError, FastmixWarning, NoEstimateError
from fastmix.extras import require
from fastmix.inference.blocks import labelled, pack
from fastmix.inference.checks import propriety
from fastmix.inference.checks.tails import Tails
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.mcmc import diagnostics
from fastmix.inference.mcmc.plan import checked_plan
from fastmix.inference.mcmc.sampling import sample
from fastmix.inference.mcmc.solution import Drawn
from fastmix.inference.ordering import alike
from fastmix.inference.posterior import Posterior
from fastmix.machine import cores
from fastmix.models.model import Model
from fastmix.quantities import Estimand, is_real
from fastmix.questions import Question
from fastmix_kernels.mcmc.records import NO_DENSITY, SPIKED
from fastmix_kernels.runtime import reasons
from fastmix_kernels.runtime.arrays import Floats

#: Where the quick estimate of the ESS is below this, the diagnostics are worked out at once, to warn if need be.
#: Chains that differ just enough for an R-hat of 1.01 have a quick estimate of about 2,000, or 100 for each.
_SUSPECT_ESS, _SUSPECT_ESS_EACH = 4000, 200
#: Past this many rows, a data set is pooled, which takes an eighth of the memory.
_MAX_UNPOOLED_ROWS = 4096
_SPIKED = (
    "The posterior has spikes where a component collapses onto tied times. The chains start away from them, and may "
    "miss them or be caught in one. If the times were rounded, give each as an interval; or give the shapes a prior "
    "with a lighter tail, such as a Gamma."
)


class McmcPosterior(Posterior):
    """A posterior as draws from Markov chains. Each finds the modes and tunes itself, and keeps no draw of its warm-up.

    Parameters
    ----------
    draws, chains
        The draws kept of each chain, and the number of chains.
    seed
        With the other arguments it fixes the draws, on any number of cores.
    sampler
        "independence", which "auto" stands for: proposals from a fitted mixture of t distributions, with local moves.
        Or "gibbs": a Metropolis step for each parameter in turn.
    """

    method = "mcmc"
    _solution: Drawn

    def __init__(
        self,
        model: Model,
        data: LifeData,
        prior: JointPrior,
        *,
        draws: int = 10_000,
        chains: int = 4,
        seed: int = 0,
        sampler: str = "auto",
    ) -> None:
        super().__init__(model, data, prior)
        self._plan = checked_plan(len(model.parameters), draws, chains, sampler)
        origin, pooled = np.random.SeedSequence(spelling.whole("seed", seed)), pack(model, data)
        tails = Tails(model, prior, pooled)
        propriety.refuse_improper(tails)
        block = pack(model, data, pooled=False) if pooled.log_time.size <= _MAX_UNPOOLED_ROWS else pooled
        sampled = sample(tails, block, labelled(pooled), self._plan, origin, np.ones(1, bool), cores())
        if sampled.ending[0] == NO_DENSITY:
            raise NoEstimateError(
                f"The posterior density of {', '.join(model.parameters)} is 0 wherever it was tried: the prior and the "
                "data are too far apart. Check that the prior suits the unit of time."
            )
        if sampled.ending[0] == SPIKED:
            warnings.warn(_SPIKED, FastmixWarning, stacklevel=3)
        self._ordered = alike(model, labelled(pooled))
        self._solution = Drawn(tails, sampled.chains, np.full(1, -1))
        suspect = not sampled.rough_ess[0] >= max(_SUSPECT_ESS, _SUSPECT_ESS_EACH * self._plan.chains)
        if suspect and (complaint := self._complaint()):
            warnings.warn(complaint, FastmixWarning, stacklevel=3)

    @cached_property
    def draws(self) -> dict[str, Floats]:
        """Each parameter's draws [chains, draws]."""
        return dict(zip(self.model.parameters, self.model._values(self._solution.coordinates(0))))

    @cached_property
    def ess(self) -> dict[str, float]:
        """Each parameter's bulk effective sample size."""
        return {name: diagnostics.ess(chains) for name, chains in self.draws.items()}

    @cached_property
    def rhat(self) -> dict[str, float]:
        """Each parameter's rank-normalised split R-hat."""
        return {name: diagnostics.rhat(chains) for name, chains in self.draws.items()}

    def to_arviz(self) -> Any:
        """Return the draws in ArviZ's own container."""
        arviz = require("arviz", "arviz", "to_arviz")
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=self.draws)
        return arviz.from_dict({"posterior": self.draws})

    def _complaint(self) -> str | None:
        poor = [
            f"{name} (ESS {self.ess[name]:.0f}, R-hat {self.rhat[name]:.3f})"
            for name in self.model.parameters
            if not (self.ess[name] >= diagnostics.LEAST_ESS and self.rhat[name] <= diagnostics.MOST_RHAT)
        ]
        if not poor:
            return None
        return (
            f"The chains have not converged for {', '.join(poor)}: the ESS should be {diagnostics.LEAST_ESS} or more, "
            f"and R-hat {diagnostics.MOST_RHAT} or less. Ask for more draws, or use a more informative prior."
        )

    def _notes(self) -> list[str]:
        plan = self._plan
        notes = [
            f"{plan.chains} chain{'s' * (plan.chains > 1)} of {plan.draws:,} draws by the {plan.sampler} sampler: "
            f"least ESS {min(self.ess.values()):,.0f}, largest R-hat {max(self.rhat.values()):.3f}."
        ]
        for group in self._ordered:
            notes.append(f"Components {' and '.join(str(j + 1) for j in group)} are told apart by their medians.")
        return notes + list(filter(None, [self._complaint()]))

    def _refusal(self, code: int, needs: Sequence[Question], estimand: Estimand, what: str) -> FastmixError:
        if code == reasons.DOMINATED:
            return NoEstimateError(
                f"A few draws dominate {what} for {estimand}, so the expectation behind it is infinite or out of the "
                "sampler's reach. Use another loss, such as AbsoluteError(), more draws, or a more informative prior."
            )
        return super()._refusal(code, needs, estimand, what)

    def _caveat(self, question: Question, estimand: Estimand, part: int) -> str | None:
        return self._solution.moments.caveat(question, estimand, part)

    def _density(self, estimand: Estimand) -> tuple[Floats, Floats]:
        """A smoothed histogram: of the logs, where the values spread over decades."""
        from scipy.ndimage import gaussian_filter1d

        values = self._solution.values(estimand)[0]
        finite = values[np.isfinite(values)]
        low, high = np.quantile(finite, [0.001, 0.999]) if len(finite) else (0, 0)
        if not high > low:
            raise NoEstimateError(f"The posterior of {estimand} has no density to show: it is constant or infinite.")
        by_logs = not is_real(self.model, estimand) and high > 20 * np.median(finite)
        z = np.log(np.maximum(finite, 1e-300)) if by_logs else finite
        low, first, third, high = np.quantile(z, [0.001, 0.25, 0.75, 0.999])
        counts, edges = np.histogram(z, 512, (low, high))
        step, middles = edges[1] - edges[0], (edges[1:] + edges[:-1]) / 2
        width = 0.9 * (third - first) * len(z) ** -0.2
        height = gaussian_filter1d(counts / (len(values) * step), max(width / step, 1), mode="reflect")
        return (np.exp(middles), height * np.exp(-middles)) if by_logs else (middles, height)
