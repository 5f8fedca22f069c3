"""The two processes behind a `Worker`: one runs jobs, and its parent sees that nothing outlives it.

The supervisor runs no solver, so it always notices when the lifeline from the main process breaks, even by SIGKILL.
"""

import contextlib
import ctypes
import os
import pickle
import select
import shutil
import signal
import sys
import traceback
from multiprocessing.connection import Connection

from ..runtime.processes import kill_descendants

STARTED = b"started"
_PR_SET_CHILD_SUBREAPER = 36


def _serve(channel: Connection) -> None:
    while True:
        try:
            job = pickle.loads(channel.recv_bytes())
        except EOFError:
            return
        job.prepare()
        channel.send_bytes(STARTED)
        record = job.run()
        sys.stdout.flush()
        channel.send_bytes(pickle.dumps(record))


def main() -> None:
    channel = int(sys.argv[1])
    lifeline = int(sys.argv[2])
    scratch = sys.argv[3]
    if sys.platform == "linux":
        # Orphans of the worker become ours, so that they can be found and ended.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    worker_ended = os.pipe()[::-1]
    os.set_blocking(worker_ended[0], False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.set_wakeup_fd(worker_ended[0], warn_on_full_buffer=False)
    worker = os.fork()
    if worker == 0:
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.setpgid(0, 0)
        os.close(lifeline)
        os.set_inheritable(channel, False)
        try:
            _serve(Connection(channel))
        except BaseException:
            traceback.print_exc()
        os._exit(1)
    os.close(channel)
    status = None
    while status is None and lifeline not in select.select([lifeline, worker_ended[1]], [], [])[0]:
        os.read(worker_ended[1], 4096)
        ended, code = os.waitpid(worker, os.WNOHANG)
        status = code if ended else None
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(worker, signal.SIGKILL)
    with contextlib.suppress(ChildProcessError):
        while True:
            kill_descendants(os.getpid())
            os.wait()
    shutil.rmtree(scratch, ignore_errors=True)
    # 128 + n tells the main process that the worker died of signal n.
    code = 0 if status is None else os.waitstatus_to_exitcode(status)
    os._exit(128 - code if code < 0 else min(code, 127))
