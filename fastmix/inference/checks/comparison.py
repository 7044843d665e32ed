"""Fitting several models to one data set, and ranking them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmix import spelling
from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError, FastmixWarning, ModelError, NoEstimateError, unknown
from fastmix.inference.blocks import as_data
from fastmix.inference.checks.mixture_support import Support, mixture_support
from fastmix.inference.fit import Fit
from fastmix.inference.mle import mle
from fastmix.models.model import Model, as_model
from fastmix.tables import Table

if TYPE_CHECKING:
    import pandas as pd

#: The mixtures are of families that stand alone above them, so they cost no more compiling.
USUAL_MODELS = (
    "Exponential()",
    "Weibull()",
    "LogNormal()",
    "LogLogistic()",
    "Gamma()",
    "Gompertz()",
    "InverseWeibull()",
    "Mixture(Exponential(), Exponential())",
    "Mixture(Weibull(), Weibull())",
    "Mixture(LogNormal(), LogNormal())",
    "Mixture(Weibull(), NeverFails())",
    "Mixture(LogNormal(), NeverFails())",
)
CRITERIA = ("bic", "aic")
_MODES_IGNORED = (
    "The failure modes are ignored, so that the likelihoods compare. To use them, fit CompetingRisks or a Mixture."
)


class Comparison:
    """Fits of one data set, the best first. Index it, or loop over it, for the fits.

    Attributes
    ----------
    fits
        The fits, in order of the criterion. But the best single family comes first unless `support` favours a mixture.
    best
        The first of them.
    support
        Where a mixture has the best criterion, its test against the best single family: `pvalue`, `resamples` and
        `supported`. Otherwise None.
    failures
        For the text of each model that has no estimate, the reason.
    criterion
        "bic" or "aic".
    data
        The data that were fitted: without their labels, unless every model is a mixture.
    """

    def __init__(
        self, fits: list[Fit], failures: dict[str, str], criterion: str, notes: list[str], support: Support | None
    ) -> None:
        self.fits, self.support = tuple(fits), support
        self.best, self.data = self.fits[0], self.fits[0].data
        self.failures, self.criterion, self._notes = failures, criterion, notes

    def __len__(self) -> int:
        return len(self.fits)

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def __getitem__(self, rank: int) -> Fit:
        return self.fits[rank]

    def _columns(self) -> dict[str, list[Any]]:
        columns: dict[str, list[Any]] = {
            "model": [repr(fit.model) for fit in self],
            "parameters": [len(fit.model.parameters) for fit in self],
            **{name: [getattr(fit, name) for fit in self] for name in ("loglik", "aic", "bic")},
        }
        delta = np.array(columns[self.criterion]) - columns[self.criterion][0]
        weight = np.exp((delta.min() - delta) / 2)
        weight /= weight.sum()
        return columns | {"delta": delta.tolist(), "weight": weight.tolist(), "status": [fit.status for fit in self]}

    def summary(self) -> pd.DataFrame:
        """Return a row for each fit. `delta` is its criterion less the first's, and `weight` ∝ exp(-delta / 2)."""
        import pandas as pd

        return pd.DataFrame(self._columns()).set_index("model")

    def _table(self) -> Table:
        rows = [
            (model + " *" * (status == "boundary"), str(size), *(f"{value:.2f}" for value in values))
            for model, size, *values, status in zip(*self._columns().values())
        ]
        heading = [
            f"Models ranked by {self.criterion.upper()}, the best first",
            f"{self.data.n} units, {self.data.n_failures} failures",
        ]
        notes = ["* The maximum is on the boundary."] * any(fit.status == "boundary" for fit in self)
        notes += self._notes + ["No estimate:"] * bool(self.failures)
        notes += [f"- {_named(model, reason)}" for model, reason in self.failures.items()]
        return Table(heading, ["model", "k", "loglik", "AIC", "BIC", "delta", "weight"], rows, notes)

    def __repr__(self) -> str:
        return str(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def _named(model: str, reason: str) -> str:
    return reason if reason.startswith(model) else f"{model}: {reason}"


def _candidates(models: Any) -> list[Model]:
    if models is None:
        models = USUAL_MODELS
    elif isinstance(models, str | Model) or not isinstance(models, Iterable):
        models = [models]
    if not (candidates := list(dict.fromkeys(map(as_model, models)))):
        raise ModelError("models is empty: list some, or leave it out for the usual ones.")
    return candidates


def _is_mixture(model: Model) -> bool:
    """Whether it has several components, as masked competing risks do too, and can be fitted to a plain resample."""
    return len(model.components) > 1 and not model._covariates


def _verdict(mixture: Fit, single: Fit, criterion: str, support: Support) -> str:
    test = f"p = {support.pvalue:.2g} from {support.resamples} resamples{support.how}"
    if support.supported:
        return f"A bootstrap of the likelihood ratio supports {mixture.model!r} against {single.model!r}: {test}."
    return (
        f"{mixture.model!r} has the lowest {criterion.upper()}, but a bootstrap of the likelihood ratio does not "
        f"support it against {single.model!r}, which therefore comes first: {test}."
    )


def compare(
    data: LifeData, models: Iterable[Model | str] | None = None, *, criterion: str = "bic", seed: int = 0
) -> Comparison:
    """Fit models by maximum likelihood, and rank them by an information criterion.

    A criterion overrates a mixture, which can fit any chance cluster of failures. So a mixture comes first only if a
    parametric bootstrap of the likelihood ratio supports it against the best single family, at the 5% level.

    A mixture's likelihood covers the failures' labels as well as their times, and a single family's does not. So
    unless every model is a mixture, all are fitted without the labels.

    Parameters
    ----------
    data
        The life test.
    models
        Families and mixtures, or their text. By default Exponential, Weibull, LogNormal, LogLogistic, Gamma, Gompertz
        and InverseWeibull; mixtures of two Exponentials, two Weibulls and two LogNormals; and Weibull and LogNormal
        each mixed with NeverFails.
    criterion
        "bic" or "aic". AIC asks less of an extra parameter, and so picks a larger model more often.
    seed
        The seed of the bootstrap.

    Raises
    ------
    NoEstimateError
        If no model has an estimate. Otherwise those that have none are listed with their reasons.

    Examples
    --------
    >>> import fastmix as fm
    >>> [fit.model for fit in compare(fm.datasets.relief_times(), ["Exponential()", "Weibull()", "LogNormal()"])]
    [LogNormal(), Weibull(), Exponential()]
    """
    data, candidates, notes = as_data(data), _candidates(models), []
    if (criterion := str(criterion).lower()) not in CRITERIA:
        raise ModelError(unknown("criterion", criterion, CRITERIA))
    if data.labels and any(len(model.components) == 1 for model in candidates):
        data = data.unlabelled()
        notes.append(_MODES_IGNORED)
    rng, fits, failures, mixtures = np.random.default_rng(spelling.whole("seed", seed)), [], {}, []
    with warnings.catch_warnings(action="ignore", category=FastmixWarning):
        for model in candidates:
            try:
                fits.append(mle(model, data))
            except (NoEstimateError, DataError) as error:
                failures[repr(model)] = str(error)
                if isinstance(error, DataError):
                    continue
            mixtures += [model] * _is_mixture(model)
    if not fits:
        reasons = [_named(model, reason) for model, reason in failures.items()]
        raise NoEstimateError(f"No model has an estimate. {' '.join(reasons if data.n_failures else reasons[:1])}")
    fits.sort(key=lambda fit: getattr(fit, criterion))
    single, support = next((fit for fit in fits if len(fit.model.components) == 1), None), None
    if single and _is_mixture(fits[0].model) and not single.model._covariates:
        price = math.log(data.n) if criterion == "bic" else 2.0
        support = mixture_support(
            single, mixtures, price, getattr(single, criterion) - getattr(fits[0], criterion), rng
        )
        notes.append(_verdict(fits[0], single, criterion, support))
        if not support.supported:
            fits.sort(key=lambda fit: fit is not single)
    elif single and len(fits[0].model.components) > 1:
        notes.append("With covariates there is no bootstrap, and the criterion alone may favour a needless component.")
    return Comparison(fits, failures, criterion, notes, support)
