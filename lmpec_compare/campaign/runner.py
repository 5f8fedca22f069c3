"""`compare`: run methods on problems, and have the referee judge every result."""

import os
import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError
from ..formats import PathName, problem_files
from ..methods import MethodLike, built_in, resolve, suitable_methods
from ..methods.table import BuiltIn, Method, is_built_in
from ..model import values
from ..model.digests import content_digest, digest
from ..model.options import Options, make_options
from ..model.problem import Problem
from ..model.result import Result
from ..modelling.loading import Loader, reading_of
from ..referee.verdicts import cross_check
from ..runtime.versions import versions
from .baseline import find_changes
from .comparison import Comparison, Instance
from .jobs import Job, ProveJob, SolveJob, read_proof
from .pools import Pool, Record
from .store import Store, read_run

Source: TypeAlias = Problem | PathName
Progress: TypeAlias = Callable[[int, int, str], None]


@dataclass
class _Pending:
    """An instance whose jobs are under way. The last record is the proof's, if one is sought."""

    position: int
    problem: Problem
    file: str
    content: str
    methods: list[Method]
    left_out: dict[str, str]
    records: dict[int, Record] = field(default_factory=dict)


@dataclass
class _Campaign:
    comparison: Comparison
    options: Options
    methods: list[Method] | None
    extra: list[Method]
    proof_seconds: float | None
    loader: Loader
    pool: Pool
    store: Store | None
    progress: Progress

    def __post_init__(self) -> None:
        self.placed: dict[int, Instance] = {}
        self.names: dict[str, int] = {}
        self.identities: dict[str, str] = {}
        self.total = 0

    def run(self, sources: Sequence[Problem | Path]) -> None:
        self.total = len(sources)
        for position, source in enumerate(sources):
            try:
                problem = source if isinstance(source, Problem) else self.loader.load(source)
                problem = problem.made_pessimistic(self.loader.pessimistic)
            except InputError as error:
                self.comparison.errors.append(str(error))
                self.total -= 1
                continue
            self.start(position, problem, "" if isinstance(source, Problem) else values.text(str(source), ""))
        self.comparison.errors += self.loader.unused()
        self.collect(to_the_end=True)
        self.comparison.instances = [self.placed[position] for position in sorted(self.placed)]

    def start(self, position: int, problem: Problem, file: str) -> None:
        name = problem.name
        while name in self.names:
            self.names[problem.name] += 1
            name = f"{problem.name} ({self.names[problem.name]})"
        self.names[name] = 1
        methods, left_out = (self.methods, {}) if self.methods is not None else suitable_methods(problem)
        methods = methods + [method for method in self.extra if method not in methods]
        pending = _Pending(position, replace(problem, name=name), file, content_digest(problem), methods, left_out)
        self.progress(len(self.placed), self.total, name)
        bare = problem.without_known()
        jobs: list[Job] = [SolveJob(bare, method, self.options) for method in methods]
        if self.proof_seconds is not None:
            jobs.append(ProveJob(bare, self.proof_seconds, self.store is not None))
        for index, job in enumerate(jobs):
            key = self.key(pending, job) if self.store else ""
            if self.store and (record := self.store.get(key)) is not None:
                self.comparison.jobs_reused += 1
                self.accept(pending, index, record)
                continue
            self.pool.submit((pending, index, key), job)
            self.collect(to_the_end=False)

    def key(self, pending: _Pending, job: Job) -> str:
        if isinstance(job, ProveJob):
            return digest(pending.content, "proof", job.budget, versions())
        if job.method.name not in self.identities:
            self.identities[job.method.name] = job.method.identity()
        method = job.method.name, self.identities[job.method.name]
        return digest(pending.content, method, self.comparison.options, versions())

    def collect(self, to_the_end: bool) -> None:
        """Every job that has finished is stored before any is judged."""
        arrived = []
        for (pending, index, key), record in self.pool.finished(to_the_end):
            if self.store:
                self.store.put(key, record)
            self.comparison.jobs_run += 1
            arrived.append((pending, index, record))
            while arrived and not self.pool.has_finished_jobs:
                self.accept(*arrived.pop())
        for entry in arrived:
            self.accept(*entry)

    def accept(self, pending: _Pending, index: int, record: Record) -> None:
        pending.records[index] = record
        problem, count = pending.problem, len(pending.methods)
        if len(pending.records) < count + (self.proof_seconds is not None):
            return
        results, proof = [Result.from_dict(pending.records[k]) for k in range(count)], pending.records.get(count)
        ruling = cross_check(
            problem, results, self.options, None if proof is None else read_proof(proof), built_in(pending.methods)
        )
        self.placed[pending.position] = instance = Instance(
            name=problem.name,
            reference=ruling.reference,
            results=ruling.judgements,
            known=ruling.known,
            file=pending.file,
            digest=pending.content,
            sense=problem.sense,
            size={"n": problem.n, "m": problem.m, "pairs": problem.pairs},
            left_out=pending.left_out,
            repeat=self.command(pending) if pending.file else "",
            certificate=(proof or {}).get("certificate", ""),
            relaxed_integers=problem.relaxed_integers,
            relaxed_follower_integers=problem.relaxed_follower_integers,
            reading=_reading_of(problem),
        )
        if self.store:
            self.store.add_instance(pending.position, instance)
        self.progress(len(self.placed), self.total, problem.name)

    def command(self, pending: _Pending) -> str:
        words = ["lmpec-compare", "compare", pending.file, "--methods", ",".join(m.name for m in pending.methods)]
        words += [word for method in pending.methods for word in method.flags()] + self.options.flags()
        if self.proof_seconds is None:
            words.append("--no-certify")
        elif self.proof_seconds != self.options.time_limit:
            words += ["--certify-time", f"{self.proof_seconds:g}"]
        return shlex.join(words + self.loader.flags(pending.file))


