"""A real Dask scheduler and two workers, on loopback."""

import os
import signal
import threading
import warnings

import psutil
import pytest

from lmpec_compare import InputError, compare
from lmpec_compare.runtime import cluster as watching
from lmpec_compare.solver.parallel import coordinator
from tests.helpers import unruly
from tests.helpers.applications import parity
from tests.helpers.tuned import solve_tuned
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


@pytest.mark.slow
def test_a_scheduler_that_stops_answering_does_not_hold_a_run(cluster, hosts, monkeypatch, counted_tasks):
    address, take = cluster[0], coordinator.Coordinator.take

    def taken(self, task, outcome):
        take(self, task, outcome)
        hosts.processes[0].send_signal(signal.SIGSTOP)
        self.run.clock.limit = self.run.clock.elapsed + 1

    with monkeypatch.context() as patch:
        patch.setattr(coordinator.Coordinator, "take", taken)
        assert solve_tuned(parity(14), scheduler=address, time_limit=600).status == "limit"

    hosts.processes[0].send_signal(signal.SIGCONT)
    monkeypatch.setattr(watching, "PATIENCE_SECONDS", 0.1)
    connection = watching.Connection(address)
    hosts.processes[0].send_signal(signal.SIGSTOP)
    with pytest.warns(UserWarning, match="does not answer; waiting"), pytest.raises(InputError, match="not answer"):
        connection.submit(abs, -1).result(timeout=120)
    connection.close(int)


def test_a_paused_worker_is_a_warning_and_gets_no_work(cluster):
    import distributed

    def pause(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = 1e-9

    with distributed.Client(cluster[0], set_as_default=False) as client, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        connection, worker = watching.Connection(cluster[0]), min(client.nthreads())
        client.run(pause, workers=[worker])
        wait_until(lambda: any(f"the worker {worker} is idle: Dask has paused it" in str(w.message) for w in caught))
        assert (connection.threads, connection.outcome(connection.submit(abs, -1))) == (1, 1)
        connection.close(int)
