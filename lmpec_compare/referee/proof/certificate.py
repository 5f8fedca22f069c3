"""`Proof`: what was proved about a problem, and the certificate that shows it."""

import contextlib
import copy
import json
import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

from ...display import Table, Tabular, all_digits
from ...errors import InputError, in_file
from ...feasibility.fragility import Fragility
from ...formats import PathName
from ...formats.json_text import read_json
from ...formats.replacing import check_replaceable, content_of
from ...formats.text import write_pieces, write_text
from ...lp.rational.simplex import rounded
from ...model import values
from ...model.options import Options
from ...model.problem import Known, Problem
from ...model.result import Status, Triple, read_flag
from ...modelling.loading import earlier_reading, reading_of
from ...runtime.garbage import fewer_collections
from ...runtime.worker_pool import WorkerPool
from . import checker
from .bundle import write_bundle
from .fast_path import FastTree
from .lines import File, Lines
from .outline import Outline, outline_of
from .stream import Irregular, check_lines, head_of

_LONGEST_SHOWN = 40
_NOT_TESTED = "it was not tested whether a change in the last digits of the data would change the answer"


class _Certificate:
    """A long certificate stays on disk until a program asks for it as a document."""

    def __get__(self, proof: Any, owner: type) -> dict[str, Any] | None:
        stored = None if proof is None else vars(proof)["_stored"]
        if stored is not None and not isinstance(stored, dict):
            stored = vars(proof)["_stored"] = json.loads(b"".join(stored))
        return stored

    def __set__(self, proof: Any, value: dict[str, Any] | Lines | None) -> None:
        vars(proof)["_stored"] = value


@dataclass(frozen=True, repr=False)
class Proof(Tabular):
    """True if `proved`. The optimum lies between `objective`, which a point attains, and `bound`.

    After a limit it is false, and may still have those numbers and a certificate of them.
    """

    proved: bool
    message: str
    status: Status | None = None
    objective: Fraction | None = None
    bound: Fraction | None = None
    certificate: _Certificate = _Certificate()
    stats: Mapping[str, Any] = field(default_factory=dict)
    # The best point in floats. If nothing was proved it has passed the feasibility check, no more.
    point: Triple | None = None
    fragility: Fragility | None = None
    _is_maximum: bool = field(default=False, kw_only=True)
    # The user's problem. After a check, which does not look for fragility, also the same in the certificate's order.
    _problem: Problem | None = field(default=None, kw_only=True, compare=False)
    _as_checked: Problem | None = field(default=None, kw_only=True, compare=False)

    @property
    def fragile(self) -> bool:
        """A change in the last digits of the data was found to change the answer."""
        return self.fragility is not None

    @property
    def as_meant(self) -> Known | None:
        """For a fragile problem, the other answer: the `status` and the `objective` that `solve` finds. No proof."""
        if self.fragility is None:
            return None
        if math.isinf(value := self.fragility.value):
            return Known(Status.INFEASIBLE if value > 0 else Status.UNBOUNDED)
        return Known(Status.OPTIMAL, (-value if self._is_maximum else value) + 0.0)

    def _with(self, **changes: Any) -> "Proof":
        """As `dataclasses.replace`, which would read a long certificate into memory."""
        proof = copy.copy(self)
        vars(proof).update(changes)
        return proof

    def __bool__(self) -> bool:
        return self.proved

    def __repr__(self) -> str:
        return f"<Proof: {self.message}>"

    def _table(self) -> Table:
        summary = self.to_dict()
        rows: list[tuple[str, object]] = [("proved", self.proved), *[("status", self.status)] * self.proved]
        if self.objective is not None or self.bound is not None:
            numbers = [(key, all_digits(summary[key])) for key in ("objective", "bound") if summary[key] is not None]
            rows += numbers[:1] if self.objective == self.bound else numbers
        return Table(self.message, rows, notes=["The last digits of the data decide the answer."] * self.fragile)

    def to_dict(self) -> dict[str, Any]:
        """A summary in floats; the bound is rounded away from the optimum."""
        bound = gap = None
        if self.objective is not None and self.bound is not None:
            outward = (self.bound > self.objective) - (self.bound < self.objective)
            bound, gap = rounded(self.bound, outward), rounded(_gap(self.objective, self.bound), 1)
        elif self.bound is not None:
            bound = rounded(self.bound, 1 if self._is_maximum else -1)
        return {
            "proved": self.proved,
            "status": self.status and str(self.status),
            "objective": None if self.objective is None else rounded(self.objective),
            "bound": bound,
            "gap": gap,
            "fragile": self.fragile,
            **({"as_meant": self.as_meant._asdict()} if self.as_meant else {}),
            "message": self.message,
            "stats": dict(self.stats),
        }

    def _require_a_certificate(self) -> None:
        if vars(self)["_stored"] is None:
            raise InputError(f"there is no certificate to save ({self.message})")

    def _text(self) -> str | Lines:
        self._require_a_certificate()
        stored: dict[str, Any] | Lines = vars(self)["_stored"]
        return json.dumps(stored, separators=(",", ":")) + "\n" if isinstance(stored, dict) else stored

    def to_json(self) -> str:
        text = self._text()
        return text if isinstance(text, str) else b"".join(text).decode()

    def _gzipped(self) -> bytes:
        text, packer = self._text(), zlib.compressobj(1, wbits=31)
        return b"".join(map(packer.compress, [text.encode()] if isinstance(text, str) else text)) + packer.flush()

    def save(self, path: PathName) -> None:
        """Write the certificate, gzipped if the name ends in .gz."""
        with in_file(path):
            text = self._text()
            check_replaceable(Path(path), "certificate")
            write_text(Path(path), text) if isinstance(text, str) else write_pieces(Path(path), text)

    def save_bundle(self, path: PathName) -> None:
        """Write a folder with the problem, the certificate and `check.py`, which checks it with Python alone."""
        with in_file(path):
            self._require_a_certificate()
            if self._problem is None:
                raise InputError("only a proof from `certify` or `check_certificate` can be saved as a bundle")
            reading = reading_of(self._problem)
            notes = [*(reading.preface() if reading else ()), self._problem.remark]
            notes += [self.fragility.reason] if self.fragility else []
            notes += [_NOT_TESTED] if self._as_checked else []
            write_bundle(Path(path), self._as_checked or self._problem, notes, self.save)