def _reading_of(problem: Problem) -> dict[str, Any] | None:
    if (reading := reading_of(problem)) is None:
        return None
    remarks = [f"All {problem.remark}."] if problem.remark else []
    return reading.to_dict() | {"lines": reading.preface() + remarks}


def _sources(problems: Source | Iterable[Source], errors: list[str]) -> list[Problem | Path]:
    sources: dict[object, Problem | Path] = {}
    for entry in [problems] if isinstance(problems, Problem | str | os.PathLike) else problems:
        try:
            found: Sequence[Problem | Path] = [entry] if isinstance(entry, Problem) else problem_files(entry)
        except InputError as error:
            errors.append(str(error))
            continue
        for source in found:
            sources.setdefault(source.resolve() if isinstance(source, Path) else len(sources), source)
    return list(sources.values())


def resolve_all(methods: Iterable[MethodLike] | Mapping[str, MethodLike] | str) -> list[Method]:
    if isinstance(methods, Mapping):
        resolved = [replace(resolve(method), name=name) for name, method in methods.items()]  # type: ignore[type-var]
    else:
        resolved = [resolve(method) for method in (methods.split(",") if isinstance(methods, str) else methods)]
    by_name: dict[str, Method] = {}
    for method in resolved:
        if by_name.setdefault(method.name, method) != method:
            raise InputError(f"two methods are named {method.name!r}; pass a dict of names and methods")
    if not by_name:
        raise InputError("no method is named")
    return list(by_name.values())


