"""The conformance suite. A released version never changes; new problems make a new version."""

from pathlib import Path

from ..errors import InputError
from ..formats import load, problem_files
from ..model.problem import Problem

# Each adds a folder to the one before it, and needs a solver that knows the format of its own number.
_VERSIONS = 1, 2, 3, 4
# What `latest` means: the newest version that any solver can run. One that knows only format 1 would ignore the
# integers, duals and products of a later one and be found wrong, so those are asked for by number.
LATEST = 1


def conformance_suite(version: int = LATEST) -> list[Problem]:
    """Load small problems with proved answers, each aimed at a way in which solvers go wrong.

    Args:
        version: 1 for every solver. 2 adds integers, duals and products. 3 adds quadratic objectives, products in
            rows and integer followers. 4 adds pessimistic leaders. A released version never changes.

    Returns:
        A list of problems, each with its answer in `known`.

    Example:
        >>> from lmpec_compare.testing import conformance_suite
        >>> len(conformance_suite(1))
        65
    """
    if version not in _VERSIONS:
        raise InputError(
            f"there is no conformance suite {version!r}; there are 1, and 2 to 4 for solvers that know those formats"
        )
    folders = [Path(__file__).parent / f"suite_v{number}" for number in _VERSIONS if number <= version]
    return [load(file) for folder in folders for file in problem_files(folder)]
