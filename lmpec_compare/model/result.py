"""`Result`: what a method claims about a problem."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from ..display import Table, Tabular, counted, listed, number
from ..errors import InputError, brief, suggestion
from . import values
from .conventions import check_format, default_names
from .loading_into import load_into
from .values import Vector


class Status(StrEnum):
    """What a method claims. `limit` claims only that its solution, if any, is feasible and its bound valid.

    Example:
        >>> from lmpec_compare import Result, Status
        >>> Result("optimal").status is Status.OPTIMAL
        True
    """

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT = "limit"
    UNSUPPORTED = "unsupported"
    ERROR = "error"


class Verdict(StrEnum):
    """What the referee makes of a claim.

    `confirmed` agrees with an exact proof, and `consistent` is not contradicted. `inconclusive` claims no answer.
    `cut_off` is false because of an assumption such as M, `wrong` is false outright, and `error` is a failed run.

    Example:
        >>> from lmpec_compare import Problem, Verdict, verify
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> verify(problem, {"x": [3], "y": [3]}, globally=True).verdict is Verdict.CONFIRMED
        True
    """

    CONFIRMED = "confirmed"
    CONSISTENT = "consistent"
    INCONCLUSIVE = "inconclusive"
    CUT_OFF = "cut_off"
    WRONG = "wrong"
    ERROR = "error"


CONCLUSIVE = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
WITH_A_POINT = (Status.OPTIMAL, Status.LIMIT, Status.UNBOUNDED)
FAULTS = (Verdict.WRONG, Verdict.CUT_OFF, Verdict.ERROR)
RESULT_FORMAT = 1
_MOST_VALUES_SHOWN = 12


class Triple(NamedTuple):
    """A point of (CP), or a direction in its space."""

    x: Vector
    y: Vector
    multipliers: Vector


class Echo(dict[str, Any]):
    """`values` that we copied from a result's point. They follow it, and never contradict it."""


class _OnDemand:
    """A number, or a function that gives it when it is first read. A solve of milliseconds then pays nothing for it."""

    def __get__(self, result: Any, owner: type) -> float | None:
        value = None if result is None else vars(result)["_guaranteed"]
        if callable(value):
            value = vars(result)["_guaranteed"] = value()
        return value

    def __set__(self, result: Any, value: float | Callable[[], float | None] | None) -> None:
        vars(result)["_guaranteed"] = value