def compare(
    problems: Source | Iterable[Source],
    methods: Iterable[MethodLike] | Mapping[str, MethodLike] | None = None,
    options: Options | None = None,
    *,
    extra_methods: Iterable[MethodLike] = (),
    certify: bool = True,
    certify_time: float | None = None,
    out: PathName | None = None,
    baseline: PathName | None = None,
    slower: float | None = None,
    jobs: int = 0,
    scheduler: str | None = None,
    memory_limit: float | None = None,
    relax_integers: bool = False,
    keep: Sequence[str] = (),
    drop: Sequence[str] = (),
    sense: str | None = None,
    pessimistic: bool = False,
    progress: Progress | None = None,
    **changes: Any,
) -> Comparison:
    """Run methods on problems, and judge every answer.

    Args:
        problems: A problem, a file, a folder, or several of these.
        methods: Names of methods or your own solver functions, as a list or as a dict by name. By default, all
            built-in methods that suit each problem.
        options: An `Options` to start from.
        extra_methods: Methods that run as well as `methods`, or as well as the default ones.
        certify: Try to prove each problem's answer, and judge by that proof.
        certify_time: The time limit of each proof. By default, that of a method.
        out: A folder for the results and reports. The same call resumes from it.
        baseline: The folder of an earlier run, to compare with.
        slower: With `baseline`, a run that takes this many times as long is a regression.
        jobs: The number of worker processes. With 0 everything runs in this process, so a crash ends it.
        scheduler: The address of a Dask scheduler whose workers run the jobs.
        memory_limit: The limit of each worker, in MiB.
        relax_integers: Treat every integer variable as continuous.
        keep: As in `load`. Each pattern must match a row in some file.
        drop: Likewise.
        sense: As in `load`, for each file whose writer is known to leave it out.
        pessimistic: As in `load`, for every problem.
        progress: A function that is called with the number of finished problems, their total, and a name.
        **changes: Fields of `Options`, such as `time_limit` or `gap`, which override `options`.

    Returns:
        An object with `instances`, `findings`, `regressions` and `to_frame()`. It is true if nothing was found
        wrong.

    Example:
        >>> from lmpec_compare import Problem, compare
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> (instance,) = compare(problem, ["binary-tree", "bigm-pulp"], big_m=2).instances
        >>> [str(judged.verdict) for judged in instance.results]
        ['confirmed', 'cut_off']
    """
    options, jobs = make_options(options, changes), values.count(jobs, "jobs")
    budget = options.time_limit if certify_time is None else Options(time_limit=certify_time).time_limit
    if slower is not None and (baseline is None or not slower > 1):
        raise InputError("needs a baseline, and a factor above 1", "slower")
    if memory_limit is not None and not memory_limit > 0:
        raise InputError("must be above 0", "memory_limit")
    if options.checkpoint or options.scheduler:
        key = "checkpoint" if options.checkpoint else "scheduler"
        raise InputError("as an option, this is for one search; a comparison has its own `out` and `scheduler`", key)
    if options.callback and (jobs or scheduler):
        raise InputError("cannot follow jobs into other processes; pass jobs=0", "callback")
    chosen, extra = None if methods is None else resolve_all(methods), [resolve(method) for method in extra_methods]
    for method in extra:
        if is_built_in(method.name) and not isinstance(method, BuiltIn):
            raise InputError(f"the method name {method.name!r} is taken", "extra_methods")
    earlier = None if baseline is None else read_run(Path(baseline), prefer_finished=True)
    comparison = Comparison([], options.to_dict(), versions())
    sources = _sources(problems, comparison.errors)
    with ExitStack() as stack:
        store = None if out is None else stack.enter_context(closing(Store(Path(out))))
        pool = stack.enter_context(closing(Pool(jobs, scheduler, memory_limit and memory_limit * 2**20)))
        if store:
            store.begin(comparison)
        show = progress or (lambda done, total, name: None)
        proof_seconds = budget if certify else None
        loader = Loader(relax_integers, keep, drop, sense, is_for_many=True, pessimistic=pessimistic)
        _Campaign(comparison, options, chosen, extra, proof_seconds, loader, pool, store, show).run(sources)
        if earlier is not None:
            comparison.changes = find_changes(earlier, comparison, slower)
        if store:
            from .reports import write_reports

            store.finish(comparison)
            write_reports(store, comparison)
    return comparison
