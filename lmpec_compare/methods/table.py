"""The built-in methods, and how a name becomes a method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple, Protocol

from ..errors import InputError, brief, suggestion
from ..model.data import NO_KKT
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Result, Status
from ..model.values import Vector
from ..reformulate.lifted import solved_as_lifted
from ..reformulate.noise import solved_as_meant
from ..runtime.clock import Clock
from ..solver.resuming import as_stored, is_stored
from ..solver.solutions import Ranking
from ..solver.starting import as_a_lifted_start
from ..solver.worst_response import with_worst_response
from .external import file_digest


class Method(Protocol):
    """Ours or a user's. It must pickle, to reach a worker process."""

    @property
    def name(self) -> str: ...

    def __call__(self, problem: Problem, options: Options) -> Result: ...

    def identity(self) -> str:
        """Text that changes whenever the method might answer differently, beyond our own version."""

    def prepare(self, problem: Problem) -> None:
        """Import and compile what this problem will need, before any clock starts."""

    def flags(self) -> list[str]:
        """What the command line needs, besides the name, to run this method."""


class Entry(NamedTuple):
    """`most_pairs` is the size up to which `compare` runs the method unasked. The first engine is the default."""

    module: str
    engines: tuple[str, ...]
    most_pairs: float
    summary: str
    arguments: Mapping[str, str] = {}
    takes_integers: bool = True
    # The module that solves a problem with an integer follower, if it takes one.
    for_an_integer_follower: str | None = None


_PULP, _ORTOOLS = "milp.pulp_adapter", "milp.ortools_adapter"
_MIBS = "mibs"
TABLE = {
    "tuned-tree": Entry(
        "tuned_tree",
        ("auto", "kernel", "sparse", "leader", "highs"),
        math.inf,
        "our fast branch-and-bound",
        for_an_integer_follower="tuned_tree",
    ),
    "simplicial": Entry("paper.simplicial", ("highs",), 4, "the paper's Algorithm 1, with (CP0)", takes_integers=False),
    "binary-tree": Entry("paper.binary_tree", ("highs",), 25, "the paper's Algorithm 2", takes_integers=False),
    "enumeration": Entry(
        "enumeration", ("highs",), 12, "one LP for each pattern", for_an_integer_follower="every_response"
    ),
    "bigm-pulp": Entry(_PULP, ("highs", "cbc"), math.inf, "big-M MILP, through PuLP", {"form": "bigm"}),
    "duality-pulp": Entry(
        _PULP, ("highs", "cbc"), math.inf, "the dualised follower, through PuLP", {"form": "duality"}
    ),
    "sos1-pulp": Entry(_PULP, ("cbc",), 50, "SOS1 model, through PuLP", {"form": "sos1"}),
    "bigm-ortools": Entry(_ORTOOLS, ("scip", "highs"), math.inf, "big-M MILP, through OR-Tools", {"form": "bigm"}),
    "sos1-ortools": Entry(_ORTOOLS, ("scip",), math.inf, "SOS1 model, through OR-Tools", {"form": "sos1"}),
    "indicator-ortools": Entry(_ORTOOLS, ("scip",), 100, "indicators, through OR-Tools", {"form": "indicator"}),
    _MIBS: Entry("mibs", ("mibs",), math.inf, "MibS, if it is on the PATH", for_an_integer_follower="mibs"),
}
DEFAULT_METHOD = "tuned-tree"
_DUALISED = "duality-pulp"
# After the name of a MILP method, this adds the rows of strong duality to its model.
DUALITY = "+duality"


def is_built_in(name: str) -> bool:
    return name.removesuffix(DUALITY).partition(":")[0] in TABLE


