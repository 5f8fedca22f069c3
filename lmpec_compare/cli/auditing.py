"""`audit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from ..display import all_digits, number
from ..errors import InputError
from . import flags
from .files import NEGATED
from .reading import say_if_relaxed, say_lines
from .terminal import FINDING, NO_CONCLUSION, OK, note, say, say_json, say_table, working

if TYPE_CHECKING:
    from ..model.problem import Problem
    from ..referee.audit_report import Audit
    from ..referee.own_report import OwnAudit

_MOST_ROWS = 20


def audit(
    file: flags.File,
    big_m: flags.BigM = None,
    out: Annotated[Path | None, Option(metavar="MODEL", help="Write your model with large enough M values.")] = None,
    form: Annotated[str, Option(metavar="bigm|sos1", help="With --out: keep the M rows, or write SOS1 sets.")] = "bigm",
    time_limit: flags.TimeLimit = 600.0,
    relax_integers: flags.Relax = False,
    keep: flags.Keep = None,
    drop: flags.Drop = None,
    sense: flags.Sense = None,
    pessimistic: flags.Pessimistic = False,
    as_json: flags.Json = False,
) -> None:
    """Prove whether your big-M values keep the optimum. With none given, find the least that do."""
    from ..formats.text import split_name
    from ..modelling.big_m.limits import given_limits
    from ..modelling.big_m.single_level import SingleLevel
    from ..modelling.loading import load_for_an_audit
    from ..referee import audit as auditing
    from ..referee.own_audit import audit_own
    from ..referee.own_report import OwnAudit, check_target

    options = flags.options(time_limit=time_limit, big_m=big_m)
    flags.refuse_to_replace(file, out, content="model")
    with working("auditing"), flags.named_as_flags():
        problem = load_for_an_audit(file, relax_integers=relax_integers, keep=keep or (), drop=drop or (), sense=sense)
        problem = problem.made_pessimistic(pessimistic)
        given_limits(problem, options.big_m)
        if out:
            check_target(problem, out, form)
        elif form != "bigm":
            raise InputError("needs --out", "--form")
        if isinstance(problem, SingleLevel):
            report: Audit = audit_own(problem, options, note)
        else:
            report = auditing.audit(problem, options.big_m, time_limit=options.time_limit)
    lines, files = [], []
    if out and isinstance(report, OwnAudit):
        if report.can_save(form):
            report.save(out, form)
            files, lines = (
                [str(out)],
                [f"Wrote {out}", *[NEGATED] * (problem.sense == "max" and split_name(out)[1] == ".mps")],
            )
            if report.unaudited:
                lines.append(
                    "The limits that may be an M are as they were, so that file may still cut off the optimum."
                )
        else:
            lines = [f"{out} is not written: no M is proved to keep the answer. --form sos1 needs none."]
    if as_json:
        say_json(
            {**report.to_dict(), "relaxed_integers": problem.relaxed_integers, **({"files": files} if out else {})}
        )
    else:
        _print_own(report) if isinstance(report, OwnAudit) else _print_audit(problem, report)
        say_if_relaxed(problem)
    for line in lines:
        (note if as_json else say)(line)
    is_settled = report.proved and (report.with_big_m is None or report.keeps_optimum)
    raise Exit(FINDING if report.keeps_optimum is False else OK if is_settled else NO_CONCLUSION)


def _print_own(report: "OwnAudit") -> None:
    say_lines(report.reading.lines())
    say_table(["model", "value", ""], report.figures())
    say()
    for line in report.findings():
        say(line)
    if rows := report.excesses():
        say()
        say_table(["row", "what it limits", "M", "needed", "excess", "large enough M"], rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        say(f"and {len(rows) - _MOST_ROWS} more; --json prints all")


def _print_audit(problem: "Problem", report: "Audit") -> None:
    rows = [(label, value, "proved" if is_proved else "not proved") for label, value, is_proved in report._rows()]
    say_table(["quantity", "value", ""], rows)
    for member, bounded in report.bounded.items() if problem.follower is None and problem.pairs else ():
        say(f"The {member} bound limits {bounded}.")
    if report.optimum.proved and report.optimum.value is None:
        say(f"The problem is {report.optimum.status}, so there is no optimum for a bound to keep.")
    if report.big_m:
        given = "The M given for each row"
        if isinstance(report.big_m, tuple):
            slack, multiplier = (
                all_digits(limit) + f" on {bounded}" * (problem.follower is None and problem.pairs > 0)
                for limit, bounded in zip(report.big_m, report.bounded.values())
            )
            given = f"Slack bound {slack} with multiplier bound {multiplier}"
        if report.keeps_optimum is None:
            say(f"{given}: it is not proved whether this keeps the answer.")
        elif report.keeps_optimum:
            say(f"{given} keeps the answer.")
        elif report.with_big_m and report.with_big_m.status == "infeasible":
            say(f"{given} cuts off every feasible point.")
        elif report.optimum.value is None:
            say(f"{given} makes the unbounded problem look bounded.")
        else:
            say(f"{given} cuts off every optimum, and makes the objective worse by {number(report.loss)}.")
