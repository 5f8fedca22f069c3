"""A time limit that inner loops can check."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Set by the command line on Ctrl-C, so that a search stops where its bound is valid and keeps its best point.
INTERRUPTED = threading.Event()


class LimitReached(Exception):
    """The work must stop here; the message says why."""


class Clock:
    def __init__(self, limit: float = math.inf, interruptible: bool = True) -> None:
        self.limit, self._interruptible = limit, interruptible
        self._start = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return max(self.limit - self.elapsed, 0.0)

    @property
    def is_interrupted(self) -> bool:
        return self._interruptible and INTERRUPTED.is_set()

    def expired(self) -> LimitReached:
        return LimitReached("interrupted" if self.is_interrupted else f"the time limit of {self.limit:g} s was reached")

    def check(self) -> None:
        if self.elapsed >= self.limit or self.is_interrupted:
            raise self.expired()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Imports and compilation are not solving time."""
        before = time.perf_counter()
        try:
            yield
        finally:
            self._start += time.perf_counter() - before

    @contextmanager
    def until(self, limit: float) -> Iterator[None]:
        """Another limit, for a while."""
        before, self.limit = self.limit, limit
        try:
            yield
        finally:
            self.limit = before
