"""Problem files. `Problem.from_dict` checks their content."""

from pathlib import Path
from typing import Any

from ..errors import InputError, brief
from ..model import precision
from ..model.data import ProblemData
from ..model.fields import read_fields
from ..model.problem import Problem
from .json_text import format_json, parse_json
from .replacing import check_replaceable
from .text import read_text, split_name, write_text


def read(path: Path, relaxes_the_follower: bool = False) -> Problem:
    document = parse_json(read_text(path), precision.read_decimal)
    if not isinstance(document, dict):
        raise InputError(f"expected a JSON object that describes a problem, found {brief(document)}")
    if document.get("name") is None:
        document["name"] = split_name(path)[0]
    return Problem.from_dict(_with_continuous_follower(document) if relaxes_the_follower else document)


def _with_continuous_follower(document: dict[str, Any]) -> dict[str, Any]:
    """Before the problem is built, since an integer follower may be refused where a continuous one is not."""
    data = ProblemData(**read_fields(document))
    if not (count := len(data.follower_integers)):
        return document
    return {key: part for key, part in document.items() if key != "known"} | {
        "integers": list(data.integers[:-count]),
        "relaxed_integers": data.relaxed_integers + count,
        "relaxed_follower_integers": data.relaxed_follower_integers + count,
    }


def write(problem: Problem, path: Path) -> None:
    check_replaceable(path, "problem")
    write_text(path, format_json(problem.to_dict()) + "\n")
