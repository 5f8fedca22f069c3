"""The benchmark of subtrees reaches into the solver, so a change there can leave it with nothing to measure."""

import json
import subprocess
import sys

import pytest

from lmpec_compare import save
from tests.helpers.applications import parity
from tests.support import ROOT

# A process of its own, since the benchmarks change the environment when they are imported.
MEASURE = "import json, sys, subtrees; print(json.dumps(subtrees.measured_tasks(sys.argv[1])))"


@pytest.mark.slow
def test_the_benchmark_of_subtrees_sees_the_tasks_of_a_search(tmp_path):
    file = tmp_path / "problem.json"
    save(parity(20), file)
    command = [sys.executable, "-c", MEASURE, file]
    found = json.loads(subprocess.check_output(command, cwd=ROOT / "benchmarks"))
    assert found["tasks"] >= len(found["first"]) > 0
    assert min(found["first"]) > 0
