"""`certify`: write the exact search down as a certificate, and have the checker read it."""

import json
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ...errors import InputError
from ...feasibility.fragility import Fragility
from ...formats import PathName
from ...lp.rational.linear_system import common_denominator
from ...lp.rational.simplex import Rational, as_rational, rounded, to_fmpq, to_fraction
from ...lp.status import LpFailure
from ...model.convexity import NEARLY_CONVEX
from ...model.options import Iteration, Options, make_options
from ...model.problem import Known, Problem
from ...model.result import CONCLUSIVE, Status, Triple
from ...model.values import Vector, triplets
from ...modelling.decisions import read_start
from ...relaxation.exact_lp import Rationals, number_of
from ...runtime.clock import Clock, DiskFull, LimitReached, Unfinished, facts_of
from ...runtime.garbage import fewer_collections
from ...runtime.worker_pool import WorkerPool
from ...solver.exploration import Exploration
from ...solver.incumbent import Incumbent
from ...solver.mode import Mode
from ...solver.proving.fragility import find_fragility
from ...solver.proving.search import ExactSearch
from ...solver.resuming import as_stored
from ...solver.run import Run
from ...solver.solve import fragility_of_curvature, fragility_of_noise
from ...solver.starting import as_a_lifted_start, take_start
from ...solver.tuning import DEFAULT_TUNING, Tuning
from ...solver.worst_response import worst_response
from .certificate import Proof, check_stored
from .checker import FORMAT
from .lines import SHORT, Spool
from .outline import outline_of

DEFAULT_SECONDS = 600.0
NONCONVEX_GAP = 1e-7


def _head(search: ExactSearch, is_cut_short: bool, has_row_products: bool) -> dict[str, Any]:
    """All of the certificate but its tree and its outline."""
    problem, best = search.kkt.problem, search.best
    head: dict[str, Any] = {"format": FORMAT, "status": None, "problem": problem.name}
    if problem.weights:
        head["weights"] = {key: [str(to_fmpq(w)) for w in part] for key, part in problem.weights._asdict().items()}
    elif problem.products:
        form = {"zeros": _listed(problem.objective.zeros), "products": _listed(problem.objective.nonconvex)}
        head["quadratic"] = form
    if has_row_products and search.kkt.has_kkt_conditions:
        rows = [[row, _listed(linear.zeros)] for row, linear in problem.linear_rows.items()]
        head["linear_rows"] = rows
    head |= search.leaves.lemmas_of_the_point()
    if best and best.ray:
        stretch = common_denominator({k: best.ray[k] for k in problem.integer_columns.tolist()})
        ray = _triple(search, [stretch * entry for entry in best.ray])
        return head | {"status": "unbounded", "point": _triple(search, best.point), "ray": ray}
    head |= search.leaves.lemmas()
    if best is None and search.least is None:
        return head | {"status": "infeasible"}
    bound, value = search.bound, None if best is None else search.cost + search.offset
    if search.target is not None and bound != value and abs(bound) < 10**300:
        shorter: Rational = as_rational(rounded(to_fraction(bound), -1))
        bound = shorter if is_cut_short or shorter >= search.target + search.offset else bound
    if best is None or value is None:
        return head | {"status": "limit", "bound": str(problem.sign * bound)}
    claims = {"objective": str(problem.sign * value), "bound": str(problem.sign * bound)}
    if is_cut_short and value - bound > search.gap * (abs(value) + 1):
        return head | {"status": "limit", **claims, "point": _triple(search, best.point)}
    return head | {"status": "optimal", **claims, "gap": str(search.gap), "point": _triple(search, best.point)}


def _listed(terms: Mapping[Any, Fraction]) -> list[list[Any]]:
    return [[*pair, number_of(to_fmpq(entry))] for pair, entry in terms.items()]


def _triple(search: ExactSearch, variables: list[Rational]) -> dict[str, list[str]]:
    problem = search.kkt.problem
    n, m = problem.n, problem.m
    texts = [str(entry) for entry in variables[: search.kkt.width]]
    return {"x": texts[:n], "y": texts[n : n + m], "multipliers": texts[n + m :]}


def _with_rationals(problem: Problem, given: Rationals) -> dict[str, Any]:
    """The problem's document, with fractions in the places that the checker is to read exactly."""
    document, D = problem.to_dict(), problem.constraints
    for column, level in given.levels.items():
        document["bounds"]["x"][column] = [level, level]
    for letter, matrix, shift in (("x", D.x, 0), ("y", D.y, problem.n)) if given.entries else ():
        rows, columns, entries = (part.tolist() for part in triplets(matrix))
        entries = [given.entries.get((i, shift + k), entry) for i, k, entry in zip(rows, columns, entries)]
        document["constraints"][letter] = {"rows": rows, "cols": columns, "values": entries}
    return document


