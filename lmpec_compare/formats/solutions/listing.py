"""What a solver's solution file says, whichever model it belongs to: a status, and values by name."""

import re
from dataclasses import dataclass, field

from ...errors import InputError
from ...model import values
from ...model.result import Status

NO_OPTIMUM = "infeasible or unbounded"
# An LP whose dual is infeasible may be infeasible itself.
_EITHER = re.compile(r"inf(easible)?(or)?unb(ounde|nd|d)|unbounded(or)?infeasible|dualinfeasible")
_CLAIM = re.compile(r"(?:integer )?(optimal|infeasible|unbounded)( .*)?", re.IGNORECASE)


def says_no_optimum(wording: str) -> bool:
    return bool(_EITHER.search(re.sub(r"[^a-z]", "", wording.lower())))


def read_claim(wording: str) -> str | None:
    """One of the three conclusive statuses or NO_OPTIMUM, if these words claim it."""
    if says_no_optimum(wording):
        return NO_OPTIMUM
    claim = _CLAIM.fullmatch(wording.strip())
    return claim[1].lower() if claim else None


@dataclass
class Listing:
    """`entries` has each name's value as written, and its place. Solvers leave out the variables that are zero."""

    claim: str | None = None
    has_point: bool = False
    entries: dict[str, tuple[object, str]] = field(default_factory=dict)

    def add(self, name: str, value: object, place: str) -> None:
        if name in self.entries:
            raise InputError(f"{name} is given twice", place)
        self.entries[name], self.has_point = (value, place), True

    @property
    def no_optimum(self) -> bool:
        return self.claim == NO_OPTIMUM

    @property
    def status(self) -> Status:
        return Status.LIMIT if self.claim is None or self.no_optimum else Status(self.claim)

    def point(self) -> dict[str, float] | None:
        """None where the claim needs no point: what a solver lists beside such a claim is only its last iterate."""
        if self.claim not in (None, Status.OPTIMAL):
            return None
        if not self.has_point:
            raise InputError("the file holds no solution")
        return {name: values.number(value, place) for name, (value, place) in self.entries.items()}
