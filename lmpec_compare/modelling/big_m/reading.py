"""How a single-level model was read, and the words for it. Every finding about the model rests on this."""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...display import all_digits, counted, listed
from ...formats.linear_model import LinearModel
from ...model.labels import expression
from .floors import Floor
from .members import NOWHERE, Member, Pair
from .multipliers import Multipliers
from .unaudited import Doubt

_MOST_SHOWN, _MOST_NAMES = 5, 20
# What solvers allow a row to miss, by default.
_FEASIBILITY = 1e-7


class Repeat(NamedTuple):
    """A bound, or the row `by`, that limits a member to its M."""

    row: str
    member: str
    m: float
    by: str | None
    ceiling: Floor

    def is_open(self, multipliers: Multipliers, kept: Collection[int], kept_columns: Collection[int]) -> bool:
        """Whether it is not known to be a real limit."""
        is_real = self.column in multipliers.primal or self.column in kept_columns
        return not is_real and self.ceiling.holder not in kept

    @property
    def column(self) -> int | None:
        """If it limits a single variable."""
        columns = self.ceiling.slack.columns
        return columns[0] if len(columns) == 1 else None

    def __str__(self) -> str:
        holder = f"the row {self.by}" if self.by else "a bound"
        return f"{holder} limits {self.member} to the same {all_digits(self.m)} as {self.row}"


