"""A time limit that inner loops can check."""

import errno
import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Set by the command line on Ctrl-C, so that a search stops where its bound is valid and keeps its best point.
INTERRUPTED = threading.Event()


class Unfinished(Exception):
    """The work has no answer; the message says why."""


class LimitReached(Unfinished):
    """Time, nodes or memory have run out. What was done so far holds."""


class DiskFull(LimitReached):
    """A cause that will pass, so its outcome is not worth storing."""


def facts_of(error: BaseException) -> dict[str, bool]:
    """What the `stats` of an outcome say about the error that ended it."""
    is_full = isinstance(error, DiskFull) or (isinstance(error, OSError) and error.errno == errno.ENOSPC)
    return {"disk_full": True} if is_full else {}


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
