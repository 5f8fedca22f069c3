import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from lmpec_compare import Options, load
from lmpec_compare.methods import resolve
from lmpec_compare.referee.verdicts import cross_check
from lmpec_compare.testing import assert_globally_optimal
from tests.helpers import forked

ROOT = Path(__file__).parent.parent
INSTANCES = ROOT / "instances"
ENGINE_FAULTS = ROOT / "tests" / "data" / "engine_faults"
MODELS = ROOT / "tests" / "data" / "models"
FAULTS = ROOT / "tests" / "data" / "faults"
REFEREE_FAULTS = ROOT / "tests" / "data" / "referee"
LEADERS = sorted((ROOT / "tests" / "data" / "leaders").iterdir())
PUBLIC = Path(os.environ["LMPEC_PUBLIC_INSTANCES"]) if os.environ.get("LMPEC_PUBLIC_INSTANCES") else None
EXAMPLES = [INSTANCES / f"{name}.json" for name in ("market-offers", "toll-roads", "investment")]
PITFALLS = [
    file for file in sorted(INSTANCES.glob("*.json")) if "-s0" not in file.name and file not in EXAMPLES
] + sorted(ENGINE_FAULTS.iterdir())
COMMAND = [sys.executable, "-m", "lmpec_compare"]
# Lets a child process import the solvers in tests/.
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}

needs_cbc = pytest.mark.skipif(bool(resolve("sos1-pulp").obstacle()), reason="CBC is not installed")


def public_files(*patterns):
    """Parameters for a test on public instances; one skipped case if they are not there."""
    if PUBLIC is None:
        return [pytest.param(None, marks=pytest.mark.skip(reason="LMPEC_PUBLIC_INSTANCES is not set"))]
    files = [file for pattern in patterns for file in sorted(PUBLIC.glob(pattern))]
    assert files, f"{PUBLIC} has nothing that matches {patterns}"
    return files


def file_id(value):
    return value.name.partition(".")[0] if isinstance(value, Path) else None


def path_of(name):
    return next(file for file in PITFALLS if file.stem == name)


def pitfall(name):
    return load(path_of(name))


def leader(name):
    """One of the small problems with integers, duals or products."""
    return load(next(file for file in LEADERS if file.stem == name))


def awkward(name):
    """One of the small inputs on which a referee in floating point goes wrong."""
    return load(REFEREE_FAULTS / f"{name}.json")


def answer_to(name):
    return json.loads((REFEREE_FAULTS / f"{name}.answer.json").read_text())


def assert_meets_known(problem, status, objective):
    """The public values are printed to four or six decimals."""
    assert status == problem.known.status
    if problem.known.objective is not None:
        decimals = len(repr(problem.known.objective).partition(".")[2])
        assert float(objective) == pytest.approx(problem.known.objective, rel=1e-9, abs=0.5 * 10 ** -max(decimals, 4))


def close(value, tolerance=3e-6):
    return None if value is None else pytest.approx(float(value), rel=tolerance, abs=tolerance)


def judge(problem, *results, proof=None, **options):
    return cross_check(problem.without_known(), results, Options(**options), proof).judgements


def cli(*words, code=0, cwd=ROOT):
    done = forked.run(list(map(str, words)), cwd, ENVIRONMENT)
    assert done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def cli_json(*words, **more):
    return json.loads(cli(*words, "--json", **more).stdout)


def outside_pytest(folder, *words, code=0):
    """pytest in a project of its own, which knows us only as an installed package."""
    command = [sys.executable, "-m", "pytest", "-q", *words]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder, env=ENVIRONMENT)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout + done.stderr


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def fails(problem, solver):
    try:
        assert_globally_optimal(problem, solver)
    except AssertionError:
        return True
    return False
