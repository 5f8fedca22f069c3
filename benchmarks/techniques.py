"""What each technique of tuned-tree is worth: the public problems on which it runs, with it and without it."""

import math
import re
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from common import arguments, log, table, write_report
from scipy import sparse

from lmpec_compare import Options, Problem, load
from lmpec_compare.model.blocks import Rows
from lmpec_compare.model.options import PIECES
from lmpec_compare.referee.proof.prover import certify_with
from lmpec_compare.reformulate.noise import as_meant
from lmpec_compare.solver.compiling import COMPILER
from lmpec_compare.solver.solve import solve
from lmpec_compare.solver.tuning import Tuning

SETS = ["field/natural", "wider", "quadratic/models", "integer", "hu2008", "pineda2018", "yu2019", "bilevellib"]
HARDER = ["yu2019-hard", "larger", "strangers"]
# Our own small problems, for techniques without which a search does not end.
STALLS = Path(__file__).resolve().parent.parent / "tests" / "data" / "stalls"
TITLES = {
    "techniques": "What each technique is worth",
    "techniques-harder": "What some techniques are worth on harder problems",
    "techniques-larger": "What some techniques are worth on larger models",
    "techniques-proofs": "The techniques that shorten a certificate",
}
WORTH_KEEPING = 1.5
# Added to both times before they are divided, so that a few milliseconds decide nothing.
SHIFT = 0.05
# A run without a technique is stopped once it is this many times slower.
PATIENCE = 4
# The options that switch off one technique. `heuristics` switches off several, each of which has its own row.
OPTIONS = [option for option in PIECES if option != "heuristics"]


@dataclass(frozen=True, kw_only=True)
class Watched(Tuning):
    asked: set[str] = field(default_factory=set, compare=False)

    def uses(self, technique: str) -> bool:
        self.asked.add(technique)
        return super().uses(technique)


class Timing(NamedTuple):
    seconds: float
    # It is 0 once the problem is solved.
    gap: float
    techniques: set[str]
    # Of the certificate, in bytes.
    size: int = 0


class Case(NamedTuple):
    name: str
    problem: Problem
    is_proof: bool
    base: Timing


def timed(problem: Problem, is_proof: bool, limit: float, without: str = "") -> Timing:
    tuning = Watched(without=frozenset([without]))
    options = replace(Options(time_limit=limit), **({without: False} if without in OPTIONS else {}))
    start = time.perf_counter()
    if is_proof:
        proof = certify_with(problem, options, "auto", tuning)
        return Timing(
            time.perf_counter() - start, 0.0 if proof else math.inf, tuning.asked, proof.stats.get("bytes", 0)
        )
    result = solve(problem, options, "auto", tuning)
    seconds, gap = time.perf_counter() - start, math.inf
    if result.objective is not None and result.bound is not None:
        gap = 0.0 if result.status == "optimal" else abs(result.objective - result.bound) / (abs(result.objective) + 1)
    return Timing(seconds, gap, tuning.asked | (result.stats.keys() & OPTIONS))


def gain(case: Case, technique: str, limit: float) -> float:
    """In time where the problem is solved with the technique, and else in the gap at the limit."""
    # Both runs are made together, so that a change in the machine's load touches both.
    base = timed(case.problem, case.is_proof, limit if case.base.gap else PATIENCE * limit)
    if not base.gap:
        other = timed(case.problem, case.is_proof, PATIENCE * (base.seconds + SHIFT), technique)
        return min((other.seconds + SHIFT) / (base.seconds + SHIFT), PATIENCE) if not other.gap else PATIENCE
    other = timed(case.problem, case.is_proof, limit, technique)
    return 1.0 if other.gap == base.gap else min(max(other.gap / base.gap, 1 / PATIENCE), PATIENCE)


def confirmed_gain(case: Case, technique: str, limit: float) -> float:
    """A gain that would keep a technique is measured twice, unless it is far above that mark."""
    first = gain(case, technique, limit)
    return min(first, gain(case, technique, limit)) if WORTH_KEEPING <= first < 2 * WORTH_KEEPING else first


def with_a_small_follower(file: Path) -> Problem:
    """The follower keeps the first tenth of all the variables, and the leader gets the rest."""
    problem = load(file)
    follower, kept = problem.follower, (problem.n + problem.m) // 10
    assert follower is not None

    def rows(given: Rows) -> dict[str, object]:
        on_x = sparse.hstack([given.x, given.y[:, kept:]])
        return {"x": on_x, "y": given.y[:, :kept], "lower": given.lower, "upper": given.upper}

    own = {"sense": follower.sense, "objective": follower.objective[:kept], "bounds": follower.bounds[:kept]}
    return Problem.from_follower(
        [*problem.c, *problem.d[kept:]],
        problem.d[:kept],
        follower=own | {"constraints": rows(follower.constraints)},
        constraints=rows(problem.constraints),
        bounds={"x": [*problem.x_bounds, *follower.bounds[kept:]]},
        names={"x": problem.x_names + problem.y_names[kept:], "y": problem.y_names[:kept]},
        integers=problem.integers,
        sense=problem.sense,
    )


