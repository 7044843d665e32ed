"""What a study predicts, and the probability under the truth that a prediction interval holds it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastmix import spelling
from fastmix.errors import ModelError
from fastmix.inference.posterior import MAX_FUTURE_UNITS
from fastmix.models.model import Model
from fastmix.schemes import Scheme
from fastmix_kernels.likelihood.records import Block
from fastmix_kernels.runtime.arrays import Floats
from fastmix_kernels.runtime.lanes import WIDTH
from fastmix_kernels.simulate.running import running_at_end

REMAINING = "remaining"
#: (s, m): the s-th failure of m future units. Or (REMAINING, s): the s-th next among those running at the test's end.
Prediction = tuple[Any, int]


def as_prediction(pair: Any, schemes: Sequence[Scheme]) -> Prediction:
    if isinstance(pair, str | Mapping | set) or not hasattr(pair, "__len__") or len(pair) != 2:
        raise ModelError(
            f"predictions is a list of pairs (s, m) or ('{REMAINING}', s), such as [[1, 10], ['{REMAINING}', 2]]; "
            f"{pair!r:.60} is no pair."
        )
    first, second = pair
    if isinstance(first, str):
        if first != REMAINING:
            raise ModelError(f"A prediction starts with the number s or the word '{REMAINING}', not {first!r:.60}.")
        s = spelling.whole("A prediction's s", second, 1)
        if s > (most := max(scheme._extent().running_at_end for scheme in schemes)):
            raise ModelError(
                f"There is no remaining failure number s = {s}: under these schemes at most {most} units are still "
                "running when the test ends."
            )
        return REMAINING, s
    s, m = (spelling.whole(f"A prediction's {name}", value, 1, MAX_FUTURE_UNITS) for name, value in zip("sm", pair))
    if s > m:
        raise ModelError(f"There is no failure number s = {s} among m = {m} future units.")
    return s, m


def prediction_name(prediction: Prediction) -> str:
    first, second = prediction
    return f"Y(s={second}, {REMAINING})" if first == REMAINING else f"Y(s={first}, m={second})"


def coverage(truth: Model, predictions: Sequence[Prediction], block: Block, ends: Floats) -> Floats:
    """Return [batches, predictions, 8], from the intervals' `ends` [2, batches, predictions, 8].

    Of m units running at t, the s-th fails by y with probability I_q(s, m - s + 1), where q = 1 - R(y) / R(t).
    Future units are running at t = 0.
    """
    from scipy.special import betainc

    s, m, log_reached = np.zeros((3, *ends.shape[1:]))
    for i, (first, second) in enumerate(predictions):
        if first == REMAINING:
            at_end = np.empty((block.batches, 2, WIDTH))
            running_at_end(block, at_end)
            s[:, i], m[:, i], log_reached[:, i] = second, at_end[:, 1], truth.logsf(np.exp(at_end[:, 0]))
        else:
            s[:, i], m[:, i] = first, second
    present = ~np.isnan(ends).any(axis=0)
    with np.errstate(invalid="ignore"):
        failed = -np.expm1(np.minimum(truth.logsf(np.where(present, ends, 1.0)) - log_reached, 0))
    by_lower, by_upper = betainc(s, m - s + 1, failed)
    # An interval with no end also holds a failure that never comes.
    return np.where(present, np.where(ends[1] == math.inf, 1.0, by_upper) - by_lower, math.nan)
