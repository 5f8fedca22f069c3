"""A search goes on from its folder after a limit, Ctrl-C, a kill or a full disk, and never from another's."""

import contextlib
import itertools
import json
import shutil
import signal
import sqlite3
import subprocess
import sys
from functools import partial

import psutil
import pytest

from lmpec_compare import InputError, certify, load, save, solve
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.solver.parallel import store
from tests.helpers.applications import parity, toll_grid
from tests.helpers.tuned import certify_tuned, small_pieces, solve_tuned
from tests.support import ENVIRONMENT, ROOT, cli, cli_json, close, wait_until

DENSE = generate("paper", Size(50, 20, 25, 10), 0)
DATA = ROOT / "tests" / "data"


def change(folder, *statements):
    with contextlib.closing(sqlite3.connect(folder / store.FILE_NAME)) as database, database:
        for statement in statements:
            database.execute(statement)


@pytest.fixture
def half_done(tmp_path, counted_tasks):
    assert solve_tuned(DENSE, checkpoint=tmp_path, iteration_limit=30).status == "limit"
    return tmp_path


@pytest.mark.usefixtures("counted_tasks")
@pytest.mark.parametrize(("problem", "engine"), [(DENSE, "kernel"), (toll_grid(3, 5, 4), "sparse")])
def test_many_short_runs_add_up_to_the_answer(tmp_path, problem, engine):
    results = []
    while not results or results[-1].status == "limit":
        results.append(solve_tuned(problem, engine, checkpoint=tmp_path, iteration_limit=4))
    bounds = [problem.sign * result.bound for result in results]
    assert bounds == pytest.approx(sorted(bounds))
    assert results[-1].objective == close(solve(problem, f"tuned-tree:{engine}").objective, 1e-9)
    assert results[-1].stats["subtrees"]["earlier_nodes"] == 4 * (len(results) - 1) > 8
    again = solve_tuned(problem, engine, checkpoint=tmp_path)
    assert (again.objective, again.stats["iterations"]) == (results[-1].objective, 0)


def test_a_run_cut_before_it_chose_its_lp_is_kept_only_for_runs_as_short(tmp_path):
    def earlier(**limit):
        return solve(DENSE, checkpoint=tmp_path, **limit).stats.get("subtrees", {}).get("earlier_nodes", 0)

    assert [earlier(iteration_limit=3), earlier(iteration_limit=3), earlier(iteration_limit=3), earlier()] == [
        0,
        3,
        6,
        0,
    ]


class Killed(BaseException):
    pass


@pytest.mark.slow
@pytest.mark.usefixtures("counted_tasks")
@pytest.mark.parametrize("problem", [DENSE, toll_grid(3, 5, 4)], ids=["dense", "sparse"])
def test_a_proof_that_is_stopped_inside_its_transactions_keeps_its_finished_parts(tmp_path, monkeypatch, problem):
    writes, runs, proof = itertools.count(1), 0, None

    class Doomed(sqlite3.Connection):
        def executemany(self, statement, rows):
            if "INTO facts" in statement and next(writes) % 3 == 0:
                raise Killed
            return super().executemany(statement, rows)

    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Doomed))
    while proof is None:
        with contextlib.suppress(Killed):
            runs, proof = runs + 1, None
            proof = certify_tuned(problem, gap=0, checkpoint=tmp_path)
    assert (proof.objective, "restarted" in proof.stats) == (certify(problem, gap=0).objective, False)
    assert runs > 2
    assert proof.stats["iterations"] < proof.stats["subtrees"]["earlier_nodes"]


def test_a_bracket_leaves_its_subtrees_open_for_the_next_run(tmp_path, counted_tasks):
    bracket = certify_tuned(DENSE, tuning=small_pieces(most_tasks=4), checkpoint=tmp_path)
    proof = certify_tuned(DENSE, checkpoint=tmp_path)
    assert (bool(bracket), bool(proof), "restarted" in proof.stats) == (False, True, False)
    assert bracket.bound < proof.bound


