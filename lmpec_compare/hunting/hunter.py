"""`hunt` and `shrink`: find a problem on which a method is at fault, and make it small enough to work by hand."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..campaign.worker import Worker
from ..generators.small_leaders import draw_leader
from ..generators.small_problems import Shape, draw_problem, seeded
from ..methods.table import Method
from ..model.digests import content_digest
from ..model.labels import size_label
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Status
from ..referee.proof.prover import with_known
from ..runtime.clock import Clock
from . import reductions
from .requirement import Requirement
from .trial import Trial, run_trial

SHRINK_SECONDS = 300.0
# Small problems shrink further, and larger ones reach faults that need a deeper tree.
_LOOSE = Shape(4, 4, 8, 2, ["equilibrium"], Status.UNBOUNDED, many_equalities=True)
_SHAPES = (Shape(1, 2, 3, 1), Shape(2, 2, 4, 1), _LOOSE, Shape(2, 3, 5, 2), Shape(3, 3, 6, 2), _LOOSE)
# A fault that will not shrink to this many variables and pairs is worth a few more tries.
_BY_HAND, _MOST_SHRINKS = 3, 8


def _size(problem: Problem) -> int:
    return max(problem.n + problem.m, min(problem.pairs, problem.multiplier_count))


def _example(seed: int, index: int, kinds: Sequence[str]) -> Problem:
    draw, shape = seeded((seed, index)), _SHAPES[index % len(_SHAPES)]
    if not kinds:
        return draw_problem(draw, shape)[0]
    return draw_leader(draw, shape, [kind for kind in kinds if draw([False, True])] or [draw(kinds)])


@dataclass
class Hunter:
    """`verdicts` counts the examples of a hunt, so that a method that answers nothing does not look sound."""

    method: Method
    options: Options
    worker: Worker | None = None
    progress: Callable[[str], None] = lambda text: None
    shrink_seconds: float = SHRINK_SECONDS
    requirement: Requirement | None = None
    verdicts: Counter[str] = field(default_factory=Counter)

    def trial(self, problem: Problem) -> Trial:
        return run_trial(self.method, problem, self.options, self.worker, self.requirement)

    def hunt(self, examples: int, seed: int, kinds: Sequence[str] = ()) -> Trial | None:
        """The smallest fault found, with its proved `known`. Each example has some of the `kinds`."""
        found: list[Trial] = []
        clock = None
        for index in range(examples):
            self.progress(f"example {index + 1} of {examples}")
            problem = _example(seed, index, kinds)
            trial = self.trial(replace(problem, name=f"seed{seed}-example{index + 1}"))
            self.verdicts[trial.judgement.verdict] += 1
            if trial.fault and trial.proof:
                clock = clock or Clock(self.shrink_seconds)
                found.append(self.shrink(trial, clock))
                if _size(found[-1].problem) <= _BY_HAND or len(found) == _MOST_SHRINKS or not clock.remaining:
                    break
        return min(found, key=lambda trial: _size(trial.problem), default=None)

    def shrink(self, trial: Trial, clock: Clock | None = None) -> Trial:
        """Take each simpler problem that has a proof and the same kind of fault, until none does or time is up."""
        clock, tried = clock or Clock(self.shrink_seconds), set[str]()
        while True:
            start = trial
            for is_structural in (True, False):
                position = 0
                while step := self._first_simpler(trial, is_structural, position, tried, clock):
                    position, trial = step
                    self.progress(f"shrinking: {size_label(trial.problem)}")
            if trial is start:
                break
        source = f"{self.method.name} fails here. {trial.reason}"
        return trial._replace(problem=replace(with_known(trial.problem, trial.proof), source=source))

    def _first_simpler(
        self, trial: Trial, is_structural: bool, position: int, tried: set[str], clock: Clock
    ) -> tuple[int, Trial] | None:
        """Starting where the last success was keeps one pass linear in the number of edits."""
        document, weight = reductions.to_dense(trial.problem), reductions.weight(trial.problem)
        points = list(_points(trial))
        edits = reductions.structural_edits(document, points) if is_structural else reductions.numeric_edits(document)
        for index, edit in itertools.islice(enumerate(edits), position, None):
            if not clock.remaining:
                return None
            problem = reductions.apply(edit, document)
            if problem is None or reductions.weight(problem) >= weight or (key := content_digest(problem)) in tried:
                continue
            tried.add(key)
            simpler = self.trial(problem)
            if simpler.fault == trial.fault and (simpler.proof or not trial.proof):
                return index, simpler
        return None


def _points(trial: Trial) -> Iterator[dict[str, Any]]:
    for point in (trial.proof.point, trial.judgement.result):
        if point is not None and trial.problem.by_name(point.x, point.y):
            yield {"x": point.x, "y": point.y}
