"""`compare` and `report`."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ..display import MARKS, counted, duration, number, share
from . import flags
from .reading import say_lines
from .terminal import BAD_INPUT, FINDING, INTERRUPTED, NO_CONCLUSION, OK, note, say, say_json, say_table, working

if TYPE_CHECKING:
    from ..campaign.comparison import Comparison, Instance
    from ..referee.judgement import Judgement


def compare(
    paths: Annotated[list[Path], Argument(help="Problem files and folders.", metavar="PATH...", readable=False)],
    methods: Annotated[
        str | None, Option(metavar="A,B", help="The methods to run. By default, all that suit each problem.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Store results and reports here, and resume from them.")
    ] = None,
    jobs: flags.Jobs = None,
    baseline: Annotated[
        Path | None, Option(metavar="DIR", help="Say what changed since the run stored in this folder.")
    ] = None,
    slower: Annotated[
        float | None, Option(metavar="FACTOR", help="With --baseline, a run this many times slower is a regression.")
    ] = None,
    scheduler: flags.JobScheduler = None,
    no_certify: Annotated[bool, Option("--no-certify", help="Judge the answers without proving the optimum.")] = False,
    certify_time: Annotated[
        float | None, Option(metavar="SECONDS", help="The time limit of each proof. By default, --time-limit.")
    ] = None,
    memory_limit: Annotated[
        float | None, Option(metavar="MIB", help="The memory limit of each worker process.")
    ] = None,
    time_limit: flags.TimeLimit = 60.0,
    gap: flags.Gap = 1e-6,
    tolerance: flags.Tolerance = 1e-6,
    big_m: flags.BigM = None,
    relax_integers: flags.Relax = False,
    keep: flags.Keep = None,
    drop: flags.Drop = None,
    sense: flags.Sense = None,
    pessimistic: flags.Pessimistic = False,
    solver: flags.Solvers = None,
    command: flags.Commands = None,
    option: flags.Settings = None,
    as_json: flags.Json = False,
) -> None:
    """Run methods on problems, and judge every answer."""
    from ..campaign import pools, runner
    from ..methods import own_methods

    options = flags.options(option, time_limit=time_limit, gap=gap, tolerance=tolerance, big_m=big_m)
    try:
        with working("starting") as show:
            own = own_methods(solver or (), command or ())
            comparison = runner.compare(
                paths,
                None if methods is None else [own.get(name.strip(), name) for name in methods.split(",")],
                options,
                extra_methods=own.values(),
                certify=not no_certify,
                certify_time=certify_time,
                out=out,
                baseline=baseline,
                slower=slower,
                jobs=pools.available_cores() if jobs is None else jobs,
                scheduler=scheduler,
                memory_limit=memory_limit,
                relax_integers=relax_integers,
                pessimistic=pessimistic,
                keep=keep or (),
                drop=drop or (),
                sense=sense,
                progress=lambda done, total, name: show(f"{done} of {total} instances done; {name}"),
            )
    except KeyboardInterrupt:
        note("Interrupted." + (f" Finished jobs are in {out}; the same command goes on from there." if out else ""))
        raise Exit(INTERRUPTED) from None
    _present(comparison, out, as_json)


def report(
    folder: Annotated[Path, Argument(help="The --out folder of a comparison.", metavar="DIR")],
    as_json: flags.Json = False,
) -> None:
    """Write a run's reports again from its stored results."""
    from ..campaign.reports import write_reports
    from ..campaign.store import Store, read_run

    with working("writing reports"), closing(Store(folder, create=False)) as store:
        comparison = read_run(folder)
        write_reports(store, comparison)
    _present(comparison, folder, as_json)


def _present(comparison: "Comparison", out: Path | None, as_json: bool) -> None:
    for error in comparison.errors:
        note(f"error: {error}")
    if as_json:
        say_json(comparison.to_dict())
    elif comparison.instances:
        for instance in comparison.instances:
            if instance.reading:
                say_lines([f"{instance.file}:"] * (len(comparison.instances) > 1) + instance.reading["lines"])
        _print(comparison)
    if out:
        (note if as_json else say)(f"Report: {out / 'report.html'}")
    if comparison.errors:
        raise Exit(BAD_INPUT)
    if comparison.findings or comparison.regressions:
        raise Exit(FINDING)
    raise Exit(OK if comparison.ok and comparison.complete else NO_CONCLUSION)


