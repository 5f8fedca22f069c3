"""`generate` and `convert`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from ..display import listed
from ..errors import InputError, suggestion
from . import flags
from .reading import reading_entry, say_reading
from .terminal import NO_CONCLUSION, note, say, say_json, say_raw, working

if TYPE_CHECKING:
    from ..model.problem import Problem

_FAMILIES = (
    "paper, degenerate, badly-scaled, infeasible, unbounded, bilevel, large-multiplier, market, tolls, interdiction, "
    "outages, knockouts, knapsack-interdiction or tariff."
)
_PRESETS = "A size of the paper: table1-a to table1-f, table2-a to table2-e, or a whole table."
NEGATED = (
    "The MPS file minimises the negated objective, since some readers ignore a sense: "
    "change the sign of a solver's value."
)


def generate(
    family: Annotated[str, Option(metavar="NAME", help=_FAMILIES)] = "paper",
    preset: Annotated[str | None, Option(metavar="NAME", help=_PRESETS)] = None,
    pairs: Annotated[int | None, Option(min=0, help="The number of the follower's rows, ℓ.  [default: 4]")] = None,
    n: Annotated[int | None, Option(min=0, help="The number of the leader's variables.  [default: 5]")] = None,
    m: Annotated[int | None, Option(min=1, help="The number of the follower's variables.  [default: 4]")] = None,
    p: Annotated[int | None, Option(min=0, help="The number of the leader's rows.  [default: 4]")] = None,
    seed: Annotated[int, Option(min=0, help="The first seed.")] = 0,
    count: Annotated[int, Option(min=1, help="How many problems of each size, with successive seeds.")] = 1,
    prove: Annotated[bool, Option("--prove", help="Add the proved answer as `known`.")] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR|FILE.json", help="Write the problems here. By default, print the problem.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Make seeded random problems."""
    from ..formats import save
    from ..formats.json_text import format_json
    from ..formats.replacing import unnamed_refusal
    from ..formats.text import split_name
    from ..generators import families
    from ..referee.proof.prover import certify, with_known

    bases = [size for name, size in families.PRESETS.items() if preset in (name, name.partition("-")[0])]
    if preset is not None and not bases:
        raise InputError(f"unknown preset {preset!r}; {suggestion(preset, families.PRESETS)}", "--preset")
    given = {key: value for key, value in {"pairs": pairs, "n": n, "m": m, "p": p}.items() if value is not None}
    sizes = [size._replace(**given) for size in bases or [families.DEFAULT_SIZE]]
    is_folder = out is not None and (out.is_dir() or split_name(out)[1] != ".json")
    if len(sizes) * count > 1 and not is_folder:
        raise InputError("several problems need a folder", "--out")
    written, unproved = [], []
    with working("generating") as show:
        for size, number in ((size, number) for size in sizes for number in range(seed, seed + count)):
            problem = families.generate(family, size, number)
            show(problem.name)
            problem = with_known(problem, certify(problem, gap=0)) if prove else problem
            if prove and not problem.known:
                unproved.append(problem.name)
            if out:
                written.append(out / f"{problem.name}.json" if is_folder else out)
                if is_folder and _holds_another(written[-1], problem):
                    raise unnamed_refusal(written[-1])
                save(problem, written[-1])
    _say_written(written, (), as_json) if out else say_raw(format_json(problem.to_dict()))
    if unproved:
        note(f"The answer was not proved, so there is no `known`, for {listed(unproved, len(unproved))}.")
        raise Exit(NO_CONCLUSION)


def _holds_another(file: Path, problem: "Problem") -> bool:
    """Whether to write this problem there would lose anything."""
    from ..formats import load
    from ..formats.replacing import holds_something

    try:
        return holds_something(file) and load(file) not in (problem, problem.without_known())
    except InputError:
        return True


def convert(
    file: flags.File,
    out: Annotated[
        Path,
        Argument(help="The file to write: .json, or .mps for a MibS pair. With --form, .lp or .mps.", metavar="OUT"),
    ],
    form: Annotated[
        str | None, Option(metavar="bigm|sos1|indicator|duality", help="Export this reformulation.")
    ] = None,
    big_m: flags.BigM = None,
    time_limit: flags.TimeLimit = 600.0,
    relax_integers: flags.Relax = False,
    keep: flags.Keep = None,
    drop: flags.Drop = None,
    sense: flags.Sense = None,
    pessimistic: flags.Pessimistic = False,
    as_json: flags.Json = False,
) -> None:
    """Write a problem in another format, or as a MILP for any solver."""
    from ..formats import files_read, save
    from ..formats.mibs.writer import pair_files
    from ..formats.text import split_name
    from ..methods.milp.export import export
    from ..model.labels import relaxation_note

    options, extension = flags.options(big_m=big_m, time_limit=time_limit), split_name(out)[1]
    form = form or ("bigm" if big_m else None)
    if form is None and extension not in (".json", ".mps", ".aux"):
        raise InputError(
            "expected .json, .mps for a MibS pair, or --form bigm, sos1, indicator or duality with .lp or .mps",
            file=out,
        )
    written = [out] if form or extension == ".json" else list(pair_files(out))
    assumptions: tuple[str, ...] = ()
    with working("converting"):
        problem = flags.problem(file, relax_integers, keep, drop, sense, pessimistic, options.big_m)
        for source in files_read(file):
            flags.refuse_to_replace(source, *written)
        if form:
            assumptions = export(problem, form, out, options)
        else:
            save(problem, out)
    notes = [relaxation_note(problem)] if problem.relaxed_integers else []
    if problem.sense == "max" and extension in (".mps", ".aux"):
        notes.append(NEGATED)
    if not as_json:
        say_reading(problem)
    _say_written(written, assumptions, as_json, notes, **reading_entry(problem))


def _say_written(
    files: list[Path], assumptions: tuple[str, ...], as_json: bool, notes: Sequence[str] = (), **more: object
) -> None:
    if as_json:
        document = {"format": 1, "files": [str(file) for file in files], "assumptions": assumptions}
        say_json(document | ({"notes": notes} if notes else {}) | more)
        return
    for line in (
        *(f"Wrote {file}" for file in files),
        *(f"assumed: {assumption}" for assumption in assumptions),
        *notes,
    ):
        say(line)
