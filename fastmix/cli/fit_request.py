"""What `fastmix fit` is asked, checked before the file is read."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fastmix import spelling
from fastmix.cli.prior_text import read_prior
from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError, unknown
from fastmix.inference.bayes import posterior
from fastmix.inference.checks.comparison import CRITERIA, Comparison, compare
from fastmix.inference.fit import Fit
from fastmix.inference.joint_prior import joint_prior
from fastmix.inference.methods import METHODS, as_method
from fastmix.inference.mle import mle
from fastmix.inference.optimise.confidence import KINDS
from fastmix.inference.posterior import Posterior
from fastmix.losses import Loss, as_loss
from fastmix.models.model import Model, as_model
from fastmix.quantities import Estimand, Quantile, as_estimand, as_quantity

_B_LIFE = re.compile(r"[Bb](\d+(?:\.\d+)?)")


def _estimand(text: str, models: Sequence[Model]) -> Estimand:
    if len(models) == 1 and text in models[0].parameters:
        return text
    if life := _B_LIFE.fullmatch(text):
        return Quantile(float(f"{life[1]}e-2"))
    return as_estimand(models[0], text) if len(models) == 1 else as_quantity(text)


@dataclass
class FitRequest:
    """No model, or several, ask for a comparison; one with a prior, for its posterior."""

    models: list[Model]
    prior: dict[str, str] | None
    method: str
    losses: list[Loss]
    level: float
    kind: str | None
    of: list[Estimand]
    criterion: str

    def answer(self, data: LifeData) -> Fit | Posterior | Comparison:
        if self.prior is not None:
            return posterior(self.models[0], data, self.prior, self.method)
        if len(self.models) == 1:
            return mle(self.models[0], data)
        return compare(data, self.models or None, criterion=self.criterion)


def checked_request(
    *,
    model: Sequence[str],
    prior: Sequence[str],
    method: str | None,
    loss: Sequence[str],
    level: float,
    interval: str | None,
    of: Sequence[str],
    criterion: str,
) -> FitRequest:
    models, losses = [as_model(text) for text in model], list(dict.fromkeys(map(as_loss, loss)))
    chosen = as_method(method or "auto", {"auto": None} | METHODS)
    kind, criterion = interval and interval.lower(), criterion.lower()
    if criterion not in CRITERIA:
        raise ModelError(unknown("criterion", criterion, CRITERIA))
    if kind is not None and kind not in (*KINDS, *Posterior._kinds):
        raise ModelError(unknown("kind of interval", interval, Posterior._kinds if prior else KINDS))
    if prior:
        if len(models) != 1:
            raise ModelError('A prior is for one model: give exactly one --model, such as --model "Weibull()".')
        if chosen.name == "mle":
            raise ModelError("Maximum likelihood takes no prior: leave out --prior or --method mle.")
        if kind in KINDS:
            raise ModelError(f"--interval {kind} is for maximum likelihood. With a prior, use equal-tailed or hpd.")
    else:
        bayesian = {
            f"--method {chosen.name}": chosen.name not in ("auto", "mle"),
            "--loss": bool(losses),
            f"--interval {kind}": kind in Posterior._kinds,
        }
        for flag in (flag for flag, given in bayesian.items() if given):
            raise ModelError(f"{flag} is for a posterior: add a prior, such as --prior jeffreys.")
        if chosen.options:
            raise ModelError(f"Maximum likelihood takes no options, but --method has {', '.join(chosen.options)}.")
    priors = read_prior(prior, models[0]) if prior else None
    if priors:
        joint_prior(models[0], priors)
    estimands = [_estimand(text.strip(), models) for text in of]
    level = spelling.probability("--level", level)
    return FitRequest(models, priors, str(chosen), losses, level, kind, estimands, criterion)
