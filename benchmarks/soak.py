"""`solve` against `certify`, and the referee on right and on spoilt answers, over many seeded small problems."""

import sys
import traceback
import warnings
from collections import Counter
from collections.abc import Collection
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from common import arguments, log, table, write_report

from lmpec_compare import Problem, Status, solve
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.generators.small_integer_followers import draw_integer_follower
from lmpec_compare.generators.small_leaders import KINDS as ADDITIONS
from lmpec_compare.generators.small_leaders import draw_leader, draw_squares
from lmpec_compare.generators.small_problems import Draw, Shape, seeded
from lmpec_compare.generators.small_ties import draw_tied
from lmpec_compare.solver.tuning import DEFAULT_TUNING, Tuning
from tests.helpers.awkward import KINDS
from tests.helpers.noisy import draw_near_miss
from tests.helpers.small_games import draw_game, draw_large_game, draw_large_integer_follower, draw_network
from tests.helpers.soundness import STYLES, outcomes, outcomes_of_a_near_miss, outcomes_with_noise

sys.path.append(str(Path(__file__).resolve().parent.parent))
from tests.helpers import structured, ties

BATCH = 50
DEFECTS = ("false answer", "false blame", "false pass", "crash")
ANSWERS = ("optimal", "infeasible", "unbounded", "fragile", "not proved", "no answer", "false answer")
VERDICTS = ("right answer", "false blame", "spoilt and refuted", "spoilt and not passed", "spoilt but still optimal")


def application(draw: Draw, families: tuple[str, ...] = ("bilevel", "market", "tolls", "interdiction")) -> Problem:
    size = Size(*(draw(range(least, 5)) for least in (0, 1, 2, 1)))
    return generate(draw(families), size, draw(range(10**6)))


def game(draw: Draw) -> Problem:
    return application(draw, ("outages", "knockouts")) if draw(range(10)) == 0 else draw_game(draw)


def quadratic(draw: Draw, kind: str, shape: Shape) -> Problem:
    return draw_leader(draw, shape, [kind, *(addition for addition in ADDITIONS if draw(range(4)) == 0)])


def awkward_quadratic(draw: Draw) -> Problem:
    problem = KINDS[draw(list(KINDS))](draw)
    document = problem.to_dict()
    document["objective"]["products"] = [*problem.products, *draw_squares(draw, list(problem.columns), problem.sign)]
    return Problem.from_dict(document)


def ordinary(draw: Draw) -> Problem:
    """In units that make 1e-11 a last digit. Where a row's numbers are all near 1e-8, it would be data."""
    kinds = [KINDS["degenerate"], KINDS["penalty"], application, draw_game, draw_network, draw_large_integer_follower]
    return draw(kinds)(draw)


QUADRATIC = {
    "convex": partial(quadratic, kind="convex", shape=Shape()),
    "convex, larger": partial(quadratic, kind="convex", shape=Shape(4, 5, 9, 3)),
    "convex, awkward": awkward_quadratic,
    "nonconvex": partial(quadratic, kind="nonconvex", shape=Shape()),
    "tariffs": partial(application, families=("tariff",)),
}
INTEGER = {
    "integer followers": partial(draw_integer_follower, shape=Shape()),
    "integer followers, larger": partial(draw_integer_follower, shape=Shape(6, 6, 8, 1)),
    "integer followers, open": partial(draw_integer_follower, shape=Shape(3, 3, 3, 1, leaning=Status.UNBOUNDED)),
    "integer followers, in floats": draw_large_integer_follower,
    "knapsacks": partial(application, families=("knapsack-interdiction",)),
}
# The awkward kinds seldom have a linear follower of any size, which most techniques of the sparse search need.
WITH_DUALITY = {"applications": application}
# These are there for one search or for the cuts, which they get whatever engine the other kinds have.
FOR_ONE_TECHNIQUE = {"games": game, "large games": draw_large_game, "networks": draw_network}
WITH_A_SECOND_TRUTH = {"noise": ordinary, "near misses": draw_near_miss}
TIES = {
    f"{'integer' if is_whole else 'linear'} follower{', coupling rows' * has_coupling}": partial(
        draw_tied, has_coupling=has_coupling, is_mixed_integer=is_whole
    )
    for is_whole in (False, True)
    for has_coupling in (False, True)
}


