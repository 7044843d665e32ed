"""A model whose parameters depend on covariates.

It is fitted in coordinates that belong to whitened terms, which no unit or offset of a covariate changes. So a
regression is first *bound* to its data, and learns there its factors' levels and that whitening.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from fastmix import spelling
from fastmix.errors import ModelError, unknown
from fastmix.models import covariates as checks
from fastmix.models.mixture import components_of
from fastmix.models.model import BUILT_IN, MODELS, Model, as_model
from fastmix.models.predictor import Levels, Predictor, Whitening
from fastmix.models.terms import Covariates, Term, parsed
from fastmix_kernels.likelihood import records
from fastmix_kernels.runtime.arrays import Floats

if TYPE_CHECKING:
    from fastmix.data.lifedata import LifeData

#: The log of about the largest float.
_LOG_LARGEST = 709.0


class Regression(Model):
    """A model in which some parameters' logs (or they themselves, if they are real) are linear in covariates.

    The coefficients are named `scale:intercept`, `scale:log(volts)` and `shape:method[old]`. Those of a factor are
    known only once the model has met its data: see `fit.model.parameters`.

    Parameters
    ----------
    model
        A family, a mixture or competing risks, or its text.
    known
        The values of any coefficients that are not to be estimated, by name.
    **formulas
        For a parameter of `model`, its terms joined by +. A term is a column, or arithmetic in columns with the
        functions of family formulas and `arrhenius(c)` = 11604.518 / (c + 273.15). A text column is a factor, whose
        first level in sorted order is the reference. For the weight `p1` of two components, the logit is linear.

    Examples
    --------
    >>> model = Regression("Weibull()", scale="arrhenius(celsius) + log(volts)")
    >>> model.parameters
    ('scale:intercept', 'scale:arrhenius(celsius)', 'scale:log(volts)', 'shape')
    >>> Regression("LogNormal(sigma=1)", mu="load", known={"mu:intercept": 9, "mu:load": -0.5}).given(load=4)
    LogNormal(mu=7.0, sigma=1.0)
    """

    _whitenings: tuple[Whitening, ...] = ()
    _unbound: Self
    #: The records that kernels hold the addresses of. They live as long as the bound model.
    _records: dict[object, Any]
    _bases: dict[str, int]

    def __init__(self, model: Model | str, /, *, known: Mapping[str, float] | None = None, **formulas: str) -> None:
        self.inner = as_model(model)
        _check_formulas(self.inner, formulas)
        each = {name: parsed(formulas[name]) for name in self.inner.parameters if name in formulas}
        self.formulas = {name: text for name, (text, _) in each.items()}
        self._terms_of = {name: terms for name, (_, terms) in each.items()}
        self.known, levels = _checked_known(self._terms_of, {} if known is None else known)
        self.components, self.weights, self.labels = self.inner.components, self.inner.weights, self.inner.labels
        self._competing, self._shared = self.inner._competing, self.inner._shared
        self._covariates = tuple({name: 0 for _, terms in each.values() for term in terms for name in term.columns})
        self._lay_out(levels)

    def _lay_out(self, levels: Levels) -> None:
        """Name the parameters. `_bases` is the position of each inner parameter, or of its intercept."""
        self._levels, self._bases = levels, {}
        self._predictors = {name: Predictor(name, terms, levels, self.known) for name, terms in self._terms_of.items()}
        domains: dict[str, str] = {}
        for name, domain in zip(self.inner.parameters, self.inner.domains):
            self._bases[name] = len(domains)
            if predictor := self._predictors.get(name):
                names = [predictor.intercept, *(slope.name for slope in predictor.free)]
                if domain == "weight":  # kernels take the last coordinate for the weight
                    names, self._bases[name] = [*names[1:], names[0]], len(domains) + len(names) - 1
                domains |= {key: "real" for key in names if key not in self.known}
            else:
                domains[name] = domain
        self.parameters, self.domains = tuple(domains), tuple(domains.values())
        if len(domains) > records.MAX_PARAMETERS:
            raise ModelError(
                f"The regression has {len(domains)} parameters, past the limit of {records.MAX_PARAMETERS}."
            )
        self._key = (Regression, self.inner, *(tuple(one.items()) for one in (self.formulas, self.known, levels)))

    def _copy(self) -> Self:
        """Return a copy without what has been worked out and kept."""
        twin = object.__new__(type(self))
        twin.__dict__ = {name: value for name, value in self.__dict__.items() if name not in _KEPT}
        return twin

    def at(self, /, **values: float) -> Self:
        """Return the model with these parameters known as well. Write `at(**{"scale:intercept": 5.0})`."""
        if self._whitenings:
            return super().at(**values)
        for name in values:
            # A factor's coefficients are not among the parameters yet.
            if name not in self.parameters and (name in self.known or not name.endswith("]")):
                raise ModelError(unknown(f"free parameter of {self!r}:", name, self.parameters))
        return self._with(values)

    def _with(self, values: Mapping[str, float]) -> Self:
        plain = {name: value for name, value in values.items() if name in self.inner.parameters}
        known = self.known | {name: value for name, value in values.items() if name not in plain}
        model = type(self)(self.inner._with(plain), known=known, **self.formulas)
        model._lay_out({**model._levels, **{name: own for name, own in self._levels.items() if own[0] is not None}})
        return model

    def given(self, /, **conditions: float | str) -> Model:
        """Return the distribution at these values of the covariates. Every parameter must be known."""
        if self.parameters:
            raise ModelError(f"{self!r} is not yet a distribution: fit it, or give {', '.join(self.parameters)}.")
        row, values = self._row(conditions), {}
        for name, domain in zip(self.inner.parameters, self.inner.domains):
            linear = self._predictors[name].value(row)
            if domain != "real" and not abs(linear) < _LOG_LARGEST:
                raise ModelError(f"At {conditions}, {name} is beyond the range of floating-point numbers.")
            odds = linear if domain == "real" else math.exp(linear)
            values[name] = odds / (1 + odds) if domain == "weight" else odds
        return self.inner._with(values)

    def _row(self, conditions: Mapping[str, Any]) -> Covariates:
        """Return one set of conditions as covariates with one row, on which every term has a value."""
        terms = [term for terms in self._terms_of.values() for term in terms]
        return checks.checked_conditions(conditions, terms, self._levels)

    def _known(self) -> Self:
        example = ", ".join(f"{name}=..." for name in self._covariates)
        raise ModelError(f"A regression has one distribution for each set of conditions: ask for .given({example}).")

    def _for(self, data: LifeData) -> Self:
        return self._for_covariates(data.covariates, data.count)

    def _for_covariates(self, covariates: Mapping[str, Any], counts: ArrayLike) -> Self:
        counts, columns = np.asarray(counts), checks.columns_for(self._covariates, covariates)
        skeleton = _with_levels(self._skeleton, tuple(checks.levels_of(columns, counts).items()))
        if not skeleton.parameters:
            return skeleton
        bound, share = skeleton._copy(), counts / counts.sum()
        bound._whitenings = tuple(predictor.whitening(columns, share) for predictor in skeleton._predictors.values())
        bound._key = (*skeleton._key, *(part.tobytes() for one in bound._whitenings for part in one))
        bound._unbound, bound._records = skeleton, {}
        return bound

    @property
    def _skeleton(self) -> Self:
        return self._unbound if self._whitenings else self

    def _bound(self) -> list[tuple[str, Predictor, Whitening]]:
        if not self._whitenings:
            raise ModelError(f"{self!r} needs covariates: data that have them, or a scheme of Groups.")
        return [(*named, whitening) for named, whitening in zip(self._predictors.items(), self._whitenings)]

    def _terms(self, covariates: Mapping[str, Any]) -> Floats:
        columns = checks.columns_for(self._covariates, covariates)
        rows, parts = len(columns[self._covariates[0]]), []
        for _, predictor, (centre, mix) in self._bound():
            values = predictor.columns(columns, rows)
            values -= centre[:, None]
            parts.append(values.T @ mix.T)
        return np.hstack(parts) if parts[1:] else parts[0]

    def _slopes(self, name: str) -> slice:
        """Return the coordinates of an inner parameter's slopes."""
        free = self._predictors[name].free
        first = self.parameters.index(free[0].name) if free else 0
        return slice(first, first + len(free))

    @cached_property
    def _unwhitened(self) -> Any:
        """The kernels' coefficients, were the terms whitened already."""
        out, column = np.zeros(len(self.parameters), records.COEFFICIENT), 0
        out["base"], out["term"], out["loadings"] = range(len(out)), -1, np.eye(len(out), records.MAX_PARAMETERS)
        for name, predictor in self._predictors.items():
            slopes, base, free = self._slopes(name), self._bases[name], len(predictor.free)
            out["base"][slopes], out["term"][slopes] = base, range(column, column + free)
            out["term"][base] = column + free if predictor.fixed else -1
            column += free + bool(predictor.fixed)
        return out

    @cached_property
    def _coefficients(self) -> Any:
        """u_0 + u · mix (x - centre) has the slopes β = u · mix, and the intercept u_0 - β · centre."""
        out = np.frombuffer(bytearray(self._skeleton._unwhitened.data), records.COEFFICIENT)
        loadings = out["loadings"]
        for name, predictor, (centre, mix) in self._bound():
            slopes, base, free = self._slopes(name), self._bases[name], len(predictor.free)
            at_centre = mix @ centre
            loadings[slopes, slopes], loadings[base, slopes] = mix[:free, :free].T, -at_centre[:free]
            if predictor.fixed:
                out["origin"][base] = -at_centre[free]
        return out

    def _with_design(self, packed: records.Model) -> records.Model:
        return packed._replace(coefficients=self._coefficients)

    @cached_property
    def _spans(self) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(self._bases[self.inner.parameters[i]] for i in span) for span in self.inner._spans)

    @cached_property
    def _owners(self) -> tuple[int | None, ...]:
        owner = dict(zip(self.inner.parameters, self.inner._owners))
        return tuple(owner[name.partition(":")[0]] for name in self.parameters)

    @property
    def _first_stick(self) -> int:
        return len(self.parameters) - self.inner.domains.count("weight")

    @property
    def _support(self) -> tuple[float, float]:
        return self.inner._support

    @property
    def _mean_slots(self) -> tuple[int, ...]:
        return self.inner._mean_slots

    def _direction(self, step: Floats) -> Floats:
        out, loadings = np.array(step, dtype=float), self._coefficients["loadings"]
        for name in self._predictors:
            own = np.flatnonzero(self._coefficients["base"] == self._bases[name])
            out[own] = np.tensordot(loadings[np.ix_(own, own)], out[own], 1)
        return out

    def _values(self, u: Floats) -> Floats:
        return super()._values((self._direction(u).T + self._coefficients["origin"]).T)

    def _coordinates(self, values: ArrayLike) -> Floats:
        u, loadings = (super()._coordinates(values).T - self._coefficients["origin"]).T, self._coefficients["loadings"]
        for name in self._predictors:
            slopes, base = self._slopes(name), self._bases[name]
            for i in reversed(range(slopes.start, slopes.stop)):
                later = slice(i + 1, slopes.stop)
                u[i] = (u[i] - np.tensordot(loadings[i, later], u[later], 1)) / loadings[i, i]
            u[base] -= np.tensordot(loadings[base, slopes], u[slopes], 1)
        return np.ascontiguousarray(u)

    def _jacobian(self, u: Floats) -> Floats:
        return super()._jacobian(u) @ self._coefficients["loadings"][:, : len(u)]

    def _runaway_cause(self, data: LifeData) -> str | None:
        """Return the group of units without a failure that lets a coefficient run off, if there is one."""
        failed, owner = data.failed & (data.count > 0), dict(zip(self.inner.parameters, self.inner._owners))
        component = np.array([*components_of(self, data.labels), -1])[data.codes]
        for name, terms in self._terms_of.items():
            own = failed if owner[name] is None else failed & ((component == owner[name]) | (component < 0))
            whose = "" if own.sum() == failed.sum() else f" of component {1 + (owner[name] or 0)}"
            for column in (term.name for term in terms if term.is_column):
                values = data.covariates[column]
                levels = np.unique(values[data.count > 0])
                if column in self._levels or len(levels) == 2:
                    for level in np.setdiff1d(levels, values[own]).tolist():
                        return (
                            f"No unit with {column} = {level!r} has a failure{whose}, so the coefficient of "
                            f"{name}:{column} runs off to infinity. Leave those units out, or merge two levels"
                        )
        return None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the records, whose addresses hold only in this process."""
        return self._copy().__dict__ | {"_records": {}}

    def __repr__(self) -> str:
        options = [f"{name}={value!r}" for name, value in (self.formulas | {"known": self.known}).items() if value]
        return f"Regression({self.inner!r}, {', '.join(options)})"


_KEPT = {
    name for kind in Regression.__mro__ for name, value in vars(kind).items() if isinstance(value, cached_property)
}


@lru_cache(maxsize=256)
def _with_levels(model: Regression, levels: tuple[tuple[str, tuple[str, ...]], ...]) -> Any:
    """Return the regression with its coefficients named after these levels."""
    skeleton = model._copy()
    checks.check_factors([term for terms in model._terms_of.values() for term in terms], dict(levels))
    skeleton._lay_out(dict(levels))
    names = [name for one in skeleton._predictors.values() for name in (one.intercept, *(s.name for s in one.slopes))]
    for name in model.known.keys() - names:
        raise ModelError(unknown("coefficient for these data,", name, names))
    for predictor in skeleton._predictors.values():
        if predictor.intercept in model.known and skeleton.parameters:
            raise ModelError(
                f"{predictor.intercept} can be known only if every parameter is, but "
                f"{', '.join(skeleton.parameters)} would have to be estimated."
            )
    return skeleton


def _check_formulas(inner: Model, formulas: Mapping[str, Any]) -> None:
    if inner._covariates:
        raise ModelError("A Regression cannot hold a Regression: give all the formulas to one.")
    if not formulas:
        example = f"{inner.parameters[0]}='log(volts) + method'" if inner.parameters else "it has none to estimate"
        raise ModelError(f"A Regression needs a formula for a parameter of {inner!r}: {example}.")
    for name, formula in formulas.items():
        if name not in inner.parameters:
            raise ModelError(unknown(f"free parameter of {inner!r}:", name, inner.parameters))
        if not isinstance(formula, str):
            raise ModelError(
                f"The formula of {name} must be text, such as 'log(volts) + method', not {formula!r:.60}. "
                "A known value goes inside the model."
            )
        if inner.domains[inner.parameters.index(name)] == "weight" and len(inner.components) > 2:
            raise ModelError("A weight can depend on covariates only in a mixture of two components.")


def _checked_known(terms_of: Mapping[str, tuple[Term, ...]], known: Any) -> tuple[dict[str, float], Levels]:
    """Return the known coefficients in order of name, and the levels that their names show."""
    if not isinstance(known, Mapping):
        raise ModelError(f"known must be a dict such as {{'scale:log(volts)': -2}}, not {known!r:.60}.")
    if not known:
        return {}, {}
    names = [f"{name}:{term}" for name, terms in terms_of.items() for term in ("intercept", *(t.name for t in terms))]
    factors = {
        f"{name}:{term.name}[": term.name for name, terms in terms_of.items() for term in terms if term.is_column
    }
    levels: dict[str, set[str]] = {}
    for name in known.keys() - names:
        start = next((start for start in factors if str(name).startswith(start) and name.endswith("]")), None)
        if start is None:
            raise ModelError(unknown("coefficient", name, names))
        levels.setdefault(factors[start], set()).add(name[len(start) : -1])
    values = {name: spelling.real(name, known[name]) for name in sorted(known)}
    return values, {column: (None, *sorted(levels[column])) for column in sorted(levels)}


MODELS["Regression"] = Regression
BUILT_IN.add("Regression")