def _spooled(nodes: Iterable[str]) -> Spool:
    try:
        return Spool(nodes)
    except OSError as error:
        limit = DiskFull if facts_of(error) else LimitReached
        raise limit(f"the certificate cannot be written to the folder for temporary files ({error})") from None


def _make(
    problem: Problem, document: dict[str, Any], search: ExactSearch, exploration: Exploration
) -> tuple[dict[str, Any] | Spool, int, str]:
    """The certificate, its length in bytes, and the limit that cut the search short if one did."""
    stopped = ""
    try:
        exploration.explore()
        spool = _spooled(exploration.tree())
    except Unfinished as limit:
        can_start_again = isinstance(limit, LpFailure) and not search.is_on_the_original_lp
        if can_start_again or (nodes := exploration.tree_of_a_bracket()) is None:
            raise
        stopped, spool = str(limit), _spooled(nodes)
    head = _head(search, bool(stopped), problem.has_row_products)
    if search.run.mode is Mode.PROOF_OR_BRACKET:
        head["model"] = outline_of(document)
    if head["status"] == "unbounded":
        return head, len(json.dumps(head, separators=(",", ":"))), ""
    spool.begin_with(head)
    return spool if spool.size > SHORT else json.loads(b"".join(spool)), len(spool.head) + spool.size, stopped


def _point(problem: Problem, search: ExactSearch) -> Triple | None:
    point, run = search.point(), search.run
    if point and problem.has_adversaries:
        return worst_response(problem, point.x[: problem.n], run.options, run.clock.remaining)
    return point and problem.restricted(point)


def _check(run: Run, document: dict[str, Any], certificate: dict[str, Any] | Spool, workers: WorkerPool) -> Proof:
    def report(leaves: int) -> None:
        if run.clock.is_interrupted:
            raise run.clock.expired()
        if run.options.callback:
            run.options.callback(Iteration(run.iterations, math.nan, math.nan, {"checked": leaves}))

    try:
        return check_stored(document, certificate, workers if isinstance(certificate, Spool) else None, report)
    except InputError as error:
        if error.place == "scheduler":
            raise
        return Proof(False, str(error))


def _fragility(problem: Problem, search: ExactSearch) -> Fragility | None:
    run, proved = search.run, search.value
    return fragility_of_curvature(run, proved) or fragility_of_noise(problem, run, proved) or find_fragility(search)


@fewer_collections()
def _prove(
    problem: Problem, options: Options, clock: Clock, given: Rationals | None, engine: str, mode: Mode, tuning: Tuning,
    start: Callable[[Run], object] = lambda run: None,
) -> Proof:  # fmt: skip
    if problem.follower and not problem.follower.is_convex:
        return Proof(False, f"not proved: {NEARLY_CONVEX}")
    with WorkerPool(options.threads, options.scheduler) as workers:
        began, document = clock.elapsed, _with_rationals(problem, given) if given else problem.to_dict()
        for is_restart in (False, True):
            # Only (CP)'s own LP can take numbers that no float holds.
            if is_restart or (given and any(given)):
                options = replace(options, presolve=False, strong_duality=False, checkpoint=None)
                engine = "dense"
            run = Run(problem.lifted, options, clock, mode, tuning)
            search = ExactSearch(run, given or Rationals())
            try:
                start(run)
                with Exploration(run, engine, workers, search) as exploration:
                    certificate, size, stopped = _make(problem, document, search, exploration)
                made = clock.elapsed
                proof = _check(run, document, certificate, workers)
            except (Unfinished, OverflowError) as limit:
                if isinstance(limit, LpFailure) and not (is_restart or search.is_on_the_original_lp):
                    continue
                spent = {"seconds": clock.elapsed - began, **facts_of(limit)}
                return Proof(False, f"not proved: {limit}", stats=spent, point=_point(problem, search))
            # Strong duality is found in floats, so it may fail exactly. The plain LP needs nothing of the kind.
            if proof or stopped or (search.is_on_the_original_lp and not run.options.checkpoint):
                break
            if run.options.checkpoint:
                warnings.warn(
                    f"the proof in {options.checkpoint} is made again, since it was {proof.message}", stacklevel=1
                )
    if not proof:
        proof = Proof(False, f"not proved: the checker refused our own certificate ({proof.message})")
    elif proof.status is Status.LIMIT:
        proof = proof._with(proved=False, status=None, message=f"not proved: {stopped}; {proof.message}")
    elif not given and (fragility := _fragility(problem, search)):
        proof = proof._with(message=f"{proof.message}; but {fragility.reason}", fragility=fragility)
    stats: dict[str, Any] = {
        **proof.stats,
        "seconds": clock.elapsed - began,
        "bytes": size,
        "check_seconds": clock.elapsed - made,
        "exact_pivots": search.exact.pivots + search.leaves.exact_pivots,
        **({"restarted": True} if is_restart else {}),
        "leaves_by_kind": dict(search.counts),
        "iterations": run.iterations,
        **({"subtrees": run.stats["subtrees"]} if "subtrees" in run.stats else {}),
    }
    return proof._with(stats=stats, point=_point(problem, search))


