"""`load`: any file that holds a problem, a user's own single-level model among them."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .. import formats
from ..errors import InputError, brief, in_file
from ..formats import PathName
from ..formats.mibs.pairing import find_pair, is_single_level
from ..model import values
from ..model.problem import Problem
from ..model.result import Result
from .big_m.choices import Choices
from .big_m.reading import Reading
from .big_m.single_level import NoPair, SingleLevel, read_single_level, with_bare_pairs


def load(
    path: PathName, *, relax_integers: bool = False, keep: Sequence[str] = (), drop: Sequence[str] = (),
    sense: str | None = None, pessimistic: bool = False,
) -> Problem:  # fmt: skip
    """Read a problem from a file.

    Args:
        path: A JSON problem, either file of a MibS pair, a file in the compact format, NumPy or MATLAB matrices,
            or an LP or MPS model whose complementary pairs are to be found.
        relax_integers: Treat every integer variable as continuous.
        keep: In a big-M model, patterns for the names of rows that are real limits and must stay as written.
        drop: The opposite: patterns for the rows and bounds that are an M, whatever they look like.
        sense: "min" or "max", for a file whose writer leaves that out.
        pessimistic: Let the follower break ties against the leader, whatever the file says.

    Returns:
        A `Problem`.

    Raises:
        InputError: The file cannot be read, or can be read in more than one way.

    Example:
        >>> from lmpec_compare import Problem, load, save
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> save(problem, "small.json")
        >>> load("small.json").pairs
        1
    """
    return Loader(relax_integers, keep, drop, sense, is_for_many=False, pessimistic=pessimistic).load(Path(path))


def load_for_an_audit(
    path: PathName, *, relax_integers: bool = False, keep: Sequence[str] = (), drop: Sequence[str] = (),
    sense: str | None = None,
) -> Problem:  # fmt: skip
    loader = Loader(relax_integers, keep, drop, sense, is_for_many=False)
    loader.choices = loader.choices._replace(is_for_an_audit=True)
    return loader.load(Path(path))


def load_solution(path: PathName, problem: Problem) -> Result:
    """A result as JSON, or a solver's file for the model that the problem came from or was exported as."""
    reading = reading_of(problem)
    return formats.load_result(path, problem, reading.unlisted() if reading else None)


def reading_of(problem: Problem) -> Reading | None:
    return problem.reading if isinstance(problem, SingleLevel) else None


def earlier_reading(problem: Problem) -> Problem | None:
    """The same model with no M in any pair, if that is another problem. Version 0.1.0 stored its proofs for that."""
    if not (isinstance(problem, SingleLevel) and problem.reading.limited):
        return None
    remark = "this is not the model as written, since it was stored with the limits of every pair dropped (--drop '*')"
    return replace(with_bare_pairs(problem), remark=problem.with_remark(remark))


class Loader:
    """Where it `is_for_many` files, each pattern and the sense apply where they can. A pattern must match somewhere."""

    def __init__(
        self, relax_integers: bool, keep: Sequence[str], drop: Sequence[str], sense: str | None, is_for_many: bool,
        pessimistic: bool = False,
    ) -> None:  # fmt: skip
        self.pessimistic = pessimistic
        self.relax_integers = relax_integers
        self.choices = Choices.read(keep, drop)
        self.sense = None if sense is None else values.sense(sense, "sense")
        self.is_for_many = is_for_many
        self._used: dict[str, Choices] = {}
        self._given_a_sense: set[str] = set()

    def load(self, file: Path) -> Problem:
        problem = self._as_written(file)
        with in_file(file):
            return problem.made_pessimistic(self.pessimistic)

    def _as_written(self, file: Path) -> Problem:
        with in_file(file), formats.within_memory():
            if is_single_level(file) and (problem := self._single_level(file)) is not None:
                return problem
            if not self.is_for_many:
                self.choices.refuse("only a single-level LP or MPS model has rows that could be dropped")
        return formats.load(file, relax_integers=self.relax_integers, sense=None if self.is_for_many else self.sense)

    def _single_level(self, file: Path) -> Problem | None:
        """None if it has a namesake that may be a damaged auxiliary file."""
        from ..formats.models.reader import read_model

        model = read_model(file, self.sense, is_one_of_many=self.is_for_many)
        self._used[str(file)] = choices = self.choices.within(model) if self.is_for_many else self.choices
        if model.sense == self.sense:
            self._given_a_sense.add(str(file))
        try:
            return read_single_level(model, choices, self.relax_integers)
        except NoPair as error:
            try:
                find_pair(file)
            except InputError:
                advice = f"its auxiliary file is missing; expected {model.name}.aux or {model.name}.txt"
                raise NoPair(f"{error.cause} If this is a bilevel model, {advice}") from None
        return None

    def flags(self, file: str) -> list[str]:
        """What the command line needs to read this file in the same way."""
        words = [word for flag, pattern in _flagged(self._used.get(file, Choices())) for word in (f"--{flag}", pattern)]
        if file in self._given_a_sense:
            words += ["--sense", str(self.sense)]
        return words + ["--relax-integers"] * self.relax_integers + ["--pessimistic"] * self.pessimistic

    def unused(self) -> list[str]:
        used = {each for choices in self._used.values() for each in _flagged(choices)}
        unused = (each for each in _flagged(self.choices) if each not in used)
        return [f"{flag}: no row of any model matches {brief(pattern)}" for flag, pattern in unused]


def _flagged(choices: Choices) -> list[tuple[str, str]]:
    return [("keep", pattern) for pattern in choices.keep] + [("drop", pattern) for pattern in choices.drop]
