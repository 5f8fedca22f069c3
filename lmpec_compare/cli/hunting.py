"""`hunt` and `shrink`."""

import re
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from ..display import counted
from ..errors import InputError, in_file
from . import flags
from .reading import reading_entry, say_reading
from .terminal import FINDING, NO_CONCLUSION, OK, say, say_json, say_raw, working

if TYPE_CHECKING:
    from ..hunting.requirement import Requirement
    from ..hunting.trial import Trial

ShrinkTime = Annotated[float, Option(metavar="SECONDS", min=0, help="The time limit for making the problem smaller.")]
Require = Annotated[
    str | None,
    Option(metavar="optimal|feasible|GAP", help="Also count an answer that falls short of this as a fault."),
]
With = Annotated[
    str | None,
    Option(
        "--with",
        metavar="KINDS",
        help="Draw problems with any of integers,duals,products (or all), and convex,nonconvex,integer-follower.",
    ),
]


def hunt(
    method: flags.OneMethod = None,
    examples: Annotated[int, Option(metavar="N", min=1, help="The most problems to try.")] = 2000,
    seed: Annotated[int, Option(metavar="S", help="The same seed gives the same problems.")] = 0,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the counterexample here.")] = None,
    shrink_time: ShrinkTime = 300.0,
    require: Require = None,
    kinds: With = None,
    time_limit: flags.TimeLimit = 10.0,
    gap: flags.Gap = 1e-6,
    tolerance: flags.Tolerance = 1e-6,
    big_m: flags.BigM = None,
    solver: flags.Solvers = None,
    command: flags.Commands = None,
    option: flags.Settings = None,
    as_json: flags.Json = False,
) -> None:
    """Search random problems for a wrong answer of a method. Then make that problem smaller."""
    from ..campaign.worker import Worker
    from ..generators.small_leaders import read_kinds
    from ..hunting.hunter import Hunter
    from ..methods.table import BuiltIn
    from ..model.digests import content_digest

    options = flags.options(option, time_limit=time_limit, gap=gap, tolerance=tolerance, big_m=big_m)
    wanted = () if kinds is None else read_kinds(kinds, "--with")
    if out and out.exists() and not out.is_dir():
        raise InputError("is a file, and --out needs a folder", file=out)
    with working("hunting") as show, closing(Worker()) as worker:
        chosen = flags.one_method(method, solver, command)
        if isinstance(chosen, BuiltIn) and (obstacle := chosen.obstacle()):
            raise InputError(obstacle, "--method")
        hunter = Hunter(chosen, options, worker, show, shrink_time, _requirement(require))
        trial = hunter.hunt(examples, seed, wanted)
    # The content is in the name, so an earlier find is never replaced by a different one.
    stem = trial and f"{re.sub(r'[^A-Za-z0-9_-]', '-', chosen.name)}-{content_digest(trial.problem)[:8]}"
    tally = ", ".join(f"{count} {verdict}" for verdict, count in hunter.verdicts.most_common())
    summary = f"{chosen.name} on {counted(hunter.verdicts.total(), 'example')}: {tally}."
    facts = {"method": chosen.name, "examples": hunter.verdicts.total(), "verdicts": dict(hunter.verdicts)}
    file = out and out / f"{stem}.json"
    _save(trial, file)
    _present(trial, file, summary, facts, as_json, hunter.verdicts)


def shrink(
    file: flags.File,
    method: flags.OneMethod = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the smaller problem here.")] = None,
    shrink_time: ShrinkTime = 300.0,
    require: Require = None,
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
    """Make a problem smaller while a method still fails on it."""
    from ..campaign.worker import Worker
    from ..formats.text import split_name
    from ..hunting.hunter import Hunter

    options = flags.options(option, time_limit=time_limit, gap=gap, tolerance=tolerance, big_m=big_m)
    is_pair = out is not None and split_name(out)[1] in (".mps", ".aux")
    flags.refuse_to_replace(file, out, content=None if is_pair else "problem")
    with working("shrinking") as show, closing(Worker()) as worker:
        hunter = Hunter(
            flags.one_method(method, solver, command), options, worker, show, shrink_time, _requirement(require)
        )
        problem = flags.problem(file, relax_integers, keep, drop, sense, pessimistic, options.big_m)
        first = hunter.trial(problem)
        with in_file(file):
            trial = hunter.shrink(first) if first.fault else None
    summary = f"{hunter.method.name} on {first.problem.name}: {first.judgement.verdict}."
    _save(trial, out)
    if not as_json:
        say_reading(problem)
    _present(
        trial,
        out,
        summary,
        {"method": hunter.method.name, **reading_entry(problem)},
        as_json,
        [first.judgement.verdict],
    )


def _requirement(text: str | None) -> "Requirement | None":
    from ..hunting.requirement import Requirement

    return None if text is None else Requirement.read(text, "--require")


def _save(trial: "Trial | None", file: Path | None) -> None:
    from ..formats import save

    if trial and file:
        save(trial.problem, file)


def _present(
    trial: "Trial | None",
    file: Path | None,
    summary: str,
    facts: dict[str, Any],
    as_json: bool,
    verdicts: Iterable[str],
) -> None:
    from ..formats.json_text import format_json
    from ..model.labels import size_label

    has_judged = any(verdict != "inconclusive" for verdict in verdicts)
    if as_json:
        fault = trial and {
            "file": file and str(file),
            "problem": trial.problem.to_dict(),
            "reason": trial.reason,
            "result": trial.judgement.to_dict(),
        }
        say_json({"format": 1, **facts, "fault": fault})
    elif trial is None:
        say(f"{summary} {'No fault was found.' if has_judged else 'The method gave no answer that could be judged.'}")
    else:
        problem = trial.problem
        say(f"{summary} Shrunk to {size_label(problem)}.")
        say(trial.reason)
        say(f"Counterexample: {file}") if file else say_raw(format_json(problem.to_dict()))
    raise Exit(FINDING if trial else OK if has_judged else NO_CONCLUSION)
