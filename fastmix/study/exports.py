"""Writing a study's tidy tables as CSV, Parquet and xlsx. A file is replaced only once its successor is whole."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastmix.errors import FastmixError
from fastmix.extras import require

if TYPE_CHECKING:
    import pandas as pd

#: Each table by name, as one or more stretches of rows.
Tables = Mapping[str, Iterable["pd.DataFrame"]]
_SHEET_ROWS = 1_048_576


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a draft to write, and then move it into place."""
    path = Path(os.path.realpath(Path(path).expanduser()))
    draft = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise FastmixError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _inert(frame: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    for name in frame.select_dtypes(exclude="number"):
        risky = {text: f"'{text}" for text in frame[name].unique() if text.lstrip().startswith(tuple("=+-@"))}
        frame = frame.assign(**{name: frame[name].replace(risky)}) if risky else frame
    return frame


def write_csv(tables: Tables, folder: str | os.PathLike[str]) -> None:
    for name, parts in tables.items():
        with replacing(Path(folder, f"{name}.csv")) as draft, draft.open("w", encoding="utf-8", newline="") as file:
            for i, part in enumerate(parts):
                _inert(part).to_csv(file, index=False, header=i == 0, lineterminator="\n")


def write_parquet(parts: Iterable[pd.DataFrame], path: str | os.PathLike[str]) -> None:
    arrow, parquet = (require(module, "files", "Writing Parquet") for module in ("pyarrow", "pyarrow.parquet"))
    with replacing(path) as draft, contextlib.ExitStack() as stack:
        writer = None
        for part in parts:
            kinds = {"f": arrow.float64(), "i": arrow.int64()}
            schema = arrow.schema(
                [(name, kinds.get(dtype.kind, arrow.string())) for name, dtype in part.dtypes.items()]
            )
            table = arrow.Table.from_pandas(part, schema, preserve_index=False)
            writer = writer or stack.enter_context(parquet.ParquetWriter(draft, table.schema))
            writer.write_table(table)


def _fill(sheet: Any, name: str, parts: Iterable[pd.DataFrame], bold: Any) -> None:
    row = 0
    for part in parts:
        if row == 0:
            for column, heading in enumerate(part):
                longest = max(map(len, part[heading].unique()), default=20) if part[heading].dtype.kind == "O" else 10
                sheet.set_column(column, column, min(max(longest, len(heading)) + 2, 50))
                sheet.write_string(0, column, heading, bold)
            sheet.freeze_panes(1, 0)
            row = 1
        if row + len(part) > _SHEET_ROWS:
            raise FastmixError(f"The table {name} is past a worksheet's {_SHEET_ROWS:,} rows: use Parquet or CSV.")
        for values in part.itertuples(index=False):
            for column, value in enumerate(values):
                if isinstance(value, str) or math.isinf(value):
                    sheet.write_string(row, column, str(value))
                elif value == value:
                    sheet.write_number(row, column, value)
            row += 1


def write_xlsx(tables: Tables, path: str | os.PathLike[str]) -> None:
    xlsxwriter = require("xlsxwriter", "files", "Writing a workbook")
    with replacing(path) as draft:
        try:
            with xlsxwriter.Workbook(draft) as book:
                for name, parts in tables.items():
                    _fill(book.add_worksheet(name), name, parts, book.add_format({"bold": True}))
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None
