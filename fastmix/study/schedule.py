"""Cutting what is left of a study into tasks."""

from collections import deque
from collections.abc import Sequence

from fastmix.study.job import Done, Task
from fastmix_kernels.simulate.sums import BLOCK

_FIRST_BLOCKS = 1
_GROWTH = 64
_TASK_BYTES = 8 << 20


class Schedule:
    """Hands out tasks, taking the cells in turn so that a partial run has something of each.

    A task aims to last `seconds`, at the speed that its cell last showed. Towards the end tasks shrink, so that the
    workers finish together.
    """

    def __init__(self, gaps: Sequence[Sequence[tuple[int, int]]], seconds: float, block_bytes: int) -> None:
        self._queue = deque((cell, deque(ranges)) for cell, ranges in enumerate(gaps) if ranges)
        self._seconds, self._most = seconds, max(_TASK_BYTES // block_bytes, 1)
        self._blocks = [_FIRST_BLOCKS] * len(gaps)
        self.left = sum(stop - first for ranges in gaps for first, stop in ranges)

    def take(self, workers: int) -> Task:
        cell, ranges = self._queue.popleft()
        first, stop = ranges.popleft()
        blocks = self._blocks[cell]
        if workers > 1:
            blocks = min(blocks, max(self.left // (2 * workers * BLOCK), blocks // 32, 1))
        # A last, short block is a task of its own, since it is stored apart.
        end = min(first + min(blocks, self._most) * BLOCK, stop - stop % BLOCK if stop - first >= BLOCK else stop)
        if end < stop:
            ranges.appendleft((end, stop))
        if ranges:
            self._queue.append((cell, ranges))
        self.left -= end - first
        return Task(cell, first, end)

    def learn(self, done: Done) -> None:
        blocks = (done.piece.stop - done.piece.first) / BLOCK
        fitting = self._seconds * blocks / max(done.seconds, 1e-6)
        self._blocks[done.cell] = max(int(min(fitting, max(self._blocks[done.cell], _GROWTH * blocks))), 1)