@dataclass(frozen=True, eq=False)
class Reading:
    """Pair j is row j of the problem's C(x): its first member is that row's slack, and its second the multiplier.

    `columns` gives each variable of the problem its column in the model, or -1 if it is a helper of ours. `left` says
    why each other binary is no switch, and `doubts` are the rows that stayed and still look like big-M rows.

    The `limited` members keep their M as a row of the problem, and the `freed` bounds of the model are not in it.
    An audit also frees the `bounds_of_multipliers`, and makes sure that the `doubtful_bounds` do not matter.
    """

    model: LinearModel
    pairs: Sequence[Pair]
    columns: Sequence[int]
    kept: Sequence[int]
    left: dict[int, str]
    repeats: Sequence[Repeat]
    doubts: Sequence[Doubt]
    limited: Sequence[Member]
    freed: Sequence[Member]
    bounds_of_multipliers: Sequence[Member]
    doubtful_bounds: Sequence[Member]

    def members(self) -> Iterator[Member]:
        """Those of the pairs, and then the freed bounds."""
        return itertools.chain((member for pair in self.pairs for member in pair.members), self.freed)

    @property
    def gates(self) -> list[bool]:
        """For each member, whether it is only the binary that switches its partner. It has no M."""
        of_pairs = [pair.group is not None and not member.switch for pair in self.pairs for member in pair.members]
        return of_pairs + [False] * len(self.freed)

    @cached_property
    def written_pairs(self) -> list[tuple[Member, Member]]:
        return [members for members, _ in as_written(self.pairs)]

    @property
    def tied_switches(self) -> list[int]:
        switches = (pair.members[0].switch for pair in self.pairs if pair.group is not None)
        return list(dict.fromkeys(switch.binary for switch in switches if switch))

    @property
    def doubtful_binaries(self) -> list[int]:
        return list(dict.fromkeys(doubt.binary for doubt in self.doubts if doubt.binary in self.left))

    def row_name(self, member: Member) -> str | None:
        if member.switch and member.switch.row == NOWHERE:
            end = "upper" if member.switch.sign > 0 else "lower"
            return f"{self.model.columns[member.slack.columns[0]]} ({end})"
        return self.model.rows[member.switch.row] if member.switch else None

    def row_names(self, members: Iterable[Member]) -> list[str]:
        return [str(self.row_name(member)) for member in members]

    @property
    def dropped(self) -> list[str]:
        staying = {member.switch.row for member in self.limited if member.switch}
        return [self.model.rows[row] for row in sorted({row for pair in self.pairs for row in pair.rows} - staying)]

    @cached_property
    def repeats_left(self) -> list[Repeat]:
        freed = {bound.slack.columns[0] for bound in self.freed}
        return [repeat for repeat in self.repeats if repeat.column not in freed]

    @property
    def drops_an_m(self) -> bool:
        return sum(member.m is not None for member in self.members()) > len(self.limited)

    @property
    def m_range(self) -> tuple[float, float] | None:
        given = [member.m for pair in self.pairs for member in pair.members if member.m is not None]
        return (min(given), max(given)) if given else None

    @property
    def rounded(self) -> dict[str, float]:
        """The rows whose side was moved to that of the row or bound they belong to, and how far."""
        shifted = (member for member in self.members() if member.floor.shift)
        moved = {self.row_name(m) or label(self.model, m): abs(float(m.floor.shift)) for m in shifted}
        idle = (side for pair in self.pairs for side in pair.idle if side.rounding)
        return moved | {self.model.rows[side.row]: float(side.rounding) for side in idle}

    def unlisted(self) -> dict[str, float | None]:
        """What a column is worth where a solver's file leaves it out.

        None for a switch, of which that may say nothing, and for a range's column, which the solver never had.
        """
        model = self.model
        is_shared = np.zeros(len(model.columns), dtype=bool)
        is_shared[model.matrix[np.diff(model.matrix.indptr) > 1].indices] = True
        # A writer's constant is a column that is fixed at 1 and in no row with another. Nobody types its value.
        is_constant = (model.bounds == 1).all(axis=1) & ~is_shared
        unknown = {k for pair in self.pairs for k in pair.binaries}.union(model.range_columns)
        return {name: None if k in unknown else float(is_constant[k]) for k, name in enumerate(model.columns)}

    def to_dict(self) -> dict[str, Any]:
        def entry(member: Member) -> dict[str, Any]:
            return {"member": label(self.model, member), "row": self.row_name(member), "m": member.m}

        rows, columns = self.model.rows, self.model.columns
        return {
            "pairs": len(self.written_pairs),
            "m_range": self.m_range and list(self.m_range),
            "members": [list(map(entry, members)) for members in self.written_pairs],
            "dropped_rows": self.dropped,
            "limits_left": self.row_names(self.limited),
            "dropped_bounds": self.row_names(self.freed),
            "kept_rows": [rows[row] for row in self.kept],
            "binaries_left": {columns[k]: self.left[k] for k in [*self.doubtful_binaries, *self.left]},
            "switches_left": [columns[k] for k in self.tied_switches],
            "doubtful_rows": [{"row": rows[d.row], "m": d.m, "reason": d.reason} for d in self.doubts],
            "rounded_rows": self.rounded,
            "bounds_equal_to_m": [{"row": r.row, "member": r.member, "m": r.m, "by": r.by} for r in self.repeats],
        }

    def preface(self) -> list[str]:
        """The reading, for all but the audit."""
        lines = self.lines()
        if self.drops_an_m:
            what = (
                "the model without the rows that are replaced"
                if self.limited or self.bounds_of_multipliers
                else "these pairs with no M"
            )
            lines.append(f"The results below are for {what}. `audit` compares them with the model as written.")
        return lines

    def lines(self) -> list[str]:
        span = self.m_range
        model = self.model
        dropped = self.dropped
        rounded = self.rounded
        ends = " to ".join(dict.fromkeys(map(all_digits, span or ())))
        limits = "no M" if span is None else f"M = {ends}" if span[0] == span[1] else f"M from {ends}"
        lines = [f"The model has {counted(len(self.written_pairs), 'complementary pair')}, written with {limits}."]
        if dropped:
            lines.append(f"These rows only enforce complementarity, so the pairs replace them: {_families(dropped)}.")
        if self.freed:
            lines.append(f"These bounds are taken for an M too: {_families(self.row_names(self.freed))}.")
        if self.drops_an_m:
            lines.append("If one of these rows is a real limit, keep it with --keep PATTERN.")
        if self.limited:
            lines.append(f"These rows stay as real limits: {_families(self.row_names(self.limited))}.")
            lines.append("Nothing shows a multiplier in their pairs. If one is an M, drop it with --drop PATTERN.")
        freed = set(self.freed)
        if staying := [bound for bound in self.bounds_of_multipliers if bound not in freed]:
            names = _families(self.row_names(staying))
            lines.append(f"These bounds on multipliers stay, unless you drop them with --drop PATTERN: {names}.")
        if self.kept:
            kept = listed((model.rows[row] for row in self.kept), len(self.kept))
            lines.append(f"These rows are kept as written: {kept}.")
        if rounded:
            names = listed(rounded, len(rounded), 3)
            most = max(rounded.values())
            lines.append(f"Adding M rounded these right-hand sides by up to {most:.2g}, which we undid: {names}.")
            if most > _FEASIBILITY:
                lines.append("That is more than a solver tolerates, so it may find another answer for the file itself.")
        lines += self._lines_on_what_stays()
        repeats = (f"M may be written twice: {repeat}, and that limit stays." for repeat in self.repeats_left)
        return lines + _first(repeats, len(self.repeats_left), "limits equal an M")

    def _lines_on_what_stays(self) -> Iterator[str]:
        """The doubtful rows come first."""
        rows, columns = self.model.rows, self.model.columns
        for reason, group in itertools.groupby(self.doubts, lambda doubt: doubt.reason):
            doubts = list(group)
            names = listed((f"{rows[doubt.row]} (M = {all_digits(doubt.m)})" for doubt in doubts), len(doubts), 3)
            yield f"A number that may be an M stays in {counted(len(doubts), 'row')}, where {reason}: {names}."
        doubtful = self.doubtful_binaries
        reasons = (f"{columns[k]} is not read as the binary of a pair: {self.left[k]}." for k in doubtful)
        yield from _first(reasons, len(doubtful), "binaries are in such rows")
        halves = [self.row_name(member) for member, other in self.written_pairs if member.switch and not other.switch]
        if halves:
            names = listed(map(str, halves), len(halves), 3)
            yield f"Each of these rows forms a pair with its own binary, since no second row has an M for it: {names}."
        if switches := self.tied_switches:
            names = listed((columns[k] for k in switches), len(switches))
            yield f"These binaries of pairs stay in the model, because other rows use them too: {names}."
        if decisions := sorted(self.left.keys() - set(doubtful)):
            names = listed((columns[k] for k in decisions), len(decisions))
            yield f"These binaries are decisions, so they and their rows stay in the model: {names}."


