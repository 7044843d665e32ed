"""The method "quadrature", for one data set and in a study."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import FastmixError, NoEstimateError
from fastmix.inference.blocks import labelled, pack
from fastmix.inference.checks.moments import Moments
from fastmix.inference.checks.propriety import refuse_improper
from fastmix.inference.checks.tails import Tails
from fastmix.inference.estimator import BayesEstimator, Context, Request
from fastmix.inference.joint_prior import JointPrior
from fastmix.inference.ordering import Groups, alike
from fastmix.inference.posterior import Posterior
from fastmix.inference.quadrature.densities import chained, posterior_densities
from fastmix.inference.quadrature.lattices import Lattices
from fastmix.inference.quadrature.rules import FOR_PLOTS, Accuracy
from fastmix.inference.quadrature.solution import Quadrature, check_size
from fastmix.inference.solution import Solution
from fastmix.models.model import Model
from fastmix.quantities import Estimand
from fastmix.questions import Question, mle
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime import reasons

_ALONE = Accuracy(goal=1e-7, bar=1e-6, table_goal=1e-5, smoothed_goal=3e-5, quantile_bar=1e-4, most_cells=2**19)
# A study's own Monte Carlo error is far larger than these.
_IN_STUDY = Accuracy(goal=2e-4, bar=3e-4, table_goal=1.5e-3, smoothed_goal=1e-3, quantile_bar=3e-3, most_cells=2**17)
# The posterior probability past which an order of alike components counts as favoured, as for MCMC.
_CLEAR_ORDER = 0.8


def _favoured(tails: Tails, labels: tuple[bool, ...]) -> Groups:
    """Return the groups of alike components, each in its own order unless the priors clearly favour another."""
    model, prior, groups = tails.model, tails.prior, []
    for members in alike(model, labels):
        if members not in alike(model, labels, prior) and chained(model, (members,)):
            orders, log_masses = list(itertools.permutations(members)), []
            for order in orders:
                densities, modes = posterior_densities(
                    model, prior, tails.block, np.array([0]), (order,), renamed=False
                )
                log_masses.append(np.fmax(Lattices(model, FOR_PLOTS, densities, modes).log_integrals()[0], -1e300))
            if max(log_masses) - np.logaddexp.reduce(log_masses) > math.log(_CLEAR_ORDER):
                members = orders[int(np.argmax(log_masses))]
        groups.append(members)
    return tuple(groups)


class QuadraturePosterior(Posterior):
    """The posterior of any model with up to four unknown parameters, integrated without random numbers.

    Estimates are good to 1e-6 and the ends of intervals to 1e-4, or else they are refused.
    """

    method = "quadrature"

    def __init__(self, model: Model, data: LifeData, prior: JointPrior) -> None:
        super().__init__(model, data, prior)
        check_size(model)
        pooled = pack(model, data)
        refuse_improper(closely := Tails(model, prior, pooled))
        self._moments, tails = Moments(closely), Tails(model, prior, pack(model, data, pooled=False))
        self._solution = solution = Quadrature(tails, 1, _favoured(tails, labelled(pooled)), _ALONE)
        if solution.status[0] >= 0:
            raise NoEstimateError(
                f"No point was found at which the posterior of {model!r} has any density: check that the priors suit "
                "the unit of the times."
            )

    def _refusal(self, code: int, needs: Sequence[Question], estimand: Estimand, what: str) -> FastmixError:
        """Where a rule does not converge, the cause may be that there is nothing to converge to."""
        infinite = any(
            question != mle() and self._moments.diverges(question, estimand)["risk" in what] for question in needs
        )
        return super()._refusal(reasons.NO_MOMENT if infinite else code, needs, estimand, what)

    def _caveat(self, question: Question, estimand: Estimand, part: int) -> str | None:
        return self._moments.caveat(question, estimand, part)


class QuadratureEstimator(BayesEstimator):
    kinds = ("equal-tailed", "hpd")
    predicts = True

    def __init__(self, model: Model, prior: JointPrior, request: Request) -> None:
        super().__init__(model, prior, request)
        check_size(model)

    def solve(self, block: Block, context: Context) -> Solution:
        groups = alike(self.model, (context.labelled,) * len(self.model.components))
        return Quadrature(Tails(self.model, self.prior, block), context.size, groups, _IN_STUDY)
