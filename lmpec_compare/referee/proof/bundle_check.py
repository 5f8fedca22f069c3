"""What a bundle's `check.py` does. Like the checker, this uses the standard library alone."""

import decimal
import hashlib
import json
import sys
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, TextIO

from .checker.document import SIGNS
from .checker.reading import Malformed, Rejected
from .checker.verdict import Proved, check, check_head, check_tree
from .shapes import check_shape
from .statements import as_text, notes_of

PROVED, REJECTED, BAD_INPUT, ONLY_BOUNDS = 0, 1, 2, 3
README_TITLE = "# A proof from lmpec-compare"
_WIDEST_GAP = Fraction(1, 10**6)
_README = """{title}

This folder holds a problem with a leader and a follower, and a proof of its answer. To check the proof, run

    python -I -S check.py

That needs Python 3.11 or newer, and nothing else. It prints what is proved. The exit code is 0 if the answer is proved,
1 if the proof is rejected, and 2 if a file cannot be read. It is 3 if only bounds are proved, which are more than
1e-6*(|value| + 1) apart.

- `problem.txt` is the problem in words and formulas. Read it to see that it is the problem that you mean.
- `problem.json` is the same problem as data. The check fails if the two differ.
- `certificate.json` is the proof.
- `check.py` checks it in exact arithmetic, with no solver and no tolerance. It is the only code that you have to trust.

No program can vouch for itself. If you do not trust the sender, read `check.py`, or install lmpec-compare and run
`lmpec-compare check problem.json certificate.json`.

This is bundle format 1. The SHA-256 digest of `check.py` is {digest}.
"""


def readme_for(script: str) -> str:
    """It makes no claim about the problem, so that the check can demand exactly this text."""
    return _README.format(title=README_TITLE, digest=hashlib.sha256(script.encode()).hexdigest())


def _content(text: str) -> list[str]:
    """Without the blank lines and the trailing spaces that an editor may change."""
    return [line.rstrip() for line in text.splitlines() if line.strip()]


def _nodes_on_lines(lines: TextIO) -> Iterator[Any]:
    for line in map(str.strip, lines):
        if line == "]}" and not lines.read().strip():
            return
        yield json.loads(line.removesuffix(","))
    raise Malformed("the file ends inside the tree", "tree")


def _check_file(problem: dict[str, Any], lines: TextIO) -> Proved:
    """A long certificate has a line for each node, and is never in memory as a whole."""
    first = lines.readline()
    if not first.rstrip().endswith('"tree":['):
        return check(problem, json.loads(first + lines.read()))
    proved, tree = check_head(problem, json.loads(first + "]}"))
    assert tree is not None, "a head with the key tree has one"
    return check_tree(proved, tree, _nodes_on_lines(lines))


def _in_decimals(value: Fraction, rounding: str) -> str:
    return str(decimal.Context(prec=15, rounding=rounding).divide(value.numerator, value.denominator))


def _conclusion(proved: Proved, sign: int) -> tuple[int, str]:
    if proved.status == "infeasible":
        return PROVED, "Proved: the problem has no feasible point."
    if proved.bound is None:
        return PROVED, "Proved: the problem is unbounded."
    ends = [proved.bound, proved.objective][::sign]
    roundings = decimal.ROUND_FLOOR, decimal.ROUND_CEILING
    low, high = (None if end is None else _in_decimals(end, way) for end, way in zip(ends, roundings))
    if proved.objective is None:
        side = f"below {low}" if sign > 0 else f"above {high}"
        return ONLY_BOUNDS, f"Only a bound is proved: no feasible point has a value {side}."
    value = _in_decimals(proved.objective, decimal.ROUND_HALF_EVEN)
    optimum = "the minimum" if sign > 0 else "the maximum"
    if low == high:
        return PROVED, f"Proved: {optimum} is exactly {value}."
    bracket = f"{optimum} lies between {low} and {high}, and a feasible point has the value {value}, to 15 digits."
    if abs(proved.objective - proved.bound) > _WIDEST_GAP * (abs(proved.objective) + 1):
        return ONLY_BOUNDS, f"Only bounds are proved: {bracket}"
    return PROVED, f"Proved: {bracket}"


def check_bundle(script: Path) -> tuple[int, str]:
    """The exit code and the message."""
    file = script

    def opened(name: str) -> TextIO:
        nonlocal file
        file = script.with_name(name)
        return file.open(encoding="utf-8-sig")

    def text_of(name: str) -> str:
        with opened(name) as stream:
            return stream.read()

    try:
        if _content(readme_for(text_of(script.name))) != _content(text_of("README.md")):
            raise Rejected("README.md or check.py has been changed")
        problem = json.loads(text_of("problem.json"))
        check_shape(problem)
        if _content(as_text(problem)) != _content(text_of("problem.txt")):
            raise Rejected("problem.txt does not describe problem.json, so one of them has been changed")
        with opened("certificate.json") as lines:
            proved = _check_file(problem, lines)
    except Rejected as fault:
        return REJECTED, f"Rejected: {fault}."
    except Malformed as fault:
        return BAD_INPUT, f"Nothing is proved: {file.name} has a fault at {fault.args[1]!r}: {fault.args[0]}."
    except (OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as fault:
        return BAD_INPUT, f"Nothing is proved: {file.name} cannot be read ({type(fault).__name__}: {fault})."
    code, conclusion = _conclusion(proved, SIGNS[problem.get("sense", "min")])
    return code, "\n".join([*notes_of(problem), conclusion])


def main(script: str) -> int:
    if sys.argv[1:]:
        code, message = (
            BAD_INPUT,
            "Nothing was checked: this program takes no argument, and checks the files beside it.",
        )
    else:
        code, message = check_bundle(Path(script).absolute())
    print(message.encode("ascii", "backslashreplace").decode())
    return code
