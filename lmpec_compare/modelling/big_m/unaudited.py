"""The rows that were not read as switches and still look like big-M rows. No audit can vouch for their M.

Such a row has the form of a capacity that a binary opens. What tells them apart is whether the binary is a decision:
whether it has a cost, takes a share of a budget, or is part of the follower's rows.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from .gated_rows import GatedRow, GatedRows
from .members import Pair, SwitchRows

# An entry of a binary that is this many times all else in its row is an M.
_LARGE = 20.0
# A row with more variables than this is no big-M row of a general integer.
_LONGEST_ROW_OF_AN_INTEGER = 200

_HALF_A_PAIR = "the binary holds one expression at zero when it is 0, and another when it is 1"
_NO_DECISION = "the binary has no cost, and may belong to a pair"
_SLACK = "the binary makes another row or a bound tight"
_CUT = "the row has the binary of a pair beside other variables"
_PRODUCT = "the row is part of the linear form of a product"
_EITHER_OR = "the binary switches a condition on or off"
# What is most like a pair comes first.
_ORDER = (_HALF_A_PAIR, _NO_DECISION, _SLACK, _CUT, _PRODUCT, _EITHER_OR)


class Doubt(NamedTuple):
    """`m` is the entry of `binary` in `row`, and `reason` says why that may be an M."""

    row: int
    binary: int
    m: float
    reason: str

    @property
    def is_cut(self) -> bool:
        return self.reason == _CUT


class _Inspector:
    def __init__(self, rows: SwitchRows, pairs: Sequence[Pair], kept: Collection[int]) -> None:
        self.rows = rows
        self.model = rows.model
        self.kept = kept
        self.gated = GatedRows(rows, pairs)
        self.switches = {member.switch.binary for pair in pairs for member in pair.members if member.switch}
        self.directions = {(side.largest, side.direction()) for side in self.gated.all}
        # Many binaries may share one long row, or one variable.
        self.is_budget = cache(self._is_budget)
        self.copies_another = cache(self._copies_another)
        self.may_be_multiplier = cache(lambda column: rows.may_be_multiplier(column, self.gated.floors))

    def reason_of_row(self, side: GatedRow) -> str:
        if not self.switches.isdisjoint(side.gates):
            return _CUT
        if side.row in self.gated.floors:
            # The follower's own row has no M, unless it is one side of an equation that a binary lifts.
            is_mirrored = (side.largest, side.direction(-1.0)) in self.directions
            return _EITHER_OR * (is_mirrored and self._is_either_or(side))
        if self.gated.makes_tight(side, side.largest):
            return _SLACK
        if side.shuts and len(side.terms) == 1 and self.copies_another(min(side.terms)):
            return _PRODUCT
        return _EITHER_OR * self._is_either_or(side)

    def _is_either_or(self, side: GatedRow) -> bool:
        m = abs(side.gates[side.largest])
        least = min(map(abs, side.terms.values()))
        is_a_sum = min(side.terms.values()) > 0
        if side.shuts:
            return not is_a_sum and max(side.terms.values()) > 0 and m > least
        is_an_expansion = max(side.gates.values()) < 0 <= side.side and bool(self.model.has_cost[side.largest])
        has_prices = min(side.gates.values()) > 0 and len(set(side.gates.values())) > 1
        return m >= _LARGE * max(abs(side.tightest), least) and not (is_a_sum and (is_an_expansion or has_prices))

    def _copies_another(self, column: int) -> bool:
        """Whether z <= y holds beside z <= M·u, so that z stands for y·u."""
        for row in self.rows.rows_with(column):
            if self.rows.lengths[row] == 2 and not self.rows.binary_counts[row] and row not in self.gated.floors:
                terms = dict(zip(*self.model.row(row)))
                lower, upper = self.rows.floors.sides[row]
                if not sum(terms.values()) and lower != upper and (upper if terms[column] > 0 else lower) == 0:
                    return True
        return False

    def reason_of_binary(self, binary: int) -> str:
        shut = set() if binary in self.switches else self.gated.shut_by[binary]
        offs = {entry.off for entry in shut}
        if len(offs) == 2 and len({entry.columns for entry in shut}) > 1:
            return _HALF_A_PAIR
        is_named = any(side.row in self.kept for side in self.gated.of[binary])
        if not shut or is_named or self._is_priced(binary):
            return ""
        is_a_multiplier = all(len(entry.columns) == 1 and self.may_be_multiplier(min(entry.columns)) for entry in shut)
        is_a_decision = self._is_held_back(binary) and not self._has_costless_rival(binary, min(offs))
        return _NO_DECISION * (is_a_multiplier or not is_a_decision)

    def _is_priced(self, binary: int) -> bool:
        return bool(self.model.has_cost[binary]) or binary in self.gated.in_members

    def _is_held_back(self, binary: int) -> bool:
        """By a budget, or by a second row on what it opens, such as a least output."""
        if any(self.is_budget(row) for row in self.rows.of[binary]):
            return True
        others = [side for side in self.gated.of[binary] if not side.shuts and len(side.gates) == 1]
        return any(
            (side.gates[binary] > 0) != entry.off and not entry.columns.isdisjoint(side.columns)
            for entry in self.gated.shut_by[binary]
            for side in others
        )

    def _is_budget(self, row: int) -> bool:
        """Whether the row weighs several decisions against each other, or adds up what they cost."""
        entries = dict(zip(*self.model.row(row)))
        binaries = self.rows.binaries.intersection(entries)
        signs = {entries[k] > 0 for k in binaries}
        sides = self.gated.by_row.get(row, [])
        if len(signs) > 1 or any(side.shuts for side in sides) or not self.switches.isdisjoint(binaries):
            return False
        rivals = [k for k in binaries if not self.rows.is_inert(k)]
        if sides or len(set(self.rows.floors.sides[row])) > 1:
            return len(rivals) > 1
        if row in self.rows.ties:
            # One of the states of a pair may open nothing.
            return len(rivals) > 1 and all(self._is_priced(k) or self.gated.shut_by.get(k) for k in rivals)
        # In `u + w = 1` or `u = w`, a continuous w is only another name for the binary.
        return len(set(map(abs, entries.values()))) > 1

    def _has_costless_rival(self, binary: int, off: int) -> bool:
        """Two binaries with a row each are one way to write a pair."""
        for link, other in self.rows.links(binary):
            if other in self.gated.shut_by and not self._is_priced(other):
                offs = {entry.off for entry in self.gated.shut_by[other]} or {0, 1}
                if any(self.rows.chooses(link, {binary: off, other: value}) for value in offs):
                    return True
        return False

    def of_integers(self) -> Iterator[Doubt]:
        """An integer that only its rows keep within 0 and 1 may be a switch too."""
        bounds = self.rows.floors.bounds
        for k in self.model.integers:
            if k not in self.rows.binaries and bounds[k][0] == 0 < bounds[k][1]:
                rows = (row for row in self.gated.rows_with([k]) if row not in self.gated.floors)
                short = (row for row in rows if self.rows.lengths[row] <= _LONGEST_ROW_OF_AN_INTEGER)
                sides = [side for row in short for side in self.gated.sides(row, [k])]
                shut = [side for side in sides if side.shuts and abs(side.gates[k]) > 1]
                if {side.gates[k] > 0 for side in shut} == {False, True}:
                    yield from (Doubt(side.row, k, abs(side.gates[k]), _HALF_A_PAIR) for side in shut)

    def doubts(self) -> Iterator[Doubt]:
        reasons = {binary: reason for binary in self.gated.shut_by if (reason := self.reason_of_binary(binary))}
        for side in self.gated.all:
            binary = next((k for k in side.gates if k in reasons), side.largest)
            inherited = "" if side.row in self.gated.floors else reasons.get(binary)
            if reason := inherited or self.reason_of_row(side):
                yield Doubt(side.row, binary, abs(side.gates[binary]), reason)
        yield from self.of_integers()


def doubtful_rows(rows: SwitchRows, pairs: Sequence[Pair], kept: Collection[int]) -> list[Doubt]:
    """A fixed charge or a capacity that a decision of the leader's opens is none of them, and nor is a kept row."""
    by_row = {doubt.row: doubt for doubt in _Inspector(rows, pairs, kept).doubts() if doubt.row not in kept}
    return sorted(by_row.values(), key=lambda doubt: (_ORDER.index(doubt.reason), doubt.row))