def read_status(value: object, place: str, allowed: Sequence[Status] = tuple(Status)) -> Status:
    word = values.text(value, place).strip().lower()
    if word == "feasible" and Status.LIMIT in allowed:
        return Status.LIMIT  # a heuristic's word for the same claim
    if word not in allowed:
        raise InputError(f"unknown status {brief(value)}; {suggestion(word, map(str, allowed))}", place)
    return Status(word)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Tabular):
    """What a method claims about a problem. `result[name]` is the value of a variable.

    Args:
        status: A `Status`, or its word.
        objective: The value of the solution, in the problem's own sense and with its constant.
        bound: A value that no feasible solution beats.
        x: The values of the leader's variables.
        y: The values of the follower's variables.
        multipliers: One for each of the follower's rows and bounds.
        ray: With `unbounded`, a direction with the keys `x`, `y` and `multipliers`.
        assumptions: What the claim rests on and nobody proved.
        message: Why the method stopped, or a warning.
        stats: Figures about the run, such as `seconds`.
        method: The name of the method.
        engine: The solver that it used.
        version: That solver's version.
        values: The solution by name. It may stand for `x` and `y`.
        relaxed_integers: How many integer variables were made continuous.
        no_optimum: With `limit`, the claim that the problem is infeasible or unbounded, without saying which.
        duals: The follower's duals by name.
        guaranteed: The value of this decision if the follower breaks its ties in the worst way, if that is known.
        alternatives: With `best`, the results for the best integer decisions, the best first.

    Example:
        >>> from lmpec_compare import Problem, Result, verify
        >>> problem = Problem.from_complementarity([1], [-2], N=[[-1]], M=[[1]], bounds={"x": [[0, 3]]})
        >>> verify(problem, Result("optimal", objective=-3, x=[3], y=[3])).feasible
        True
    """

    status: Status
    objective: float | None = None
    bound: float | None = None
    x: Vector | None = None
    y: Vector | None = None
    multipliers: Vector | None = None
    ray: Triple | None = None
    assumptions: tuple[str, ...] = ()
    message: str = ""
    stats: Mapping[str, Any] = field(default_factory=dict)
    method: str = ""
    engine: str = ""
    version: str = ""
    values: Mapping[str, float] = field(default_factory=dict)
    relaxed_integers: int = 0
    no_optimum: bool = False
    duals: Mapping[str, float] = field(default_factory=dict)
    guaranteed: _OnDemand = _OnDemand()
    alternatives: Sequence["Result"] = ()

    def __post_init__(self) -> None:
        stated = self.objective
        # Users' solvers build results from plain strings and lists.
        for key, read in _FIELD_READERS.items():
            object.__setattr__(self, key, read(getattr(self, key), key))
        if self.status is Status.OPTIMAL and self.objective is None and stated is not None:
            object.__setattr__(self, "objective", float(stated))  # an infinite optimum is a claim, and a false one
        if self.y is not None and len(self.y) == 0:  # every problem has a y, so this is a way to say "no point"
            object.__setattr__(self, "y", None)
        if self.x is None and self.y is not None:
            object.__setattr__(self, "x", np.zeros(0))

    def __getitem__(self, name: str) -> float:
        """The value of the variable with this name."""
        return self.values[name]

    def _with(self, **changes: Any) -> "Result":
        """As `dataclasses.replace`, which would read every value again."""
        result = copy.copy(self)
        for key, value in changes.items():
            object.__setattr__(result, key, value)
        return result

    def _variables(self) -> Mapping[str, float]:
        if self.values or self.x is None or self.y is None:
            return self.values
        names = default_names("x", len(self.x)) + default_names("y", len(self.y))
        return dict(zip(names, [*self.x.tolist(), *self.y.tolist()]))

    def load_into(self, model: Any) -> None:
        """Give each variable of a model the value that its name has in this result.

        Args:
            model: A Pyomo or PuLP model, or a list of them.

        Example:
            >>> import pulp
            >>> from lmpec_compare import Result
            >>> model = pulp.LpProblem("plan")
            >>> price = model.add_variable("price")
            >>> model += 2 * price
            >>> Result("optimal", values={"price": 4.0}).load_into(model)
            >>> price.value()
            4.0
        """
        if not self.values:
            raise InputError(f"the result has no values to load; its status is {self.status}")
        load_into(self.values, model)

    def to_frame(self) -> Any:
        """Put the solution into a table.

        Returns:
            A pandas DataFrame with the `name`, `kind` and `value` of each variable and dual.

        Example:
            >>> from lmpec_compare import Result
            >>> Result("optimal", x=[3], y=[1]).to_frame()["name"].tolist()
            ['x1', 'y1']
        """
        import pandas

        groups = {"variable": self._variables(), "dual": self.duals}
        rows = [(name, kind, value) for kind, group in groups.items() for name, value in group.items()]
        return pandas.DataFrame(rows, columns=["name", "kind", "value"]).astype({"value": "float64"})

    def _about_ties(self) -> str:
        """A sentence, if the guaranteed value is not the objective."""
        if self.guaranteed is None or self.guaranteed == self.objective:
            return ""
        worth = f"only {number(self.guaranteed)}" if math.isfinite(self.guaranteed) else "nothing"
        return f"If the follower breaks its ties against the leader, this decision guarantees {worth}."

    def _table(self) -> Table:
        """The title says what the claim rests on, since the repr is no more than that."""
        title = f"{self.method or 'it'} says {'infeasible or unbounded' if self.no_optimum else self.status}"
        title += f" with {number(self.objective)}" * (self.objective is not None)
        title += f", under {counted(len(self.assumptions), 'assumption')}" * bool(self.assumptions)
        title += f", with integrality dropped for {counted(self.relaxed_integers, 'variable')}" * bool(
            self.relaxed_integers
        )
        variables, notes = self._variables(), [self.message] * bool(self.message)
        rows = list(variables.items())
        if self.assumptions:
            notes.append(f"assumed: {listed(self.assumptions, len(self.assumptions), 3)}")
        notes += filter(None, [self._about_ties()])
        if self.bound is not None and self.status is Status.LIMIT:
            notes.append(f"bound: {number(self.bound)}")
        if len(rows) > _MOST_VALUES_SHOWN:
            rows = [row for row in rows if row[1]][:_MOST_VALUES_SHOWN]
            notes.append(f"{len(rows)} of {len(variables):,} variables, the first that are not 0; to_frame() has all.")
        return Table(title, rows, ("variable", "value") if rows else (), notes)

    def to_dict(self) -> dict[str, Any]:
        """Turn the result into plain lists and numbers.

        Returns:
            The document of a result file.

        Example:
            >>> from lmpec_compare import Result
            >>> Result("infeasible").to_dict()["status"]
            'infeasible'
        """
        document = {"format": RESULT_FORMAT, "method": self.method}
        document |= {key: _plain(getattr(self, key)) for key in _FIELD_READERS}
        document |= {"objective": json_number(self.objective), "guaranteed": json_number(self.guaranteed)}
        return {key: entry for key, entry in document.items() if entry or key not in _OMITTED_IF_EMPTY}

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> "Result":
        """Read a result from plain lists and numbers.

        Args:
            document: The document of a result file. Only `status` is required.

        Returns:
            A `Result`.

        Example:
            >>> from lmpec_compare import Result
            >>> Result.from_dict({"status": "optimal", "objective": 2}).objective
            2.0
        """
        check_format(document, RESULT_FORMAT)
        # An entry of a comparison is a result too; the referee judges it afresh.
        ignored = ("format", "verdict", "reason", "checks", "repeat", "gap", "feasible", "excused", "reading")
        parts = values.fields(document, "", (*_FIELD_READERS, *ignored), ["status"])
        return cls(**{key: entry for key, entry in parts.items() if key not in ignored})


