"""The heuristics that both searches call, in that order."""

from collections.abc import Callable

from ..prepared import PreparedLp
from ..run import Run
from .heuristic import Heuristic
from .pivoting import Pivoting
from .response import ResponseHeuristic

HEURISTICS: list[Callable[[Run, PreparedLp, bool], Heuristic]] = [
    ResponseHeuristic,
    Pivoting,
]


def new_heuristics(run: Run, model: PreparedLp, is_compiled: bool) -> list[Heuristic]:
    return [heuristic(run, model, is_compiled) for heuristic in HEURISTICS] if run.options.heuristics else []
