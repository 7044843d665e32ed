"""Checking the covariates of a data set, or one set of conditions, against a regression's terms."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmix import spelling
from fastmix.data.columns import RowError
from fastmix.errors import DataError, ModelError, unknown
from fastmix.models.predictor import Levels
from fastmix.models.terms import Covariates, Term
from fastmix_kernels.likelihood.records import MAX_PARAMETERS

#: With the intercept, so many levels fill all the room for parameters.
MAX_LEVELS = MAX_PARAMETERS


def columns_for(names: Sequence[str], covariates: Mapping[str, Any]) -> Covariates:
    """Return the named covariates, as arrays of floats or of text."""
    columns = {}
    for name in names:
        if name not in covariates:
            fault = unknown("covariate", name, covariates) if covariates else f"The data have no covariate {name!r}."
            raise DataError(f"{fault} Give covariates={list(names)} to read_data, or a dict of them to LifeData.")
        values = np.asarray(covariates[name])
        columns[name] = values if values.dtype.kind == "U" else values.astype(float, copy=False)
    return columns


def levels_of(columns: Covariates, counts: NDArray[Any]) -> dict[str, tuple[str, ...]]:
    """Return the levels that the units have in each column of text."""
    levels = {}
    for name, values in columns.items():
        if values.dtype.kind == "U":
            levels[name] = found = tuple(np.unique(values[counts > 0]).tolist())
            if len(found) == 1:
                raise DataError(
                    f"The factor {name} is constant ({found[0]!r:.60} for every unit), so it cannot be told from the "
                    "intercept: leave it out."
                )
            if len(found) > MAX_LEVELS:
                raise DataError(
                    f"The factor {name} has {len(found):,} levels, past the limit of {MAX_LEVELS}. It is a factor "
                    f"because it holds text, such as {found[-1]!r:.60}."
                )
    return levels


def check_factors(terms: Sequence[Term], levels: Levels) -> None:
    for term in terms:
        for name in levels.keys() & term.columns:
            if not term.is_column:
                raise DataError(
                    f"The term {term.name} does arithmetic on {name}, which holds text such as "
                    f"{levels[name][-1]!r:.60}. A factor must be a term by itself."
                )


def _level(name: str, value: Any, levels: tuple[str | None, ...]) -> str:
    """Before any data have shown the reference level, it may be any text that sorts first."""
    spellings = [value] if isinstance(value, str) else [str(value), str(value).removesuffix(".0")]
    for text in spellings:
        if text in levels or (levels[0] is None and isinstance(value, str) and text < str(levels[1])):
            return text
    raise ModelError(unknown(f"level of {name},", value, [level or "the reference" for level in levels]))


def checked_conditions(conditions: Mapping[str, Any], terms: Sequence[Term], levels: Levels) -> Covariates:
    """Return conditions as covariates with one row."""
    names = list(dict.fromkeys(name for term in terms for name in term.columns))
    for name in conditions:
        if name not in names:
            raise ModelError(unknown("covariate of the model,", name, names))
    if missing := [name for name in names if name not in conditions]:
        raise ModelError(f"The conditions lack {' and '.join(missing)}: give a value for each of {', '.join(names)}.")
    row = {}
    for name, value in conditions.items():
        if name in levels:
            row[name] = np.array([_level(name, value, levels[name])])
        else:
            row[name] = np.array([spelling.real(name, int(value) if isinstance(value, bool | np.bool_) else value)])
    try:
        for term in terms:
            term.values(row)
    except RowError as error:
        raise ModelError(f"In the conditions, {error.fault}.") from None
    return row
