"""Square rational systems: eliminate what is sparse, and give FLINT the rest."""

import heapq
from collections.abc import Sequence
from typing import Any

from flint import fmpq, fmpq_mat, fmpz

from ...runtime.clock import LimitReached

# FLINT cannot be interrupted, and its time grows with the cube of the size.
LARGEST_CORE = 700
# A small core goes to FLINT as it is. In a larger one, a pivot may change this many entries.
_SMALL_CORE, _MOST_FILL = 30, 60
_LARGE_PIVOT = 0.3


class Singular(Exception):
    pass


def dot(terms: dict[int, Any], point: dict[int, Any]) -> Any:
    """Of two sparse vectors."""
    return sum(terms[k] * point[k] for k in terms.keys() & point.keys())


def common_denominator(numbers: dict[int, Any]) -> Any:
    common = fmpz(1)
    for number in numbers.values():
        if common % number.q:
            common = common.lcm(number.q)
    return common


def solve(equations: list[dict[int, Any]], right: list[Any], largest_core: int = LARGEST_CORE) -> dict[int, Any]:
    """The value of each unknown. Equation i is Σ equations[i][k]·unknown k = right[i]; both lists are used up."""
    uses: dict[int, set[int]] = {}
    for i, terms in enumerate(equations):
        for k in terms:
            uses.setdefault(k, set()).add(i)
    if len(uses) != len(equations):
        raise Singular
    remaining, solution = set(range(len(equations))), {}
    ready = [i for i in remaining if len(equations[i]) == 1]
    while ready:
        i = ready.pop()
        if not equations[i]:
            raise Singular
        k, entry = equations[i].popitem()
        solution[k] = right[i] / entry
        remaining.remove(i)
        for other in uses.pop(k) - {i}:
            right[other] -= equations[other].pop(k) * solution[k]
            if len(equations[other]) == 1:
                ready.append(other)
    # An unknown that only one equation has is found last, from that equation.
    last, ready = [], [k for k in uses if len(uses[k]) == 1]
    while ready:
        k = ready.pop()
        if not uses[k]:
            raise Singular
        (i,) = uses.pop(k)
        last.append((i, k))
        remaining.remove(i)
        for other in equations[i].keys() - {k}:
            uses[other].remove(i)
            if len(uses[other]) == 1:
                ready.append(other)
    last += _eliminate_sparse(equations, right, uses, remaining)
    if len(uses) > largest_core:
        raise LimitReached(f"a basis has a dense part of {len(uses)} rows, and exact solves stop at {largest_core}")
    core = _solve_core([equations[i] for i in remaining], [right[i] for i in remaining], list(uses))
    solution |= core
    # The core's numbers are huge. Without their denominator, no term needs a greatest common divisor of two of them.
    common = common_denominator(core)
    scaled = {k: value * common for k, value in core.items()}
    for i, k in reversed(last):
        pivot = equations[i].pop(k)
        scaled[k] = (right[i] * common - sum(entry * scaled[other] for other, entry in equations[i].items())) / pivot
        solution[k] = scaled[k] / common
    return solution


def _eliminate_sparse(
    equations: list[dict[int, Any]], right: list[Any], uses: dict[int, set[int]], remaining: set[int]
) -> list[tuple[int, int]]:
    """Markowitz's rule, while the fill is small. Gives each pivot's equation and unknown, in order."""
    pivots, queue = [], sorted((len(rows), k) for k, rows in uses.items())
    while queue and len(uses) > _SMALL_CORE:
        count, k = heapq.heappop(queue)
        if k not in uses or len(uses[k]) != count:
            continue
        if not count:
            raise Singular
        i = min(uses[k], key=lambda i: len(equations[i]))
        if (count - 1) * (len(equations[i]) - 1) > _MOST_FILL:
            continue
        pivot = equations[i].pop(k)
        for other in uses.pop(k) - {i}:
            _subtract(equations, right, uses, other, i, equations[other].pop(k) / pivot)
        for j in equations[i]:
            uses[j].remove(i)
            heapq.heappush(queue, (len(uses[j]), j))
        equations[i][k] = pivot
        remaining.remove(i)
        pivots.append((i, k))
    return pivots


def _solve_core(equations: list[dict[int, Any]], right: list[Any], unknowns: list[int]) -> dict[int, Any]:
    size = len(unknowns)
    if size == 0:
        return {}
    zero = fmpq(0)
    matrix = fmpq_mat(size, size, [terms.get(k, zero) for terms in equations for k in unknowns])
    try:
        return dict(zip(unknowns, matrix.solve(fmpq_mat(size, 1, right)).entries()))
    except ZeroDivisionError:
        raise Singular from None


def solve_any(
    equations: list[dict[int, Any]], right: list[Any], scale: Sequence[float], most_work: int
) -> dict[int, Any] | None:
    """Some solution of a sparse system of any shape. Both lists are used up.

    Pivots are large where each unknown is counted in its `scale`, which keeps the solution small. None if there is no
    solution, or if elimination would change more entries than `most_work`.
    """

    def large(terms: dict[int, Any]) -> list[int]:
        if len(terms) == 1:
            return list(terms)
        sizes = [abs(float(entry)) * scale[k] for k, entry in terms.items()]
        least = _LARGE_PIVOT * max(sizes)
        return [k for k, size in zip(terms, sizes) if size >= least]

    uses: dict[int, set[int]] = {}
    for i, terms in enumerate(equations):
        for k in terms:
            uses.setdefault(k, set()).add(i)
    pivots, remaining = [], set(range(len(equations)))
    lonely, queue = [k for k in uses if len(uses[k]) == 1], sorted((len(terms), i) for i, terms in enumerate(equations))
    while remaining:
        if lonely:
            if len(uses[k := lonely.pop()]) != 1:
                continue
            (i,) = uses[k]
            if k not in large(equations[i]):
                continue
        else:
            size, i = heapq.heappop(queue)
            if i not in remaining or size != len(equations[i]):
                continue
            if size == 0:
                if right[i]:
                    return None
                remaining.remove(i)
                continue
            k = min(large(equations[i]), key=lambda k: len(uses[k]))
        remaining.remove(i)
        pivot = equations[i].pop(k)
        pivots.append((i, k, pivot))
        most_work -= (len(uses[k]) - 1) * len(equations[i])
        if most_work < 0:
            return None
        for other in uses[k] - {i}:
            _subtract(equations, right, uses, other, i, equations[other].pop(k) / pivot)
            heapq.heappush(queue, (len(equations[other]), other))
        uses[k] = set()
        for j in equations[i]:
            uses[j].remove(i)
            if len(uses[j]) == 1:
                lonely.append(j)
    solution: dict[int, Any] = {}
    for i, k, pivot in reversed(pivots):
        if rest := right[i] - dot(equations[i], solution):
            solution[k] = rest / pivot
    return solution


def _subtract(
    equations: list[dict[int, Any]], right: list[Any], uses: dict[int, set[int]], target: int, source: int, factor: Any
) -> None:
    terms = equations[target]
    right[target] -= factor * right[source]
    for j, entry in equations[source].items():
        if updated := terms.pop(j, 0) - factor * entry:
            terms[j] = updated
            uses[j].add(target)
        else:
            uses[j].remove(target)