VARIANTS = {"": load, ", relaxed": partial(load, relax_integers=True), ", small follower": with_a_small_follower}


def cases(folder: Path, names: str, limit: float, proof_limit: float) -> Iterator[Case]:
    sets = [folder / name for name in SETS]
    if names:
        sets += [*(folder / name for name in HARDER), STALLS]
    for file in (file for each in sets for file in sorted(each.iterdir())):
        stem = re.sub(r"\.(json|aux|dat|lp).*", "", file.name)
        # The variants of a pair are other problems, and are taken only by name.
        for ending, read in VARIANTS.items() if file.suffix == ".aux" and names else [("", load)]:
            name = stem + ending
            if stem == file.name or not re.search(names, name):
                continue
            problem = read(file)
            meant = as_meant(problem)
            problem = (meant.problem if meant else problem).lifted
            yield (solved := Case(name, problem, False, timed(problem, False, limit)))
            if solved.base.seconds < proof_limit / 10 and not (proof := timed(problem, True, proof_limit)).gap:
                yield Case(name, problem, True, proof._replace(techniques=proof.techniques - solved.base.techniques))


def row(technique: str, used: list[Case], limit: float) -> list[object]:
    gains = {case.name: confirmed_gain(case, technique, limit) for case in used if not case.base.gap}
    # A gain of a few milliseconds is no reason to pass over the problems that are not solved.
    if max(gains.values(), default=0.0) < 2 * WORTH_KEEPING:
        gains |= {case.name: confirmed_gain(case, technique, limit) for case in used if case.base.gap}
    best, worst = (choose(gains, key=gains.__getitem__) for choose in (max, min))
    name = f"`{technique}`" if technique in OPTIONS else technique
    figures = f"{geometric_mean(gains.values()):.2f}", f"{gains[best]:.1f}", best, f"{gains[worst]:.2f}", worst
    if not used[0].is_proof:
        return [name, "solve", len(gains), *figures, "-"]
    longer = [timed(case.problem, True, PATIENCE * limit, technique).size / case.base.size for case in used]
    return [name, "certify", len(gains), *figures, f"{max(longer):.1f}"]


def method(names: str, limit: float, proof_limit: float) -> str:
    which = "whose name matches" if names else f"of {', '.join(SETS)}"
    sentences = [f"Each problem {which} is solved on one thread for up to {limit:g} s."]
    if proof_limit:
        sentences.append(f"One that takes under {proof_limit / 10:g} s is also certified, for up to {proof_limit:g} s.")
    sentences.append(
        "Each technique is then switched off on the problems where it ran. Its gain is the time without it over the "
        f"time with it, with {SHIFT:g} s added to both. A run is stopped at a gain of {PATIENCE}, so no figure is "
        f"higher. These are single runs, but a gain between {WORTH_KEEPING} and {2 * WORTH_KEEPING:g} is the lesser of "
        f"two. Where no solved problem gains {2 * WORTH_KEEPING:g}, the unsolved ones count too, by the ratio of their "
        "gaps at the limit. Means are geometric. A name in code is an option, and the others are names in "
        "`Tuning.without`. The last column is the most that a certificate is longer without the technique."
    )
    if "small" in names:
        sentences.append('In a pair with a "small follower", that has only the first tenth of the variables.')
    if "parity" in names:
        sentences.append("The problem parity is our own, in `tests/data/stalls/`.")
    return " ".join(sentences)


def main() -> None:
    given = arguments(
        __doc__, takes_folder=True, time_limit=4.0, proof_limit=5.0, only="", names="", report="techniques"
    )
    if given.report not in TITLES:
        sys.exit(f"--report is one of {', '.join(TITLES)}")
    COMPILER.load()
    all_cases, rows = list(cases(given.folder, given.names, given.time_limit, given.proof_limit)), []
    for technique in sorted(
        {each for case in all_cases for each in case.base.techniques if re.search(given.only, each)}
    ):
        used = [case for case in all_cases if technique in case.base.techniques]
        rows.append(row(technique, [case for case in used if not case.is_proof] or used, given.time_limit))
        log(*rows[-1])
    write_report(
        given.reports,
        given.report,
        TITLES[given.report],
        f"python benchmarks/techniques.py FOLDER --time-limit {given.time_limit:g} --proof-limit {given.proof_limit:g}"
        + f" --report {given.report} --names '{given.names}' --only '{given.only}'" * bool(given.names),
        method(given.names, given.time_limit, given.proof_limit),
        table(["Technique", "Timed", "Problems", "Mean gain", "Most", "On", "Least", "On", "Shorter"], rows),
    )


if __name__ == "__main__":
    main()
