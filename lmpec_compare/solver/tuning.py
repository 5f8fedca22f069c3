"""How the solver spends its work and memory. None of this changes an optimal value, and users do not set it.

A turn, or slice, is a fixed amount of counted work, about 20 ms. Tests pass in small values, so that a small problem
takes the paths of a large one.
"""

import math
from dataclasses import dataclass

from ..lp.node_lp import SLICE
from ..lp.tolerances import COMPLEMENTARITY

_MIB = 2**20


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # The portfolio

    # Turns that the first search has to itself. One turn on a slow tableau takes several, so that presolve is not late.
    head_start: int = 10
    slow_turn: int = 5
    # Turns of the search with the better bound, for each of the other's.
    turns_of_the_better: int = 5
    # Turns after which it is clear which search to go on with: if one runs, and if two do.
    turns_to_settle: tuple[int, int] = 12, 80
    # The leader's search starts alone, for one turn and one more for each so many entries of (CP). While it is ahead,
    # it has this many turns for each of the others'. It is ahead if it looks like ending within so many turns, or if no
    # other search has a gap so many times smaller.
    entries_for_a_turn: int = 400
    turns_of_the_leader: int = 15
    turns_worth_waiting: int = 3000
    narrower_gap: float = 4.0
    # The other searches get this share of the turns that it would take to try each plan, before that is begun.
    share_before_each_plan: float = 0.1
    # Entries of a tableau: up to the first the kernel needs no setting up to speak of, past the second it is slow, and
    # past the third it does not fit.
    tiny_tableau: int = 10_000
    modest_tableau: int = 400_000
    largest_tableau: int = 3_000_000
    # Entries in an average row, from which an LP counts as dense.
    dense_row: int = 8

    # The searches

    # One slice: in the kernel's multiply-adds, in LPs of the dense search on HiGHS, and in the work of a `NodeLp`.
    kernel_slice: int = 200_000_000
    highs_slice: int = 16
    sparse_slice: int = SLICE
    # What compiled code may spend on a follower's MILP before HiGHS, with its cuts and heuristics, takes over.
    milp_work: int = 15 * SLICE
    # The horizon pays in the kernel's first half second or so. After it, some dives are kept to a window.
    horizon_slices: int = 25
    # Heuristics on a `NodeLp` are slow on the kernel's LPs, so they start late.
    slices_before_heuristics: int = 50
    # The most work of the dense tree for each unit of its neighbourhoods'.
    longest_wait: float = 40.0
    # Splits for each integer that the dense search has room for at first.
    first_splits: int = 8
    # The dense search takes a member this small for zero.
    zero: float = COMPLEMENTARITY

    # Memory

    tableau_bytes: int = 96 * _MIB
    # Open nodes that take more than this go to disk.
    open_bytes: int = 80 * _MIB
    # A log's leaves are proved, and put on disk, once they take this much.
    leaf_bytes: int = 24 * _MIB
    # A log is dropped at this size: if the run can do without it, and if it is to be made again in tasks.
    log_bytes: tuple[int, int] = 400 * _MIB, 160 * _MIB

    # Handing over to tasks

    # A problem too small for compiled code is worth starting processes for only after this many turns.
    turns_before_processes: int = 3
    # The tasks of a proof do without propagation, so a sparse search gets this many turns to end with it.
    turns_of_a_sparse_proof: int = 50
    # Leaves that one process proves alone though it has help, and that it may prove in each second of a limit.
    few_leaves: int = 800
    leaves_a_second: int = 300

    # Tasks

    # How long one should take: as a rule, and while there are too few subtrees to go round.
    task_seconds: float = 1.0
    task_seconds_when_few: float = 0.1
    # After this many, the search ends as if its time were up.
    most_tasks: float = math.inf
    # Subtrees in one.
    first_batch: int = 8
    largest_batch: int = 4000
    # What a leaf is taken to cost until some have been proved.
    leaf_seconds: float = 1e-3
    report_seconds: float = 0.1

    # Techniques that are switched off, so that `benchmarks/techniques.py` can measure what each is worth.
    without: frozenset[str] = frozenset()

    def uses(self, technique: str) -> bool:
        return technique not in self.without


DEFAULT_TUNING = Tuning()
