"""Counts of the replications that have no result, by reason."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable

#: Replications by the position of a method with its prior, and by reason.
Failures = Counter[tuple[int, str]]
#: What goes before a reason, for each of the parts that `sums.count_reasons` tells apart.
PARTS = ("", "no risk: ", "no interval: ", "no prediction: ", "no length: ")
_NUMBER = re.compile(r"0x[0-9a-fA-F]+|(?<![\w.])-?\d+\.?\d*(?:e[-+]?\d+)?")


def _without_numbers(reason: str) -> str:
    return _NUMBER.sub("#", reason)


def _without_message(reason: str) -> str:
    return reason.partition(": ")[0] + ": (various messages)"


def _pool(failures: Failures, pooled: Callable[[str], str], variant: Callable[[str], str], most: int) -> None:
    groups = defaultdict(list)
    for method, reason in failures:
        groups[method, pooled(reason)].append((method, reason))
    for pool, keys in groups.items():
        if pool in keys or len({variant(reason) for _, reason in keys}) > most:
            failures[pool] = sum([failures.pop(key) for key in keys])


def folded(failures: Failures) -> Failures:
    """Pool the messages of a user's exceptions where they vary so much that the table would grow without end.

    Messages that differ only in their numbers go first, and then all those of one type. The outcome does not depend on
    the order in which counts are added and folded.

    Examples
    --------
    >>> folded(Counter({(0, f"ValueError: only {n} failures"): 1 for n in range(9)}))
    Counter({(0, 'ValueError: only # failures'): 9})
    """
    failures = Counter(failures)
    _pool(failures, _without_numbers, str, 5)
    _pool(failures, _without_message, _without_numbers, 40)
    return failures
