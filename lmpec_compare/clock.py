"""A time limit that inner loops can check."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager


class LimitReached(Exception):
    """The work must stop here; the message says why."""


class Clock:
    def __init__(self, limit: float = math.inf) -> None:
        self.limit = limit
        self._start = time.perf_counter()

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._start

    @property
    def remaining(self) -> float:
        return max(self.limit - self.elapsed, 0.0)

    def expired(self) -> LimitReached:
        return LimitReached(f"the time limit of {self.limit:g} s was reached")

    def check(self) -> None:
        if self.elapsed >= self.limit:
            raise self.expired()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Imports and compilation are not solving time."""
        before = time.perf_counter()
        try:
            yield
        finally:
            self._start += time.perf_counter() - before
