"""`solve` and `certify` with another `Tuning` than users get."""

from dataclasses import replace

from lmpec_compare import Options
from lmpec_compare.lp.factory import LpFactory
from lmpec_compare.referee.proof import prover
from lmpec_compare.solver import solve as solver
from lmpec_compare.solver.prepared import unprepared
from lmpec_compare.solver.searches import SEARCHES
from lmpec_compare.solver.tuning import Tuning

# A small search is handed over at once, and takes many tasks. The fixture `counted_tasks` makes their length certain.
SMALL_PIECES = Tuning(
    turns_to_settle=(1, 1),
    turns_of_a_sparse_proof=0,
    kernel_slice=3000,
    highs_slice=2,
    sparse_slice=15_000,
    task_seconds=0.003,
    task_seconds_when_few=0.0,
    first_batch=1,
)


def small_pieces(**changes):
    return replace(SMALL_PIECES, **changes)


def new_search(kind, run, model=None, is_compiled=True, log=None):
    return SEARCHES[kind](run, model or unprepared(run), LpFactory(run.clock, is_compiled), log)


def solve_tuned(problem, engine="auto", tuning=SMALL_PIECES, **options):
    return solver.solve(problem, Options(**options), engine, tuning)


def certify_tuned(problem, engine="auto", tuning=SMALL_PIECES, **options):
    return prover.certify_with(problem, Options(**{"time_limit": prover.DEFAULT_SECONDS} | options), engine, tuning)
