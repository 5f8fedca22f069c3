"""Models on which a few lines of plain code are hard to beat, and public ones on which good points are scarce.

`speed.py` runs this.
"""

import gzip
import math
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean

from common import in_fresh_process, log, table, write_report
from peers import OURS, Timing, solve_all, solve_usual
from plain_methods import PLAIN, solve_plainly
from proofs import Proving, proofs_of, section_on_proofs

from lmpec_compare import Problem, Result, Status, load
from lmpec_compare.display import duration

# Seconds that are added to both times before one is divided by the other.
SHIFT = 0.5
# The best values of BOBILib and of Lozano, Bergman and Cire.
PUBLISHED = {
    "lseu-0.500000": 2263,
    "p0201-0.500000": 13635,
    "p0548-0.100000": 10968,
    "p0548-0.500000": 21679,
    "p0548-0.900000": 48853,
    "p2756-0.900000": 33156,
}
_SECONDS_FOR_A_POINT = 30


def _name(file: Path) -> str:
    return file.name.removesuffix(".gz").rpartition(".")[0]


def _value(number: float | None) -> str:
    return "none" if number is None or math.isinf(number) else f"{number:,.4f}"


def _ours(problem: Problem, limit: float) -> tuple[Result, float]:
    (result,), memory = in_fresh_process(solve_all, [problem], OURS, [limit], {})
    return result, memory


def _beside(files: list[Path], limit: float, proofs: list[Proving | None] | None = None) -> list[str]:
    """Given a list of `proofs`, it adds one for each problem."""
    rows, ratios = [], []
    for file in files:
        problem, kind = load(file), file.name.partition("-")[0]
        result, memory = _ours(problem, limit)
        if proofs is not None:
            proofs += proofs_of([problem], [result], limit)
        ours, plain = Timing(result, limit), None
        if (usual := file.parent / "usual" / f"{_name(file)}.mps.gz").exists():
            plain = Timing(in_fresh_process(solve_usual, usual, problem.sign, limit)[0], limit)
        elif kind in PLAIN:
            plain = Timing(in_fresh_process(solve_plainly, kind, problem, limit)[0], limit)
        if plain:
            ratios.append((plain.seconds + SHIFT) / (ours.seconds + SHIFT))
        theirs = [plain, f"{ratios[-1]:.2f}×", _value(plain.result.objective)] if plain else ["none runs", "-", "-"]
        rows.append([_name(file), ours, *theirs[:2], _value(result.objective), theirs[2], f"{memory:.0f}"])
        log(*rows[-1])
    return [
        f"The geometric mean of the ratios is {geometric_mean(ratios):.2f}, and the least is {min(ratios):.2f}.",
        table(["Problem", "Ours", "Plain", "Ratio", "Our value", "Its value", "Our peak MiB"], rows),
    ]


def _harder_pairs(folder: Path, limit: float) -> str:
    rows = []
    for name, published in PUBLISHED.items():
        result, memory = _ours(load(folder / f"{name}.aux"), limit)
        trace = result.stats["trace"]
        early = min([math.inf, *(value for at, value, _ in trace if at <= _SECONDS_FOR_A_POINT and value is not None)])
        outcome = Timing(result, limit), _value(result.objective), _value(result.bound), f"{memory:.0f}"
        rows.append([name, f"{published:,}", f"{early / published - 1:+.1%}", *outcome])
        log(*rows[-1])
    header = "Pair", "Published", f"Ours at {_SECONDS_FOR_A_POINT} s", "Time", "Our value", "Our bound", "Peak MiB"
    return table(header, rows)


def _by_scip(file: Path, limit: float) -> Result:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        (plain := Path(folder) / "model.lp").write_bytes(gzip.decompress(file.read_bytes()))
        model.readProblem(str(plain))
    model.setParams({"limits/time": limit, "limits/gap": 1e-6})
    start = time.perf_counter()
    model.optimize()
    value = model.getObjVal() if model.getNSols() else None
    return Result(Status.LIMIT, objective=value, stats={"seconds": time.perf_counter() - start})


def _strangers(folder: Path, limit: float) -> str:
    rows = []
    for file in sorted(folder.glob("*.lp.gz")):
        result, _ = _ours(problem := load(file), limit)
        by_scip = _value(in_fresh_process(_by_scip, file, limit)[0].objective)
        has_sets = "sos1" in file.name
        by_highs = "-" if has_sets else _value(in_fresh_process(solve_usual, file, 1, limit)[0].objective)
        ours = duration(result.stats["seconds"]) if result.status is Status.OPTIMAL else result.status
        rows.append(
            [_name(file), problem.sense, ours, _value(result.objective), by_highs, by_scip, _value(result.bound)]
        )
        log(*rows[-1])
    return table(["Model", "Sense", "Ours", "Our value", "HiGHS", "SCIP", "Our bound"], rows)


def larger_report(folder: Path, reports: Path, limit: float, long_limit: float) -> None:
    knockouts = sorted((folder / "wider").glob("knockouts-*.json.gz"))
    proofs: list[Proving | None] = []
    write_report(
        reports,
        "speed-larger",
        "Speed beside plain methods",
        f"python benchmarks/speed.py FOLDER --part larger --time-limit {limit:g} --wider-limit {long_limit:g}",
        f"Each run has a fresh process, one thread, a gap of 1e-6 and {limit:g} s. Times leave out reading the file "
        f"and loading compiled code, and a run that does not end counts as the limit. {SHIFT:g} s is added to both "
        "times before they are divided, and a ratio above 1 is in our favour.",
        "## Larger models",
        "`benchmarks/plain_methods.py` has the plain method for each kind. For `recourse` it is HiGHS on the usual "
        "MILP, with a guessed M. All these models maximise.",
        *_beside(sorted((folder / "larger").glob("*.json.gz")), limit, proofs),
        "## Knockouts",
        "Here too the plain method is HiGHS on the usual MILP.",
        *_beside(knockouts, limit),
        "## Models from public research code",
        "HiGHS and SCIP get each file as it is written, and their points are not checked. HiGHS takes no SOS sets.",
        _strangers(folder / "strangers", limit),
        "## The harder pairs of BilevelLib",
        f"They are solved as written, with {long_limit:g} s each, and all minimise. The published values are those of "
        "BOBILib and of Lozano, Bergman and Cire.",
        _harder_pairs(folder / "bilevellib", long_limit),
        *section_on_proofs({"the larger models": proofs}),
    )
