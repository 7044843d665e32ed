"""What `fastmix fit` is asked, checked before the file is read."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fastmix import spelling
from fastmix.cli.given_text import read_given, typed
from fastmix.cli.prior_text import read_prior
from fastmix.data.lifedata import LifeData
from fastmix.errors import ModelError, unknown
from fastmix.inference.answers import Answers
from fastmix.inference.bayes import posterior
from fastmix.inference.checks.comparison import CRITERIA, Comparison, compare
from fastmix.inference.fit import Fit
from fastmix.inference.joint_prior import joint_prior
from fastmix.inference.methods import METHODS, Method, as_method
from fastmix.inference.mle import mle, mps
from fastmix.inference.optimise.confidence import KINDS
from fastmix.inference.posterior import Posterior
from fastmix.losses import Loss, as_loss
from fastmix.models.model import Model, as_model
from fastmix.models.regression import Regression
from fastmix.quantities import Estimand, Expression, Given, Quantile, StressStrength, as_estimand, as_quantity

_B_LIFE = re.compile(r"[Bb](\d+(?:\.\d+)?)")
_WITHOUT_PRIOR = {"mle": "Maximum likelihood", "mps": "Maximum product of spacings"}
#: What is estimated at the conditions of use, unless something else is asked for.
_LIVES_IN_USE = (Quantile(0.1), Quantile(0.5))


def _estimand(text: str, models: Sequence[Model]) -> Estimand:
    if len(models) == 1 and text in models[0].parameters:
        return text
    if life := _B_LIFE.fullmatch(text):
        return Quantile(float(f"{life[1]}e-2"))
    if len(models) != 1:
        return as_quantity(text)
    if isinstance(models[0], Regression) and not re.match(r"\w+:", text):
        # This is checked later, with its conditions.
        return text if text in models[0].inner.parameters else as_quantity(text)
    return as_estimand(models[0], text)


@dataclass
class FitRequest:
    """No model, or several, ask for a comparison; one with a prior, for its posterior.

    `prior`, `of` and `given` are text, since a regression's parameters and conditions depend on the file's columns.
    """

    models: list[Model]
    prior: Sequence[str]
    method: Method
    losses: list[Loss]
    level: float
    kind: str | None
    of: Sequence[str]
    given: dict[str, str]
    criterion: str

    @property
    def covariates(self) -> list[str]:
        return _covariates(self.models)

    def resolved(self, models: Sequence[Model]) -> tuple[dict[str, str] | None, list[Estimand]]:
        """Return the prior and the estimands, for models whose parameters are known."""
        prior = read_prior(self.prior, models[0]) if self.prior else None
        if prior:
            joint_prior(models[0], prior)
        return prior, [_estimand(text.strip(), models) for text in self.of]

    def answer(self, data: LifeData) -> tuple[Fit | Posterior | Comparison, Answers]:
        """Return the result, and the numbers to show of it or of its best fit."""
        models = [self.models[0]._for(data)] if len(self.models) == 1 else self.models
        (prior, of), given = self.resolved(models), typed(self.given, data)
        result: Fit | Posterior | Comparison
        if prior is not None:
            result = posterior(models[0], data, prior, str(self.method))
        elif len(models) == 1:
            result = mps(models[0], data) if self.method.name == "mps" else mle(models[0], data)
        else:
            result = compare(data, models or None, criterion=self.criterion)
        best = result.best if isinstance(result, Comparison) else result
        if given:
            of = [_at(one, best.model, given) for one in of or _LIVES_IN_USE]
        elif asked := [one for one in of if _needs_conditions(one, best.model)]:
            example = " ".join(f"--given {shlex.quote(name + '=VALUE')}" for name in best.model._covariates)
            raise ModelError(f"{asked[0]} depends on the covariates. Say at which conditions, with {example}.")
        return result, Answers(best, self.level, self.kind, of, self.losses)

    def answers(self, fit: Fit) -> Answers:
        """Return the numbers to show of a model that was not named, such as the best by failure mode."""
        return Answers(fit, self.level, self.kind, self.resolved([])[1])


def _covariates(models: Sequence[Model]) -> list[str]:
    return list(dict.fromkeys(name for model in models for name in model._covariates))


def _needs_conditions(estimand: Estimand, model: Model) -> bool:
    complete = isinstance(estimand, Given | Expression | StressStrength) or estimand in model.parameters
    return bool(model._covariates) and not complete


def _at(estimand: Estimand, model: Model, given: dict[str, Any]) -> Estimand:
    if not _needs_conditions(estimand, model):
        return estimand
    return Given(estimand, **{name: given[name] for name in model._covariates})


def checked_request(
    *,
    model: Sequence[str],
    prior: Sequence[str],
    method: str | None,
    loss: Sequence[str],
    level: float,
    interval: str | None,
    of: Sequence[str],
    given: Sequence[str],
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
        if chosen.name in _WITHOUT_PRIOR:
            words = _WITHOUT_PRIOR[chosen.name]
            raise ModelError(f"{words} takes no prior: leave out --prior or --method {chosen.name}.")
        if kind in KINDS:
            raise ModelError(f"--interval {kind} is for maximum likelihood. With a prior, use equal-tailed or hpd.")
    else:
        bayesian = {
            f"--method {chosen.name}": chosen.name not in ("auto", *_WITHOUT_PRIOR),
            "--loss": bool(losses),
            f"--interval {kind}": kind in Posterior._kinds,
        }
        for flag in (flag for flag, given in bayesian.items() if given):
            raise ModelError(f"{flag} is for a posterior: add a prior, such as --prior jeffreys.")
        if chosen.options:
            words = _WITHOUT_PRIOR.get(chosen.name, _WITHOUT_PRIOR["mle"])
            raise ModelError(f"{words} takes no options, but --method has {', '.join(chosen.options)}.")
        if chosen.name == "mps" and len(models) != 1:
            raise ModelError(
                'Models are ranked by likelihood: with --method mps give one --model, such as "Weibull()".'
            )
    level, conditions = spelling.probability("--level", level), read_given(given, _covariates(models))
    request = FitRequest(models, prior, chosen, losses, level, kind, of, conditions, criterion)
    if not request.covariates:
        request.resolved(models)
    return request
