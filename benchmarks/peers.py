"""Time tuned-tree and its peers on the same problems. `speed.py` writes the reports."""

import gzip
import math
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import highspy
from common import in_fresh_process, log, table
from proofs import Proving, proofs_of, section_on_proofs

from lmpec_compare import Options, Problem, Result, Status, Verdict, solve
from lmpec_compare.display import duration
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.methods import resolve
from lmpec_compare.referee.verdicts import cross_check

OURS, USUAL = "tuned-tree", "usual"
METHODS = "sos1-ortools", "bigm-pulp"
SUMMARY = (
    "Problems", "Best peer", "Ours", "Ours, proved", "Theirs", "Ratio", "Ratio, proved", "Least ratio", "Solved",
    "Our point is worse or missing",
)  # fmt: skip
ON_PROOFS = (
    "A proved answer is that of `certify`, beside the peer's unproved one. Where we do not solve a problem, it counts "
    "as the limit too. There is no ratio where no peer solves any problem."
)
DETAILS = "Problem", "Pairs", "Ours", "Theirs", "Peer", "Our nodes", "Our value", "Our bound", "Their value", "Known"
_GAP = 1e-6


class Timing(NamedTuple):
    result: Result
    limit: float
    is_refuted: bool = False

    @property
    def is_solved(self) -> bool:
        return self.result.status is Status.OPTIMAL and not self.is_refuted

    @property
    def seconds(self) -> float:
        return min(float(self.result.stats["seconds"]), self.limit) if self.is_solved else self.limit

    def __str__(self) -> str:
        return duration(self.seconds) if self.is_solved else "refuted" if self.is_refuted else self.result.status


def _cost(problem: Problem, result: Result) -> float:
    return math.inf if result.objective is None else problem.sign * result.objective


def _is_worse(cost: float, other: float) -> bool:
    return cost == math.inf or cost > other + _GAP * (abs(cost) + 1)


class Race(NamedTuple):
    problem: Problem
    ours: Timing
    peers: dict[str, Timing]
    # We call a value optimal that is off the known one.
    is_off: bool
    proof: Proving | None

    @property
    def proved_seconds(self) -> float:
        return self.proof.seconds if self.proof else self.ours.limit

    @property
    def best_peer(self) -> str:
        """The fastest; or if none has solved the problem, the one with the best point."""
        return min(
            self.peers, key=lambda name: (self.peers[name].seconds, _cost(self.problem, self.peers[name].result))
        )

    @property
    def theirs(self) -> Timing:
        return self.peers[self.best_peer]

    @property
    def has_worse_point(self) -> bool:
        others = (_cost(self.problem, timing.result) for timing in self.peers.values())
        return self.ours.is_refuted or _is_worse(_cost(self.problem, self.ours.result), min(others))

    def details(self) -> list[object]:
        problem, ours = self.problem, self.ours.result
        numbers = ours.objective, ours.bound, self.theirs.result.objective
        values = ["-" if value is None else f"{value:.6f}" for value in numbers]
        peer = self.best_peer if self.theirs.is_solved or self.theirs.result.objective is not None else "-"
        known = problem.known.objective if problem.known else "-"
        return [
            problem.name,
            "-" if problem.has_integer_follower else problem.pairs,
            self.ours,
            self.theirs,
            peer,
            f"{ours.stats['iterations']:,}",
            *values,
            known,
        ]


def solve_all(problems: list[Problem], method: str, limits: list[float], options: dict[str, Any]) -> list[Result]:
    """A small problem goes first, so that no method pays for its library's first call."""
    small = generate("paper", Size(13, 2, 13, 1), 0)
    resolve(method).prepare(small)
    solve(small, method, time_limit=0.5)
    return [solve(problem, method, time_limit=limit, **options) for problem, limit in zip(problems, limits)]


def solve_usual(file: Path, sign: int, limit: float) -> Result:
    """HiGHS on a MILP that minimises the problem's objective times `sign`. Reading the file is not timed."""
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": _GAP, "time_limit": limit}.items():
        highs.setOptionValue(option, value)
    with tempfile.TemporaryDirectory() as folder:
        (plain := Path(folder) / file.stem).write_bytes(gzip.decompress(file.read_bytes()))
        highs.readModel(str(plain))
    start = time.perf_counter()
    highs.run()
    seconds, value = time.perf_counter() - start, highs.getObjectiveValue()
    status = Status.OPTIMAL if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else Status.LIMIT
    return Result(status, objective=sign * value if math.isfinite(value) else None, stats={"seconds": seconds})


def _refuted(problem: Problem, results: list[Result]) -> list[bool]:
    ruling = cross_check(problem, results, Options(), None)
    return [claim.verdict in (Verdict.WRONG, Verdict.CUT_OFF) for claim in ruling.judgements]


def is_off(problem: Problem, result: Result) -> bool:
    """The result and the known value contradict each other."""
    alone = cross_check(problem, [result], Options(), None)
    return alone.is_open or (alone.known is not None and alone.known.verdict is Verdict.WRONG)


