"""Problems with an integer follower: our time beside MibS, and our proofs. `speed.py` runs this."""

import time
from dataclasses import replace
from pathlib import Path

from common import in_fresh_process, log, published_optimum, write_report
from peers import OURS, Race, Timing, is_off, solve_all, summary_of_kinds
from proofs import proofs_of

from lmpec_compare import Options, Problem, Result, Status, Verdict, load
from lmpec_compare.formats.mibs.pairing import find_pair
from lmpec_compare.methods import mibs
from lmpec_compare.model.problem import Known
from lmpec_compare.referee.verdicts import cross_check

MIBS = "mibs"


def _kind(problem: Problem) -> str:
    if problem.x_names[0].startswith("interdict_"):
        return "interdiction"
    if (problem.x_bounds == [0, 1]).all():
        return "binary programs split in two"
    return "general integers" if len(problem.integers) == problem.n + problem.m else "mixed followers"


def _by_mibs(file: Path, problem: Problem, limit: float) -> Result:
    """On the files as they are written, less the time that it takes only to start and to read them."""
    pair, options, seconds = find_pair(file), Options(time_limit=limit), []
    for more in (("-MibS_solveInstance", "0"), ()):
        start = time.perf_counter()
        failure, output = mibs.run(*pair, options, *more)
        seconds.append(time.perf_counter() - start)
    result = mibs.read_answer(problem, failure, output)
    value = None if result.y is None else problem.value(result.x, result.y)
    return replace(result, objective=value, stats={"seconds": max(seconds[1] - seconds[0], 1e-3)})


def _race(files: dict[Path, Problem], limit: float) -> tuple[list[Race], float]:
    ours, memory = in_fresh_process(solve_all, list(files.values()), OURS, [limit] * len(files), {})
    races = []
    for (file, problem), own, proof in zip(files.items(), ours, proofs_of(list(files.values()), ours, limit)):
        theirs = _by_mibs(file, problem, limit)
        judged = cross_check(problem.without_known(), [own, theirs], Options(), None).judgements
        own_time, their_time = (Timing(each.result, limit, each.verdict is Verdict.WRONG) for each in judged)
        races.append(Race(problem, own_time, {MIBS: their_time}, is_off(problem, own), proof))
        log(*races[-1].details())
    return races, memory


def integer_report(folder: Path, reports: Path, limit: float) -> None:
    if obstacle := mibs.obstacle(None):
        log(f"the report on integer followers is left as it is, since {obstacle}")
        return
    kinds: dict[str, dict[Path, Problem]] = {}
    for file in sorted((folder / "integer").glob("*.aux")):
        problem, optimum = load(file), published_optimum(file)
        known = None if optimum is None else Known(Status.OPTIMAL, optimum)
        kinds.setdefault(_kind(problem), {})[file] = replace(problem, name=file.stem, known=known)
    by_kind = {kind: _race(files, limit) for kind, files in kinds.items()}
    races = [each for races, _ in by_kind.values() for each in races]
    version = races[0].theirs.result.version
    write_report(
        reports,
        "speed-integer",
        "Speed with an integer follower",
        f"python benchmarks/speed.py FOLDER --part integer --time-limit {limit:g}",
        f"The problems are pairs from BilevelLib, as they are written. The peer is MibS {version} with SYMPHONY and "
        "its default settings. It is given the original files, so that it knows which are "
        f"interdiction problems. Both have one thread, a gap of 1e-6 and {limit:g} s a problem, and nothing else runs. "
        "Our times are building plus solving, and leave out reading the files, the start of the process and the "
        "loading of compiled code. From the time of MibS's process we take that of a run which only reads the files. "
        "Means are geometric, and a ratio above 1 is in our favour. A run that does not solve its problem counts as "
        "the limit, so the ratio is understated. Solved means optimal and not refuted by the referee, and is counted "
        "for us and then for MibS.",
        *summary_of_kinds(by_kind, {"all": by_kind.keys()}),
    )
