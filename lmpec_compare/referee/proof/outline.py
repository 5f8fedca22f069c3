"""The names of a model's parts in their order, each with a digest, by which a certificate knows its model again.

Nothing here is trusted. An outline only suggests an order, and the certificate must then hold for the user's problem.
"""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...display import listed
from ...model.blocks import Rows
from ...model.problem import Problem
from ...model.values import Indices
from .statements import FOLLOWERS_ROW, FOLLOWERS_VARIABLE, LEADERS_ROW, LEADERS_VARIABLE, label_of, statements_of

_Part = tuple[str, str | int | None]


def _products(document: dict[str, Any]) -> list[list[Any]]:
    """Each as the kind and the name of its row, and its two factors. The checker adds variables in this order."""
    found = [[None, None, first, second] for first, second, _ in document["objective"].get("products", ())]
    for kind, holder in ((LEADERS_ROW, document), (FOLLOWERS_ROW, document.get("follower", {}))):
        rows = holder.get("constraints", {})
        for i, first, second, _ in rows.get("products", ()):
            found.append([kind, rows["names"][i] if "names" in rows else i, first, second])
    return found


def outline_of(document: dict[str, Any]) -> dict[str, Any]:
    parts: dict[str, list[Any]] = {}
    for kind, name, text in statements_of(document):
        digest = hashlib.blake2s(text.encode(errors="replace"), digest_size=6).hexdigest()
        parts.setdefault(kind, []).append([name, digest])
    return {"parts": parts, "products": _products(document), "duals": list(document.get("duals", ()))}


class Outline:
    """One that a certificate holds. If it is damaged, this raises one of `DAMAGE`."""

    DAMAGE = AttributeError, KeyError, TypeError, ValueError

    def __init__(self, stored: Any) -> None:
        self.stored = stored
        self.digests: dict[_Part, str] = {
            (kind, name): digest for kind, parts in stored["parts"].items() for name, digest in parts
        }
        self.rank = {part: k for k, part in enumerate(self.digests)}
        self.products = {
            (kind, name, frozenset(factors)): (k, tuple(factors))
            for k, (kind, name, *factors) in enumerate(stored["products"])
        }

    def differences(self, other: "Outline") -> str:
        """From this model to the other, in words. It is empty if they differ at most in their order."""
        ours, theirs = self.digests, other.digests
        groups = {
            "it differs in": [part for part in theirs if part in ours and ours[part] != theirs[part]],
            "it lacks": [part for part in ours if part not in theirs],
            "it adds": [part for part in theirs if part not in ours],
        }
        return "; ".join(
            f"{verb} {listed((label_of(*part) for part in parts), len(parts), 3)}"
            for verb, parts in groups.items()
            if parts
        )

    def _order(self, kind: str, names: Sequence[str | int]) -> Indices:
        return np.argsort([self.rank[kind, name] for name in names])

    def _sorted_products(self, kind: str | None, products: list[tuple[Any, str, str, float]]) -> list[tuple[Any, ...]]:
        """Each begins with the name of its row."""
        placed = [(*self.products[kind, row, frozenset(factors)], row, entry) for row, *factors, entry in products]
        return [(row, *factors, entry) for _, factors, row, entry in sorted(placed)]

    def _rows(self, kind: str, rows: Rows, x: Indices, y: Indices) -> dict[str, Any]:
        rows = rows.only(self._order(kind, rows.names or range(len(rows))))
        names: Sequence[str | int] = rows.names or range(len(rows))
        place = {name: i for i, name in enumerate(names)}
        products = self._sorted_products(kind, [(names[i], a, b, entry) for i, a, b, entry in rows.products])
        return {
            "x": rows.x[:, x],
            "y": rows.y[:, y],
            "lower": rows.lower,
            "upper": rows.upper,
            "names": rows.names or None,
            "products": [(place[name], *rest) for name, *rest in products],
        }

    def _block(self, problem: Problem, x: Indices, y: Indices) -> dict[str, Any]:
        source: Any = problem.follower or problem
        P, Q = source.P[y][:, x], source.Q[y][:, y]
        if follower := problem.follower:
            own = {"sense": follower.sense, "objective": follower.objective[y], "bounds": follower.bounds[y]}
            return own | {"P": P, "Q": Q, "constraints": self._rows(FOLLOWERS_ROW, follower.constraints, x, y)}
        if problem.block == "complementarity":
            return {"N": P, "M": Q, "q": problem.q[y]}
        rows = self._order(FOLLOWERS_ROW, problem.row_names or range(len(problem.b)))
        return {
            "A": problem.A[rows][:, x],
            "B": problem.B[rows][:, y],
            "b": problem.b[rows],
            "equalities": np.flatnonzero(problem.is_equality[rows]).tolist(),
            "names": [problem.row_names[j] for j in rows] if problem.row_names else None,
            "P": P,
            "Q": Q,
            "q": problem.q[y],
        }

    def in_its_order(self, problem: Problem) -> Problem:
        """The problem must have no `differences` from this model."""
        x, y = self._order(LEADERS_VARIABLE, problem.x_names), self._order(FOLLOWERS_VARIABLE, problem.y_names)
        products = [each[1:] for each in self._sorted_products(None, [(None, *each) for each in problem.products])]
        document = problem.to_dict()
        ordered = document | {
            "objective": {"x": problem.c[x], "y": problem.d[y], "constant": problem.constant, "products": products},
            "names": {"x": [problem.x_names[k] for k in x], "y": [problem.y_names[k] for k in y]},
            "bounds": {"x": problem.x_bounds[x], "y": problem.y_bounds[y]},
            "constraints": self._rows(LEADERS_ROW, problem.constraints, x, y),
            problem.block: self._block(problem, x, y),
            "duals": {name: problem.duals[name] for name in self.stored["duals"]},
        }
        result = Problem.from_dict(ordered)
        if set(statements_of(result.to_dict())) != set(statements_of(document)):
            raise ValueError("this order makes another problem")
        return result