def _print_one(instance: "Instance") -> None:
    from ..campaign.reports import formulations

    say(f"{instance.name}: {instance.reference._in_words()}")
    rows = []
    for claim in instance.claims:
        result, seconds = claim.result, claim.result.stats.get("seconds")
        time, verdict = "-" if seconds is None else duration(seconds), f"{MARKS[claim.verdict]} {claim.verdict}"
        rows.append([result.method, result.status, number(result.objective), share(claim.gap), time, verdict])
    say_table(["method", "status", "objective", "gap", "time", "verdict"], rows)
    if models := formulations.of_instance(instance):
        say()
        say_table(["model", *formulations.HEADER], models)


def _print_many(comparison: "Comparison") -> None:
    """Methods are numbered, so that the grid fits a terminal."""
    from ..campaign.reports import formulations
    from ..campaign.reports.statistics import ABOUT_TIMES, SUMMARY_HEADER, summarise

    methods, rows = comparison.methods, []
    for instance in comparison.instances:
        marks = {claim.result.method: _mark(claim) for claim in instance.results}
        rows.append([instance.name, instance.reference._in_words(), *(marks.get(name, "·") for name in methods)])
    say_table(["instance", "answer", *(str(k + 1) for k in range(len(methods)))], rows)
    say("  ".join(f"{mark} {verdict}" for verdict, mark in MARKS.items()) + "  · not run  % distance from the optimum")
    say()
    say_table(["", *SUMMARY_HEADER], ([k + 1, *summary.cells()] for k, summary in enumerate(summarise(comparison))))
    say(ABOUT_TIMES)
    if models := formulations.summary(comparison):
        say()
        say_table(["mean model", *formulations.SUMMARY_HEADER], models)


def _mark(claim: "Judgement") -> str:
    """A point that is not an accepted optimum shows its gap."""
    has_gap = claim.gap is not None and claim.verdict not in ("confirmed", "consistent")
    return MARKS[claim.verdict] + f" {share(claim.gap)}" * has_gap


def _left_out(instances: Sequence["Instance"]) -> Iterator[str]:
    """Each method with its commonest reason. Those for which that is the same share a line."""
    reasons: dict[str, Counter[str]] = {}
    for name, reason in (entry for instance in instances for entry in instance.left_out.items()):
        reasons.setdefault(name, Counter())[reason] += 1
    methods: dict[tuple[str, int], list[str]] = {}
    for name, counts in reasons.items():
        commonest = "for example: " * (len(counts) > 1) + counts.most_common(1)[0][0]
        methods.setdefault((commonest, counts.total()), []).append(name)
    for (reason, count), names in methods.items():
        where = f" on {counted(count, 'instance')}" if len(instances) > 1 else ""
        yield f"Not run{where}: {', '.join(names)} ({reason})"


def _print(comparison: "Comparison") -> None:
    from ..campaign.reports.statistics import conclusion
    from ..model.result import FAULTS

    instances = comparison.instances
    _print_one(instances[0]) if len(instances) == 1 else _print_many(comparison)
    say()
    for line in _left_out(instances):
        say(line)
    for instance in instances:
        reference = instance.reference
        if reference.fragile or (
            not reference.proved and (reference.status is None or "not proved" in reference.reason)
        ):
            say(f"{instance.name}: {reference.reason}")
        for claim in instance.claims:
            if claim.verdict in FAULTS or (len(instances) == 1 and claim.verdict == "inconclusive"):
                say(f"{claim.verdict}: {claim.result.method} on {instance.name}: {claim.reason}")
    for change in comparison.changes or ():
        kind = "regression" if change.regression else "changed"
        say(f"{kind}: {change.instance} {change.method}: {change.description}")
    if comparison.changes == []:
        say("Nothing changed since the baseline.")
    if comparison.jobs_reused:
        say(f"{comparison.jobs_reused} finished jobs were taken from the store, and {comparison.jobs_run} were run.")
    say(" ".join(conclusion(comparison)))