def as_written(pairs: Sequence[Pair]) -> list[tuple[tuple[Member, Member], list[Pair]]]:
    """The members of each pair as the user wrote it, with the problem's pairs. A binary that stays makes several."""
    groups: dict[int, list[Pair]] = {}
    for pair in pairs:
        if pair.group is not None:
            groups.setdefault(pair.group, []).append(pair)
    joined = [((tied[0].members[0], tied[-1].members[len(tied) == 1]), tied) for tied in groups.values()]
    return [(pair.members, [pair]) for pair in pairs if pair.group is None] + joined


def _families(names: Sequence[str]) -> str:
    """All of a few names. Many are counted by what is left without their indices, the odd ones first."""
    if len(names) <= _MOST_NAMES:
        return ", ".join(names)
    families: dict[str, list[str]] = {}
    for name in names:
        families.setdefault(re.sub(r"[(\[\d].*", "*", name), []).append(name)
    ordered = sorted(families.items(), key=lambda family: len(family[1]))
    return listed((_family(stem, rows) for stem, rows in ordered), len(ordered), _MOST_NAMES)


def _family(stem: str, rows: Sequence[str]) -> str:
    if len(rows) <= 2:
        return ", ".join(rows)
    # A stem such as r* tells nothing.
    return f"{stem} ({len(rows):,} rows)" if len(stem) > 2 else f"{len(rows):,} rows from {rows[0]} to {rows[-1]}"


def _first(lines: Iterable[str], count: int, what: str) -> list[str]:
    shown = [line for _, line in zip(range(_MOST_SHOWN), lines)]
    return shown + [f"In all, {count:,} {what}; --json lists them."] * (count > _MOST_SHOWN)


def label(model: LinearModel, member: Member) -> str:
    """In the units of the row that holds its M."""
    (columns, entries, side), scale = member.slack, float(member.floor.scale)
    terms = ((scale * entry, model.columns[k]) for k, entry in zip(columns, entries))
    return expression(terms, -scale * side if math.isfinite(scale * side) else 0.0)
