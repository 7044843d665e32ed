"""What a study found."""

from __future__ import annotations

import copy
import os
import shutil
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastmix.errors import ModelError
from fastmix.study import exports, typesetting
from fastmix.study.record import Record

if TYPE_CHECKING:
    import pandas as pd

    from fastmix.study.frames import Frames
    from fastmix.study.panels import Panels

PathLike = str | os.PathLike[str]
_TABLES = ("summary", "intervals", "failures", "cells", "timings")


class Results:
    """The tables of a study, as tidy DataFrames. Printing it gives the papers' layout.

    A figure that no replication gave is NaN; its row's `n_ok` is 0, and `failures` says why.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    @cached_property
    def _frames(self) -> Frames:
        from fastmix.study.frames import Frames

        return Frames(self._record)

    @property
    def definition(self) -> dict[str, Any]:
        """The study, as text and numbers under the keys of a study file."""
        return copy.deepcopy(self._record.definition)

    @property
    def complete(self) -> bool:
        """Whether every cell has all its replications."""
        return bool(min(self._record.done()) == self._record.definition["replications"])

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The estimates' mean, bias, MSE and mean posterior risk, with Monte Carlo errors."""
        return self._frames.summary()

    @cached_property
    def intervals(self) -> pd.DataFrame:
        """The mean bounds, the mean length and the coverage of intervals and predictions."""
        return self._frames.intervals()

    @cached_property
    def failures(self) -> pd.DataFrame:
        """The replications that lack some result, counted by reason."""
        return self._frames.failures()

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Each cell's replications so far, its mean number of failures and its mean test duration."""
        return self._frames.cells()

    @cached_property
    def timings(self) -> pd.DataFrame:
        """The seconds that each method took, summed over the threads or workers."""
        return self._frames.timings()

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Every replication's estimates, if the run had `keep_estimates=True`."""
        import pandas as pd

        if not self._record.keeps_estimates:
            raise ModelError("The estimates were not kept: run the study with keep_estimates=True (--keep-estimates).")
        return pd.concat(self._frames.estimates(), ignore_index=True)

    def paired(self, against: str, *, prior: str | None = None) -> pd.DataFrame:
        """Return each estimator's MSE less that of the method `against`, on the replications that both have.

        Two Bayesian methods are compared under the same loss and prior. With `prior`, the yardstick is `against` under
        that prior alone, and its other priors are compared with it too.
        """
        return self._frames.paired(against, prior)

    def _tables(self, estimates: bool = False) -> exports.Tables:
        tables: dict[str, Any] = {name: [getattr(self, name)] for name in _TABLES}
        return tables | ({"estimates": self._frames.estimates()} if estimates and self._record.keeps_estimates else {})

    def to_csv(self, folder: PathLike) -> None:
        """Write each table, kept estimates too, as NAME.csv in a folder."""
        exports.write_csv(self._tables(estimates=True), folder)

    def to_parquet(self, folder: PathLike) -> None:
        """Write each table, kept estimates too, as NAME.parquet in a folder."""
        for name, parts in self._tables(estimates=True).items():
            exports.write_parquet(parts, Path(folder, f"{name}.parquet"))

    def to_xlsx(self, path: PathLike) -> None:
        """Write a workbook with a sheet for each table, kept estimates too."""
        exports.write_xlsx(self._tables(estimates=True), path)

    def _panels(self, below: str = "mse") -> Panels:
        from fastmix.study.panels import Panels

        return Panels(self._frames, below)

    def _set(self, setter: Callable[[Panels], str], path: PathLike | None, below: str) -> str:
        words = setter(self._panels(below))
        if path is not None:
            with exports.replacing(path) as draft:
                draft.write_text(words, "utf-8")
        return words

    def to_markdown(self, path: PathLike | None = None, *, below: str = "mse") -> str:
        """Return the papers' layout, each mean over its "mse", "rmse" or "risk"; and write it, if given a path."""
        return self._set(typesetting.markdown, path, below)

    def to_latex(self, path: PathLike | None = None, *, below: str = "mse") -> str:
        r"""Like `to_markdown`, as tables to `\input`. They need no package."""
        return self._set(typesetting.latex, path, below)

    def _text(self, below: str = "mse") -> str:
        return typesetting.text(self._panels(below), max(shutil.get_terminal_size().columns, 40))

    def __repr__(self) -> str:
        return self._text()

    def _repr_html_(self) -> str:
        return typesetting.page(self._panels())
