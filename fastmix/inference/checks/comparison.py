"""Fitting several models to one data set, and ranking them."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import DataError, FastmixWarning, ModelError, NoEstimateError, unknown
from fastmix.inference.blocks import as_data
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


class Comparison:
    """Fits of one data set, the best first. Index it, or loop over it, for the fits.

    Attributes
    ----------
    fits
        The fits, in order of the criterion.
    best
        The first of them.
    failures
        For the text of each model that has no estimate, the reason.
    criterion
        "bic" or "aic".
    data
        The data that were fitted: without their labels, unless every model is a mixture.
    """

    def __init__(self, fits: list[Fit], failures: dict[str, str], criterion: str, notes: list[str]) -> None:
        self.fits = tuple(sorted(fits, key=lambda fit: getattr(fit, criterion)))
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
        weight = np.exp(-delta / 2) / np.exp(-delta / 2).sum()
        return columns | {"delta": delta.tolist(), "weight": weight.tolist(), "status": [fit.status for fit in self]}

    def summary(self) -> pd.DataFrame:
        """Return a row for each fit. `delta` is its criterion less the best; `weight` is its share of exp(-delta/2)."""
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


def compare(data: LifeData, models: Iterable[Model | str] | None = None, *, criterion: str = "bic") -> Comparison:
    """Fit models by maximum likelihood, and rank them by an information criterion.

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
        "bic" or "aic". AIC asks less of an extra parameter, and so picks a needless mixture more often.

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
        notes.append("The failure modes are ignored, so that the likelihoods compare. To use them, fit a Mixture.")
    fits, failures = [], {}
    with warnings.catch_warnings(action="ignore", category=FastmixWarning):
        for model in candidates:
            try:
                fits.append(mle(model, data))
            except (NoEstimateError, DataError) as error:
                failures[repr(model)] = str(error)
    if not fits:
        reasons = [_named(model, reason) for model, reason in failures.items()]
        raise NoEstimateError(f"No model has an estimate. {' '.join(reasons if data.n_failures else reasons[:1])}")
    return Comparison(fits, failures, criterion, notes)
