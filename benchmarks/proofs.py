"""The time to a proved answer beside the time to solve, for the reports of `speed.py`."""

import gc
import time
from collections.abc import Mapping, Sequence
from statistics import geometric_mean
from typing import NamedTuple

from common import in_fresh_process, log, table

from lmpec_compare import Problem, Result, Status, certify
from lmpec_compare.display import duration
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.solver.portfolio import warm_up

# A proof may take this many times the limit of a solve.
PATIENCE = 5
# Below this, a solve is too short for its ratio alone to mean much.
_SHORT_SOLVE = 0.1


class Proving(NamedTuple):
    name: str
    solve_seconds: float
    is_proved: bool
    seconds: float
    check_seconds: float
    leaves: int
    size: int
    # The peak of the process that made all proofs of its set, in MiB.
    memory: float = 0.0

    @property
    def ratio(self) -> float:
        return self.seconds / self.solve_seconds

    def details(self) -> list[object]:
        solve = duration(self.solve_seconds)
        if not self.is_proved:
            return [self.name, solve, f"not proved in {duration(self.seconds)}", *"-" * 4]
        times = duration(self.seconds), f"{self.ratio:.1f}×", duration(self.check_seconds)
        return [self.name, solve, *times, f"{self.leaves:,}", f"{self.size / 1000:,.0f}"]


def _certify_all(problems: list[Problem], solve_seconds: list[float], limit: float) -> list[Proving]:
    """A small problem goes first, as it does before the solves."""
    warm_up(small := generate("paper", Size(13, 2, 13, 1), 0))
    certify(small, time_limit=0.5)
    found = []
    for solved_in in solve_seconds:
        # Each problem is let go once it is proved, so that the peak is that of one proof.
        problem = problems.pop(0)
        gc.collect()
        start = time.perf_counter()
        proof = certify(problem, time_limit=limit)
        seconds = time.perf_counter() - start
        facts = [proof.stats.get(key, 0) for key in ("check_seconds", "leaves", "bytes")]
        found.append(Proving(problem.name, solved_in, bool(proof), seconds, *facts))
        log(*found[-1].details())
        del proof
    return found


def proofs_of(problems: Sequence[Problem], results: Sequence[Result], limit: float) -> list[Proving | None]:
    """For each problem that was solved. `limit` is that of the solves."""
    solved = [k for k, result in enumerate(results) if result.status is Status.OPTIMAL]
    given = [problems[k] for k in solved], [results[k].stats["seconds"] for k in solved]
    found, memory = in_fresh_process(_certify_all, *given, PATIENCE * limit) if solved else ([], 0.0)
    by_number = {k: each._replace(memory=memory) for k, each in zip(solved, found)}
    return [by_number.get(k) for k in range(len(problems))]


def _summary(proofs: list[Proving]) -> list[object]:
    long = [each.ratio for each in proofs if each.solve_seconds > _SHORT_SOLVE]
    return [
        f"{sum(each.is_proved for each in proofs)} of {len(proofs)}",
        f"{geometric_mean(each.ratio for each in proofs):.1f}×",
        f"{max(long):.1f}×" if long else "-",
        f"{max(each.memory for each in proofs):.0f}",
    ]


def section_on_proofs(groups: Mapping[str, Sequence[Proving | None]]) -> list[str]:
    """A problem may be in several groups."""
    made = {name: [each for each in proofs if each] for name, proofs in groups.items() if any(proofs)}
    every = dict.fromkeys(each for proofs in made.values() for each in proofs)
    return [
        "## Proofs",
        "`certify` runs on each problem that we solve, in a fresh process like that of the solve, and with "
        f"{PATIENCE} times its limit. Its time includes its own search and its run of the checker. A proof that does "
        "not end counts as the time that it took. The ratio is of that time to the solve's, and its mean is geometric.",
        table(
            ["Problems", "Proved", "Mean ratio", f"Most, where the solve takes over {_SHORT_SOLVE:g} s", "Peak MiB"],
            [[name, *_summary(proofs)] for name, proofs in made.items()],
        ),
        table(
            ["Problem", "Solve", "Certify", "Ratio", "Its check", "Leaves", "kB"], [each.details() for each in every]
        ),
    ]
