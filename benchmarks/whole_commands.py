"""Whole `solve` commands, as a user waits for them. `speed.py` puts their table in its report."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import psutil
from common import log, table

from lmpec_compare.display import duration

REPEATS = 7
PEER = "sos1-ortools"
# The method and the environment of each column. An empty cache stands for a new environment.
COLUMNS = {
    PEER: (PEER, {}),
    "Compiled before": ("tuned-tree", {}),
    "New environment": ("tuned-tree", {"NUMBA_CACHE_DIR": "{empty}"}),
    "Numba off": ("tuned-tree", {"NUMBA_DISABLE_JIT": "1"}),
}


def _end_the_compiler(cache: str) -> None:
    """So that it does not run beside the next command."""
    for process in psutil.process_iter(["environ"]):
        if (process.info["environ"] or {}).get("NUMBA_CACHE_DIR") == cache:
            with contextlib.suppress(psutil.Error):
                process.kill()


def _seconds(file: Path, method: str, changes: dict[str, str]) -> float:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"LMPEC_COMPILE": "background"}
        environment |= {key: value.format(empty=empty) for key, value in changes.items()}
        # An installed package has its bytecode.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        command = [sys.executable, "-m", "lmpec_compare", "solve", str(file), "--method", method, "--json"]
        start = time.perf_counter()
        done = subprocess.run(command, env=environment, capture_output=True, check=True)
        seconds = time.perf_counter() - start
        _end_the_compiler(empty)
    assert json.loads(done.stdout)["status"] == "optimal"
    return seconds


def whole_commands(files: list[Path]) -> list[str]:
    rows = []
    for file in files:
        rounds = [[_seconds(file, *column) for column in COLUMNS.values()] for _ in range(REPEATS)]
        peer, *ours = map(median, zip(*rounds))
        cells = [f"{duration(seconds)} ({seconds / peer:.2f})" for seconds in ours]
        rows.append([file.name.partition(".")[0], duration(peer), *cells])
        log(*rows[-1])
    method = (
        "The time of `lmpec-compare solve FILE` from its start to its end, with the imports, the reading and the check "
        f"of the point. Each is the median of {REPEATS} runs, taken in turns, and in brackets is its share of the "
        f"time of `--method {PEER}`. In the new environment the cache of compiled code is empty, and the compiler "
        "runs beside the solve."
    )
    return ["## Whole commands", method, table(["Problem", *COLUMNS], rows)]
