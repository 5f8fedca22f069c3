"""Find the complementary pairs of a single-level model.

Two members whose binaries appear nowhere else, and let either but not both be positive, say exactly: e·e' = 0, e <= M
and e' <= M'. Such a pair takes the place of its binaries. `tied_switches.py` reads the binaries that must stay.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from ...display import counted
from ...errors import InputError
from .members import Idle, Member, NoSwitch, Pair, SwitchRows
from .tied_switches import tied_pairs

# A larger set would need too many pairs: one for every two of its members.
_LARGEST_SET = 30
# Each of a pair's two conditions can be written as two rows.
_MOST_ROWS = 4


@dataclass
class Found:
    """`left` says for each binary that is no switch why not."""

    pairs: list[Pair] = field(default_factory=list)
    left: dict[int, str] = field(default_factory=dict)


class _Finder:
    def __init__(self, rows: SwitchRows, kept: Collection[int]) -> None:
        self.rows = rows
        self.model = rows.model
        self.kept = kept
        self.dropped: set[int] = set()
        # The rows on which the pairs rest.
        self.needed: set[int] = set()

    def read(self, binary: int, link: int | None = None) -> tuple[list[Member], list[Idle]]:
        rows = self.rows.of[binary]
        if self.model.has_cost[binary]:
            raise NoSwitch("it has a cost" if self.model.cost[binary] else "it is in a product, or in a row with one")
        if binary in self.rows.in_sets:
            raise NoSwitch("it is in an SOS1 set")
        if len(rows) > _MOST_ROWS + (link is not None):
            raise NoSwitch(f"it is in {counted(len(rows), 'row')}: {self.rows.names(rows)}")
        if kept := [row for row in rows if row in self.kept]:
            raise NoSwitch(f"the rows to keep include {self.rows.names(kept)}")
        read = [self.rows.read(row, binary) for row in rows if row != link]
        return [member for members, _ in read for member in members], [side for _, idle in read for side in idle]

    def on_one(self, binary: int) -> Pair:
        rows = self.rows.of[binary]
        members, idle = self.read(binary)
        members.sort(key=lambda member: member.off)
        if not members:
            raise NoSwitch("it switches nothing off")
        if [member.off for member in members] != [0, 1]:
            cause = "more than two expressions" if len(members) > 2 else f"nothing at {1 - members[0].off}"
            raise NoSwitch(f"it switches off {cause} ({self.rows.names(rows)})")
        return Pair((members[0], members[1]), tuple(rows), (binary,), tuple(idle))

    def on_two(self, binary: int, link: int, other: int) -> Pair:
        tie, partner = self.model.rows[link], self.model.columns[other]
        first, idle = self.read(binary, link)
        try:
            second, more_idle = self.read(other, link)
        except NoSwitch as reason:
            raise NoSwitch(f"{tie} ties it to {partner}, which stays: {reason}") from None
        if len(first) != 1 or len(second) != 1:
            raise NoSwitch(f"{tie} ties it to {partner}, and they do not switch one row each")
        if not self.rows.chooses(link, {binary: first[0].off, other: second[0].off}):
            raise NoSwitch(f"{tie} does not choose between it and {partner}")
        both = [*self.rows.of[binary], *self.rows.of[other]]
        rows = tuple(dict.fromkeys(both))
        if len(rows) != len(both) - 1:
            raise NoSwitch(f"it shares more than one row with {partner}")
        return Pair((first[0], second[0]), rows, (binary, other), (*idle, *more_idle))

    def pair(self, binary: int) -> Pair:
        try:
            pair = self.on_one(binary)
        except NoSwitch:
            if len(self.rows.of[binary]) > _MOST_ROWS + 1 or not (links := self.rows.links(binary)):
                raise
            pair = self.on_two(binary, *links[0])
        if all(member.is_shut for member in pair.members):
            raise NoSwitch(f"both of its M values are below 0 ({self.rows.names(pair.rows)})")
        # No row may go that another pair, or this one, rests on.
        needed = pair.needed
        in_use = (row for row in pair.rows if row in self.dropped or row in self.needed or row in needed)
        if shared := [*(self.dropped & needed), *in_use]:
            raise NoSwitch(f"{self.rows.names(shared[:1])} is part of another pair")
        self.dropped.update(pair.rows)
        self.needed.update(needed)
        return pair

    def of_sets(self) -> Iterator[Pair]:
        for index, columns in enumerate(self.model.sos1):
            place = f"the SOS1 set {self.model.set_name(index)}"
            if len(set(columns)) < len(columns):
                raise InputError("a variable is listed twice", place)
            if len(columns) > _LARGEST_SET:
                raise InputError(
                    f"it has {len(columns):,} variables, and at most {_LARGEST_SET} are read as pairs", place
                )
            members = [self.signed(k, place) for k in columns] if len(columns) > 1 else []
            self.needed.update(row for member in members for row in member.floor.rows)
            yield from map(Pair, itertools.combinations(members, 2))

    def signed(self, column: int, place: str) -> Member:
        for sign in (1.0, -1.0):
            if floor := self.rows.floors.find((column,), (sign,), Fraction(0)):
                return Member(floor)
        cause = f"no row or bound gives {self.model.columns[column]} a sign, so it cannot be in a complementary pair"
        raise InputError(f"{cause}; give it the bound 0, or write it as the difference of two such variables", place)


def find_pairs(rows: SwitchRows, kept: Collection[int], of_products: Sequence[Pair]) -> Found:
    """Rows in `kept` are no switches. A stored proof rests on which pairs are found, and on their order."""
    model = rows.model
    finder = _Finder(rows, kept)
    found = Found([*finder.of_sets(), *of_products])
    finder.needed.update(row for pair in of_products for row in pair.needed)
    used: set[int] = set()
    for binary in dict.fromkeys([*(binary for binary, _, _ in model.indicators), *sorted(rows.binaries)]):
        try:
            if binary not in used:
                found.pairs.append(finder.pair(binary))
                used.update(found.pairs[-1].binaries)
        except NoSwitch as reason:
            found.left[binary] = str(reason)
    undecided = [binary for binary in found.left if binary not in used]
    tied = tied_pairs(rows, undecided, kept, found.pairs)
    found.pairs += tied
    used.update(pair.members[0].switch.binary for pair in tied if pair.members[0].switch)
    found.left = {binary: reason for binary, reason in found.left.items() if binary not in used}
    return found
