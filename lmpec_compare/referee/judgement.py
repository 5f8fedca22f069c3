"""What the referee says of one result, and of the problem."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..display import number
from ..methods.table import is_built_in
from ..model.residuals import OBJECTIVE, Check
from ..model.result import Result, Status, Verdict

# The start of each reason about two claims that contradict each other, where no evidence settles it.
OPEN = "open: "


@dataclass(frozen=True)
class Judgement:
    """`gap` is how far a feasible point is from the reference value, relative to |f*| + 1. `feasible` is None without
    a point, and where the check could not tell. `excused` means cut off by a default M of ours.

    `fault` is the kind of a bad verdict in a word or two, which shrinking preserves. `is_right` says that the claim is
    the proved answer, or as near to it as rounding lets anyone be.
    """

    result: Result
    verdict: Verdict
    reason: str
    checks: tuple[Check, ...] = ()
    fault: str = field(default="", repr=False)
    gap: float | None = None
    feasible: bool | None = None
    excused: bool = False
    is_right: bool = field(default=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        judged = {"verdict": str(self.verdict), "reason": self.reason, "checks": [c.to_dict() for c in self.checks]}
        return self.result.to_dict() | judged | {key: getattr(self, key) for key in ("gap", "feasible", "excused")}

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "Judgement":
        entries: Any = ({key: math.inf if v is None else v for key, v in check.items()} for check in document["checks"])
        result, checks = Result.from_dict(document), tuple(Check(**check) for check in entries)
        # A run folder may lack these three.
        passed = all(check.passed for check in checks if check.name != OBJECTIVE) if checks else None
        is_ours = is_built_in(result.method)
        defaults = {"gap": None, "feasible": passed, "excused": is_ours and document["verdict"] == Verdict.CUT_OFF}
        more: dict[str, Any] = {key: document.get(key, default) for key, default in defaults.items()}
        return cls(result, Verdict(document["verdict"]), document["reason"], checks, **more)


class Reference(NamedTuple):
    """The best answer that the evidence allows. `status` is None where it allows none."""

    status: Status | None
    objective: float | None
    proved: bool
    reason: str

    @property
    def fragile(self) -> bool:
        """A change in the last digits of the data changes the answer. It is no field, so that the four still unpack."""
        return isinstance(self, FragileReference)

    def _in_words(self) -> str:
        answer = number(self.objective) if self.status == "optimal" else self.status or "not settled"
        return f"{answer} ({'proved' if self.proved else 'not proved'}{', fragile' * self.fragile})"

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"fragile": self.fragile}

    @staticmethod
    def from_dict(document: dict[str, Any]) -> "Reference":
        kind = FragileReference if document.get("fragile") else Reference
        status = document["status"] and Status(document["status"])
        return kind(status, document["objective"], document["proved"], document["reason"])


class FragileReference(Reference):
    pass


class Ruling(NamedTuple):
    """`fragility` says why the problem is fragile, if it is."""

    reference: Reference
    judgements: list[Judgement]
    known: Judgement | None
    is_open: bool
    fragility: str = ""