def outcomes_of_ties(problem: Problem, draw: Draw, *_: object) -> list[tuple[str, str]]:
    faults = [("false answer", fault) for fault in ties.disagreements(problem, draw)]
    return [(str(solve(problem.made_pessimistic(True)).status), ""), *faults[:1]]


def outcomes_of_a_structure(problem: Problem, draw: Draw, engine: str, *_: object) -> list[tuple[str, str]]:
    faults = [("false answer", fault) for fault in structured.disagreements(problem, engine)]
    return [(str(solve(problem).status), ""), *faults[:1]]


STRUCTURES = {kind: drawn for kind, (drawn, _) in structured.KINDS.items()}
TRIALS = dict.fromkeys(STRUCTURES, outcomes_of_a_structure) | dict.fromkeys(TIES, outcomes_of_ties)
TRIALS |= {"noise": outcomes_with_noise, "near misses": outcomes_of_a_near_miss}
EVERY_KIND = KINDS | WITH_DUALITY | FOR_ONE_TECHNIQUE | WITH_A_SECOND_TRUTH | QUADRATIC | INTEGER | TIES | STRUCTURES
SETTINGS = {
    "games": ("leader", DEFAULT_TUNING),
    "large games": ("auto", DEFAULT_TUNING),
    "networks": ("auto", Tuning(head_start=0)),
    **{kind: (engine, structured.EAGER) for kind, (_, engine) in structured.KINDS.items()},
}


def run_batch(kind: str, seeds: range, engine: str) -> tuple[str, Counter[str], list[list[object]]]:
    counts, defects = Counter[str](), []
    warnings.simplefilter("ignore")
    for seed in seeds:
        draw = seeded((kind, seed))
        try:
            problem = EVERY_KIND[kind](draw)
            found = list(TRIALS.get(kind, outcomes)(problem, draw, *SETTINGS.get(kind, (engine, DEFAULT_TUNING))))
        except Exception:
            found = [("crash", " ".join(traceback.format_exc().splitlines()[-3:]))]
        for outcome, detail in found:
            if outcome in ("not proved", "no answer"):
                log(kind, seed, detail)
        counts.update(["problems", *(outcome for outcome, _ in found)])
        defects += [[kind, seed, outcome, detail] for outcome, detail in found if outcome in DEFECTS]
    return kind, counts, defects


class Soak(NamedTuple):
    title: str
    kinds: Collection[str]
    engine: str
    method: str


