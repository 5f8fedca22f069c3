"""A real Dask scheduler and its workers, on loopback."""

import subprocess
import sys

from tests.support import ENVIRONMENT

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Hosts:
    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def start(self, *words, without=None):
        # Each has a working folder of its own: nothing is shared through files.
        folder = self.folder / f"host{len(self.processes)}"
        folder.mkdir()
        if without:
            (folder / f"{without}.py").write_text(f"raise ModuleNotFoundError('No module named {without}')")
        environment = {**ENVIRONMENT, "CALL_LOG": str(self.folder / "calls.log")}
        command = [sys.executable, "-m", "dask", *words, *LOCAL]
        self.processes.append(subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL))

    def scheduler(self, **more):
        contact = self.folder / "scheduler.json"
        self.start("scheduler", "--port", "0", "--scheduler-file", contact, **more)
        import distributed

        with distributed.Client(scheduler_file=str(contact), set_as_default=False) as client:
            return client.scheduler.address

    def workers(self, address, count, **more):
        for _ in range(count):
            self.start("worker", address, "--nthreads", "1", "--no-nanny", **more)
        import distributed

        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=120)
