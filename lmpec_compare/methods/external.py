"""A user's solver as a method: a Python callable, or a program in any language."""

import contextlib
import hashlib
import inspect
import math
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import takewhile
from pathlib import Path
from typing import Any

from ..errors import InputError, brief
from ..formats import load_result, save
from ..model.digests import digest
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Result, Status
from ..reformulate.forms import has_products_in_the_follower, to_equilibrium
from ..reformulate.lifted import from_lifted
from ..runtime.processes import facts_of_output, grace, run_program

ENTRY_POINTS = "lmpec_compare.methods"
_LARGEST_HASHED_FILE = 64 * 2**20


def file_digest(path: str | None) -> str:
    if not path or not os.path.isfile(path):
        return ""
    facts = os.stat(path)
    if facts.st_size > _LARGEST_HASHED_FILE:
        return f"{facts.st_size}@{facts.st_mtime_ns}"
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def _code_digest(path: str | None) -> str:
    """Of a file and, if it is Python, of those that it may import from its own package or folder."""
    if not path or not path.endswith(".py"):
        return file_digest(path)
    folder = Path(path).resolve().parent
    packages = list(takewhile(lambda each: (each / "__init__.py").is_file(), [folder, *folder.parents]))
    files = packages[-1].rglob("*.py") if packages else folder.glob("*.py")
    return digest(*(file_digest(str(file)) for file in sorted(files)))


def _call(function: Callable[..., Any], problem: Problem, options: Options) -> Result:
    try:
        inspect.signature(function).bind(problem, options)
        arguments: tuple[Any, ...] = (problem, options)
    except (TypeError, ValueError):
        arguments = (problem,)
    returned = function(*arguments)
    if isinstance(returned, Result):
        return returned
    if not isinstance(returned, Mapping):
        return Result(Status.ERROR, message=f"the solver returned {brief(returned)}, not a Result or a dict")
    try:
        return Result.from_dict(returned)
    except InputError as error:
        return Result(Status.ERROR, message=f"the result is malformed: {error}")


def _code_identity(function: Callable[..., Any]) -> str:
    """The function with its closure, and the text of the files around it."""
    import cloudpickle

    home = getattr(function, "func", function)
    module = sys.modules.get(getattr(home, "__module__", ""))
    try:
        state = cloudpickle.dumps(function)
    except Exception:
        state = os.urandom(16)  # what cannot be compared is never served a stored result
    return hashlib.sha256(state).hexdigest() + _code_digest(getattr(module, "__file__", None))


@dataclass(frozen=True)
class Function:
    name: str
    function: Callable[..., Any]

    def __call__(self, problem: Problem, options: Options) -> Result:
        return _call(self.function, problem, options)

    def identity(self) -> str:
        return _code_identity(self.function)

    def prepare(self, problem: Problem) -> None:
        pass

    def flags(self) -> list[str]:
        return []


@dataclass(frozen=True)
class Imported:
    """`module:function`, imported where it runs. The working folder counts, as it does for `python -m`."""

    name: str
    target: str

    def load(self) -> Callable[..., Any]:
        module, colon, attributes = self.target.partition(":")
        if not (module and colon and attributes):
            raise InputError(f"expected module:function, found {brief(self.target)}", f"solver {self.name}")
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        try:
            with contextlib.redirect_stdout(sys.stderr):
                found: Any = import_module(module)
            for attribute in attributes.split("."):
                found = getattr(found, attribute)
        except (Exception, SystemExit) as error:
            cause = f"cannot load {self.target}: {type(error).__name__}: {error}"
            raise InputError(cause, f"solver {self.name}") from None
        if not callable(found):
            raise InputError(f"{self.target} is not callable", f"solver {self.name}")
        return found  # type: ignore[no-any-return]

    def __call__(self, problem: Problem, options: Options) -> Result:
        return _call(self.load(), problem, options)

    def identity(self) -> str:
        function = self.load()
        homes = {self.target.partition(":")[0], getattr(function, "__module__", "")}
        files = sorted(getattr(sys.modules.get(home), "__file__", None) or "" for home in homes)
        return " ".join([self.target, *map(_code_digest, files)])

    def prepare(self, problem: Problem) -> None:
        self.load()

    def flags(self) -> list[str]:
        return ["--solver", f"{self.name}={self.target}"]


def _without_added(result: Result, n: int, given: int) -> Result:
    """Drop the variables that the equilibrium form added at the end of x."""
    if result.x is not None and len(result.x) == given:
        result = replace(result, x=result.x[:n])
    if result.ray is not None and len(result.ray.x) == given:
        result = replace(result, ray=result.ray._replace(x=result.ray.x[:n]))
    return result


@dataclass(frozen=True)
class Command:
    """A program that reads {problem} and writes {result}. It runs with no shell."""

    name: str
    words: tuple[str, ...]

    @classmethod
    def parse(cls, name: str, line: str) -> "Command":
        place = f"command {name}"
        try:
            # A backslash parts folders on Windows, and escapes nothing.
            words = tuple(shlex.split(line.replace("\\", "\\\\") if os.name == "nt" else line))
        except ValueError as error:
            raise InputError(f"cannot be split into words: {str(error).lower()}", place) from None
        for marker in ("{problem}", "{result}"):
            if not any(marker in word for word in words):
                raise InputError(f"{marker} is missing; write NAME=program {{problem}} {{result}}", place)
        if shutil.which(words[0]) is None:
            raise InputError(f"the program {brief(words[0])} is not found or not executable", place)
        return cls(name, words)

    def identity(self) -> str:
        files = [shutil.which(self.words[0]), *self.words[1:]]
        return " ".join([shlex.join(self.words), *map(_code_digest, files)])

    def prepare(self, problem: Problem) -> None:
        pass

    def flags(self) -> list[str]:
        return ["--command", f"{self.name}={shlex.join(self.words)}"]

    def __call__(self, problem: Problem, options: Options) -> Result:
        with tempfile.TemporaryDirectory(prefix="lmpec-") as folder:
            problem_file, result_file = Path(folder, "problem.json"), Path(folder, "result.json")
            given = to_equilibrium(problem.without_known())
            save(given, problem_file)
            fill = {
                "problem": problem_file,
                "result": result_file,
                "time_limit": options.time_limit,
                "gap": options.gap,
            }
            words = list(self.words)
            for key, value in fill.items():
                words = [word.replace(f"{{{key}}}", str(value)) for word in words]
            # Half the grace, so that this clearer message comes before the worker's own hard limit.
            limit = options.time_limit + grace(options.time_limit) / 2 if options.time_limit < math.inf else math.inf
            failure, tail = run_program(words, limit)
            if not failure and not result_file.exists():
                failure = "wrote no result file"
            if not failure:
                try:
                    result = load_result(result_file)
                    if has_products_in_the_follower(problem) and not problem.pessimistic:
                        return from_lifted(problem, _without_added(result, problem.lifted.n, given.n))
                    return _without_added(result, problem.n, given.n)
                except InputError as error:
                    failure = f"wrote a malformed result ({InputError(error.cause, error.place)})"
        message = f"the program {failure}" + (f"; its output ends: {tail}" if tail else "")
        return Result(Status.ERROR, message=message, stats=facts_of_output(tail))