_LINEAR = (
    "Each problem comes from `tests/helpers/awkward.py` or `small_games.py`, and `certify` proves its answer at gap 0. "
    "The games are solved by `tuned-tree:leader`, and the networks with cuts from the first node on. Both get a second "
    "certificate in that way, which must prove the same rational. If that search has to start again without its "
    "techniques, the problem is counted as not proved as well as under its status. The large games have awkward "
    "numbers, and too many pairs for `solve` to be exact as a rule. The kind noise has up to 1e-11 added to about "
    "half of its right-hand sides and bounds, and `solve` and the Pyomo solver's proof must also give the answer of "
    "the clean problem. The near misses have integers up to 1e12 that miss a limit by 1, and `certify` must also give "
    "the answer of brute force."
)
SOAKS = {
    "soak": Soak("Soak", KINDS | FOR_ONE_TECHNIQUE | WITH_A_SECOND_TRUTH, "auto", _LINEAR),
    "soak-sparse": Soak(
        "Soak of tuned-tree:sparse",
        KINDS | WITH_DUALITY | FOR_ONE_TECHNIQUE | WITH_A_SECOND_TRUTH,
        "sparse",
        f"{_LINEAR} For the other kinds `solve` has the sparse engine, with every technique on, and the same engine "
        "makes a second certificate, which must prove the same rational. The applications are small problems of "
        "`generate`.",
    ),
    "soak-quadratic": Soak(
        "Soak of quadratic objectives",
        QUADRATIC,
        "auto",
        "The convex and nonconvex problems come from `generators/small_leaders.py`, and a quarter each have integers, "
        "duals or products that cancel. The awkward ones are those of `tests/helpers/awkward.py` with squares added, "
        "and the tariffs are small problems of `generate`. `certify` proves each answer at gap 0, or at 1e-7 where the "
        "objective is nonconvex.",
    ),
    "soak-ties": Soak(
        "Soak of ties",
        TIES,
        "auto",
        "The problems come from `generators/small_ties.py`. SciPy's MILP solver finds the best and the worst case of "
        "every decision. `evaluate`, `guaranteed`, the optimistic and the pessimistic optimum of `solve` and "
        "`certify`, and their runners-up must all agree with that, and `verify` must accept their points. The "
        "status is that of the pessimistic problem.",
    ),
    "soak-structures": Soak(
        "Soak of special structures",
        STRUCTURES,
        "auto",
        "The problems come from `tests/helpers/structured.py`, and each kind has the structure that one technique "
        "looks for. SciPy's MILP solver tries every decision. The search that has the technique must agree with that "
        "in floating point and in a proof that does not start again, and so must `solve` and `certify` as users get "
        "them.",
    ),
    "soak-integer": Soak(
        "Soak of integer followers",
        INTEGER,
        "sparse",
        "The problems come from `generators/small_integer_followers.py`, and the knapsacks from `generate`. They have "
        "coupling rows, ties and continuous variables. `certify` proves each answer at gap 0, and the compiled search "
        "makes a second certificate, which must prove the same rational. Those in floats have rows and continuous "
        "variables in units from 0.01 to 100, and so many idle variables that `solve` does not make them exact.",
    ),
}


def main() -> None:
    given = arguments(__doc__, report="soak", problems=200_000, jobs=2, first_seed=0)
    if given.report not in SOAKS:
        sys.exit(f"--report is one of {', '.join(SOAKS)}")
    title, kinds, engine, method = SOAKS[given.report]
    end = given.first_seed + given.problems // len(kinds)
    batches = [
        (kind, range(k, min(k + BATCH, end)), engine) for k in range(given.first_seed, end, BATCH) for kind in kinds
    ]
    totals, defects = {kind: Counter[str]() for kind in kinds}, []
    with ProcessPoolExecutor(given.jobs, get_context("spawn")) as pool:
        for done, (kind, counts, found) in enumerate(pool.map(run_batch, *zip(*batches)), 1):
            totals[kind] += counts
            defects += found
            for defect in found:
                log(*defect)
            if done % 50 == 0:
                log(f"{done} of {len(batches)} batches")
    totals["all"] = sum(totals.values(), Counter())

    def counted(columns: tuple[str, ...]) -> str:
        rows = ([kind, *(f"{counts[column]:,}" for column in columns)] for kind, counts in totals.items())
        return table(["Kind", *(column.capitalize() for column in columns)], rows)

    of_the_referee = (
        "The referee then judges the answer of `solve`, and the exact optimum printed in one of the styles "
        f"{', '.join(f'`%{style}`' for style in STYLES)}. Calling either at fault is false blame. It also judges a "
        "spoilt point, in which one coordinate has moved by 0.001 to 1 times its size. A spoilt point that passes is "
        "a false pass unless a second certificate finds an optimum within 1e-4 of it, or the problem is fragile.",
        counted((*VERDICTS, "false pass")),
    )
    write_report(
        given.reports,
        given.report,
        title,
        f"python benchmarks/soak.py --report {given.report} --problems {given.problems}"
        + f" --first-seed {given.first_seed}" * bool(given.first_seed),
        f"{method} An answer of `solve` is false if it has another status, or misses the value by more than its gap, "
        "unless both call the problem fragile. Such problems are counted as fragile and not under their status.",
        counted(("problems", *ANSWERS)),
        *(() if kinds in (TIES, STRUCTURES) else of_the_referee),
        "## Defects",
        table(["Kind", "Seed", "Defect", "Details"], defects) if defects else "There were none.",
    )


if __name__ == "__main__":
    main()
