"""What a study found."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from fastmix.study.record import Record

if TYPE_CHECKING:
    import pandas as pd

    from fastmix.study.frames import Frames


class Results:
    """The tables of a study."""

    def __init__(self, record: Record) -> None:
        self._record = record

    @cached_property
    def _frames(self) -> Frames:
        from fastmix.study.frames import Frames

        return Frames(self._record)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self._frames.summary()

    @cached_property
    def intervals(self) -> pd.DataFrame:
        return self._frames.intervals()

    @cached_property
    def failures(self) -> pd.DataFrame:
        return self._frames.failures()
