import errno
import json
import random
import shutil
import signal
import subprocess
import time
from collections import Counter
from contextlib import closing
from dataclasses import replace

import pulp
import pytest

from lmpec_compare import InputError, Options, check_certificate, compare, load
from lmpec_compare.campaign import runner, store
from lmpec_compare.campaign.jobs import AuditJob
from lmpec_compare.campaign.sweep import sweep
from lmpec_compare.campaign.worker import Worker
from lmpec_compare.referee.proof import prover
from tests.support import COMMAND, ENVIRONMENT, PITFALLS, ROOT, cli, cli_json, needs_cbc, path_of, pitfall, wait_until

PROBLEM = pitfall("big-m-leaks")


def outcome(document):
    return [
        (i["name"], i["reference"], [(r["status"], r["objective"], r["verdict"]) for r in i["results"]])
        for i in document["instances"]
    ]


def stored_lines(folder):
    journal = folder / "results.jsonl"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def heed_ctrl_c():
    """A job started in a shell's background inherits an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.slow
def test_a_run_killed_at_random_moments_ends_like_an_unbroken_one(tmp_path, monkeypatch):
    words = [
        "compare",
        *PITFALLS,
        "--methods",
        "mine,binary-tree",
        "--solver",
        "mine=tests.helpers.unruly:logs_each_call",
        "--jobs",
        "2",
    ]
    monkeypatch.setitem(ENVIRONMENT, "CALL_LOG", str(tmp_path / "unbroken.log"))
    unbroken = cli_json(*words)
    monkeypatch.setitem(ENVIRONMENT, "CALL_LOG", str(tmp_path / "calls.log"))
    out, rng = tmp_path / "out", random.Random(0)
    endings = [signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM]
    for ending in endings:
        target = stored_lines(out) + rng.randrange(1, 6)
        with subprocess.Popen(
            [*COMMAND, *words, "--out", out], cwd=ROOT, env=ENVIRONMENT, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c
        ) as process:
            wait_until(lambda target=target: stored_lines(out) >= target)
            time.sleep(rng.random() / 10)
            process.send_signal(ending)
            assert b"Traceback" not in process.stderr.read()
        assert process.returncode == (130 if ending == signal.SIGINT else -ending)
    assert cli_json("report", out, code=3)["complete"] is False
    finished = stored_lines(out)
    resumed = cli_json(*words, "--out", out)
    assert outcome(resumed) == outcome(unbroken)
    assert (resumed["jobs_reused"], resumed["jobs_run"]) == (finished, 3 * len(PITFALLS) - finished)
    # Only the jobs in flight at a kill, one for each worker, began twice.
    calls = Counter((tmp_path / "calls.log").read_text().split())
    assert len(calls) == len(PITFALLS)
    assert calls.total() <= len(PITFALLS) + 2 * len(endings)


def test_after_a_full_disk_the_same_call_goes_on(tmp_path, monkeypatch):
    append, room = store.append_line, iter(range(3, -1, -1))

    def fill_up(stream, entry):
        if not next(room):
            stream.write(json.dumps(entry).encode()[:25])
            raise OSError(errno.ENOSPC, "No space left on device")
        append(stream, entry)

    methods = ["enumeration", "binary-tree", "tuned-tree"]
    with monkeypatch.context() as patch:
        patch.setattr(store, "append_line", fill_up)
        with pytest.raises(InputError, match=r"results\.jsonl: no space left"):
            compare(PROBLEM, methods, out=tmp_path)
    comparison = compare(PROBLEM, methods, out=tmp_path)
    assert (comparison.jobs_reused, comparison.jobs_run, comparison.ok) == (2, 2, True)
    assert compare(PROBLEM, methods, out=tmp_path).jobs_run == 0


def test_a_solver_that_meets_a_full_disk_is_not_stored_as_failed(tmp_path):
    def cramped(problem):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(InputError, match="no space is left"):
        compare(PROBLEM, [cramped], out=tmp_path)
    assert stored_lines(tmp_path) == 0


@pytest.mark.parametrize(
    "command", [compare, lambda problem, **more: sweep(problem, [], [10], Options(), **more)], ids=["compare", "sweep"]
)
def test_a_proof_that_meets_a_full_disk_is_not_stored_as_unproved(tmp_path, monkeypatch, command):
    def cramped(nodes):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(prover, "Spool", cramped)
    with pytest.raises(InputError, match="no space is left"):
        command(PROBLEM, out=tmp_path, jobs=0)
    assert "No space" not in "".join(file.read_text() for file in tmp_path.glob("*.jsonl"))


@needs_cbc
def test_an_engine_that_meets_a_full_disk_is_not_stored_as_failed(tmp_path, monkeypatch):
    def cramped(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(pulp.LpProblem, "solve", cramped)
    with pytest.raises(InputError, match="no space is left"):
        compare(PROBLEM, ["bigm-pulp:cbc"], out=tmp_path, jobs=0)
    assert stored_lines(tmp_path) == 0


def test_an_audit_whose_worker_is_lost_is_not_proved():
    with closing(Worker()) as worker:
        assert worker.run(AuditJob(PROBLEM, 30), memory_limit=1e6)["proved"] is False


def test_nothing_that_changed_is_served_an_old_result(tmp_path, monkeypatch):
    def reused(problem, method="enumeration", **options):
        return compare(problem, {"mine": method}, out=tmp_path, certify=False, **options).jobs_reused

    assert [reused(PROBLEM), reused(PROBLEM), reused(replace(PROBLEM, name="renamed", known=None))] == [0, 1, 1]
    assert reused(replace(PROBLEM, constant=1e-12)) == reused(PROBLEM, gap=1e-5) == reused(PROBLEM, "binary-tree") == 0
    monkeypatch.setattr(runner, "versions", lambda: {"highspy": "99"})
    assert reused(PROBLEM) == 0


def test_an_edited_solver_is_run_again(tmp_path):
    words = ["compare", path_of("relaxation-feasible"), "--methods", "m", "--solver", "m=mine:solve", "--out", "out"]
    (tmp_path / "mine.py").write_text("def solve(problem): return {'status': 'infeasible'}")
    cli(*words, cwd=tmp_path)
    (tmp_path / "mine.py").write_text("def solve(problem): return {'status': 'unbounded'}")
    assert cli_json(*words, cwd=tmp_path, code=1)["jobs_run"] == 1


def test_a_second_run_cannot_enter_the_folder(tmp_path):
    with closing(store.Store(tmp_path)):
        assert "another run is using" in cli("compare", path_of("decimals"), "--out", tmp_path, code=2).stderr
    assert compare(PROBLEM, ["enumeration"], out=tmp_path).ok


@pytest.mark.parametrize("name", ["report.html", "results.jsonl", "lmpec-run.json", "certificates"])
def test_files_that_are_not_ours_are_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text('{"mine": true}')
    with pytest.raises(InputError, match=name):
        compare(PROBLEM, ["enumeration"], out=tmp_path)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, '{"mine": true}')]


def test_nor_is_a_report_that_the_user_edited(tmp_path):
    compare(PROBLEM, ["enumeration"], out=tmp_path)
    (tmp_path / "summary.md").write_text("my notes")
    with pytest.raises(InputError, match=r"summary\.md is not the file that we wrote"):
        compare(PROBLEM, ["enumeration"], out=tmp_path)
    assert (tmp_path / "summary.md").read_text() == "my notes"


def test_a_run_folder_among_the_problems_is_not_read_as_problems(tmp_path):
    shutil.copy(path_of("decimals"), tmp_path)
    for _ in range(2):
        comparison = compare(tmp_path, ["enumeration"], out=tmp_path / "out")
        assert (len(comparison.instances), comparison.errors) == (1, [])


def test_a_newer_folder_is_refused(tmp_path):
    (tmp_path / "lmpec-run.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="upgrade lmpec-compare"):
        compare(PROBLEM, ["enumeration"], out=tmp_path)


def test_what_format_1_stored_still_opens(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "data" / "run_format_1", tmp_path / "run")
    (instance,) = cli_json("report", folder, code=1)["instances"]
    assert [result["verdict"] for result in instance["results"]] == ["confirmed", "cut_off"]
    problem = load(path_of("big-m-cuts-off"))
    assert check_certificate(problem, folder / instance["certificate"]).objective == 102
    assert compare(problem, ["binary-tree", "bigm-pulp"], big_m=(200, 50), baseline=folder, out=folder).changes == []