def prove(
    problem: Problem,
    options: Options,
    clock: Clock | None = None,
    given: Rationals | None = None,
    engine: str = "auto",
    tuning: Tuning = DEFAULT_TUNING,
) -> Proof:
    """For a verdict, which has no use for a bracket. A checkpoint in the options is that of another search."""
    options = replace(options, callback=None, iteration_limit=None, checkpoint=None)
    return _prove(problem, options, clock or Clock(options.time_limit), given, engine, Mode.PROOF, tuning)


def prove_closely(
    problem: Problem, options: Options, clock: Clock, given: Rationals | None = None, start: Incumbent | None = None,
    mode: Mode = Mode.PROOF,
) -> Proof:  # fmt: skip
    """At gap 0, or at `least_gap` where that is more."""
    options = replace(options, gap=least_gap(problem), iteration_limit=None, checkpoint=None)
    return _prove(
        problem, options, clock, given, "auto", mode, DEFAULT_TUNING, lambda run: start and run.start_from(start)
    )


def exact_point(proof: Proof, key: str = "point") -> list[Fraction]:
    """The certificate's (x, y, λ), for the lifted problem."""
    part = (proof.certificate or {})[key]
    return list(map(Fraction, [*part["x"], *part["y"], *part["multipliers"]]))


def certify_with(
    problem: Problem, options: Options, engine: str = "auto", tuning: Tuning = DEFAULT_TUNING,
    start: Vector | None = None,
) -> Proof:  # fmt: skip
    problem, remarks = as_stored(problem, options), set[str]()

    def begin(run: Run) -> None:
        remarks.add(take_start(run, None if start is None else as_a_lifted_start(problem, start)))

    proof = _prove(problem, options, Clock(options.time_limit), None, engine, Mode.PROOF_OR_BRACKET, tuning, begin)
    return proof._with(
        message=problem.with_remark("; ".join(filter(None, (proof.message, *remarks)))), _problem=problem
    )


def certify_alone(problem: Problem, options: Options) -> Proof:
    """Without asking whether the problem is fragile, for one whose data we have just moved."""
    return _prove(
        problem, options, Clock(options.time_limit), Rationals(), "auto", Mode.PROOF_OR_BRACKET, DEFAULT_TUNING
    )


def certify(
    problem: Problem,
    *,
    gap: float = 1e-6,
    time_limit: float | None = DEFAULT_SECONDS,
    threads: int = 1,
    scheduler: str | None = None,
    checkpoint: PathName | None = None,
    start: Any = None,
) -> Proof:
    """Solve a problem, and prove the answer in rational arithmetic. The certificate has passed the checker.

    Args:
        problem: The problem.
        gap: The optimum f is proved to within gap·(|f| + 1). With 0 it is proved exactly.
        time_limit: The time limit in seconds, or None for no limit.
        threads: The number of cores to use.
        scheduler: The address of a Dask scheduler whose workers share the search.
        checkpoint: A folder that keeps the search, so that the same call can resume it.
        start: A decision or a whole point to begin with, in any form that `evaluate` takes.

    Returns:
        A proof with `proved`, `status`, `objective`, `bound`, `message` and `save(path)`. At the time limit it is
        false, and holds a certificate of the bounds that were reached, if there are any.

    Example:
        >>> from lmpec_compare import Problem, certify
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> proof = certify(problem, gap=0)
        >>> proof.proved, proof.objective
        (True, Fraction(-3, 1))
    """
    given = {"gap": gap, "time_limit": time_limit, "threads": threads, "scheduler": scheduler, "checkpoint": checkpoint}
    return certify_with(problem, make_options(None, given), start=read_start(problem, start))


def least_gap(problem: Problem) -> float:
    """The gap to ask for where the exact optimum is wanted. Envelopes need not ever reach that."""
    return NONCONVEX_GAP * problem.is_nonconvex


def with_known(problem: Problem, proof: Proof) -> Problem:
    """The problem with what was proved as its `known`."""
    value = None if proof.objective is None else rounded(proof.objective)
    return replace(problem, known=Known(proof.status, value) if proof.status in CONCLUSIVE and proof.status else None)
