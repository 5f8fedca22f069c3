"""How a single-level model was read, and the words for it. Every finding about the model rests on this."""

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...display import all_digits, counted, listed
from ...formats.models.linear_model import LinearModel
from ...model.labels import expression
from .choices import Choices
from .members import NOWHERE, Member, Pair, Switch

_MOST_NAMES = 20
# What solvers allow a row to miss, by default.
_FEASIBILITY = 1e-7


@dataclass(frozen=True, eq=False)
class Reading:
    """Pair j is row j of the problem's C(x): its first member is that row's slack, and its second the multiplier.

    `columns` gives the x and the pairs' y of the problem their columns in the model, or -1 for a helper of ours. The
    `excesses` are the last y. `left` says why each other binary belongs to no pair.

    The `limited` members keep their M as a row of the problem. The other lists hold conditions and bounds. The `freed`
    ones are not in the problem. An audit frees the `m_values` too, and makes sure that the `doubts` do not matter.
    """

    model: LinearModel
    pairs: Sequence[Pair]
    columns: Sequence[int]
    kept: Sequence[int]
    left: dict[int, str]
    limited: Sequence[Member]
    freed: Sequence[Member]
    m_values: Sequence[Member]
    doubts: Sequence[Member]
    untried: Sequence[Member]
    capacities: Sequence[Member]
    product_rows: Sequence[int]
    # The rows of pairs that are capacities of the follower's. An audit reads the model again without those pairs.
    priced: Sequence[int]
    choices: Choices

    @cached_property
    def excesses(self) -> list[Switch]:
        """One for each binary of each freed condition."""
        conditions = ((each.switch, each.gates) for each in self.freed if each.switch)
        return [switch._replace(binary=k, off=off) for switch, gates in conditions for k, off in gates]

    @cached_property
    def places(self) -> dict[int, int]:
        """The inverse of `columns`."""
        return {column: k for k, column in enumerate(self.columns)}

    @cached_property
    def replaced(self) -> list[int]:
        """The rows whose place the pairs take."""
        return sorted({*self.product_rows, *(row for pair in self.pairs for row in pair.rows)})

    @cached_property
    def conditions(self) -> list[Member]:
        """The indicators and the rows that are taken for an M, outside the pairs."""
        return [each for each in (*self.freed, *self.m_values) if each.gates]

    @cached_property
    def staying_m_values(self) -> list[Member]:
        return _without(self.m_values, self.freed)

    @cached_property
    def doubtful(self) -> list[Member]:
        return _without(self.doubts, [*self.freed, *self.m_values])

    @cached_property
    def trusted(self) -> list[str]:
        return self.row_names(_without(self.capacities, self.freed))

    def members(self) -> Iterator[Member]:
        """Those of the pairs, and then the freed limits."""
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

    def row_name(self, member: Member) -> str | None:
        if member.switch and member.switch.row == NOWHERE:
            end = "upper" if member.switch.sign > 0 else "lower"
            return f"{self.model.columns[member.slack.columns[0]]} ({end})"
        return self.model.rows[member.switch.row] if member.switch else None

    def row_names(self, members: Iterable[Member]) -> list[str]:
        return list(dict.fromkeys(str(self.row_name(member)) for member in members))

    @property
    def dropped(self) -> list[str]:
        staying = {member.switch.row for member in self.limited if member.switch}
        return [self.model.rows[row] for row in self.replaced if row not in staying]

    @property
    def drops_an_m(self) -> bool:
        return sum(member.m is not None for member in self.members()) > len(self.limited)

    @property
    def m_range(self) -> tuple[float, float] | None:
        members = [member for pair in self.pairs for member in pair.members]
        given = [member.m for member in (*members, *self.conditions) if member.m is not None]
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
            "conditions": self.row_names(self.conditions),
            "dropped_bounds": self.row_names(each for each in self.freed if not each.gates),
            "kept_rows": [rows[row] for row in self.kept],
            "trusted_rows": self.trusted,
            "binaries_left": {columns[k]: reason for k, reason in self.left.items()},
            "switches_left": [columns[k] for k in self.tied_switches],
            "doubtful_rows": [entry(each) for each in (*self.doubtful, *self.untried) if each.gates],
            "rounded_rows": self.rounded,
            "bounds_equal_to_m": [entry(each) for each in self.doubtful if not each.gates],
        }

    def preface(self) -> list[str]:
        """The reading, for all but the audit."""
        lines = self.lines()
        if self.drops_an_m:
            is_partial = self.limited or self.staying_m_values
            what = "the model without the rows that are replaced" if is_partial else "these pairs with no M"
            lines.append(f"The results below are for {what}. `audit` compares them with the model as written.")
        return lines

    def lines(self) -> list[str]:
        model = self.model

        def naming(text: str, names: Sequence[str]) -> list[str]:
            return [f"{text}: {_families(names)}."] if names else []

        conditions = self.row_names(each for each in self.freed if each.gates and each.m is not None)
        lines = [self._headline()]
        lines += naming("These rows only enforce complementarity, so the pairs replace them", self.dropped)
        lines += naming("With no M, these rows hold at only one value of their binary", conditions)
        lines += naming("These bounds are taken for an M too", self.row_names(e for e in self.freed if not e.gates))
        if self.drops_an_m:
            lines.append("If one of these is a real limit, keep it with --keep PATTERN.")
        if self.limited:
            lines += naming("These rows stay as real limits", self.row_names(self.limited))
            lines.append("Nothing shows a multiplier in their pairs. If one is an M, drop it with --drop PATTERN.")
        staying = self.row_names(self.staying_m_values)
        lines += naming("These look like an M, but stay unless you drop them with --drop PATTERN", staying)
        lines += naming("These may be an M or a real limit", self.row_names([*self.doubtful, *self.untried]))
        lines += naming("These rows are kept as written", [model.rows[row] for row in self.kept])
        if rounded := self.rounded:
            names = listed(rounded, len(rounded), 3)
            most = max(rounded.values())
            lines.append(f"Adding M rounded these right-hand sides by up to {most:.2g}, which we undid: {names}.")
            if most > _FEASIBILITY:
                lines.append("That is more than a solver tolerates, so it may find another answer for the file itself.")
        return lines

    def _headline(self) -> str:
        ends = [*dict.fromkeys(map(all_digits, self.m_range or ()))]
        limits = ["no big-M row", "M = {}", "M from {} to {}"][len(ends)].format(*ends)
        switched = self.row_names(self.conditions)
        parts = [counted(len(self.written_pairs), "complementary pair")]
        if switched:
            parts.append(f"{counted(len(switched), 'condition')} with a binary")
        return f"The model has {' and '.join(parts)}, written with {limits}."


def _without(members: Sequence[Member], others: Sequence[Member]) -> list[Member]:
    taken = set(others)
    return [member for member in members if member not in taken]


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


def label(model: LinearModel, member: Member) -> str:
    """In the units of the row that holds its M."""
    (columns, entries, side), scale = member.slack, float(member.floor.scale)
    terms = ((scale * entry, model.columns[k]) for k, entry in zip(columns, entries))
    return expression(terms, -scale * side if math.isfinite(scale * side) else 0.0)
