"""`sweep`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from ..display import MARKS, duration, number
from ..errors import InputError
from . import flags
from .reading import reading_entry, say_reading
from .terminal import NO_CONCLUSION, OK, note, say, say_json, say_table, working


def sweep(
    file: flags.File,
    out: Annotated[Path | None, Option(metavar="DIR", help="Store the results and a page; resume from them.")] = None,
    methods: Annotated[
        str | None, Option(metavar="A,B", help="By default, the big-M methods on HiGHS and SCIP.")
    ] = None,
    values: Annotated[
        str | None,
        Option(metavar="M,M,...", help="The values of M. By default, powers of ten around the least safe one."),
    ] = None,
    jobs: flags.Jobs = None,
    scheduler: flags.JobScheduler = None,
    time_limit: flags.TimeLimit = 60.0,
    gap: flags.Gap = 1e-6,
    tolerance: flags.Tolerance = 1e-6,
    relax_integers: flags.Relax = False,
    keep: flags.Keep = None,
    drop: flags.Drop = None,
    sense: flags.Sense = None,
    pessimistic: flags.Pessimistic = False,
    as_json: flags.Json = False,
) -> None:
    """Run the big-M methods over a range of M. Show where M is too small, safe, or too large."""
    from ..campaign import pools, runner
    from ..campaign import sweep as sweeping
    from ..campaign.reports.sweep_page import shown, summary
    from ..campaign.sweep_outcome import PAGE
    from ..methods.table import BuiltIn

    options = flags.options(time_limit=time_limit, gap=gap, tolerance=tolerance)
    chosen, sizes = runner.resolve_all(methods or sweeping.DEFAULT_METHODS), _sizes(values)
    with working("sweeping") as show:
        problem = flags.problem(file, relax_integers, keep, drop, sense, pessimistic)
        if not methods:
            chosen = [method for method in chosen if not (isinstance(method, BuiltIn) and method.obstacle(problem))]
        jobs = pools.available_cores() if jobs is None else jobs
        outcome = sweeping.sweep(
            problem, chosen, sizes, options, out=out, jobs=jobs, scheduler=scheduler, progress=show
        )
    if as_json:
        say_json(outcome.to_dict() | reading_entry(problem))
    else:
        say_reading(problem)
        rows = []
        for big_m, zone, judgement in outcome.points:
            result, nodes = judgement.result, judgement.result.stats.get("nodes")
            value = result.status if result.objective is None else number(result.objective)
            verdict, time = f"{MARKS[judgement.verdict]} {judgement.verdict}", duration(result.stats["seconds"])
            rows.append([shown(big_m), result.method, value, verdict, "-" if nodes is None else nodes, time, zone])
        say_table(["M", "method", "value", "verdict", "nodes", "time", "zone"], rows)
        for line in summary(outcome):
            say(line)
    if out:
        (note if as_json else say)(f"Report: {out / PAGE}")
    raise Exit(OK if outcome.reference.proved else NO_CONCLUSION)


def _sizes(text: str | None) -> list[float] | None:
    from ..model.values import number as read

    sizes = None if text is None else [read(part, "--values") for part in text.split(",")]
    if sizes and min(sizes) <= 0:
        raise InputError("every M must be above 0", "--values")
    return sizes
