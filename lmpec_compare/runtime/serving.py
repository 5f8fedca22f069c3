"""The program of a `Child`. One process runs the calls, and where it can, its parent sees that nothing outlives it.

That supervisor runs no solver, so it always notices when the lifeline from the main process breaks, even by SIGKILL.
"""

import contextlib
import ctypes
import os
import pickle
import queue
import select
import shutil
import signal
import sys
import threading
import traceback
from typing import IO, Any

from .processes import kill_descendants

HEADER_BYTES = 8
_PR_SET_CHILD_SUBREAPER = 36


def send(stream: IO[bytes], data: bytes) -> None:
    stream.write(len(data).to_bytes(HEADER_BYTES, "little") + data)
    stream.flush()


def receive(stream: IO[bytes], header: bytes) -> bytes:
    data = stream.read(size := int.from_bytes(header, "little"))
    if len(header) < HEADER_BYTES or len(data) < size:
        raise EOFError
    return data


def _serve() -> None:
    """Until the pipe of calls closes. What a call reads or prints never touches the two pipes."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    calls = queue.SimpleQueue[bytes]()

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                calls.put(receive(requests, requests.read(HEADER_BYTES)))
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
        sys.stdout.flush()
        send(replies, pickle.dumps(reply))


def _fork_and_supervise(lifeline: int, scratch: str) -> None:
    """Only the new process returns."""
    if sys.platform == "linux":
        # Its orphans become ours, so that they can be found and ended.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    ended, waker = os.pipe()
    os.set_blocking(waker, False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.set_wakeup_fd(waker, warn_on_full_buffer=False)
    if (server := os.fork()) == 0:
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.setpgid(0, 0)
        os.close(lifeline)
        return
    os.close(0)
    os.close(1)
    status = None
    while status is None and lifeline not in select.select([lifeline, ended], [], [])[0]:
        os.read(ended, 4096)
        has_ended, code = os.waitpid(server, os.WNOHANG)
        status = code if has_ended else None
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(server, signal.SIGKILL)
    with contextlib.suppress(ChildProcessError):
        while True:
            kill_descendants(os.getpid())
            os.wait()
    shutil.rmtree(scratch, ignore_errors=True)
    # 128 + n tells the main process that it died of signal n.
    code = 0 if status is None else os.waitstatus_to_exitcode(status)
    os._exit(128 - code if code < 0 else min(code, 127))


def main() -> None:
    if len(sys.argv) > 1:
        _fork_and_supervise(int(sys.argv[1]), sys.argv[2])
    else:
        # Ctrl-C reaches the whole process group, and it is the parent that decides what happens.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        _serve()
    except BaseException:
        traceback.print_exc()
    os._exit(1)
