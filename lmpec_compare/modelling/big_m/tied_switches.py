"""Switches whose binary must stay, since a cut or a choice has it too, or since its other M is 0.

With no M, the row e <= M·u says that e is 0 unless u is 1. That is the pair of e and 1 - u, whatever else holds u.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

from .members import Idle, Member, NoSwitch, Pair, SwitchRows, rows_needed


@dataclass
class _Survey:
    """A binary's rows, by what they do. `others` have continuous variables, and are no switches."""

    members: dict[int, Member] = field(default_factory=dict)
    idle: list[Idle] = field(default_factory=list)
    ties: list[int] = field(default_factory=list)
    others: list[int] = field(default_factory=list)
    # Whether a member is a slack, a multiplier or in another pair. Other amounts may have real capacities.
    is_dual: bool = False

    @property
    def offs(self) -> set[int]:
        return {member.off for member in self.members.values()}

    @property
    def rows(self) -> set[int]:
        """Those that its pairs would take the place of."""
        return {*self.members, *(side.row for side in self.idle)}

    @property
    def needed(self) -> set[int]:
        return rows_needed(self.members.values(), self.idle)


def _survey(rows: SwitchRows, binary: int) -> _Survey:
    survey = _Survey()
    for row in rows.of[binary]:
        try:
            members, idle = rows.read(row, binary)
        except NoSwitch:
            (survey.ties if row in rows.ties else survey.others).append(row)
            continue
        if any(member.is_shut for member in members):
            survey.others.append(row)
        else:
            survey.members.update((row, member) for member in members)
            survey.idle += idle
    return survey


def _is_a_decision(rows: SwitchRows, binary: int, survey: _Survey) -> bool:
    """Whether it is a term of an equation, or sets a least amount for what it opens, as a unit's commitment does."""
    opened = {(member.slack.columns, member.off) for member in survey.members.values()}
    longest = max(len(columns) for columns, _ in opened) + 1
    for row in survey.others:
        lower, upper = rows.floors.sides[row]
        if lower == upper:
            return True
        if rows.lengths[row] <= longest:
            terms = dict(zip(*rows.model.row(row)))
            is_tight_at_1 = (terms.pop(binary, 0.0) > 0) == (upper < math.inf)
            if (tuple(terms), int(not is_tight_at_1)) in opened:
                return True
    return False


def _candidates(
    rows: SwitchRows, binaries: Sequence[int], kept: Collection[int], pairs: Sequence[Pair]
) -> dict[int, _Survey]:
    """The binaries that have members, and no sign of being a decision of the leader's."""
    surveys = {binary: _survey(rows, binary) for binary in binaries if binary not in rows.in_sets}
    surveys = {binary: survey for binary, survey in surveys.items() if survey.members}
    dropped = {row for pair in pairs for row in pair.rows}
    needed = set().union(*(pair.needed for pair in pairs), *(survey.needed for survey in surveys.values()))
    claims = Counter(row for survey in surveys.values() for row in survey.members)
    owners = Counter(slack for survey in surveys.values() for slack in {m.slack for m in survey.members.values()})
    owners.update(member.slack for pair in pairs for member in pair.members)

    def is_plain(survey: _Survey) -> bool:
        """A second expression at one value is a valid cut only if it has a switch of its own."""
        own = {(member.off, member.slack) for member in survey.members.values() if owners[member.slack] == 1}
        return len({off for off, _ in own}) == len(own)

    in_pairs = {k for pair in pairs for member in pair.members for k in member.slack.columns}
    is_the_followers = cache(lambda column: column in in_pairs or rows.may_be_multiplier(column, needed))
    found = {}
    for binary, survey in surveys.items():
        is_free = not any(row in kept or claims[row] > 1 for row in survey.members)
        is_apart = needed.isdisjoint(rows.of[binary]) and dropped.isdisjoint(survey.needed)
        if is_free and is_apart and is_plain(survey) and not _is_a_decision(rows, binary, survey):
            # A row that cannot bind may as well stay, where it is kept or has another binary.
            own = {row for row in survey.rows if row not in kept and rows.binary_counts[row] <= 1}
            survey.idle = [side for side in survey.idle if side.row in own or side.row in survey.members]
            members = survey.members.values()
            survey.is_dual = any(m.is_a_slack or all(map(is_the_followers, m.slack.columns)) for m in members)
            found[binary] = survey
    return found


def _groups(rows: SwitchRows, surveys: dict[int, _Survey], kept: Collection[int], has_pairs: bool) -> dict[int, int]:
    """Each binary that is a switch, with the first binary of the pair that it was written for."""
    costless = {binary: survey for binary, survey in surveys.items() if not rows.model.has_cost[binary]}
    is_costless = cache(lambda tie: not rows.model.has_cost[rows.model.row(tie)[0]].any())
    groups = {
        binary: binary
        for binary, survey in costless.items()
        if len(survey.offs) == 2 and (survey.is_dual or (not survey.others and all(map(is_costless, survey.ties))))
    }
    halves = {binary: min(survey.offs) for binary, survey in costless.items() if len(survey.offs) == 1}
    for binary, off in halves.items():
        for link, other in rows.links(binary):
            is_open = other in halves and binary not in groups and other not in groups and link not in kept
            is_dual = is_open and (surveys[binary].is_dual or surveys[other].is_dual)
            if is_dual and rows.chooses(link, {binary: off, other: halves[other]}):
                groups[binary] = groups[other] = binary
    for binary, survey in surveys.items():
        if binary not in groups and _is_a_choice(rows, survey):
            groups[binary] = binary
    if groups or has_pairs:
        # Nothing but a cut on switches keeps such a binary from opening, so it decides nothing. Its other M is 0.
        cuts = {row for binary in groups for row in surveys[binary].ties}
        cuts.update(link for binary in halves for link, other in rows.links(binary) if rows.is_inert(other))
        for binary in halves.keys() - groups.keys():
            survey = surveys[binary]
            if survey.is_dual and not survey.others and cuts.issuperset(survey.ties):
                groups[binary] = binary
    return dict(sorted(groups.items()))


def _is_a_choice(rows: SwitchRows, survey: _Survey) -> bool:
    """Whether the binary is one of several that pick a row to be tight, as for a follower's best reply."""
    is_one_of_several = any(len(set(rows.floors.sides[row])) == 1 for row in survey.ties)
    are_slacks = all(len(m.slack.columns) > 1 and m.floor.rows for m in survey.members.values())
    return is_one_of_several and are_slacks and len(survey.offs) == 1


def _pairs(binary: int, survey: _Survey, group: int) -> Iterator[Pair]:
    idle = tuple(survey.idle)
    more_rows = sorted(survey.rows - survey.members.keys())
    for row, member in sorted(survey.members.items(), key=lambda item: item[1].off):
        yield Pair((member, Member.gate(binary, member.off)), (row, *more_rows), idle=idle, group=group)
        idle, more_rows = (), []


def tied_pairs(rows: SwitchRows, binaries: Sequence[int], kept: Collection[int], pairs: Sequence[Pair]) -> list[Pair]:
    """Those of these binaries, beside the `pairs` that were found already."""
    surveys = _candidates(rows, binaries, kept, pairs)
    groups = _groups(rows, surveys, kept, has_pairs=bool(pairs))
    return [pair for binary, group in groups.items() for pair in _pairs(binary, surveys[binary], group)]
