"""Steps as the nodes of a certificate. This is the one place that numbers derived rows."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

from flint import fmpz

from ...lp.rational.linear_system import common_denominator
from ...relaxation.exact_lp import number_of, numbers_of
from ...relaxation.kkt import DERIVED
from ..log import OpenSubtree
from .steps import BoundsStep, LeafStep, PackingStep, PairStep, ResponseStep, SplitStep, Step, Weights

SIDES = "lower", "upper"
# A leaf that lists changes is read after those back to a whole one. So there are at most this many in a row, and their
# changes add up to at most this many whole leaves. A leaf is whole if it would save less than this share.
MOST_CHANGES = 200
_LEAVES_OF_CHANGES, _LEAST_SAVING = 8, 0.3
# A denominator is kept while it is no more than this many times what a leaf needs.
_MOST_PADDING = 256
_REVERSED: dict[bool, dict[str, bool]] = {False: {}, True: {"reversed": True}}
_DECIMAL = fmpz(10) ** 20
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
        # A leaf may list only what it changes. Leaves must then come to stand in the order in which they are sealed.
        self.lists_changes = False
        self.break_the_chain()

    def new_identity(self, is_at_the_root: bool = False) -> int:
        identity = next(self._identities)
        if is_at_the_root:
            self._numbers[identity] = self._first_derived + self._root_rows
            self._root_rows += 1
        return identity

    def sealed(self, leaf: LeafStep) -> LeafStep | str:
        """As its line, which takes far less memory, if the numbers of its rows are known already."""
        is_known = max(leaf.weights.rows, default=0) < DERIVED + self._root_rows
        if not is_known:
            self.break_the_chain()
            return leaf
        if not self.lists_changes or leaf.is_empty or (changes := self._changes(leaf.weights)) is None:
            return as_line(self.node(leaf))
        node = self.node(LeafStep(changes, False, leaf.tangent))
        del node["denominator"]
        return as_line(node | {"changes": True})

    def break_the_chain(self) -> None:
        """The last bound leaf that was sealed may not be the last before the next."""
        self._last: dict[int, Any] = {}
        self._denominator = 1
        self._chained = self._changed = 0

    def _changes(self, given: Weights) -> Weights | None:
        """From the last bound leaf to this one, which takes its place. None if this one is to be written whole."""
        last, weights = self._last, dict(zip(given.rows, given.weights))
        times, rest = divmod(self._denominator, int(given.denominator))
        if last and not rest and times <= _MOST_PADDING and self._chained < MOST_CHANGES:
            scaled = {i: weight * times for i, weight in weights.items()} if times > 1 else weights
            changes = {i: weight for i, weight in scaled.items() if last.get(i) != weight}
            changes |= dict.fromkeys(last.keys() - scaled.keys(), 0)
            self._changed += len(changes)
            if len(changes) < (1 - _LEAST_SAVING) * len(weights) and self._changed < _LEAVES_OF_CHANGES * len(weights):
                self._last = scaled
                self._chained += 1
                return Weights(list(changes), list(changes.values()))
        self.break_the_chain()
        self._last, self._denominator = weights, int(given.denominator)
        return None

    def lines(self, steps: Any, rows_above: int = 0) -> Iterator[str | OpenSubtree]:
        """For steps in nested tuples, above which this many rows have been derived besides the root's.

        A function among them gives the steps of a subtree once they are due.
        """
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
            elif callable(step):
                pending.append(step())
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
            case PairStep(row, is_reversed):
                return {"branch": row, **_REVERSED[is_reversed]}
            case SplitStep(subject, below, above, _, is_reversed):
                split = subject if isinstance(subject, int) else _form(subject)
                return {"split": split, "below": number_of(below), "above": number_of(above), **_REVERSED[is_reversed]}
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
    # The few values that were solved for have long denominators, which would lengthen all others.
    decimals = {k: value for k, value in step.point.items() if not _DECIMAL % value.q}
    common = common_denominator(decimals).lcm(common_denominator(step.slopes))  # type: ignore[arg-type]
    node: dict[str, Any] = {
        "response": list(step.point),
        "values": [number_of(value * common) for value in step.point.values()],
        "denominator": number_of(common),
    }
    if step.slopes:
        node["slopes"] = [[*key, number_of(slope * common)] for key, slope in step.slopes.items()]
    if step.drops:
        node["drops"] = list(map(list, step.drops))
    return node | ({"relative": True} if step.is_relative else {})
