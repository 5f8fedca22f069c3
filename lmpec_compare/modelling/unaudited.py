"""The rows that were not read as switches and still look like big-M rows. No audit can vouch for their M."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .members import NoSwitch, Pair, SwitchRows

# An entry of a binary that is this many times all else in its row is an M, and no capacity.
_LARGE = 20.0
_ROUNDING = 1e-9

_HALF_A_PAIR = "the binary holds one expression at zero when it is 0, and another when it is 1"
_NO_DECISION = "the binary has no cost and no budget, so it may be the switch of a pair"
_SLACK = "the binary makes another row or a bound tight"
_EITHER_OR = "the binary switches a condition on or off"
_CUT = "the row has the switch of a pair beside other variables"
# What is most like a pair comes first.
_ORDER = (_HALF_A_PAIR, _NO_DECISION, _SLACK, _CUT, _EITHER_OR)


class Doubt(NamedTuple):
    """`m` is the entry of `binary` in `row`, and `reason` says why that may be an M."""

    row: int
    binary: int
    m: float
    reason: str

    @property
    def is_cut(self) -> bool:
        return self.reason == _CUT


class _Limit:
    """One side of a row, as terms·z + switches·u <= side."""

    def __init__(self, row: int, terms: dict[int, float], switches: dict[int, float], side: float) -> None:
        self.row = row
        self.terms = terms
        self.columns = frozenset(terms)
        self.switches = switches
        self.largest = max(switches, key=lambda k: abs(switches[k]))
        # The least room that the binaries can leave.
        self.tightest = side - sum(entry for entry in switches.values() if entry > 0)
        self.shuts = abs(self.tightest) <= _ROUNDING * abs(switches[self.largest])

    def direction(self, sign: float = 1.0) -> tuple[tuple[int, float], ...]:
        scale = sign * abs(next(iter(self.terms.values())))
        return tuple((k, round(entry / scale, 9)) for k, entry in self.terms.items())


class _Inspector:
    def __init__(self, rows: SwitchRows, pairs: Sequence[Pair], kept: Collection[int]) -> None:
        self.rows = rows
        self.model = rows.model
        self.kept = kept
        members = [member for pair in pairs for member in pair.members]
        self.switches = {member.switch.binary for member in members if member.switch}
        self.dropped = {row for pair in pairs for row in pair.rows}
        # The follower's own rows, as far as the pairs show them.
        self.floors = {row for member in members for row in member.floor.rows}
        self.in_members = {k for member in members for k in member.slack.columns}
        self.uses = np.diff(rows.by_column.indptr)
        self.limits = [limit for row in self._rows_with(rows.binaries) for limit in self._limits(row, rows.binaries)]
        self.directions = {(limit.largest, limit.direction()) for limit in self.limits}
        self.of: dict[int, list[_Limit]] = defaultdict(list)
        for limit in self.limits:
            for binary in limit.switches:
                self.of[binary].append(limit)
        self._is_budget: dict[int, bool] = {}

    def _rows_with(self, columns: Collection[int]) -> list[int]:
        rows = {row for k in columns for row in self.rows.rows_with(k)}
        return sorted(rows - self.dropped - self.rows.ties)

    def _limits(self, row: int, binaries: Collection[int]) -> Iterator[_Limit]:
        """The sides that can bind. An equation has sides only through a slack variable of its own."""
        entries = dict(zip(*self.model.row(row)))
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
            switches = {k: sign * entry for k, entry in entries.items() if k in binaries}
            highest = sum(entry * bounds[k][entry > 0] for k, entry in terms.items())
            if terms and math.isfinite(side) and not highest <= (limit := _Limit(row, terms, switches, side)).tightest:
                yield limit

    def _is_slack_variable(self, column: int, uses: int) -> bool:
        is_defined = column in self.rows.floors.definitions and column not in self.rows.binaries
        return is_defined and self.uses[column] == uses and not self.model.cost[column]

    def _makes_tight(self, limit: _Limit, binary: int) -> bool:
        """Whether the row holds another row's slack at 0, which no capacity does."""
        if limit.shuts and limit.switches[binary] > 0 and all(self._is_slack_variable(k, uses=2) for k in limit.terms):
            return True
        try:
            members, _ = self.rows.read(limit.row, binary)
        except NoSwitch:
            return False
        slacks = (member.slack for member in members if not member.is_shut)
        return any(slack.side or min(slack.entries) < 0 < max(slack.entries) for slack in slacks)

    def _is_either_or(self, limit: _Limit) -> bool:
        m = abs(limit.switches[limit.largest])
        sizes = [abs(entry) for entry in limit.terms.values()]
        is_a_difference = min(limit.terms.values()) < 0 < max(limit.terms.values())
        if limit.row in self.floors and (limit.largest, limit.direction(-1.0)) not in self.directions:
            return False  # the follower's own row, unless it is one side of an equation that a binary lifts
        if limit.shuts:
            return is_a_difference and m > min(sizes)
        return m >= _LARGE * max(abs(limit.tightest), min(sizes))

    def reason_of_row(self, limit: _Limit) -> str:
        if not self.switches.isdisjoint(limit.switches):
            return _CUT
        if limit.row not in self.floors and self._makes_tight(limit, limit.largest):
            return _SLACK
        return _EITHER_OR * self._is_either_or(limit)

    def _shut_by(self, binary: int) -> set[tuple[int, frozenset[int]]]:
        """What the binary holds at 0, and at which of its values."""
        own = (limit for limit in self.of.get(binary, ()) if limit.row not in self.floors)
        shut = (limit for limit in own if limit.shuts or self._makes_tight(limit, binary))
        return {(int(limit.switches[binary] > 0), limit.columns) for limit in shut}

    def _has_budget(self, binary: int) -> bool:
        """Whether a row weighs the binary against others, or gives it a price."""
        return any(self._weighs(row) for row in self.rows.of[binary])

    def _weighs(self, row: int) -> bool:
        if row not in self._is_budget:
            columns, entries = self.model.row(row)
            lower, upper = self.rows.floors.sides[row]
            binaries = self.rows.binaries.intersection(columns)
            own = [limit for limit in self.of.get(min(binaries), ()) if limit.row == row]
            # `u + w = 1` with a continuous w only names the binary's complement.
            is_complement = len(columns) == 2 and abs(entries[0]) == abs(entries[1])
            is_price = lower == upper and not own and not is_complement
            rivals = [k for k in binaries if not self.rows.is_inert(k)]
            is_shared = len(rivals) > 1 and not any(limit.shuts for limit in own)
            self._is_budget[row] = (is_price or is_shared) and self.switches.isdisjoint(binaries)
        return self._is_budget[row]

    def _has_costless_rival(self, binary: int, off: int) -> bool:
        """Two binaries with a row each are one way to write a pair."""
        for link, other in self.rows.links(binary):
            offs = {value for value, _ in self._shut_by(other)} or {0, 1}
            is_costless = not self.model.cost[other] and other not in self.in_members and other in self.of
            if is_costless and any(self.rows.chooses(link, {binary: off, other: value}) for value in offs):
                return True
        return False

    def reason_of_binary(self, binary: int) -> str:
        limits = self.of[binary]
        shut = self._shut_by(binary) if binary not in self.switches else set()
        offs = {off for off, _ in shut}
        if len(offs) == 2 and len({columns for _, columns in shut}) > 1:
            return _HALF_A_PAIR
        is_named = any(limit.row in self.kept for limit in limits)
        if not shut or is_named or self.model.cost[binary] or binary in self.in_members:
            return ""
        return _NO_DECISION * (not self._has_budget(binary) or self._has_costless_rival(binary, min(offs)))

    def of_integers(self) -> Iterator[Doubt]:
        """An integer that only its rows keep within 0 and 1 may be a switch too."""
        bounds = self.rows.floors.bounds
        for k in self.model.integers:
            if k not in self.rows.binaries and bounds[k][0] == 0 < bounds[k][1]:
                short = (row for row in self._rows_with([k]) if row not in self.floors)
                limits = [limit for row in short if self._may_shut(row, k) for limit in self._limits(row, [k])]
                if {limit.switches[k] > 0 for limit in limits if limit.shuts} == {False, True}:
                    yield from (Doubt(limit.row, k, abs(limit.switches[k]), _HALF_A_PAIR) for limit in limits)

    def _may_shut(self, row: int, column: int) -> bool:
        """A quick test, which spares reading a long row once for each of its integers."""
        span = slice(*self.rows.by_column.indptr[column : column + 2])
        entry = self.rows.by_column.data[span][np.searchsorted(self.rows.by_column.indices[span], row)]
        return abs(entry) > 1 and any(side in (0, entry) for side in self.rows.floors.sides[row])

    def doubts(self) -> Iterator[Doubt]:
        reasons = {binary: reason for binary in self.of if (reason := self.reason_of_binary(binary))}
        for limit in self.limits:
            binary = next((k for k in limit.switches if k in reasons), limit.largest)
            inherited = "" if limit.row in self.floors else reasons.get(binary)
            if reason := inherited or self.reason_of_row(limit):
                yield Doubt(limit.row, binary, abs(limit.switches[binary]), reason)
        yield from self.of_integers()


def doubtful_rows(rows: SwitchRows, pairs: Sequence[Pair], kept: Collection[int]) -> list[Doubt]:
    """A fixed charge or a capacity that a decision of the leader's opens is none of them, and nor is a kept row."""
    by_row = {doubt.row: doubt for doubt in _Inspector(rows, pairs, kept).doubts() if doubt.row not in kept}
    return sorted(by_row.values(), key=lambda doubt: (_ORDER.index(doubt.reason), doubt.row))
