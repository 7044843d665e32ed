"""Right truncation, as left truncation in reversed time (Lynden-Bell 1971).

Read backwards from the last horizon, a unit enters at its own horizon and is at risk until its failure. A unit still
running failed somewhere before its time, and an interval stays an interval.
"""

import numpy as np

from fastmix.data.lifedata import LifeData
from fastmix.errors import NoEstimateError
from fastmix_kernels.runtime.arrays import Floats


class Reversal:
    """`data` are the rows in reversed time.

    Times are replaced by their ranks from the top, 1 for infinity, so that no digit is lost in a subtraction. Half a
    rank puts the closed end of an interval on the other side, and a failure at its horizon inside the risk set.
    """

    def __init__(self, data: LifeData) -> None:
        if data.entry.any():
            raise NoEstimateError(
                "These data have both late entries and horizons, and for such data fastmix has no estimate without a "
                "model."
            )
        latest = np.where(data.failed, np.fmax(data.time, data.upper), np.inf)
        self._times = np.unique(np.concatenate([data.time, latest, data.horizon, [np.inf]]))
        exact = latest == data.time
        self.data = LifeData(
            self._rank(latest) - 0.5 * ~exact,
            count=data.count,
            upper=np.where(exact, np.nan, self._rank(data.time) - 0.5),
            entry=self._rank(data.horizon) - 0.5,
        )

    def _rank(self, times: Floats) -> Floats:
        return len(self._times) - np.searchsorted(self._times, times).astype(float)

    def forward(self, ranks: Floats) -> Floats:
        """Return the times that reversed times stand for."""
        return self._times[len(self._times) - np.ceil(ranks).astype(int)]
