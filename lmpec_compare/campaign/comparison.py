"""The outcome of `compare`."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from ..display import MARKS, Table, Tabular, counted, duration, listed
from ..model.labels import relaxation_note
from ..model.result import Verdict
from ..referee.judgement import OPEN, Judgement, Reference

FORMAT = 1
_COLUMNS = (
    "instance", "method", "status", "objective", "bound", "verdict", "finding", "feasible", "gap", "seconds",
    "reference_status", "reference_objective", "proved", "fragile", "relaxed_integers", "reason",
)  # fmt: skip
_NUMBERS = ("objective", "bound", "gap", "seconds", "reference_objective")


@dataclass(frozen=True)
class Instance:
    """`left_out` has the methods that were not run, with the reason, and `repeat` the command that runs it again."""

    name: str
    reference: Reference
    results: list[Judgement]
    known: Judgement | None
    file: str
    digest: str
    sense: str
    size: dict[str, int]
    left_out: dict[str, str]
    repeat: str
    certificate: str = ""
    relaxed_integers: int = 0
    relaxed_follower_integers: int = 0
    # For a single-level model: how its pairs were found, and under "lines" the same in words.
    reading: dict[str, Any] | None = None

    @property
    def claims(self) -> list[Judgement]:
        return [*self.results, *([self.known] if self.known else [])]

    def to_dict(self) -> dict[str, Any]:
        judged = self.known and self.known.to_dict()
        known = judged and {key: judged[key] for key in ("status", "objective", "verdict", "reason")}
        results = [judgement.to_dict() for judgement in self.results]
        return vars(self) | {"reference": self.reference.to_dict(), "results": results, "known": known}

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> "Instance":
        known = document["known"]
        parts: dict[str, Any] = {
            "reference": Reference.from_dict(document["reference"]),
            "results": [Judgement.from_dict(entry) for entry in document["results"]],
            "known": known and Judgement.from_dict(known | {"method": "known", "checks": []}),
        }
        return cls(**document | parts)


@dataclass(frozen=True)
class Change:
    """One difference from a baseline. `method` is empty where it concerns the whole instance."""

    instance: str
    method: str
    description: str
    regression: bool = False


@dataclass(repr=False)
class Comparison(Tabular):
    """True if `ok`. `errors` has one message for each file that could not be read."""

    instances: list[Instance]
    options: dict[str, Any]
    versions: dict[str, str]
    errors: list[str] = field(default_factory=list)
    changes: list[Change] | None = None
    complete: bool = True
    jobs_run: int = 0
    jobs_reused: int = 0

    def is_finding(self, judgement: Judgement) -> bool:
        """Our own default M is a stated guess. Any other assumption that cuts an optimum off is a finding."""
        if judgement.verdict is Verdict.CUT_OFF:
            return not judgement.excused or self.options["big_m"] is not None
        return judgement.verdict in (Verdict.WRONG, Verdict.ERROR)

    @property
    def findings(self) -> list[tuple[Instance, Judgement]]:
        return [(instance, claim) for instance in self.instances for claim in instance.claims if self.is_finding(claim)]

    @property
    def regressions(self) -> list[Change]:
        return [change for change in self.changes or () if change.regression]

    @property
    def methods(self) -> list[str]:
        """In the order of the instance that ran the most."""
        fullest_first = sorted(self.instances, key=lambda instance: -len(instance.results))
        return list({judgement.result.method: None for instance in fullest_first for judgement in instance.results})

    @property
    def ok(self) -> bool:
        """Where two answers contradict each other, one is wrong, even if nothing shows which."""
        is_open = any(instance.reference.reason.startswith(OPEN) for instance in self.instances)
        return not (self.errors or self.findings or self.regressions or is_open)

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, Any]:
        changes = None if self.changes is None else [vars(change) for change in self.changes]
        instances = [instance.to_dict() for instance in self.instances]
        return {"format": FORMAT, **vars(self), "instances": instances, "changes": changes}

    def to_frame(self) -> Any:
        """A pandas table with a row for each instance and method, and one for each `known` answer."""
        import pandas

        rows = []
        for instance in self.instances:
            status, value, is_proved, _ = instance.reference
            reference = status and str(status), value, is_proved, instance.reference.fragile, instance.relaxed_integers
            for claim in instance.claims:
                result = claim.result
                claimed = instance.name, result.method, str(result.status), result.objective, result.bound
                judged = str(claim.verdict), self.is_finding(claim), claim.feasible, claim.gap
                rows.append((*claimed, *judged, result.stats.get("seconds"), *reference, claim.reason))
        kinds = dict.fromkeys(_NUMBERS, "float64") | {"feasible": "boolean"}
        return pandas.DataFrame(rows, columns=list(_COLUMNS)).astype(kinds)

    def _faults_in_words(self) -> str:
        counts = {
            "fault": len(self.findings),
            "regression": len(self.regressions),
            "unreadable file": len(self.errors),
        }
        return ", ".join(counted(count, noun) for noun, count in counts.items() if count)

    def _table(self) -> Table:
        """One instance shows each claim, and several show each method's verdicts."""
        proved = sum(instance.reference.proved for instance in self.instances)
        outcome = self._faults_in_words() or "no fault"
        title = f"{outcome}; proved for {proved:,} of {counted(len(self.instances), 'instance')}"
        title += "" if self.complete else "; the run is not complete"
        faults = [f"{claim.verdict}: {claim.result.method} on {at.name}: {claim.reason}" for at, claim in self.findings]
        faults += [f"regression: {c.method} on {c.instance}: {c.description}" for c in self.regressions] + self.errors
        notes = faults[:5] + [f"and {len(faults) - 5:,} more"] * (len(faults) > 5)
        if fragile := [instance.name for instance in self.instances if instance.reference.fragile]:
            notes.append(f"The last digits of the data decide the answer of {listed(fragile, len(fragile))}.")
        relaxed = [f"{at.name}: {relaxation_note(at)}" for at in self.instances if at.relaxed_integers]
        notes += relaxed[:2] + [f"and {len(relaxed) - 2:,} more with integrality dropped"] * (len(relaxed) > 2)
        if len(self.instances) == 1:
            rows = [_claim_row(claim) for claim in self.instances[0].claims]
            return Table(
                f"{self.instances[0].name}: {title}", rows, ("method", "status", "objective", "time", "verdict"), notes
            )
        tally = Counter((claim.result.method, claim.verdict) for at in self.instances for claim in at.claims)
        verdicts = [verdict for verdict in Verdict if any(verdict is seen for _, seen in tally)]
        methods = dict.fromkeys([*self.methods, *(method for method, _ in tally)])
        counted_rows = [(method, *(tally[method, verdict] for verdict in verdicts)) for method in methods]
        return Table(title, counted_rows, ("method", *verdicts), notes)


def _claim_row(claim: Judgement) -> tuple[object, ...]:
    result, seconds = claim.result, claim.result.stats.get("seconds")
    time = None if seconds is None else duration(seconds)
    return result.method, result.status, result.objective, time, f"{MARKS[claim.verdict]} {claim.verdict}"
