"""tuned-tree beside sos1-ortools on one thread each, and what each of its pieces is worth."""

import math
from statistics import geometric_mean
from typing import Any, NamedTuple

from common import arguments, in_fresh_process, instance_sets, log, table, write_report
from whole_commands import whole_commands

from lmpec_compare import Options, Problem, Result, Status, Verdict, solve
from lmpec_compare.display import duration
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.methods import resolve
from lmpec_compare.model.options import PIECES
from lmpec_compare.referee.verdicts import cross_check

METHODS = ("tuned-tree", "sos1-ortools")
SLOW_SECONDS = 1.0
PIECES_SET = "field/by-hand"
# Short searches of three kinds, where the start of a command counts.
COMMAND_FILES = ("field/natural/market-case24-h4-s0.*", "field/natural/tolls-g30-01-k5.*", "hu2008/comp100_1.*")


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


def solve_all(problems: list[Problem], method: str, limit: float, options: dict[str, Any]) -> list[Result]:
    """A small problem goes first, so that no method pays for its library's first call."""
    small = generate("paper", Size(13, 2, 13, 1), 0)
    resolve(method).prepare(small)
    solve(small, method, time_limit=0.5)
    return [solve(problem, method, time_limit=limit, **options) for problem in problems]


def judged(problem: Problem, results: tuple[Result, ...], limit: float) -> tuple[list[Timing], bool]:
    """The timings, and whether tuned-tree's value, if it calls it optimal, is off the known one."""
    ruling = cross_check(problem, results, Options(), None)
    refuted = [claim.verdict in (Verdict.WRONG, Verdict.CUT_OFF) for claim in ruling.judgements]
    timings = [Timing(result, limit, is_refuted) for result, is_refuted in zip(results, refuted)]
    log(problem.name, *timings)
    alone = cross_check(problem, results[:1], Options(), None)
    return timings, alone.is_open or (alone.known is not None and alone.known.verdict is Verdict.WRONG)


def has_worse_point(problem: Problem, ours: Result, theirs: Result) -> bool:
    mine, other = (math.inf if r.objective is None else problem.sign * r.objective for r in (ours, theirs))
    return mine == math.inf or mine > other + 1e-6 * (abs(mine) + 1)


def ratio(pairs: list[list[Timing]]) -> str:
    return f"{geometric_mean(peer.seconds / ours.seconds for ours, peer in pairs):.1f}×" if pairs else "-"


def pieces(problems: list[Problem], limit: float) -> list[str]:
    rows = []
    for piece in (None, *PIECES):
        results, _ = in_fresh_process(solve_all, problems, METHODS[0], limit, {piece: False} if piece else {})
        timings, nodes = (
            [Timing(result, limit) for result in results],
            [result.stats["iterations"] for result in results],
        )
        solved = f"{sum(timing.is_solved for timing in timings)} of {len(problems)}"
        means = duration(geometric_mean(t.seconds for t in timings)), f"{geometric_mean(n + 1 for n in nodes):,.0f}"
        rows.append([f"`{piece}`" if piece else "nothing", solved, *means])
    method = f"tuned-tree on {PIECES_SET}, with one piece off and {limit:g} s a problem."
    return ["## The pieces", method, table(["Switched off", "Solved", "Time", "Nodes + 1"], rows)]


def main() -> None:
    given = arguments(__doc__, takes_folder=True, time_limit=20.0, piece_limit=3.0, sets="")
    summary, details, misses, limit = [], [], [], given.time_limit
    sets = instance_sets(given.folder, given.sets)
    for name, problems in sets.items():
        (ours, memory), (theirs, _) = (in_fresh_process(solve_all, problems, method, limit, {}) for method in METHODS)
        measured = [judged(problem, results, limit) for problem, results in zip(problems, zip(ours, theirs))]
        pairs = [timings for timings, _ in measured]
        means = (duration(geometric_mean(timing.seconds for timing in column)) for column in zip(*pairs))
        ratios = ratio(pairs), ratio([pair for pair in pairs if pair[1].seconds >= SLOW_SECONDS])
        least = min(peer.seconds / own.seconds for own, peer in pairs)
        solved = " / ".join(str(sum(timing.is_solved for timing in column)) for column in zip(*pairs))
        worse = sum(map(has_worse_point, problems, ours, theirs))
        summary.append([name, len(problems), *means, *ratios, f"{least:.1f}×", solved, worse, f"{memory:.0f}"])
        log(*summary[-1])
        for problem, (timings, is_off) in zip(problems, measured):
            values = ["-" if t.result.objective is None else f"{t.result.objective:.6f}" for t in timings]
            nodes, known = timings[0].result.stats["iterations"], problem.known.objective if problem.known else "-"
            details.append([name, problem.name, problem.pairs, *timings, f"{nodes:,}", *values, known])
            misses += [problem.name] * is_off
    files = [file for pattern in COMMAND_FILES for file in given.folder.glob(pattern)] if not given.sets else []
    header = ["Set", "Problems", *METHODS, "Ratio", "Where SCIP needs 1 s", "Least ratio", "Solved"]
    write_report(
        given.reports,
        "speed",
        "Speed",
        f"python benchmarks/speed.py FOLDER --time-limit {limit:g}",
        f"Each method has a fresh process for each set, one thread, a gap of 1e-6 and {limit:g} s a problem, and "
        "nothing else runs. The peer is SCIP on the SOS1 model, with its default settings; "
        "[the other formulations](formulations.md) are compared elsewhere. Times are building plus solving, and leave "
        "out the start of the process and the loading of compiled code. "
        "Means are geometric, and a run that does not solve its problem counts as the "
        "limit, so a ratio is understated where SCIP solves fewer. Solved means optimal and not refuted by the other "
        "method's point. The bilevellib problems have their integrality dropped.",
        table([*header, "Our point is worse or missing", "Our peak MiB"], summary),
        f"Values that tuned-tree calls optimal and that miss the known one: {', '.join(misses) or 'none'}.",
        *(whole_commands(files) if files else ()),
        *(pieces(sets[PIECES_SET], given.piece_limit) if PIECES_SET in sets else ()),
        "## Every problem",
        table(["Set", "Problem", "Pairs", *METHODS, "Our nodes", "Our value", "SCIP's value", "Known"], details),
    )


if __name__ == "__main__":
    main()
