"""The flags that several commands share. The commands import the library late, so that --help is instant."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..errors import InputError

if TYPE_CHECKING:
    from ..formats.replacing import Content
    from ..methods.table import Method
    from ..model.options import Options
    from ..model.problem import Problem

_SHARING = "threads", "scheduler", "checkpoint"

File = Annotated[
    Path,
    Argument(help="A problem: JSON, a MibS pair, an LP or MPS model, or matrices.", metavar="FILE", readable=False),
]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
TimeLimit = Annotated[float, Option(metavar="SECONDS", help="The time limit of each run; inf removes it.")]
Gap = Annotated[float, Option(metavar="G", help="Stop when the value is within G·(|f| + 1) of the optimum f.")]
Tolerance = Annotated[float, Option(metavar="T", help="How far a point may be from an exactly feasible one.")]
BigM = Annotated[
    list[str] | None,
    Option(
        metavar="[ROW=]M|SLACK,MULTIPLIER",
        help="Use this M. With ROW=, use it for the rows with that name or pattern. May be repeated.",
    ),
]
Relax = Annotated[bool, Option("--relax-integers", help="Drop the integrality of all integer variables.")]
Pessimistic = Annotated[bool, Option("--pessimistic", help="Let the follower break ties against the leader.")]
Keep = Annotated[
    list[str] | None,
    Option(metavar="PATTERN", help="In your own MILP, keep the matching rows as real limits. May be repeated."),
]
Drop = Annotated[
    list[str] | None,
    Option(metavar="PATTERN", help="In your own MILP, take the matching rows or bounds for an M. May be repeated."),
]
Sense = Annotated[str | None, Option(metavar="min|max", help="The direction, for a file whose writer leaves it out.")]
OneMethod = Annotated[
    str | None, Option(metavar="NAME", help="A method, or METHOD:ENGINE. The command `methods` lists them.")
]
Solvers = Annotated[
    list[str] | None, Option("--solver", metavar="NAME=module:function", help="Add your Python function as a method.")
]
Commands = Annotated[
    list[str] | None,
    Option("--command", metavar="'NAME=program {problem} {result}'", help="Add your program as a method."),
]
Jobs = Annotated[
    int | None, Option(metavar="N", min=0, help="The number of worker processes. By default, one for each core.")
]
JobScheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run the jobs on a Dask cluster.")]
Threads = Annotated[int, Option(metavar="N", help="Share the work among this many cores.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Share the work among the workers of a Dask cluster.")]
Checkpoint = Annotated[
    Path | None,
    Option(metavar="DIR", help="Save the search here, so that the same command can resume it.", readable=False),
]
Start = Annotated[
    Path | None,
    Option(metavar="DECISION", help="Begin with the decision or the solution in this file.", readable=False),
]
Settings = Annotated[
    list[str] | None, Option("--option", metavar="KEY=VALUE", help="Set an option of a method. May be repeated.")
]


def options(settings: list[str] | None = None, **given: Any) -> "Options":
    from ..model.options import make_options

    if isinstance(words := given.get("big_m"), list) and not any("=" in word for word in words):
        given["big_m"] = words[-1] if words else None
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals or key == "callback":
            raise InputError(f"expected KEY=VALUE, found {setting!r}", "--option")
        given[key.strip().replace("-", "_")] = value.strip()
    try:
        return make_options(None, given)
    except InputError as error:
        is_flag = error.place in ("time_limit", "gap", "tolerance", "big_m", *_SHARING)
        place = f"--{error.place.replace('_', '-')}" if is_flag else f"--option {error.place}".strip()
        raise InputError(error.cause, place) from None


def problem(
    file: Path, relax_integers: bool, keep: list[str] | None, drop: list[str] | None, sense: str | None,
    pessimistic: bool, big_m: Any = None,
) -> "Problem":  # fmt: skip
    """The problem in a file, once the flags that name its rows are known to fit it."""
    from ..modelling.big_m.limits import given_limits
    from ..modelling.loading import load

    with named_as_flags():
        loaded = load(
            file, relax_integers=relax_integers, keep=keep or (), drop=drop or (), sense=sense, pessimistic=pessimistic
        )
        given_limits(loaded, big_m)
    return loaded


@contextmanager
def named_as_flags() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        is_flag = error.place in ("keep", "drop", "sense", "big_m", "start", "best", "pessimistic", *_SHARING)
        place = f"--{error.place.replace('_', '-')}" if is_flag else error.place
        raise InputError(error.cause, place, error.file) from None


def one_method(name: str | None, solvers: list[str] | None, commands: list[str] | None, default: str = "") -> "Method":
    """The named method; with no name, the user's only solver, or else the default."""
    from ..methods import own_methods, resolve

    own = own_methods(solvers or (), commands or ())
    if name is None and (len(own) > 1 or not (own or default)):
        raise InputError("name the method to run", "--method")
    name = name or next(iter(own), default)
    return own.get(name) or resolve(name)


def refuse_to_replace(source: Path, *targets: Path | None, content: "Content | None" = None) -> None:
    """Before the work begins. With `content`, each target may hold nothing else."""
    from ..formats.replacing import check_replaceable

    for target in filter(None, targets):
        if target.exists() and source.exists() and os.path.samefile(source, target):
            raise InputError("this is the input, which would be lost; choose another name", file=target)
        if content:
            check_replaceable(target, content)
