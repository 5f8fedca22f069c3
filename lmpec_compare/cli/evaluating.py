"""`evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from ..display import counted, number
from ..runtime import clock
from . import flags
from .reading import say_if_relaxed
from .terminal import FINDING, INTERRUPTED, NO_CONCLUSION, OK, ctrl_c_stops_the_clock, say, say_json, say_table, working

_MOST_VALUES_SHOWN = 20


def evaluate(
    file: flags.File,
    decision: Annotated[
        Path, Argument(help="A solution file, or JSON of names and values.", metavar="DECISION", readable=False)
    ],
    time_limit: flags.TimeLimit = 600.0,
    relax_integers: flags.Relax = False,
    sense: flags.Sense = None,
    pessimistic: flags.Pessimistic = False,
    as_json: flags.Json = False,
) -> None:
    """Prove what one decision is worth, under the follower's best and worst way to break ties."""
    from ..referee.ties import evaluation

    options = flags.options(time_limit=time_limit)
    with working("evaluating"):
        problem = flags.problem(file, relax_integers, None, None, sense, pessimistic)
        with ctrl_c_stops_the_clock():
            found = evaluation.evaluate(problem, decision, time_limit=options.time_limit)
    if as_json:
        say_json(found.to_dict())
    else:
        say(f"{problem.name}: {'proved that ' * found.proved}{found.message}")
        best, worst = found.best_response, found.worst_response
        if best and worst and found.optimistic != found.pessimistic:
            rows = [(name, number(best[name]), number(worst[name])) for name in best]
            rows = [row for row in rows if row[1] != row[2]]
            say()
            say_table(("variable", "best case", "worst case"), rows[:_MOST_VALUES_SHOWN])
            if more := len(rows[_MOST_VALUES_SHOWN:]):
                say(f"Not shown: {counted(more, 'more difference')}. Add --json to print both responses.")
        say_if_relaxed(problem)
    unsettled = INTERRUPTED if clock.INTERRUPTED.is_set() else NO_CONCLUSION
    raise Exit(FINDING if found.feasible is False else OK if found.proved else unsettled)
