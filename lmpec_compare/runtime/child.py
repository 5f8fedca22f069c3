"""The one kind of child process. It runs pickled calls, one at a time, and may crash, hang or flood its output.

The executors of the standard library import the user's script again, or fork beside threads. Nor do they end the
programs that a solver has started, keep its last output, or start inside a Dask worker.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from .cluster import Lost
from .processes import DRAIN_SECONDS, Tail, describe_exit, environment_of_a_worker
from .serving import HEADER_BYTES, main, receive, send

# How long a process that has closed its pipe may take to exit.
_EXIT_SECONDS = 5.0


def can_supervise() -> bool:
    return hasattr(os, "fork")


class Child:
    def __init__(self) -> None:
        self.tail = Tail()
        self._lock = threading.Lock()
        self._lifeline: int | None = None
        command = [sys.executable, "-c", f"from {main.__module__} import main; main()"]
        start = partial(subprocess.Popen, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        if can_supervise():
            watched, self._lifeline = os.pipe()
            scratch = tempfile.mkdtemp(prefix="lmpec-")
            environment = environment_of_a_worker() | {"TMPDIR": scratch}
            command += [str(watched), scratch]
            self._process: Any = start(command, env=environment, pass_fds=[watched], start_new_session=True)
            os.close(watched)
        else:
            self._process = start(command, env=environment_of_a_worker())
        self._draining = threading.Thread(target=self.tail.drain, args=[self._process.stderr], daemon=True)
        self._draining.start()

    @property
    def has_ended(self) -> bool:
        return self._process.poll() is not None

    @property
    def memory(self) -> int:
        """In bytes, with all that it has started."""
        import psutil

        total = 0
        with contextlib.suppress(psutil.Error):
            for process in psutil.Process(self._process.pid).children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    total += process.memory_info().rss
        return total

    def call(self, on_reply: Callable[[Callable[[], Any]], None], function: Callable[..., Any], *given: Any) -> None:
        """Another thread gives `on_reply` a function. That gives the result, or raises the call's error or `Lost`."""

        def wait() -> None:
            # The caller reads the rest. A thread would wait for the interpreter's lock at each piece of it.
            with contextlib.suppress(ValueError):
                on_reply(partial(self._result, self._process.stdout.read(HEADER_BYTES)))

        with contextlib.suppress(OSError):  # a dead process shows in the reply
            send(self._process.stdin, pickle.dumps((function, given)))
        threading.Thread(target=wait, daemon=True).start()

    def _result(self, header: bytes) -> Any:
        try:
            result, error = pickle.loads(receive(self._process.stdout, header))
        except EOFError:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_EXIT_SECONDS)
            self.close()
            code = self._process.returncode
            raise Lost(describe_exit(128 - code if code > 128 and can_supervise() else code)) from None
        if error is not None:
            raise error
        return result

    def abort(self) -> None:
        """End it, from any thread."""
        with self._lock:
            if self._lifeline is not None:
                os.close(self._lifeline)
                self._lifeline = None
            elif not can_supervise():
                self._process.kill()

    def close(self) -> None:
        self.abort()
        self._process.wait()
        self._draining.join(DRAIN_SECONDS)
        for stream in (self._process.stdin, self._process.stdout):
            with contextlib.suppress(OSError):
                stream.close()
