"""A real Dask scheduler and two workers, on loopback."""

import os
import threading

import psutil
import pytest

from lmpec_compare import InputError, compare
from lmpec_compare.runtime import cluster as watching
from tests import unruly
from tests.support import PITFALLS, cli, path_of, wait_until


@pytest.mark.slow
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
        path_of("decimals"), [unruly.aborts, unruly.hangs, "enumeration"], scheduler=address, time_limit=3
    )
    assert [claim.verdict for claim in limited.instances[0].results] == ["error", "error", "confirmed"]
    assert workers[1].poll() is None
    assert not psutil.Process(workers[1].pid).children()


def test_a_cluster_that_cannot_do_the_work_says_why(hosts, monkeypatch):
    def refusal():
        with pytest.raises(InputError) as caught:
            compare(path_of("decimals"), [unruly.honest], scheduler=address, certify=False)
        return str(caught.value)

    address = hosts.scheduler(without="lmpec_compare")  # it only passes jobs on
    monkeypatch.setattr(watching, "PATIENCE_SECONDS", 0.1)
    with pytest.warns(UserWarning, match="has no workers; waiting"):
        assert f"start one with `dask worker {address}`" in refusal()
    hosts.workers(address, 1, without="lmpec_compare")
    assert "a worker needs lmpec-compare installed" in refusal()
    assert hosts.processes[1].poll() is None


def test_a_worker_without_the_users_solver_says_so(hosts):
    address = hosts.scheduler()
    hosts.workers(address, 1, without="tests")
    with pytest.raises(InputError, match="a worker cannot load a method: ModuleNotFoundError"):
        compare(path_of("decimals"), [unruly.honest], scheduler=address, certify=False)


def test_a_bad_address_is_bad_input():
    assert (
        "scheduler: cannot reach" in cli("compare", path_of("decimals"), "--scheduler", "nonsense://x", code=2).stderr
    )