def _exactly(value: Fraction) -> str:
    if max(abs(value.numerator), value.denominator) >= 10**_LONGEST_SHOWN:
        return f"an exact value of about {rounded(value)!r}"
    if value.denominator == 1:
        return f"the exact value {value}"
    decimal = f"{float(value):.12g}"
    return f"the exact value {value}{' =' if Fraction(decimal) == value else ', about'} {decimal}"


def _gap(objective: Fraction, bound: Fraction) -> Fraction:
    return abs(objective - bound) / (abs(objective) + 1)


def _describe(proved: checker.Proved, is_maximum: bool) -> str:
    cases = f"{proved.leaves:,} {'leaf covers' if proved.leaves == 1 else 'leaves cover'} every case"
    if proved.objective is None and proved.bound is not None:
        bound = f"above {rounded(proved.bound, 1)!r}" if is_maximum else f"below {rounded(proved.bound, -1)!r}"
        return f"proved that no feasible point has a value {bound}: {cases}"
    if proved.objective is None or proved.bound is None:
        reason = cases if proved.status == "infeasible" else "a feasible point stays feasible along an improving ray"
        return f"proved {proved.status}: {reason}"
    if proved.objective == proved.bound:
        return f"proved optimal with {_exactly(proved.objective)}: {cases}"
    lower, upper = sorted((proved.objective, proved.bound))
    gap = rounded(_gap(proved.objective, proved.bound), 1)
    return f"proved {rounded(lower, -1)!r} <= f* <= {rounded(upper, 1)!r}, a gap of about {gap:.2g}: {cases}"


def check_stored(
    problem: dict[str, Any],
    certificate: Any,
    workers: WorkerPool | None = None,
    report: Callable[[int], None] = lambda _: None,
    new_tree: type[checker.Tree] = FastTree,
) -> Proof:
    """With a pool of workers the certificate is its lines, and otherwise its document."""
    try:
        if workers:
            proved = check_lines(problem, certificate, workers, report, new_tree)
        else:
            proved = checker.check(problem, certificate, new_tree)
    except checker.Malformed as error:
        raise InputError(f"not a certificate: {error.args[0]}", error.args[1]) from None
    except checker.Rejected as error:
        return Proof(False, f"rejected: {error}")
    is_maximum = problem.get("sense") == "max"
    message = "only " * (proved.status == Status.LIMIT) + _describe(proved, is_maximum)
    claims = Status(proved.status), proved.objective, proved.bound
    return Proof(True, message, *claims, certificate, {"leaves": proved.leaves}, _is_maximum=is_maximum)


