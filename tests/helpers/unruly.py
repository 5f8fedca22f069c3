"""Solvers that misbehave as processes. Run as a program, this file is a solver for --command."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import lmpec_compare  # its names load on first use, so a program that only hangs says so at once


def honest(problem, options):
    return lmpec_compare.solve(problem, "enumeration", time_limit=options.time_limit)


def aborts(problem):
    os.write(2, b"assertion failed in pivot()\n")
    os.abort()


def hangs(problem):
    """It leaves a child in another session too, as a careless wrapper might."""
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"], start_new_session=True)
    if "PID_FILE" in os.environ:
        Path(os.environ["PID_FILE"]).write_text(f"{os.getpid()} {child.pid}")
    time.sleep(600)


def floods(problem, options):
    for _ in range(40):
        os.write(1, b"x" * 65536)
        print("y" * 65536, file=sys.stderr)
    return honest(problem, options)


def hoards(problem):
    hoard = b"x" * 600 * 2**20
    time.sleep(600)
    return hoard


def logs_each_call(problem, options):
    with open(os.environ["CALL_LOG"], "a") as log:
        log.write(problem.name + "\n")
    time.sleep(0.15)
    return honest(problem, options)


if __name__ == "__main__":
    mode, problem_file, result_file = sys.argv[1:]
    document = json.loads(Path(problem_file).read_text())
    assert "equilibrium" in document
    assert "known" not in document
    print("about to", mode, file=sys.stderr, flush=True)
    if mode == "solve":
        result = lmpec_compare.solve(lmpec_compare.load(problem_file), "enumeration").to_dict()
        Path(result_file).write_text(json.dumps({key: result[key] for key in ("status", "x", "y")}))
    elif mode == "babble":
        Path(result_file).write_text('{"status": "splendid"}')
    elif mode == "crash":
        sys.exit(7)
    elif mode == "hang":
        time.sleep(600)
