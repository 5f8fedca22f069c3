"""A checkpoint goes on with the problem that it was made for, though its file may be read otherwise today."""

from ..model.digests import content_digest
from ..model.options import Options
from ..model.problem import Problem
from ..modelling.loading import earlier_reading
from .parallel.store import stored_problem


def is_stored(problem: Problem, options: Options) -> bool:
    return bool(options.checkpoint) and stored_problem(options.checkpoint or "") == content_digest(problem.lifted)


def as_stored(problem: Problem, options: Options) -> Problem:
    """The problem itself, unless the checkpoint is for an earlier reading of its model."""
    earlier = earlier_reading(problem) if options.checkpoint else None
    return earlier if earlier is not None and is_stored(earlier, options) else problem