def _optional_number(value: Any, place: str) -> float | None:
    infinite = value in ("inf", "-inf") if isinstance(value, str) else isinstance(value, float) and math.isinf(value)
    return None if value is None or infinite else values.number(value, place)


def _extended_number(value: Any, place: str) -> float | None:
    number = _optional_number(value, place)
    return float(value) if number is None and value is not None else number


def json_number(value: float | None) -> float | str | None:
    """JSON has no infinite numbers, so those are text."""
    return repr(value) if value is not None and math.isinf(value) else value


def _results(value: Any, place: str) -> tuple[Result, ...]:
    return tuple(each if isinstance(each, Result) else Result.from_dict(each) for each in values.items(value, place))


def _optional_vector(value: Any, place: str) -> Vector | None:
    return None if value is None else values.vector(value, place)


def read_flag(value: Any, place: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"expected true or false, found {brief(value)}", place)
    return value


def _ray(value: Any, place: str) -> Triple | None:
    if value is None:
        return None
    parts = values.fields(value._asdict() if isinstance(value, Triple) else value, place, Triple._fields)
    return Triple(*(values.vector(parts.get(key), f"{place}.{key}") for key in Triple._fields))


def _mapping(value: Any, place: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"expected an object, found {brief(value)}", place)
    return Echo(_plain(value)) if isinstance(value, Echo) else dict(_plain(value))


def _plain(value: Any) -> Any:
    """The same in JSON's types, with null for what is not finite."""
    # A result has a name and a float for each variable, so those come first.
    if type(value) is float:
        return value if math.isfinite(value) else None
    if type(value) is str and value.isascii():
        return value
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, Triple):
        value = value._asdict()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {_plain(str(key)): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float):
        return _plain(float(value))
    return value if value is None or isinstance(value, int) else values.text(str(value), "")


_FIELD_READERS: dict[str, Any] = {
    "status": read_status,
    "objective": _optional_number,
    "bound": _optional_number,
    "x": _optional_vector,
    "y": _optional_vector,
    "multipliers": _optional_vector,
    "ray": _ray,
    "assumptions": lambda value, place: values.names(value, place, len(values.items(value, place))),
    "message": values.text,
    "stats": _mapping,
    "method": values.text,
    "engine": values.text,
    "version": values.text,
    "values": _mapping,
    "relaxed_integers": values.count,
    "no_optimum": read_flag,
    "duals": _mapping,
    "guaranteed": _extended_number,
    "alternatives": _results,
}
_OMITTED_IF_EMPTY = ("ray", "values", "relaxed_integers", "no_optimum", "duals", "alternatives")
