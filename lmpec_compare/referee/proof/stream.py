"""Check a long certificate piece by piece, in bounded memory and on several cores.

A quick look at each line tells where in the tree a piece begins and ends. That is not trusted: the checker walks each
piece from its beginning, and must arrive at its end, which is the beginning of the next.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

from ...errors import InputError
from ...formats.json_text import parse_json
from ...runtime.worker_pool import Pause, WorkerPool
from ...solver.proving.writer import MOST_CHANGES
from . import checker
from .lines import CLOSING, Lines

PIECE_BYTES = 2**19
_DEEPEST = 1_000_000
_FIRST_KEY = re.compile(rb'\{"(leaf|limits|response|packed|branch|split)"')
# The path to a case, as the checker has it; or None once the tree is closed.
Place = list[tuple[dict[str, Any], bool]] | None


class Irregular(InputError):
    """The lines are not as we write them. As a whole they may still be a certificate."""


class _Piece(NamedTuple):
    position: int
    lines: list[bytes]
    start: Place
    end: Place
    # The bound leaves before it, from the last one that lists all of its weights.
    earlier: list[bytes]


def _parse(line: bytes, number: int) -> Any:
    try:
        return parse_json(line.decode())
    except UnicodeDecodeError:
        raise Irregular("is not UTF-8", f"line {number}") from None
    except InputError as error:
        raise Irregular(error.cause, f"line {number}") from None


@dataclass
class _Line:
    """It is parsed only if a piece ends below it."""

    text: bytes
    number: int

    @cached_property
    def node(self) -> Any:
        return _parse(self.text, self.number)


def _nodes(lines: Iterator[bytes]) -> Iterator[bytes]:
    number, has_comma = 1, True
    for number, line in enumerate(map(bytes.strip, lines), 2):
        if line == CLOSING and not has_comma:
            if any(rest.strip() for rest in lines):
                raise Irregular("something follows the end of the tree", f"line {number}")
            return
        if line == CLOSING or not has_comma:
            raise Irregular("expected a comma after each node of the tree but the last", f"line {number - 1}")
        has_comma = line.endswith(b",")
        yield line.removesuffix(b",")
    raise Irregular("the file ends inside the tree, so it may have been cut short", f"line {number}")


def _keys(line: bytes, number: int) -> set[str]:
    """Where a line begins as ours do, the first is enough."""
    if first := _FIRST_KEY.match(line):
        return {first[1].decode()}
    node = _parse(line, number)
    return set(node) if isinstance(node, dict) else set()


def pieces_of(lines: Iterator[bytes]) -> Iterator[_Piece]:
    path: list[tuple[_Line, bool]] | None = []
    start: Place = []
    position = 0
    piece = list[bytes]()
    size = 0
    earlier, chain = list[bytes](), list[bytes]()

    def place() -> Place:
        return None if path is None else [(line.node, is_last) for line, is_last in path]

    for line in _nodes(lines):
        number = position + len(piece) + 2
        piece.append(line)
        size += len(line) + 20
        if path is not None and (keys := _keys(line, number) & (checker.STEPS | checker.BRANCHINGS)):
            path.append((_Line(line, number), not checker.STEPS.isdisjoint(keys)))
            if len(path) > _DEEPEST:
                raise InputError(f"the tree is deeper than the limit of {_DEEPEST:,} nodes")
            continue
        if b"\\" in line:
            raise Irregular("a leaf has an escaped character", f"line {number}")
        if b'"bound"' in line:
            chain = [*chain, line] if b'"changes"' in line else [line]
            if len(chain) > MOST_CHANGES + 1:
                raise Irregular(f"more than {MOST_CHANGES} leaves in a row list only changes", f"line {number}")
        while path and path[-1][1]:
            path.pop()
        if path:
            path[-1] = path[-1][0], True
        else:
            path = None
        if size >= PIECE_BYTES:
            end = place()
            yield _Piece(position, piece, start, end, earlier)
            position = position + len(piece)
            piece = []
            start, earlier = end, chain
            size = 0
    yield _Piece(position, piece, start, place(), earlier)


class _Walker:
    def __init__(self, problem: dict[str, Any], head: Any, new_tree: type[checker.Tree]) -> None:
        self.fault: Exception | None = None
        try:
            self.proved, self.tree = checker.check_head(problem, head, new_tree)
        except (checker.Malformed, checker.Rejected) as fault:
            self.fault, self.tree = fault, None

    def do(self, piece: _Piece, pause: Pause) -> int | Exception:
        """The number of leaves, or what is wrong."""

        def nodes() -> Iterator[Any]:
            for number, line in enumerate(piece.lines, piece.position + 2):
                pause()
                yield _parse(line, number)

        if (tree := self.tree) is None:
            return self.fault or Irregular("a tree where none belongs")
        try:
            tree.go_to(piece.start or [], (_parse(line, piece.position + 1) for line in piece.earlier))
            tree.is_closed = piece.start is None
            leaves = tree.walk(nodes(), piece.position)
        except (checker.Malformed, checker.Rejected, Irregular) as fault:
            return fault
        if (None if tree.is_closed else tree.path) != piece.end:
            return Irregular("expected one node on each line", f"line {piece.position + 2} or after")
        return leaves


class _Check:
    def __init__(self, lines: Iterator[bytes], report: Callable[[int], None]) -> None:
        self.pieces, self.report = pieces_of(lines), report
        self.again: list[_Piece] = []
        self.leaves = 0
        self.waiting = 0
        self.is_closed = False
        # The first in the file, so that the verdict does not depend on who was quicker. The layout comes before all.
        self.fault: tuple[float, Exception | None] = math.inf, None

    def next_task(self, runners: int) -> _Piece | None:
        if self.again:
            return self.again.pop()
        try:
            piece = None if self.fault[1] else next(self.pieces, None)
        except Irregular as fault:
            self.fault, piece = (-1, fault), None
        if piece:
            self.waiting, self.is_closed = self.waiting + 1, piece.end is None
        return piece

    def take(self, piece: _Piece, outcome: int | Exception | None) -> None:
        if outcome is None:
            self.again.append(piece)
        elif isinstance(outcome, int):
            self.leaves, self.waiting = self.leaves + outcome, self.waiting - 1
        elif piece.position < self.fault[0]:
            self.fault = piece.position, outcome

    def check(self) -> None:
        self.report(self.leaves)


def head_of(first_line: bytes) -> Any:
    return _parse(first_line.removeprefix(b"\xef\xbb\xbf") + CLOSING, 1)


def check_lines(
    problem: dict[str, Any],
    lines: Lines,
    workers: WorkerPool,
    report: Callable[[int], None],
    new_tree: type[checker.Tree],
) -> checker.Proved:
    """As `checker.check`, but it may also raise Irregular. `report` is given the number of leaves so far."""
    rest = iter(lines)
    head = head_of(next(rest))
    if not isinstance(head, dict) or list(head)[-1] != "tree":
        raise Irregular("expected the tree to come last", "line 1")
    new_walker = partial(_Walker, problem, head, new_tree)
    check, walker = _Check(rest, report), cache(new_walker)
    workers.work(check, walker, new_walker)
    if fault := check.fault[1]:
        # Keys after the tree would change the verdict, so the layout is seen to the end.
        for _ in () if isinstance(fault, Irregular) else check.pieces:
            report(check.leaves)
        raise fault
    if check.waiting or not check.is_closed:
        raise checker.Rejected(checker.OPEN_BRANCH)
    return walker().proved._replace(leaves=check.leaves)
