"""Steps as the nodes of a certificate. This is the one place that numbers derived rows."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

from ...lp.rational.simplex import common_denominator
from ...relaxation.exact_lp import number_of, numbers_of
from ...relaxation.kkt import DERIVED
from ..log import OpenSubtree
from .steps import BoundsStep, LeafStep, PackingStep, PairStep, ResponseStep, SplitStep, Step, Weights

SIDES = "lower", "upper"
_ENCODER = json.JSONEncoder(separators=(",", ":"))


def as_line(node: dict[str, Any]) -> str:
    return _ENCODER.encode(node)


class Writer:
    """Derived rows are numbered from `first_derived`. The first of them are the cuts, which the root derives."""

    def __init__(self, first_derived: int, cuts: int = 0) -> None:
        self._first_derived = first_derived
        self._numbers = {DERIVED + k: first_derived + k for k in range(cuts)}
        self._root_rows = cuts
        self._identities = itertools.count(DERIVED + cuts)

    def new_identity(self, is_at_the_root: bool = False) -> int:
        identity = next(self._identities)
        if is_at_the_root:
            self._numbers[identity] = self._first_derived + self._root_rows
            self._root_rows += 1
        return identity

    def sealed(self, leaf: LeafStep) -> LeafStep | str:
        """As its line, which takes far less memory, if the numbers of its rows are known already."""
        is_known = max(leaf.weights.rows, default=0) < DERIVED + self._root_rows
        return as_line(self.node(leaf)) if is_known else leaf

    def lines(self, steps: Any, rows_above: int = 0) -> Iterator[str | OpenSubtree]:
        """For steps in nested tuples, above which this many rows have been derived besides the root's."""
        on_path: list[int] = []
        # For each case that is still to come, how many of those rows lie above it.
        waiting: list[int] = []
        pending = [steps]
        while pending:
            step = pending.pop()
            if isinstance(step, str | LeafStep | OpenSubtree):
                yield self._last_line(step, rows_above + len(on_path))
                while waiting and len(on_path) > waiting[-1]:
                    del self._numbers[on_path.pop()]
                del waiting[-1:]
            elif isinstance(step, tuple | list):
                pending += reversed(step)
            else:
                yield as_line(self.node(step))
                identity = getattr(step, "identity", None)
                if identity is not None and identity >= DERIVED + self._root_rows:
                    self._numbers[identity] = self._first_derived + self._root_rows + rows_above + len(on_path)
                    on_path.append(identity)
                if isinstance(step, PairStep | SplitStep):
                    waiting.append(len(on_path))

    def _last_line(self, step: str | LeafStep | OpenSubtree, derived_rows: int) -> str | OpenSubtree:
        if isinstance(step, OpenSubtree):
            return step._replace(derived_rows=derived_rows)
        return step if isinstance(step, str) else as_line(self.node(step))

    def node(self, step: Step) -> dict[str, Any]:
        match step:
            case LeafStep(weights, True):
                return {"leaf": "empty", **self._weights(weights, False)}
            case LeafStep(weights, _, tangent):
                return {
                    "leaf": "bound",
                    **self._weights(weights, True),
                    **({"tangent": _form(tangent)} if tangent else {}),
                }
            case PairStep(row):
                return {"branch": row}
            case SplitStep(subject, below, above):
                split = subject if isinstance(subject, int) else _form(subject)
                return {"split": split, "below": number_of(below), "above": number_of(above)}
            case BoundsStep(bounds, weights, uses_cost):
                limits = [[k, SIDES[is_upper], number_of(value)] for k, is_upper, value in bounds]
                return {"limits": limits, **self._weights(weights, uses_cost)}
            case PackingStep():
                return {"packed": True}
            case _:
                return _response(step)

    def _weights(self, weights: Weights, uses_cost: bool) -> dict[str, Any]:
        rows = weights.rows
        if max(rows, default=0) >= DERIVED:
            rows = [self._numbers[row] if row >= DERIVED else row for row in rows]
        node = {"rows": rows, "weights": numbers_of(weights.weights)}
        return {**node, "denominator": number_of(weights.denominator)} if uses_cost else node


def _form(terms: Any) -> list[list[Any]]:
    return [[k, number_of(entry)] for k, entry in terms.items()]


def _response(step: ResponseStep) -> dict[str, Any]:
    common = common_denominator(step.point).lcm(common_denominator(step.slopes))  # type: ignore[arg-type]
    node: dict[str, Any] = {
        "response": list(step.point),
        "values": numbers_of([(value * common).p for value in step.point.values()]),
        "denominator": number_of(common),
    }
    if step.slopes:
        node["slopes"] = [[*key, number_of(slope * common)] for key, slope in step.slopes.items()]
    if step.drops:
        node["drops"] = list(map(list, step.drops))
    return node | ({"relative": True} if step.is_relative else {})
