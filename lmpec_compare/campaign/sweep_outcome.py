"""What a sweep over M has found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..display import all_digits
from ..referee.judgement import Judgement, Reference

PAGE, DOCUMENT = "sweep.html", "sweep.json"
CUTS_OFF = "cuts off"
SAFE = "safe"
LEAKS = "leaks"
OPEN = "not settled"


class Threshold(NamedTuple):
    """One M for every member keeps an optimum from `enough` up, and none below `needed`. They are often equal."""

    needed: float
    enough: float
    proved: bool

    def __str__(self) -> str:
        keeps = f"M = {all_digits(self.enough)} keeps an optimum"
        cuts = "any less" if self.needed == self.enough else f"any M below {all_digits(self.needed)}"
        limit = f", and {cuts} cuts every optimum off" if self.needed else ""
        return f"{keeps}{limit} ({'proved' if self.proved else 'not proved'})"


class Point(NamedTuple):
    big_m: float
    zone: str
    judgement: Judgement


@dataclass(frozen=True)
class Sweep:
    name: str
    reference: Reference
    threshold: Threshold | None
    points: list[Point]
    jobs_run: int
    jobs_reused: int
    reading: Sequence[str] = ()

    def to_dict(self) -> dict[str, Any]:
        results = [{"big_m": m, "zone": zone, **judgement.to_dict()} for m, zone, judgement in self.points]
        parts = {"reference": self.reference.to_dict(), "threshold": self.threshold and self.threshold._asdict()}
        return {
            "format": 1,
            "name": self.name,
            **parts,
            "results": results,
            "jobs_run": self.jobs_run,
            "jobs_reused": self.jobs_reused,
        }
