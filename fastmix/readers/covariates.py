"""Reading a column as a covariate: numbers if most of it is numbers, and otherwise text."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastmix.readers import words
from fastmix.readers.numerals import is_numeric
from fastmix.readers.rows import plain_numbers
from fastmix.readers.search import Search
from fastmix.readers.statuses import key, usual_spellings
from fastmix.readers.table import Column, NumberColumn, as_text, listed

_TRUTHS = {"true": 1.0, "false": 0.0}


def read_covariate(search: Search, column: Column) -> NDArray[Any]:
    table = search.table
    # A frame of LifeData's own knows its types, so there "1" and "NA" are levels.
    typed = table.is_own and not table.delimiter
    if isinstance(column, NumberColumn) or (is_numeric(column) and not typed):
        values = plain_numbers(search, column)
        table.refuse(np.isnan(values), column, "the covariate is missing")
        table.refuse(np.isinf(values), column, "the covariate is infinite")
        return values
    cells, codes = column.distinct
    texts = list(map(as_text, cells))
    absent = [
        not text if table.is_own else words.is_missing(text) and text.lower() not in ("none", "nil") for text in texts
    ]
    table.refuse(np.array(absent)[codes], column, "the covariate is missing")
    table.refuse(np.array(list(map(words.is_spreadsheet_error, texts)))[codes], column, "{} is a formula with no value")
    if not table.is_own and all(text.lower() in _TRUTHS for text in texts):
        return np.array([_TRUTHS[text.lower()] for text in texts])[codes]
    if not table.is_own:
        spelling, respelt = usual_spellings(cells, np.bincount(codes, minlength=len(cells)))
        table.cautions += [f"In {column}, {listed(respelt, 5)}."] * bool(respelt)
        texts = [as_text(spelling[key(cell)]) for cell in cells]
    return np.array(texts)[codes]