def test_a_full_disk_is_a_limit_and_the_same_command_goes_on(tmp_path, monkeypatch, counted_tasks):
    class Cramped(sqlite3.Connection):
        def commit(self):
            super().commit()
            self.execute("PRAGMA max_page_count = 12")

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", partial(sqlite3.connect, factory=Cramped))
        stopped = certify_tuned(DENSE, checkpoint=tmp_path)
    assert "checkpoint.sqlite cannot be written (database or disk is full)" in stopped.message
    proof = certify_tuned(DENSE, checkpoint=tmp_path)
    assert (bool(stopped), bool(proof), proof.stats["subtrees"]["earlier_nodes"] > 0) == (False, True, True)


# The command line, which sends itself a signal after a few changes of its checkpoint.
SIGNALLED = """
import itertools, os, psutil, signal, sys
from lmpec_compare.cli import main
from lmpec_compare.solver.parallel.store import Store
number, changes, change = int(sys.argv.pop()), itertools.count(1), Store.change
def signalled(*given):
    change(*given)
    if next(changes) == 3:
        with open("children", "w") as file:
            print(*(child.pid for child in psutil.Process().children(recursive=True)), file=file)
        os.kill(os.getpid(), number)
Store.change = signalled
signal.signal(signal.SIGINT, signal.default_int_handler)
main()
"""


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_kills_and_ctrl_c_give_the_same_proved_value(tmp_path):
    save(parity(15), file := tmp_path / "parity.json")
    words = [
        "certify",
        file,
        "--gap",
        0,
        "--threads",
        2,
        "--checkpoint",
        tmp_path / "work",
        "--out",
        tmp_path / "proof",
    ]
    for number in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        command = [sys.executable, "-c", SIGNALLED, *map(str, words), str(int(number))]
        done = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
        assert done.returncode == (130 if number == signal.SIGINT else -9), done.stdout + done.stderr
        assert ("not proved: interrupted" in done.stdout + done.stderr) == (number == signal.SIGINT)
        children = list(map(int, (tmp_path / "children").read_text().split()))
        assert children
        wait_until(lambda: all(map(is_gone, children)))  # noqa: B023
    summary = cli_json(*words)
    assert (summary["objective"], summary["gap"], "restarted" in summary["stats"]) == (0.5, 0, False)
    assert summary["stats"]["subtrees"]["earlier_nodes"] > 0
    assert "the exact value 1/2" in cli("check", file, tmp_path / "proof", "--threads", 2).stdout


