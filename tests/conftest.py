import itertools
import os
import sys
from types import SimpleNamespace

# Before NumPy loads: the threads of a BLAS would compete with the other test process. And hundreds of child processes
# would each compile the package again.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Most tests are about the compiled searches, which must not depend on what an earlier test has loaded.
os.environ.setdefault("LMPEC_COMPILE", "wait")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

import pytest
from hypothesis import HealthCheck, settings

from lmpec_compare.referee.proof import checker, fast_path

from .helpers.dask_cluster import Hosts
from .helpers.inline_executor import Inline
from .support import PUBLIC

settings.register_profile(
    "quick", max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("longer", settings.get_profile("quick"), max_examples=40)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=2000, derandomize=False)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture
def public():
    if PUBLIC is None:
        pytest.skip("LMPEC_PUBLIC_INSTANCES is not set")
    return PUBLIC


@pytest.fixture
def hosts(tmp_path):
    pytest.importorskip("distributed")
    hosts = Hosts(tmp_path)
    yield hosts
    for process in hosts.processes:
        process.kill()
        process.wait()


@pytest.fixture
def cluster(hosts):
    address = hosts.scheduler()
    hosts.workers(address, 2)
    return address, hosts.processes[1:]


def count_looks(monkeypatch, *modules):
    looks = itertools.count()
    for module in modules:
        monkeypatch.setattr(f"lmpec_compare.{module}.time", SimpleNamespace(perf_counter=lambda: next(looks) / 1000))


@pytest.fixture
def counted_tasks(monkeypatch):
    """The length of a task is counted, and not timed."""
    count_looks(monkeypatch, "solver.parallel.worker")


@pytest.fixture
def inline(monkeypatch, counted_tasks):
    monkeypatch.setattr("lmpec_compare.runtime.worker_pool.Process", Inline)


@pytest.fixture
def ticking(monkeypatch):
    """Each look at a `Clock` takes a millisecond and nothing else takes any time, however busy the machine is."""
    count_looks(monkeypatch, "runtime.clock", "solver.parallel.worker")


@pytest.fixture(autouse=True)
def both_checkers(request, monkeypatch):
    """In the checker's own tests, each certificate goes through the reference and the fast path, which must agree."""
    if not request.path.name.startswith(("test_checker", "test_stored", "test_pessimism")):
        return
    check = checker.check

    def outcome(problem, certificate, new_tree):
        try:
            return check(problem, certificate, new_tree)
        except (checker.Malformed, checker.Rejected) as fault:
            return fault

    def by_both(problem, certificate, new_tree=None):
        verdict = outcome(problem, certificate, checker.Tree)
        assert repr(outcome(problem, certificate, fast_path.FastTree)) == repr(verdict)
        if isinstance(verdict, Exception):
            raise verdict
        return verdict

    monkeypatch.setattr(checker, "check", by_both)
