"""A real Dask scheduler and two workers, on loopback."""

import os
import subprocess
import sys
import threading

import psutil
import pytest

from lmpec_compare import compare
from tests import unruly
from tests.support import ENVIRONMENT, PITFALLS, cli, path_of, wait_until

distributed = pytest.importorskip("distributed")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    processes = []

    def start(*words):
        # Each has an empty working folder: nothing is shared through files.
        folder = tmp_path / f"host{len(processes)}"
        folder.mkdir()
        environment = {**ENVIRONMENT, "CALL_LOG": str(tmp_path / "calls.log")}
        command = [sys.executable, "-m", "dask", *words, *LOCAL]
        processes.append(subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL))

    try:
        contact = tmp_path / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", contact)
        with distributed.Client(scheduler_file=str(contact), set_as_default=False) as client:
            for _ in range(2):
                start("worker", client.scheduler.address, "--nthreads", "1", "--no-nanny")
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_verdicts_when_a_worker_is_killed_midway(cluster, tmp_path, monkeypatch):
    (address, workers), log = cluster, tmp_path / "calls.log"
    calls_at_kill = []

    def kill_one():
        wait_until(lambda: log.exists() and len(log.read_text().split()) >= 5)
        os.kill(workers[0].pid, 9)
        calls_at_kill.append(len(log.read_text().split()))

    killer = threading.Thread(target=kill_one)
    killer.start()
    methods = [unruly.logs_each_call, "binary-tree"]
    remote = compare(PITFALLS, methods, scheduler=address, out=tmp_path / "out")
    killer.join()
    monkeypatch.setenv("CALL_LOG", str(tmp_path / "local.log"))
    local = compare(PITFALLS, methods)
    assert calls_at_kill[0] < len(PITFALLS)
    assert [(i.reference, [c.verdict for c in i.results]) for i in remote.instances] == [
        (i.reference, [c.verdict for c in i.results]) for i in local.instances
    ]
    assert len(list((tmp_path / "out" / "certificates").iterdir())) == len(PITFALLS)
    assert compare(PITFALLS, methods, out=tmp_path / "out").jobs_run == 0

    limited = compare(
        path_of("decimals"), [unruly.aborts, unruly.hangs, "enumeration"], scheduler=address, time_limit=1
    )
    assert [claim.verdict for claim in limited.instances[0].results] == ["error", "error", "confirmed"]
    assert workers[1].poll() is None
    assert not psutil.Process(workers[1].pid).children()


def test_a_bad_address_is_bad_input():
    assert (
        "scheduler: cannot reach" in cli("compare", path_of("decimals"), "--scheduler", "nonsense://x", code=2).stderr
    )