def test_it_is_tied_to_the_content_and_not_to_the_name(half_done):
    document = DENSE.to_dict()
    document["objective"]["x"][0] += 1e-9
    for problem, changes, what in (
        (DENSE.from_dict(document), {}, "problem"),
        (DENSE, {"gap": 1e-3}, "gap"),
        (DENSE, {"method": "tuned-tree:highs"}, "method"),
        (DENSE, {"presolve": False}, "choice of options"),
    ):
        with pytest.raises(InputError, match=f"checkpoint.sqlite: was made with another {what}"):
            solve(problem, checkpoint=half_done, **changes)
    with pytest.raises(InputError, match="another command"):
        certify(DENSE, checkpoint=half_done)
    result = solve(DENSE.from_dict(DENSE.to_dict() | {"name": "other"}), checkpoint=half_done, time_limit=500)
    assert (result.status, result.stats["subtrees"]["earlier_nodes"]) == ("optimal", 30)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 4", "newer format"),
        ("PRAGMA application_id = 7", "not a checkpoint"),
        ("DELETE FROM open WHERE id = (SELECT max(id) FROM open)", "damaged"),
        ("UPDATE open SET subtree = substr(subtree, 1, 20)", "damaged"),
        ("UPDATE facts SET value = zeroblob(9) WHERE key = 'progress'", "damaged"),
        ("DELETE FROM facts WHERE key = 'progress'", "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_left_alone(half_done, statement, message):
    change(half_done, statement)
    before = (half_done / store.FILE_NAME).read_bytes()
    with pytest.raises(InputError, match=f"checkpoint.sqlite: .*{message}"):
        solve(DENSE, checkpoint=half_done)
    assert (half_done / store.FILE_NAME).read_bytes() == before


def test_a_file_that_is_cut_short_in_use_or_in_the_way_is_refused(half_done):
    file = half_done / store.FILE_NAME
    with contextlib.closing(sqlite3.connect(file)) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(InputError, match="another run is using it"):
            solve(DENSE, checkpoint=half_done)
    with pytest.raises(InputError, match="a checkpoint is a folder"):
        solve(DENSE, checkpoint=file)
    for data in (file.read_bytes()[:9000], b"a list of what to buy, and so on and so forth"):
        file.write_bytes(data)
        with pytest.raises(InputError, match="damaged"):
            solve(DENSE, checkpoint=half_done)


def test_a_stored_part_is_checked_like_any_other(tmp_path, counted_tasks):
    expected = certify_tuned(DENSE, checkpoint=tmp_path).objective
    forged = store.pack_part(['{"leaf":"empty","rows":[],"weights":[]}']).hex()
    change(tmp_path, f"UPDATE parts SET text = x'{forged}' WHERE id = (SELECT max(id) FROM parts)")
    with pytest.warns(UserWarning, match="is made again"):
        proof = certify_tuned(DENSE, checkpoint=tmp_path)
    assert (proof.objective, proof.stats["restarted"]) == (expected, True)


@pytest.mark.parametrize(
    "name", ["1/tolls", "1/quadratic", "2/outages", "2/network", "2/interdiction", "3/interdiction"]
)
@pytest.mark.parametrize("command", [solve, certify])
def test_a_stored_checkpoint_goes_on(tmp_path, name, command):
    problem = load(DATA / f"checkpoints_format_{name}.json")
    shutil.copy(DATA / f"checkpoints_format_{name}.{command.__name__}.sqlite", tmp_path / store.FILE_NAME)
    found = command(problem, checkpoint=tmp_path)
    assert (float(found.objective), "restarted" in found.stats) == (close(problem.known.objective), False)
    assert min(found.stats["subtrees"]["earlier_nodes"], found.stats["subtrees"]["tasks"]) > 0


def test_the_command_line_names_the_flag(tmp_path):
    save(DENSE, file := tmp_path / "dense.json")
    assert "--threads: must be above 0" in cli("certify", file, "--threads", 0, code=2).stderr
    assert "--checkpoint: is for" in cli("solve", file, "--method", "sos1-pulp", "--checkpoint", "x", code=2).stderr
    assert json.loads(cli("solve", file, "--threads", 2, "--json").stdout)["status"] == "optimal"


def test_short_proofs_each_get_further_however_much_is_open(tmp_path, counted_tasks, ticking):
    tuning = small_pieces(leaf_seconds=1000.0)  # so that no bracket seems within reach
    nodes = []
    for _ in range(2):
        proof = certify_tuned(parity(30), tuning=tuning, time_limit=0.4, checkpoint=tmp_path)
        assert (proof.bound, proof.stats["leaves"]) == (0, 1)
        with contextlib.closing(store.Store(str(tmp_path), {})) as kept:
            nodes.append(kept.read("progress")["nodes"])
    assert nodes[0] < nodes[1]


@pytest.mark.parametrize("command", [solve, certify])
def test_a_checkpoint_for_pairs_with_no_limits_goes_on_as_that_and_says_so(tmp_path, command):
    shutil.copy(DATA / "earlier_reading" / f"battery.{command.__name__}.sqlite", tmp_path / store.FILE_NAME)
    found = command(load(DATA / "faults" / "files" / "pulp3-max.mps"), checkpoint=tmp_path)
    assert (found.objective, "not the model as written" in found.message) == (24, True)


def test_a_checkpoint_for_noisy_numbers_as_they_stand_goes_on_and_so_does_a_new_one(tmp_path):
    problem = load(DATA / "earlier_reading" / "noisy.json")
    shutil.copy(DATA / "earlier_reading" / "noisy.solve.sqlite", tmp_path / store.FILE_NAME)
    for folder in (tmp_path, tmp_path / "new", tmp_path / "new"):
        assert solve(problem, checkpoint=folder).objective == close(880)