@dataclass(frozen=True)
class BuiltIn:
    name: str
    family: str
    engine: str
    # For tuned-tree: (x, y), with NaN for each value that is not given.
    start: Vector | None = field(default=None, compare=False)
    ranking: Ranking | None = field(default=None, compare=False)

    @classmethod
    def named(cls, name: str) -> "BuiltIn":
        family, _, engine = name.removesuffix(DUALITY).partition(":")
        if family not in TABLE:
            raise InputError(f"unknown method {brief(family)}; {suggestion(family, TABLE)}")
        if name.endswith(DUALITY) and family == _DUALISED:
            raise InputError(f"{family} has the row of strong duality already")
        if name.endswith(DUALITY) and "form" not in TABLE[family].arguments:
            raise InputError(f"{DUALITY} is for the MILP methods; tuned-tree has the option strong_duality")
        method = cls(name, family, engine.lower() or TABLE[family].engines[0])
        if method.engine in method.entry.engines:
            return method
        if method.entry.module == _PULP:
            return replace(method, engine=method._module().resolve(engine))
        if method.entry.module == _ORTOOLS and method.engine == "highs":
            return method
        raise InputError(f"{family} has no engine {brief(engine)}; {suggestion(engine, method.entry.engines)}")

    @property
    def entry(self) -> Entry:
        return TABLE[self.family]

    def _module(self, problem: Problem | None = None) -> Any:
        name = self.entry.for_an_integer_follower if problem and problem.has_integer_follower else self.entry.module
        return import_module(f".{name}", __package__)

    def size_obstacle(self, problem: Problem) -> str:
        """Why `compare` leaves this method out unless it is asked for; or nothing."""
        most = self.entry.most_pairs
        integers = len(problem.integers) if self.family == "enumeration" else 0
        if problem.has_integer_follower:
            return f"suits up to {most} integers" if integers > most else ""
        if problem.pairs > most:
            return f"suits up to {most} pairs"
        return f"suits up to {most} pairs and integers" if problem.pairs + integers > most else ""

    def obstacle(self, problem: Problem | None = None) -> str:
        """Why this method cannot run here, or on this problem; or nothing."""
        if self.family == _MIBS:
            return str(self._module().obstacle(problem and problem.lifted))
        if problem is not None and problem.has_integer_follower and not self.entry.for_an_integer_follower:
            return NO_KKT
        if problem is not None and problem.integers and not self.entry.takes_integers:
            return "the paper's algorithms do not branch on integers"
        if problem is not None and problem.is_quadratic and (cause := self._against_a_quadratic(problem)):
            return f"the objective is quadratic, and {cause}"
        if problem is not None and self.family == _DUALISED:
            from .milp.dualised import obstacle

            if cause := obstacle(problem.lifted):
                return cause
        if self.engine not in self.entry.engines and self.family not in ("bigm-pulp", _DUALISED):
            only = self.entry.engines[0]
            return f"{self.family} runs on {only} alone: the route to {self.engine} is not known to carry its pairs"
        if self.entry.module == _PULP and self.engine != "highs":
            return str(self._module().missing(self.engine))
        return ""

    def _against_a_quadratic(self, problem: Problem) -> str:
        if self.family == "enumeration":
            return "a pattern's minimum is found only where it is convex" * problem.is_nonconvex
        if self.entry.module == _ORTOOLS:
            return "HiGHS takes none with integers" * (self.engine == "highs")
        if self.entry.module == _PULP:
            return "PuLP takes only linear ones"
        return "the paper's algorithms take only linear ones" * (self.family != DEFAULT_METHOD)

    def identity(self) -> str:
        program = file_digest(self._module().program()) if self.family == _MIBS else ""
        return f"{self.family}:{self.engine}{DUALITY * self.name.endswith(DUALITY)} {self.obstacle()}{program}"

    def prepare(self, problem: Problem) -> None:
        module = self._module()
        if self.family == "tuned-tree":
            module.warm_up(problem.lifted, self.engine)

    def flags(self) -> list[str]:
        return []

    def __call__(self, problem: Problem, options: Options) -> Result:
        problem = as_stored(problem, options)
        solve = partial(self._solve, options=options)
        # MibS is on trial with the numbers as they are.
        is_as_given = self.family == _MIBS or is_stored(problem, options)
        result = solve(problem) if is_as_given else solved_as_meant(problem, solve)
        return replace(result, message=problem.with_remark(result.message)) if problem.remark else result

    def _solve(self, problem: Problem, options: Options) -> Result:
        if obstacle := self.obstacle(problem):
            return Result(Status.UNSUPPORTED, message=obstacle)
        arguments: dict[str, Any] = {
            **self.entry.arguments,
            **({"has_duality": True} if self.name.endswith(DUALITY) else {}),
        }
        if problem.has_adversaries and self.family == DEFAULT_METHOD and self.engine == "auto":
            clock = Clock(options.time_limit)
            if found := self._module().by_worst_cases(problem, options, self.start):
                return with_worst_response(problem, found, options)
            options = replace(options, time_limit=clock.remaining)
        if self.ranking:
            arguments["ranking"] = self.ranking
        if self.start is not None:
            arguments["start"] = as_a_lifted_start(problem, self.start)
        solve = self._module(problem).solve
        result = solved_as_lifted(problem, lambda lifted: solve(lifted, options, self.engine, **arguments))
        return with_worst_response(problem, result, options)
