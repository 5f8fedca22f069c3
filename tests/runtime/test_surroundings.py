"""A system without POSIX, and one without enough memory."""

import json
import os
import subprocess
import sys
from contextlib import closing

import pytest

from lmpec_compare import InputError
from lmpec_compare.campaign.store import Store
from tests.helpers.single_level import QUOTA
from tests.support import COMMAND, ENVIRONMENT, ROOT, cli, path_of

TRAP = path_of("big-m-cuts-off")
NO_WORKERS = "warning: worker processes are not available"


def without_posix(*words, code=0):
    command = [sys.executable, "-m", "tests.helpers.without_posix", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=ENVIRONMENT)
    assert done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def program(mode):
    return (
        "--method",
        "mine",
        "--command",
        f"mine={sys.executable} tests/helpers/unruly.py {mode} {{problem}} {{result}}",
    )


@pytest.mark.parametrize("words", [(), ("--method", "sos1-ortools"), program("solve")], ids=["ours", "milp", "command"])
def test_solving(words):
    done = without_posix("solve", TRAP, "--json", *words)
    assert json.loads(done.stdout)["objective"] == pytest.approx(102)
    assert done.stderr.count(NO_WORKERS) == bool(words)


def test_a_command_that_hangs_is_still_stopped():
    assert "past its time limit" in without_posix("solve", TRAP, "--time-limit", 0.1, *program("hang"), code=1).stdout


def test_certifying_and_checking(tmp_path):
    without_posix("certify", TRAP, "--out", tmp_path / "proof.json")
    assert "102" in without_posix("check", TRAP, tmp_path / "proof.json").stdout


def test_comparing_into_a_folder_and_going_on_from_it(tmp_path):
    first, second = (without_posix("compare", TRAP, "--jobs", jobs, "--out", tmp_path, "--json") for jobs in (0, 2))
    assert (NO_WORKERS in first.stderr, NO_WORKERS in second.stderr) == (False, True)
    assert json.loads(second.stdout)["jobs_reused"] == json.loads(first.stdout)["jobs_run"] > 5
    assert (tmp_path / "report.html").exists()


def test_a_folder_is_locked_without_posix_too(tmp_path):
    with closing(Store(tmp_path)):
        assert "another run is using" in without_posix("compare", TRAP, "--out", tmp_path, code=2).stderr
        with pytest.raises(InputError, match="another run is using"):
            Store(tmp_path)
    Store(tmp_path).close()


def test_running_out_of_memory_is_said_plainly():
    script = """import numpy, lmpec_compare.cli, lmpec_compare.formats
lmpec_compare.formats.load = lambda *given, **named: numpy.zeros(2**58)
lmpec_compare.cli.main()"""
    command = [sys.executable, "-c", script, "solve", TRAP]
    done = subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT)
    assert (done.returncode, done.stderr.partition(";")[0]) == (2, "error: out of memory")


@pytest.mark.parametrize(
    ("command", "name", "code"), [("solve", "result.json", 0), ("certify", "proof.json", 0), ("audit", "again.lp", 1)]
)
def test_a_reader_that_leaves_early_costs_neither_the_file_nor_the_exit_code(tmp_path, command, name, code):
    reading, writing = os.pipe()
    os.close(reading)
    words = [*COMMAND, command, QUOTA, "--out", tmp_path / name]
    assert subprocess.run(words, stdout=writing, stderr=writing, env=ENVIRONMENT).returncode == code
    os.close(writing)
    assert (tmp_path / name).stat().st_size


def test_a_result_that_cannot_be_written_is_still_printed(tmp_path):
    (tmp_path / "file").touch()
    assert "objective 102" in cli("solve", TRAP, "--out", tmp_path / "file" / "result.json", code=2).stdout


def test_a_missing_argument_is_named():
    assert "FILE" in cli("solve", code=2).stderr
