"""What a problem must be like if its follower keeps some variables whole."""

import numpy as np

from ..display import listed
from ..errors import InputError
from .data import ProblemData
from .values import Vector


def refuse_what_it_cannot_have(problem: ProblemData, x_bounds: Vector) -> None:
    """Give this the lifted problem, and the bounds that its rows imply."""
    whole = [problem.y_names[k] for k in problem.follower_integers.tolist()]
    who = f"a follower with integer variables ({listed(whole, len(whole), 3)})"
    if problem.duals:
        raise InputError(f"{who} has no duals, since it does not solve a linear program", "duals")
    for first, second, _ in problem.products:
        cause = f"it has {first}·{second}; with {who}, both factors need two bounds, and one must be an integer"
        raise InputError(cause, "objective.products")
    if problem.Q.nnz:
        raise InputError(f"{who} must have an objective that is linear in its own variables", "follower.Q")
    if problem.P.nnz:
        cause = (
            f"{who} may have no complementary pairs, and in its costs only an integer of the leader's that has two "
            "bounds, times a variable that has two bounds of its own"
        )
        raise InputError(cause, "follower.P")
    for row, first, second, _ in problem.constraints.products:
        cause = f"it has {first}·{second}; with {who}, a row may have only a binary times a variable with two bounds"
        raise InputError(cause, f"constraint {problem.constraints.label(row)}")
    _refuse_loose_decisions(problem, x_bounds, who)


def _refuse_loose_decisions(problem: ProblemData, x_bounds: Vector, who: str) -> None:
    linking = np.unique(problem.A.indices)
    is_whole = np.isin(linking, problem.integer_columns)
    is_bounded = np.isfinite(x_bounds[linking]).all(axis=1)
    faults = {"not declared as integer": ~is_whole, "without a lower or an upper bound": is_whole & ~is_bounded}
    named = {fault: [problem.x_names[k] for k in linking[has_it].tolist()] for fault, has_it in faults.items()}
    if found := [f"{fault}: {listed(names, len(names), 8)}" for fault, names in named.items() if names]:
        raise InputError(
            f"with {who}, each variable of the leader's that is in the follower's rows must be an integer that its "
            f"bounds or the rows limit, since otherwise an optimum need not exist ({'; '.join(found)}). "
            "--relax-integers "
            "(relax_integers=True in Python) drops all integrality, which gives another problem"
        )