def says_more(path: Path, bracket: Proof) -> bool:
    """Whether the file claims a finished proof, or a narrower bracket than this. The claim is not checked."""
    if content_of(path) != "certificate":
        return False
    try:
        file = File(path)
        head = head_of(next(iter(file))) if file.is_long_and_in_lines else read_json(path)
        if head["status"] != Status.LIMIT:
            return True
        objective, bound = (checker.rational(head[key], key) if key in head else None for key in ("objective", "bound"))
    except (InputError, KeyError, ValueError, checker.Malformed):
        return False
    if bound is None or bracket.bound is None or (objective is None) != (bracket.objective is None):
        return objective is not None
    if objective is None or bracket.objective is None:
        return bound < bracket.bound if bracket._is_maximum else bound > bracket.bound
    return _gap(objective, bound) < _gap(bracket.objective, bracket.bound)


def _check_in_any_order(
    problem: Problem, new_tree: type[checker.Tree], certificate: Any, workers: WorkerPool | None = None
) -> Proof:
    document = problem.to_dict()
    head = head_of(next(iter(certificate))) if workers else certificate
    differences = ""
    # The outline only helps, so one that is missing or damaged is passed over.
    with contextlib.suppress(*Outline.DAMAGE):
        theirs, ours = Outline(head["model"]), Outline(outline_of(document))
        differences = theirs.differences(ours)
        if not differences and theirs.stored != ours.stored:
            problem = theirs.in_its_order(problem)
            document = problem.to_dict()
    other_model = f"this is not the model that the certificate was made for: {differences}"
    try:
        proof = check_stored(document, certificate, workers, new_tree=new_tree)
    except InputError as error:
        if isinstance(error, Irregular) or not differences:
            raise
        return Proof(False, f"rejected: {other_model} ({error})")
    if not proof and differences:
        return Proof(False, f"rejected: {other_model} ({proof.message.removeprefix('rejected: ')})")
    return proof._with(_as_checked=problem)


def _check_file(check: Callable[..., Proof], path: Path, threads: int) -> Proof:
    file = File(path)
    if not file.is_long_and_in_lines:
        return check(read_json(path))
    try:
        with WorkerPool(threads) as workers:
            return check(file, workers)
    except Irregular as fault:
        try:
            document = read_json(path)
        except InputError:
            raise InputError(fault.cause, fault.place) from None
        return check(document)


@fewer_collections()
def _check_any(problem: Problem, certificate: Any, threads: int, new_tree: type[checker.Tree]) -> Proof:
    check = partial(_check_in_any_order, problem, new_tree)
    given = (vars(certificate)["_stored"] or {}) if isinstance(certificate, Proof) else certificate
    if isinstance(given, dict):
        return check(given)
    if isinstance(certificate, Proof):
        with WorkerPool(threads) as workers:
            return check(given, workers)
    with in_file(given):
        return _check_file(check, Path(given), threads)


def check_certificate(
    problem: Problem,
    certificate: Proof | dict[str, Any] | PathName,
    *,
    gap: float | None = None,
    threads: int = 1,
    reference: bool = False,
) -> Proof:
    """Check a certificate afresh, with no solver and no tolerance.

    Args:
        problem: The problem.
        certificate: A proof from `certify`, its document as a dict, or the path of its file.
        gap: A certificate whose bounds are further apart than gap·(|f| + 1) is rejected. If this is left out, one
            that is wider than 1e-6 gives its bounds, but no proved optimum.
        threads: The number of cores that share a long certificate.
        reference: Use the reference checker alone, which is slower.

    Returns:
        A proof, as from `certify`. It is false if the certificate is rejected, and its `message` says why.

    Raises:
        InputError: The certificate is malformed.

    Example:
        >>> from lmpec_compare import Problem, certify, check_certificate
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> certify(problem).save("proof.json")
        >>> check_certificate(problem, "proof.json", gap=1e-6).proved
        True
    """
    threads = Options(threads=threads).threads
    widest = values.exact(Options.gap if gap is None else values.number(gap, "gap"))
    new_tree = checker.Tree if read_flag(reference, "reference") else FastTree
    check = partial(_check_any, certificate=certificate, threads=threads, new_tree=new_tree)
    proof = check(problem)
    if not proof and (earlier := earlier_reading(problem)) and (other := check(earlier)):
        problem, proof = earlier, other
    proof = proof._with(message=problem.with_remark(proof.message), _problem=problem)
    if proof.bound is None or (proof.objective is not None and _gap(proof.objective, proof.bound) <= widest):
        return proof
    if gap is not None:
        return Proof(False, f"rejected: a gap of {gap!r} was asked for, and it {proof.message}")
    advice = "" if proof.objective is None else f"; that is wider than the default gap of {Options.gap:g}, see --gap"
    return proof._with(proved=False, status=None, message=f"only {proof.message.removeprefix('only ')}{advice}")
