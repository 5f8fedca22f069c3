"""What the benchmarks share: one thread, the machine's description, and Markdown tables in reports/."""

import argparse
import contextlib
import csv
import json
import os
import platform
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import psutil

from lmpec_compare import Problem, Status, load
from lmpec_compare.campaign.pools import available_cores
from lmpec_compare.generators.families import PRESETS, generate
from lmpec_compare.model.digests import content_digest
from lmpec_compare.model.problem import Known
from lmpec_compare.runtime.versions import versions

T = TypeVar("T")
# The measured processes inherit this.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A timed search runs on compiled code from its start, whatever has run before it.
os.environ["LMPEC_COMPILE"] = "wait"
PAPER_SET, INVERSE_QPS = "generated, ℓ = n = m = p = 25", "yu2019 inverse QPs"
# Folders and sets that are left out: samples of file formats, and the problems that have a report of their own.
_NOT_TIMED = {"larger", "mibs", "strangers", "integer", "quadratic", "wider", "yu2019-hard bil"}


def arguments(description: str | None, takes_folder: bool = False, **defaults: Any) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    if takes_folder:
        parser.add_argument("folder", type=Path, help="problem files; each subfolder is a set")
    parser.add_argument("--reports", type=Path, default=Path(__file__).resolve().parent.parent / "reports")
    for name, default in defaults.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=type(default), default=default)
    return parser.parse_args()


def published_optimum(file: Path) -> float | None:
    """From the set's values.csv, whose columns differ from one source to the next."""
    table = next((path for folder in file.parents[:2] if (path := folder / "values.csv").exists()), None)
    for row in csv.DictReader(table.read_text().splitlines()) if table else ():
        if next(iter(row.values())) in (file.name, file.stem, file.name.partition(".")[0]):
            is_closed = "best" in row and (row.get("status") == "optimal" or row["best"] == row.get("bound"))
            text = row["best"] if is_closed else row.get("optimum") or row.get("relaxed_optimum")
            return float(text) if text else None
    return None


def _set_of(file: Path, folder: Path, problem: Problem) -> str:
    """A source that holds several kinds of problem names its files by kind."""
    kind = re.match(r"[a-z]*", file.name)[0] if ".dat" in file.suffixes else ""  # type: ignore[index]
    if kind == "sizes":
        return INVERSE_QPS
    size = f", {problem.pairs} pairs" if kind == "random" else ""
    return f"{file.parent.relative_to(folder).as_posix()} {kind}{size}".strip()


def instance_sets(folder: Path, wanted: str = "", least_pairs: int = 13) -> dict[str, list[Problem]]:
    """The folder's problems by set, then ten at the paper's largest size. Tiny ones would time only overheads.

    `wanted` is a regular expression for the sets' names. MibS pairs are solved with integrality dropped.
    """
    sets: dict[str, list[Problem]] = {}
    seen = set()
    for file in sorted(folder.rglob("*")):
        if not re.search(r"\.(json|dat|aux)(\.gz)?$", file.name) or _NOT_TIMED & set(file.relative_to(folder).parts):
            continue
        if (problem := load(file, relax_integers=file.suffix == ".aux")).pairs < least_pairs:
            continue
        # A source may publish one problem under two names.
        if (digest := content_digest(problem)) in seen:
            continue
        seen.add(digest)
        if (optimum := published_optimum(file)) is not None:
            problem = replace(problem, known=Known(Status.OPTIMAL, optimum))
        sets.setdefault(_set_of(file, folder, problem), []).append(problem)
    sets = dict(sorted(sets.items())) | {PAPER_SET: [generate("paper", PRESETS["table2-e"], k) for k in range(10)]}
    return {name: problems for name, problems in sets.items() if re.search(wanted, name) and name not in _NOT_TIMED}


def _measured(function: Callable[..., T], *given: Any) -> tuple[T, float]:
    result = function(*given)
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux getrusage would start from the parent's peak.
        return result, int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_fresh_process(function: Callable[..., T], *given: Any) -> tuple[T, float]:
    """The function's result, and the peak memory of its process in MiB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, function, *given).result()


class Command(NamedTuple):
    """`memory` is the most that all its processes held together, in MiB, looked at five times a second."""

    output: dict[str, Any]
    seconds: float
    memory: float


def run_command(*words: object) -> Command:
    """`lmpec-compare WORDS --json`, timed from its start to its end."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as output:
        command = [sys.executable, "-m", "lmpec_compare", *map(str, words), "--json"]
        process = psutil.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children())))
                process.wait(0.2)
        output.seek(0)
        return Command(json.load(output), time.perf_counter() - start, peak / 2**20)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def log(*words: object) -> None:
    print(*words, file=sys.stderr, flush=True)


def write_report(folder: Path, name: str, title: str, command: str, *sections: str) -> None:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = psutil.virtual_memory().total / 2**30
    machine = f"{model[1] if model else platform.machine()}, {available_cores()} cores, {memory:.0f} GiB"
    software = ", ".join(f"{package} {version}" for package, version in versions().items() if package != "source")
    head = f"# {title}\n\nMade by `{command}`.\n\nHardware: {machine}, {platform.system()}. Versions: {software}."
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.md").write_text("\n\n".join([head, *sections]) + "\n")
    log(f"wrote {name}.md")
