"""Places where calls run: a thread, a child process, or a Dask cluster. Each is an `Executor`."""

import queue
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, Protocol

from ..errors import InputError
from .child import Child
from .cluster import Connection, Lost

_MOST_LOSSES = 3


class Reply(NamedTuple):
    """`result` gives the outcome of the call with this tag, or raises what the call raised, or `Lost`."""

    tag: Any
    result: Callable[[], Any]


class Executor(Protocol):
    @property
    def size(self) -> int:
        """How many calls can run at once."""

    @property
    def room(self) -> int:
        """How many more could start now."""

    def call(self, tag: Any, function: Callable[..., Any], *given: Any) -> None: ...

    def close(self) -> None: ...


class Threads:
    """For calls that mostly wait. Those beyond its size are queued."""

    def __init__(self, replies: "queue.SimpleQueue[Reply]", size: int) -> None:
        self.size = self.room = size
        self._replies = replies
        self._executor = ThreadPoolExecutor(size)

    def call(self, tag: Any, function: Callable[..., Any], *given: Any) -> None:
        def result() -> Any:
            self.room += 1
            return future.result()

        self.room -= 1
        future = self._executor.submit(function, *given)
        future.add_done_callback(lambda _: self._replies.put(Reply(tag, result)))

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)


class Process:
    """It has no room until it has run `prepare`, so nobody waits for its imports. If it dies it is started again."""

    def __init__(self, replies: "queue.SimpleQueue[Reply]", prepare: Callable[[], object]) -> None:
        self._replies = replies
        self._prepare = prepare
        self._losses = 0
        self.size = 1
        self._start()

    def _start(self) -> None:
        self._child = Child()
        self.call(None, self._prepare)

    def call(self, tag: Any, function: Callable[..., Any], *given: Any) -> None:
        self.room = 0
        self._child.call(lambda read: self._replies.put(Reply(tag, lambda: self._result(read))), function, *given)

    def _result(self, read: Callable[[], Any]) -> Any:
        self.room = 1
        try:
            return read()
        except Lost as lost:
            self._losses += 1
            if self._losses < _MOST_LOSSES:
                self._start()
            else:
                self.size = self.room = 0
                warnings.warn(
                    f"a worker process {lost}, and the others go on without it. {self._child.tail}", stacklevel=1
                )
            raise

    def close(self) -> None:
        self._child.close()


class Cluster:
    """Calls beyond its size are queued by Dask. `release` runs on each worker at the end."""

    def __init__(self, replies: "queue.SimpleQueue[Reply]", address: str, release: Callable[[], object]) -> None:
        self._replies = replies
        self._release = release
        self._connection = Connection(address)
        self._running = self._losses = 0

    @property
    def size(self) -> int:
        # With no workers one call waits, so that the connection has something to fail.
        return max(self._connection.threads, 1)

    @property
    def room(self) -> int:
        return self.size - self._running

    def call(self, tag: Any, function: Callable[..., Any], *given: Any) -> None:
        future = self._connection.submit(function, *given)
        self._running += 1
        future.add_done_callback(lambda _: self._replies.put(Reply(tag, lambda: self._result(future))))

    def _result(self, finished: Any) -> Any:
        self._running -= 1
        try:
            result, self._losses = self._connection.outcome(finished), 0
        except Lost:
            self._losses += 1
            if self._losses < _MOST_LOSSES * self.size:
                raise
            raise InputError("the cluster keeps losing its work", "scheduler") from None
        return result

    def close(self) -> None:
        self._connection.close(self._release)
