"""Places where calls run: a thread, a child process, or a Dask cluster. All work is handed out through a `Lane`.

The executors of the standard library would import the user's script again in each child, or else fork beside threads.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any, NamedTuple, Protocol

from ..errors import InputError
from .cluster import Connection, Lost
from .processes import Tail, describe_exit, environment_of_a_worker

_MOST_LOSSES = 3
# Ctrl-C reaches the whole process group, and it is the parent that decides what happens.
_PROGRAM = f"import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); from {__name__} import main; main()"


class Reply(NamedTuple):
    """`result` gives the outcome of the call with this tag, or raises what the call raised, or `Lost`."""

    tag: Any
    result: Callable[[], Any]


class Lane(Protocol):
    @property
    def size(self) -> int:
        """How many calls can run at once."""

    @property
    def room(self) -> int:
        """How many more could start now."""

    def call(self, tag: Any, function: Callable[..., Any], *given: Any) -> None: ...

    def close(self) -> None: ...


def _send(stream: IO[bytes], data: bytes) -> None:
    stream.write(len(data).to_bytes(8, "little") + data)
    stream.flush()


def _receive(stream: IO[bytes], header: bytes) -> bytes:
    data = stream.read(size := int.from_bytes(header, "little"))
    if len(header) < 8 or len(data) < size:
        raise EOFError
    return data


def main() -> None:
    """Serve calls until the parent's pipe closes, as it does even when the parent is killed."""
    replies, calls = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[bytes]()
    os.dup2(2, 1)

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                calls.put(_receive(sys.stdin.buffer, sys.stdin.buffer.read(8)))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, given = pickle.loads(calls.get())
        try:
            reply: tuple[Any, Exception | None] = function(*given), None
        except MemoryError:
            raise
        except Exception as error:
            reply = None, error
        _send(replies, pickle.dumps(reply))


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
        pipe, self._tail = subprocess.PIPE, Tail()
        command = [sys.executable, "-c", _PROGRAM]
        self._process: Any = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment_of_a_worker()
        )
        threading.Thread(target=self._tail.drain, args=[self._process.stderr], daemon=True).start()
        self.call(None, self._prepare)

    def call(self, tag: Any, function: Callable[..., Any], *given: Any) -> None:
        def wait(stream: IO[bytes]) -> None:
            # The caller reads the rest. A thread would wait for the interpreter's lock at each piece of it.
            with contextlib.suppress(ValueError):
                header = stream.read(8)
                self._replies.put(Reply(tag, lambda: self._result(header)))

        self.room = 0
        with contextlib.suppress(OSError):  # a dead process shows in the reply
            _send(self._process.stdin, pickle.dumps((function, given)))
        threading.Thread(target=wait, args=[self._process.stdout], daemon=True).start()

    def _result(self, header: bytes) -> Any:
        try:
            result, error = pickle.loads(_receive(self._process.stdout, header))
        except EOFError:
            self.close()
            self._losses += 1
            if self._losses < _MOST_LOSSES:
                self._start()
            else:
                self.size, cause = 0, describe_exit(self._process.returncode)
                warnings.warn(f"a worker process {cause}, and the others go on without it. {self._tail}", stacklevel=1)
            raise Lost from None
        self.room = 1
        if error is not None:
            raise error
        return result

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                stream.close()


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
