"""One solve of a Pyomo model, and its answer in that model's own components. Both of Pyomo's interfaces use it."""

import math
import time
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any, NamedTuple

from pyomo.common.collections import ComponentMap
from pyomo.environ import Suffix

from ..methods import run_method
from ..methods.external import Function
from ..methods.table import DEFAULT_METHOD
from ..model.labels import size_label
from ..model.loading_into import load_into, pyomo_components
from ..model.options import Options, make_options
from ..model.problem import Problem
from ..model.result import Result, Status
from ..model.values import exact
from ..modelling.big_m.choices import Choices
from ..modelling.decisions import read_start
from ..modelling.loading import reading_of
from ..modelling.pyomo.parts import is_inside
from ..modelling.pyomo.reader import read_pyomo
from ..referee.proof.certificate import Proof
from ..referee.proof.noisy_data import certify_as_meant
from ..referee.proof.prover import DEFAULT_SECONDS
from ..referee.solving import solve

VERSION = tuple(int(part) for part in version("lmpec-compare").split(".") if part.isdigit())


class Request(NamedTuple):
    """The keywords that say what to solve, and how."""

    follower: Any = None
    follower_variables: Any = None
    duals: Any = None
    relax_integers: bool = False
    keep: Any = ()
    drop: Any = ()
    pessimistic: bool = False
    prove: bool = True
    warmstart: bool = False


class Answer(NamedTuple):
    """`result` and `proof` are about `problem`, which has the model's numbers as they were meant."""

    model: Any
    problem: Problem
    result: Result
    proof: Proof | None
    seconds: float
    is_out_of_time: bool

    @property
    def has_point(self) -> bool:
        return bool(self.result.values) and self.result.status is not Status.UNBOUNDED

    @property
    def message(self) -> str:
        return self.result.message or str(self.result.status)

    def _by_component(self, kind: str, named: Mapping[str, float]) -> Any:
        found = pyomo_components(self.model, kind) if self.has_point else ()
        return ComponentMap((each, named[each.name]) for each in found if each.name in named)

    def values(self) -> Any:
        return self._by_component("Var", _with_switches(self.problem, self.result))

    def suffixes(self) -> dict[str, Any]:
        """The followers' duals and reduced costs, under Pyomo's names for them."""
        is_bilevel = reading_of(self.problem) is None and self.problem.block != "complementarity"
        duals = {name.removesuffix(" (bounds)"): value for name, value in self.result.duals.items() if is_bilevel}
        return {"dual": self._by_component("Constraint", duals), "rc": self._by_component("Var", duals)}

    def load_suffixes(self) -> None:
        """Each that the model imports gets what is inside its own block, and keeps nothing of an earlier solve."""
        found = self.suffixes()
        for suffix in self.model.component_objects(Suffix):
            if suffix.local_name in found and suffix.import_enabled():
                suffix.clear()
                inside = (
                    each for each in found[suffix.local_name].items() if is_inside(each[0], suffix.parent_block())
                )
                suffix.update_values(inside)

    def load(self) -> None:
        if self.has_point:
            load_into(_with_switches(self.problem, self.result), self.model)
        self.load_suffixes()


def answer(model: Any, request: Request, options: Mapping[str, Any], log: Callable[[str], object]) -> Answer:
    settings = make_options(None, {"time_limit": DEFAULT_SECONDS, **options})
    choices = Choices.read(request.keep, request.drop)._replace(is_as_written=True)
    problem = read_pyomo(model, *request[:3], relax_integers=request.relax_integers, choices=choices)
    problem = problem.made_pessimistic(request.pessimistic)
    log(f"{problem._table().title}, with {size_label(problem)}\n")
    start = time.perf_counter()
    first = _values_in(model, problem) if request.warmstart else None
    problem, proof = (
        certify_as_meant(problem, settings, read_start(problem, first)) if request.prove else (problem, None)
    )
    result = solve(problem, options=settings, start=first) if proof is None else _proved(problem, proof)
    seconds = time.perf_counter() - start
    is_out_of_time = result.status is Status.LIMIT and (
        seconds >= settings.time_limit or "time limit" in result.message
    )
    found = Answer(model, problem, result, proof, seconds, is_out_of_time)
    log(f"{found.message}\n")
    return found


def _values_in(model: Any, problem: Problem) -> Result | None:
    named = {each.name: each.value for each in pyomo_components(model, "Var") if each.value is not None}
    return Result(Status.LIMIT, values=named) if named.keys() & problem.columns.keys() else None


def _proved(problem: Problem, proof: Proof) -> Result:
    summary = proof.to_dict()
    point: Any = proof.point._asdict() if proof.point else {}
    claim = Result(proof.status or Status.LIMIT, summary["objective"], summary["bound"], message=proof.message, **point)
    return run_method(Function(DEFAULT_METHOD, lambda _: claim), problem, Options())


def _with_switches(problem: Problem, result: Result) -> dict[str, float]:
    """The binaries of a big-M model are no variables of the problem. Each gets the value that its pair needs."""
    named = dict(result.values)
    if (reading := reading_of(problem)) is None:
        return named
    columns = reading.model.columns
    point = [exact(named.get(name, 0.0)) for name in columns]
    for pair in reading.pairs:
        sizes = [-math.inf if member.is_shut else float(member.slack.at(point)) for member in pair.members]
        for place, member in enumerate(pair.members):
            if member.switch and member.switch.binary in pair.binaries:
                is_on = place == int(sizes[1] > sizes[0])
                named[columns[member.switch.binary]] = float(abs(member.switch.off - is_on))
    return named
