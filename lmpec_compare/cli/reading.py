"""The reading of a single-level model, which comes before whatever a command says about it."""

from typing import TYPE_CHECKING, Any

from .terminal import say

if TYPE_CHECKING:
    from ..model.problem import Problem


def say_lines(lines: list[str]) -> None:
    for line in (*lines, ""):
        say(line)


def say_reading(problem: "Problem") -> None:
    from ..modelling.loading import reading_of

    if reading := reading_of(problem):
        say_lines(reading.preface())


def reading_entry(problem: "Problem") -> dict[str, Any]:
    from ..modelling.loading import reading_of

    reading = reading_of(problem)
    return {"reading": reading.to_dict()} if reading else {}


def say_if_relaxed(problem: "Problem") -> None:
    from ..model.labels import relaxation_note

    if problem.relaxed_integers:
        say(relaxation_note(problem))