def race(
    problems: list[Problem], limit: float, usual: Mapping[str, Path] = {}, methods: Sequence[str] = METHODS
) -> tuple[list[Race], float]:
    """`usual` has a MILP for some problems, by name. Also gives our peak memory in MiB."""
    ours, memory = in_fresh_process(solve_all, problems, OURS, [limit] * len(problems), {})
    peers: list[dict[str, Timing]] = [{} for _ in problems]
    for problem, own, timings in zip(problems, ours, peers):
        if problem.name in usual:
            result, _ = in_fresh_process(solve_usual, usual[problem.name], problem.sign, limit)
            is_cut_off = result.status is Status.OPTIMAL and _is_worse(_cost(problem, result), _cost(problem, own))
            timings[USUAL] = Timing(result, limit, is_cut_off)
    are_refuted = [False] * len(problems)
    for method in methods:
        # bigm-pulp spends up to half of its limit on its M values, so it needs twice the time that it has to beat.
        limits = [min([limit, *(2 * timing.seconds + 1 for timing in timings.values())]) for timings in peers]
        results, _ = in_fresh_process(solve_all, problems, method, limits, {})
        for k, result in enumerate(results):
            is_ours_refuted, is_refuted = _refuted(problems[k], [ours[k], result])
            are_refuted[k] |= is_ours_refuted
            peers[k][method] = Timing(result, limit, is_refuted)
    races = []
    proofs = proofs_of(problems, ours, limit)
    for problem, own, timings, is_refuted, proof in zip(problems, ours, peers, are_refuted, proofs):
        races.append(Race(problem, Timing(own, limit, is_refuted), timings, is_off(problem, own), proof))
        log(*races[-1].details())
    return races, memory


def summary_of(races: list[Race]) -> list[object]:
    """The columns of `SUMMARY`."""
    sides = [each.ours for each in races], [each.theirs for each in races]
    ratios = [each.theirs.seconds / each.ours.seconds for each in races]
    wins = Counter(each.best_peer for each in races if each.theirs.is_solved)
    ours, theirs = (geometric_mean(timing.seconds for timing in side) for side in sides)
    proved = geometric_mean(each.proved_seconds for each in races)
    return [
        len(races),
        f"`{wins.most_common(1)[0][0]}`" if wins else "none solves one",
        *map(duration, (ours, proved, theirs)),
        *((f"{theirs / ours:.1f}×", f"{theirs / proved:.1f}×", f"{min(ratios):.2g}×") if wins else "-" * 3),
        " / ".join(str(sum(timing.is_solved for timing in side)) for side in sides),
        sum(each.has_worse_point for each in races),
    ]


def rules(limit: float) -> str:
    return (
        f"Each method has a fresh process for each set, one thread, a gap of 1e-6 and {limit:g} s a problem, and "
        "nothing else runs. The peers are SCIP on the SOS1 model (`sos1-ortools`) and HiGHS on the big-M model "
        "(`bigm-pulp`), with their default settings. Each problem is compared with the peer that solves it fastest, so "
        "a peer is stopped at twice the time of one that has already solved it, and a second. The best peer of a set "
        "is the one that is fastest most often. Times are building plus solving, and leave out the start of the "
        "process and the loading of compiled code. Means are geometric, and a ratio above 1 is in our favour. A run "
        "that does not solve its problem counts as the limit, so a ratio is understated where the peers solve fewer. "
        "Solved means optimal and not refuted by the referee, which checks the points of both sides. It is counted for "
        "us and then for the peers together."
    )


def exceptions(races: list[Race]) -> str:
    """What the summary's numbers would hide."""
    refuted = [each.problem.name for each in races if each.ours.is_refuted]
    misses = [each.problem.name for each in races if each.is_off]
    failures = [
        f"{name} on {each.problem.name}"
        for each in races
        for name, timing in ({OURS: each.ours} | each.peers).items()
        if timing.result.status is Status.ERROR
    ]
    return (
        f"Answers of tuned-tree that the referee refutes: {', '.join(refuted) or 'none'}. "
        f"Values that tuned-tree calls optimal and that miss the known one: {', '.join(misses) or 'none'}. "
        f"Runs that ended in an error, and so count as the time limit: {', '.join(failures) or 'none'}."
    )


def summary_of_kinds(by_kind: Mapping[str, tuple[list[Race], float]], totals: Mapping[str, Iterable[str]]) -> list[str]:
    """A report's sections on what `race` gave for each kind. `totals` names groups of kinds that get a row too."""
    groups = {kind: [kind] for kind in by_kind} | {f"**{name}**": sorted(kinds) for name, kinds in totals.items()}
    rows, proofs = [], {}
    for name, kinds in groups.items():
        if kinds:
            together = [each for kind in kinds for each in by_kind[kind][0]]
            proofs[name] = [each.proof for each in together]
            rows.append([name, *summary_of(together), f"{max(by_kind[kind][1] for kind in kinds):.0f}"])
    races = [each for races, _ in by_kind.values() for each in races]
    return [
        ON_PROOFS,
        table(["Kind", *SUMMARY, "Our peak MiB"], rows),
        exceptions(races),
        "## Every problem",
        table(DETAILS, [each.details() for each in races]),
        *section_on_proofs(proofs),
    ]
