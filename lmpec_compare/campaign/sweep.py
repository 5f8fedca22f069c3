"""`sweep`: the big-M methods over a range of M."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..methods.table import BuiltIn, Method
from ..model.digests import content_digest, digest
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import FAULTS, Result, Verdict
from ..modelling.big_m.single_level import without_reading
from ..modelling.loading import reading_of
from ..referee.judgement import Judgement
from ..referee.verdicts import cross_check
from ..runtime.versions import versions
from .jobs import AuditJob, Job, ProveJob, SolveJob, read_proof
from .pools import Pool, Record
from .reports.sweep_page import write_sweep
from .store import Store
from .sweep_outcome import CUTS_OFF, DOCUMENT, LEAKS, OPEN, PAGE, SAFE, Point, Sweep, Threshold

# Those that every install has. Engines differ much in where they leak.
DEFAULT_METHODS = ("bigm-pulp", "bigm-ortools", "bigm-ortools:highs")
# Powers of ten below and above the threshold. A leak needs M times an integrality tolerance of 1e-6 to matter.
_BELOW = 2
_ABOVE = 7
_HIGHEST = 12
_WITHOUT_THRESHOLD = 100.0


class _Jobs:
    def __init__(self, pool: Pool, store: Store | None, progress: Callable[[str], None]) -> None:
        self.pool = pool
        self.store = store
        self.progress = progress
        self.run = self.reused = 0

    def records(self, jobs: dict[str, Job]) -> list[Record]:
        """Each is stored under its key as it arrives, and taken from there if it is there already."""
        found = {key: record for key in jobs if self.store and (record := self.store.get(key)) is not None}
        self.reused += len(found)

        def collect(to_the_end: bool) -> None:
            for key, record in self.pool.finished(to_the_end):
                found[key] = record
                self.run += 1
                self.progress(f"{len(found)} of {len(jobs)} jobs done")
                if self.store:
                    self.store.put(key, record)

        for key in [key for key in jobs if key not in found]:
            self.pool.submit(key, jobs[key])
            collect(to_the_end=False)
        collect(to_the_end=True)
        return [found[key] for key in jobs]


def _threshold(report: Record) -> Threshold | None:
    figures = [report["least_slack"], report["least_multiplier"], *(report["together"] or {}).values()]
    if len(figures) < 4 or any(figure["value"] is None for figure in figures):
        return None
    values = [figure["value"] for figure in figures]
    return Threshold(max(values[:2]), max(values[2:]), report["proved"])


def _default_values(threshold: Threshold | None) -> list[float]:
    centre = threshold.enough if threshold and threshold.enough else _WITHOUT_THRESHOLD
    power = math.ceil(math.log10(centre))
    powers = range(power - _BELOW, max(min(power + _ABOVE, _HIGHEST), power + 2) + 1)
    return [centre, *(float(f"1e{k}") for k in powers)]


def _zone(big_m: float, judgement: Judgement, threshold: Threshold | None) -> str:
    """An M that is proved large enough cannot cut anything off, so there a fault is the engine's tolerances."""
    is_enough = threshold is not None and threshold.proved and big_m >= threshold.enough
    if judgement.verdict is Verdict.CUT_OFF and not is_enough:
        return CUTS_OFF
    if judgement.result.message.startswith("leak") or (
        judgement.verdict in FAULTS and judgement.verdict is not Verdict.ERROR
    ):
        return LEAKS
    return SAFE if judgement.is_right else OPEN


def sweep(
    problem: Problem, methods: Sequence[Method], values: Sequence[float] | None, options: Options, *,
    out: Path | None = None, jobs: int = 0, scheduler: str | None = None,
    progress: Callable[[str], None] = lambda text: None,
) -> Sweep:  # fmt: skip
    """Each M bounds every slack and every multiplier."""
    for method in methods:
        if isinstance(method, BuiltIn) and not method.family.startswith("bigm"):
            cause = f"{method.name} has no M for each slack and multiplier"
            raise InputError(f"{cause}; choose bigm-pulp or bigm-ortools, with any engine", "--methods")
    problem.require_kkt("M to sweep")
    if not problem.pairs:
        raise InputError("the problem has no complementary pair, so there is no M to sweep")
    reading = reading_of(problem)
    if reading and not (reading.pairs or reading.excesses):
        raise InputError("the model has no pair whose M could be swept; `audit --big-m` tries other values in its rows")
    content = content_digest(problem)
    problem = without_reading(problem.without_known())
    budget = options.time_limit
    with ExitStack() as stack:
        store = None if out is None else stack.enter_context(closing(Store(out)))
        if store:
            for name in (PAGE, DOCUMENT):
                store.check_ours(name)
            store.open_results()
        runner = _Jobs(stack.enter_context(closing(Pool(jobs, scheduler, None))), store, progress)
        proofs: dict[str, Job] = {
            "proof": ProveJob(problem, budget, store is not None),
            "audit": AuditJob(problem, budget),
        }
        proof, report = runner.records({digest(content, kind, budget, versions()): job for kind, job in proofs.items()})
        threshold = _threshold(report)
        runs = [(m, method) for m in sorted(set(values or _default_values(threshold))) for method in methods]
        solves: dict[str, Job] = {}
        for m, method in runs:
            given = replace(options, big_m=(m, m))
            solves[digest(content, (method.name, method.identity()), given.to_dict(), versions())] = SolveJob(
                problem, method, given
            )
        results = [Result.from_dict(record) for record in runner.records(solves)]
        ruling = cross_check(problem, results, options, read_proof(proof))
        points = [Point(m, _zone(m, judged, threshold), judged) for (m, _), judged in zip(runs, ruling.judgements)]
        outcome = Sweep(
            problem.name,
            ruling.reference,
            threshold,
            points,
            runner.run,
            runner.reused,
            reading.preface() if reading else (),
        )
        if store:
            write_sweep(store, outcome)
    return outcome
