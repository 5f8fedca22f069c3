"""The rows that no pair has replaced, and in which binaries limit other variables."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .members import NoSwitch, Pair, SwitchRows

_ROUNDING = 1e-9


class GatedRow:
    """One side of a row, as terms·z + gates·u <= side, where u are the binaries."""

    def __init__(self, row: int, terms: dict[int, float], gates: dict[int, float], side: float) -> None:
        self.row = row
        self.terms = terms
        self.columns = frozenset(terms)
        self.gates = gates
        self.side = side
        self.largest = max(gates, key=lambda k: abs(gates[k]))
        # The least room that the binaries can leave.
        self.tightest = side - sum(entry for entry in gates.values() if entry > 0)
        self.shuts = abs(self.tightest) <= _ROUNDING * abs(gates[self.largest])

    def direction(self, sign: float = 1.0) -> tuple[tuple[int, float], ...]:
        scale = sign * abs(next(iter(self.terms.values())))
        return tuple((k, round(entry / scale, 9)) for k, entry in self.terms.items())


class Shut(NamedTuple):
    """Where a binary is `off`, an expression in `columns` is held at 0."""

    off: int
    columns: frozenset[int]


class GatedRows:
    def __init__(self, rows: SwitchRows, pairs: Sequence[Pair]) -> None:
        self.rows = rows
        members = [member for pair in pairs for member in pair.members]
        self.dropped = {row for pair in pairs for row in pair.rows}
        # The follower's own rows and what is in them, as far as the pairs show.
        self.floors = {row for member in members for row in member.floor.rows}
        self.in_members = {k for member in members for k in member.slack.columns}
        self._uses = np.diff(rows.by_column.indptr)
        self.all = [side for row in self.rows_with(rows.binaries) for side in self.sides(row, rows.binaries)]
        self.of: dict[int, list[GatedRow]] = defaultdict(list)
        self.by_row: dict[int, list[GatedRow]] = defaultdict(list)
        for side in self.all:
            self.by_row[side.row].append(side)
            for binary in side.gates:
                self.of[binary].append(side)
        self.shut_by = {binary: self._shut_by(binary) for binary in self.of}

    def rows_with(self, columns: Collection[int]) -> list[int]:
        found = {row for k in columns for row in self.rows.rows_with(k)}
        return sorted(found - self.dropped - self.rows.ties)

    def sides(self, row: int, binaries: Collection[int]) -> Iterator[GatedRow]:
        """Those that can bind. An equation has sides only through a slack variable of its own."""
        entries = dict(zip(*self.rows.model.row(row)))
        bounds = self.rows.floors.bounds
        lower, upper = self.rows.floors.sides[row]
        if lower == upper:
            slack = next((k for k in entries if self._is_slack_variable(k, uses=1) and k not in self.in_members), None)
            if slack is None:
                return
            factor = entries.pop(slack)
            lower, upper = sorted(lower - factor * bound for bound in bounds[slack])
        for sign, side in ((1.0, upper), (-1.0, -lower)):
            terms = {k: sign * entry for k, entry in entries.items() if k not in binaries}
            gates = {k: sign * entry for k, entry in entries.items() if k in binaries}
            if terms and math.isfinite(side):
                gated = GatedRow(row, terms, gates, side)
                if sum(entry * bounds[k][entry > 0] for k, entry in terms.items()) > gated.tightest:
                    yield gated

    def _is_slack_variable(self, column: int, uses: int) -> bool:
        is_defined = column in self.rows.floors.definitions and column not in self.rows.binaries
        return is_defined and self._uses[column] == uses and not self.rows.model.has_cost[column]

    def makes_tight(self, side: GatedRow, binary: int) -> bool:
        """Whether the binary holds the slack of another row at 0, which no capacity does."""
        if side.shuts and side.gates[binary] > 0 and all(self._is_slack_variable(k, uses=2) for k in side.terms):
            return True
        try:
            members, _ = self.rows.read(side.row, binary)
        except NoSwitch:
            return False
        return any(member.is_a_slack and not member.is_shut for member in members)

    def _shut_by(self, binary: int) -> set[Shut]:
        own = (side for side in self.of[binary] if side.row not in self.floors)
        shut = (side for side in own if side.shuts or self.makes_tight(side, binary))
        return {Shut(int(side.gates[binary] > 0), side.columns) for side in shut}
