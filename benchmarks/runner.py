"""The runner's speed-up, overhead and growth, and the rate of small problems for property tests."""

import tempfile
import time
from dataclasses import replace

from common import arguments, in_fresh_process, log, table, write_report

from lmpec_compare import Problem, Result, Status, Verdict, compare, solve
from lmpec_compare.display import duration
from lmpec_compare.generators.families import Size, generate
from lmpec_compare.generators.small_problems import Shape, draw_problem, seeded
from lmpec_compare.hunting.trial import run_trial
from lmpec_compare.methods import resolve
from lmpec_compare.model.options import Options

METHODS_PER_INSTANCE = 5


def timed(problems: list[Problem], methods: object, jobs: int) -> tuple[float, list[float]]:
    """The wall time of a stored comparison with its reports, and the time of each job."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        comparison = compare(problems, methods, out=folder, jobs=jobs, certify=False)  # type: ignore[arg-type]
        wall = time.perf_counter() - start
    claims = [claim for instance in comparison.instances for claim in instance.results]
    assert all(claim.verdict is Verdict.CONSISTENT for claim in claims)
    return wall, [claim.result.stats["seconds"] for claim in claims]


def many_results(count: int) -> float:
    """Each job returns a ready answer at once, so all the time is the runner's and the referee's."""
    problem = generate("paper", Size(4, 5, 4, 4), 0)
    # A result of `solve` would work out its guaranteed value again in every job.
    answer = Result.from_dict(solve(problem).to_dict())

    def instant(problem: Problem) -> Result:
        return answer

    problems = [replace(problem, name=f"p{k}", q=problem.q + 1e-12 * k) for k in range(count // METHODS_PER_INSTANCE)]
    return timed(problems, {f"m{k}": instant for k in range(METHODS_PER_INSTANCE)}, jobs=1)[0]


def small_problem_rate(count: int) -> float:
    method, start = resolve("tuned-tree"), time.perf_counter()
    for seed in range(count):
        trial = run_trial(method, draw_problem(seeded(seed), Shape())[0], Options(), None)
        assert trial.judgement.verdict is Verdict.CONFIRMED
    return count / (time.perf_counter() - start)


def main() -> None:
    given = arguments(__doc__)
    long_jobs = [generate("paper", Size(10, 50, 30, 30), seed) for seed in range(24)]
    assert solve(long_jobs[0]).status is Status.OPTIMAL
    (one, seconds), (two, _) = (timed(long_jobs, ["enumeration"], jobs) for jobs in (1, 2))
    rows, base = [], in_fresh_process(many_results, METHODS_PER_INSTANCE)[1]
    for count in (1_000, 3_000, 10_000):
        wall, peak = in_fresh_process(many_results, count)
        log(count, wall, peak)
        memory = peak - base
        rows.append(
            [
                f"{count:,}",
                duration(wall),
                f"{wall / count * 1000:.2f}",
                f"{memory:.0f}",
                f"{memory * 1024 / count:.1f}",
            ]
        )
    rate = in_fresh_process(small_problem_rate, 2000)[0]
    write_report(
        given.reports,
        "runner",
        "The runner",
        "python benchmarks/runner.py",
        "## Two workers",
        f"{len(long_jobs)} runs of `enumeration`, of {duration(min(seconds))} to {duration(max(seconds))} each, take "
        f"{duration(one)} with one worker and {duration(two)} with two: {one / two:.2f} times faster.",
        "## Overhead and growth",
        "Jobs that return a ready answer, through one worker. The time is all that the runner adds: starting the "
        "worker, sending, storing, checking each point, and writing the five reports. Memory is the main process's "
        "peak above that of a run with one instance.",
        table(["Results", "Time", "ms a job", "MiB", "KiB a result"], rows),
        "## Small problems",
        f"{rate:.0f} a second on one core, over 2,000: each drawn at the default sizes of `problems()`, solved by "
        "tuned-tree, certified exactly, checked and judged.",
    )


if __name__ == "__main__":
    main()
