"""Reading DataFrames and Parquet files."""

import re
from typing import Any

import numpy as np

from fastmix.errors import DataError
from fastmix.extras import require
from fastmix.readers import sources
from fastmix.readers.table import Column, MixedColumn, NumberColumn, Table, as_cell

MAX_CELLS = 500_000_000


def is_frame(source: Any) -> bool:
    return hasattr(source, "iloc") or hasattr(source, "to_pandas")


def read_frame(frame: Any, form: str = "") -> Table:
    """Return the table in a DataFrame or a Series. Rows are numbered from 1, and a named index comes last."""
    frame = frame if hasattr(frame, "iloc") else frame.to_pandas()
    frame = frame.to_frame() if frame.ndim == 1 else frame
    sources.check_shape(*frame.shape)
    names = [_name(label) for label in frame.columns]
    series = [frame.iloc[:, place] for place in range(len(names))]
    for level, label in enumerate(frame.index.names):
        if _name(label) and _name(label) not in names:
            names.append(_name(label))
            series.append(frame.index.get_level_values(level))
    # In a lone column an empty row is a missing time, which is an error.
    filled = frame.notna().any(axis=1).to_numpy() | (len(names) == 1)
    columns = [_column(values if filled.all() else values[filled]) for values in series]
    return Table(columns, np.flatnonzero(filled).astype(np.int32) + 1, form).named(names)


def read_parquet(raw: bytes) -> Table:
    parquet = require("pyarrow.parquet", "files", "Reading Parquet")
    arrow = require("pyarrow", "files", "Reading Parquet")
    try:
        file = parquet.ParquetFile(arrow.BufferReader(raw))
        meta = file.metadata
        sources.check_shape(meta.num_rows, meta.num_columns)
        size = sum(meta.row_group(group).total_byte_size for group in range(meta.num_row_groups))
        if meta.num_rows * meta.num_columns > MAX_CELLS or size > 2 * sources.MAX_BYTES:
            raise DataError(
                f"The file unpacks past the limit of {MAX_CELLS:,} cells or {2 * sources.MAX_BYTES / 2**30:g} GiB. "
                "Leave out unused columns."
            )
        frame = file.read().to_pandas(self_destruct=True, split_blocks=True)
    except (arrow.ArrowException, OSError) as error:
        raise DataError(f"The Parquet file is damaged or cut short ({str(error).strip()}).") from None
    return read_frame(frame, "Parquet")


def _name(label: Any) -> str:
    if isinstance(label, tuple):
        return " ".join(filter(None, map(_name, label)))
    return " ".join(label.split()) if isinstance(label, str) and not re.match(r"Unnamed: \d", label) else ""


def _column(values: Any) -> Column:
    import pandas as pd

    if values.dtype.kind in "fiu":
        return NumberColumn(values.to_numpy(dtype=np.float64, na_value=np.nan))
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, NotImplementedError):
        codes, distinct = pd.factorize(values.map(repr))
    cells = [as_cell(value) for value in distinct.tolist()]
    if (codes < 0).any():
        codes = np.where(codes < 0, len(cells), codes)
        cells.append("")
    return MixedColumn(cells, codes.astype(np.int32))
