"""The numbers that the command line and the report give for a result, as a table and as plain data."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fastmix.errors import ModelError, NoEstimateError
from fastmix.inference.blocks import pack
from fastmix.inference.description import describe
from fastmix.inference.fit import Fit
from fastmix.inference.likelihoods import likelihood_model
from fastmix.inference.posterior import Posterior
from fastmix.losses import AbsoluteError, Loss, SquaredError
from fastmix.models.functions import to_lanes
from fastmix.quantities import Estimand
from fastmix.tables import Table
from fastmix_kernels.likelihood.log_likelihood import evaluate_likelihoods
from fastmix_kernels.runtime.lanes import WIDTH


class Answers:
    """Estimates and intervals for the parameters and for `of`. What does not exist is NaN, with a note.

    An estimate under one of `losses` was asked for by name, so if it does not exist that is an error.
    """

    def __init__(
        self,
        result: Fit | Posterior,
        level: float = 0.95,
        kind: str | None = None,
        of: Sequence[Estimand] = (),
        losses: Sequence[Loss] = (),
    ) -> None:
        self.result, self.level, self.losses = result, level, losses
        self.estimands = list(dict.fromkeys([*result.model.parameters, *of]))
        self.kind = kind or ("log" if isinstance(result, Fit) else "equal-tailed" if result._kinds else None)
        if isinstance(result, Fit):
            self.table = result._table(level, str(self.kind), self.estimands[len(result.model.parameters) :])
        else:
            self.table = self._posterior_table(result)

    def _posterior_table(self, post: Posterior) -> Table:
        gaps: list[str] = []

        def column(question: Callable[[Estimand], Any], missing: Any = math.nan) -> list[Any]:
            found = []
            for estimand in self.estimands:
                try:
                    found.append(question(estimand))
                except NoEstimateError as error:
                    found.append(missing)
                    gaps.append(str(error))
            return found

        columns: dict[str, Sequence[Any]] = {
            "mean": column(lambda one: post.estimate(of=one)),
            "sd": column(lambda one: math.sqrt(post.risk(of=one))),
        }
        if (kind := self.kind) is not None:
            columns["median"] = column(lambda one: post.estimate(AbsoluteError(), of=one))
            bounds = column(lambda one: post.interval(self.level, kind=kind, of=one), (math.nan, math.nan))
            columns["lower"], columns["upper"] = zip(*bounds)
        for loss in self.losses:
            # A loss may not suit a quantity, such as KLoss an infinite one, and still suit the parameters.
            post.estimate(loss)
            columns[repr(loss)] = column(lambda one, loss=loss: post.estimate(loss, of=one))  # type: ignore[misc]
            columns[f"risk {loss!r}"] = column(lambda one, loss=loss: post.risk(loss, of=one))  # type: ignore[misc]
        prior = ", ".join(f"{name} ~ {text}" for name, text in post.prior.items())
        heading = [f"Posterior ({post.method}) of {post.model!r}", *describe(post.model, post.data), f"Prior: {prior}"]
        notes = [f"{100 * self.level:g}% {'HPD' if kind == 'hpd' else kind} credible intervals."] * (kind is not None)
        names = ["risk" if name.startswith("risk") else name for name in columns]
        rows = list(zip(map(str, self.estimands), *columns.values()))
        return Table(heading, ["parameter", *names], rows, notes + post._notes() + list(dict.fromkeys(gaps)))

    def record(self) -> dict[str, Any]:
        """Return it all as dicts, lists, text and numbers, which may be NaN or infinite."""
        result, headings = self.result, list(self.table.columns)
        size = len(result.model.parameters)

        def fields(row: Sequence[Any]) -> dict[str, Any]:
            cells = dict(zip(headings, row))
            bounds = {"interval": [cells["lower"], cells["upper"]]} if self.kind else {}
            if isinstance(result, Fit):
                return {"estimate": cells["estimate"], "se": cells["se"], **bounds}
            first = headings.index(repr(self.losses[0])) if self.losses else None
            estimate, risk = (cells["mean"], cells["sd"] ** 2) if first is None else row[first : first + 2]
            moments: dict[str, Any] = {name: cells[name] for name in ("mean", "sd", "median") if name in cells}
            return {"estimate": estimate, "risk": risk, **moments, **bounds}

        rows = {str(row[0]): fields(row) for row in self.table.rows}
        parameters, quantities = list(rows)[:size], list(rows)[size:]
        record: dict[str, Any] = {"model": repr(result.model), "n": result.data.n, "n_failures": result.data.n_failures}
        record |= {field: {name: rows[name][field] for name in parameters} for field in rows[parameters[0]]}
        record |= {"level": self.level, "kind": self.kind, "quantities": {name: rows[name] for name in quantities}}
        if isinstance(result, Fit):
            record |= {name: getattr(result, name) for name in ("method", "status", "loglik", "aic", "bic")}
        else:
            record |= {"method": result.method, "prior": result.prior, "loss": repr((*self.losses, SquaredError())[0])}
            record["loglik"] = _log_likelihood(result, record["estimate"])
            record["losses"] = {
                repr(loss): {
                    field: {row[0]: row[headings.index(repr(loss)) + shift] for row in self.table.rows}
                    for shift, field in enumerate(("estimate", "risk"))
                }
                for loss in self.losses
            }
            record |= {name: dict(getattr(result, name)) for name in ("ess", "rhat") if result.method == "mcmc"}
        return record | {"notes": [*self.table.heading[2:], *self.table.notes]}


def _log_likelihood(post: Posterior, values: dict[str, float]) -> float:
    model = post.model
    try:
        model.at(**values)
    except ModelError:  # an estimate is missing, or the weights' separate estimates add up to more than 1
        return math.nan
    out, u = np.empty((1, 1, WIDTH)), to_lanes(model._coordinates([[values[name]] for name in model.parameters]))
    evaluate_likelihoods(likelihood_model(model, 0), pack(model, post.data), u, 0, out)
    return float(out[0, 0, 0])
