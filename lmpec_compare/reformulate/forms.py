"""The same problem in the paper's form, for programs that read no other."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..model import values
from ..model.derived.lifting import known_bounds
from ..model.problem import Problem


def _fresh(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def as_lifted(problem: Problem) -> Problem:
    """`problem.lifted` as a file would have it, with floats for all its numbers."""
    return Problem.from_dict(replace(problem.lifted, known=problem.known).to_dict())


def has_products_in_the_follower(problem: Problem) -> bool:
    """The paper's form cannot hold those, so it has the variables of `problem.lifted`."""
    return bool(problem.follower and problem.follower.constraints.products)


def with_known_bounds(problem: Problem) -> Problem:
    """Products in rows rest on the follower's bounds, which the paper's form would hide among the rows of C(x)."""
    return replace(problem, y_bounds=np.array(list(known_bounds(problem).values()))[problem.n :])


def to_equilibrium(problem: Problem) -> Problem:
    """There a dual is one multiplier. A dual that is not gets a new variable at the end of x for each of its
    multipliers, and a row of D that adds them up. An integer follower or a pessimistic leader has no such form.
    """
    if problem.pessimistic:
        return problem
    if has_products_in_the_follower(problem):
        problem = as_lifted(problem)
    if problem.has_integer_follower:
        return problem
    if problem.has_row_products:
        problem = with_known_bounds(problem)
    if not problem.duals:
        return replace(problem, block="equilibrium", follower=None)
    n = problem.n
    width = problem.n + problem.m
    D = problem.constraints
    taken_rows, taken = set[str](), set(problem.columns)
    row_names = [_fresh(problem.row_label(j), taken_rows) for j in range(len(problem.b))]
    duals = {}
    added = list[str]()
    sums = list[dict[int, float]]()
    meaning = {}
    for i, name in enumerate(problem.duals):
        link = problem.links[[i]]
        parts = [(k - width, -entry) for k, entry in zip(link.indices.tolist(), link.data.tolist()) if k >= width]
        if [sign for _, sign in parts] == [1.0]:
            duals[name] = row_names[parts[0][0]]
            continue
        own = [_fresh(f"{name}_multiplier{j}", taken) for j, _ in parts]
        duals |= {variable: row_names[j] for variable, (j, _) in zip(own, parts)}
        meaning[name] = [(variable, sign) for variable, (_, sign) in zip(own, parts)]
        sums.append({problem.columns[name]: 1.0} | {n + len(added) + k: -sign for k, (_, sign) in enumerate(parts)})
        added += own
    products = [
        (one, other, sign * other_sign * coefficient)
        for first, second, coefficient in problem.products
        for one, sign in meaning.get(first, [(first, 1.0)])
        for other, other_sign in meaning.get(second, [(second, 1.0)])
    ]
    size = n + len(added)
    height = len(D) + len(sums)
    zeros = np.zeros(len(sums))

    def padded(matrix: Any, shape: tuple[int, int]) -> Any:
        return values.assemble(shape, (0, 0, matrix))

    entries = np.array([(len(D) + i, k, entry) for i, row in enumerate(sums) for k, entry in row.items()]).reshape(
        -1, 3
    )
    on_x = values.from_triplets(entries[:, 0].astype(int), entries[:, 1].astype(int), entries[:, 2], (height, size))
    rows = {"x": values.assemble((height, size), (0, 0, D.x), (0, 0, on_x)), "y": padded(D.y, (height, problem.m))}
    rows |= {"lower": np.append(D.lower, zeros), "upper": np.append(D.upper, zeros)}
    rows["products"] = D.products
    rows["names"] = [*D.names, *(f"dual {name}" for name in meaning)] if D.names else None
    inner = {"A": padded(problem.A, (len(problem.b), size)), "B": problem.B, "b": problem.b, "names": row_names}
    inner |= {
        "P": padded(problem.P, (problem.m, size)),
        "Q": problem.Q,
        "q": problem.q,
        "equalities": problem.equalities,
    }
    document = {key: part for key, part in problem.to_dict().items() if key != problem.block}
    document["objective"] |= {"x": np.append(problem.c, np.zeros(len(added))), "products": products}
    document |= {"names": {"x": [*problem.x_names, *added], "y": problem.y_names}, "duals": duals}
    document["bounds"] = {"x": [*problem.x_bounds, *[None] * len(added)], "y": problem.y_bounds}
    return Problem.from_dict(document | {"constraints": rows, "equilibrium": inner})
