"""One search on several cores: what a second core gains, what moves the bound, and an estimate for many cores."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from unittest.mock import patch

from common import arguments, in_fresh_process, log, run_command, table, write_report

from lmpec_compare import Options, load
from lmpec_compare.runtime.worker_pool import WorkerPool
from lmpec_compare.solver.exploration import Exploration
from lmpec_compare.solver.parallel.coordinator import Coordinator
from lmpec_compare.solver.portfolio import warm_up
from lmpec_compare.solver.run import Run
from lmpec_compare.solver.solve import solve
from lmpec_compare.solver.tuning import DEFAULT_TUNING, Tuning

# Public problems that take one core up to about two minutes.
LONG = (
    "yu2019-hard/bil100_25_50_75_a", "yu2019-hard/bil100_25_75_75_a", "yu2019-hard/sizes200_15d_lpcc",
    "yu2019-hard/sizes100_75d_lpcc", "yu2019/random_20102_2_200_20_120_20", "yu2019-hard/bil100_25_50_100_a",
    "yu2019-hard/sizes120_90e_lpcc", "yu2019-hard/sizes400_5d_lpcc", "yu2019-hard/sizes150_20e_lpcc",
    "yu2019-hard/sizes200_15c_lpcc",
)  # fmt: skip
LEAST_SECONDS = 10
STUCK = "yu2019-hard/bil75_75_100_75_b"
# Assumed, not measured: a task's way to a worker and back, and a worker's start.
LATENCY, START = 0.02, 2.0
# Each task is one subtree, searched for a tenth of a second, as when workers are short of work.
SMALL_TASKS = Tuning(task_seconds=0.1, first_batch=1, largest_batch=1)


def timed(file: Path, threads: int = 1) -> dict[str, Any]:
    result = run_command("solve", file, "--threads", threads, "--time-limit", 600).output
    assert result["status"] == "optimal"
    return result["stats"] | {"objective": result["objective"]}


def speed_ups(files: list[Path]) -> list[str]:
    rows, gains, ceilings, costs = [], [], [], []
    for file in files:
        if (alone := timed(file))["seconds"] < LEAST_SECONDS:
            continue
        shared = timed(file, 2)
        assert abs(alone["objective"] - shared["objective"]) <= 1e-8 * (abs(alone["objective"]) + 1)
        with ThreadPoolExecutor(2) as pool:
            side_by_side = statistics.mean(each["seconds"] for each in pool.map(timed, [file] * 2))
        proof = run_command("certify", file, "--threads", 2, "--time-limit", "inf")
        assert proof.output["proved"]
        costs.append(proof.output["stats"]["seconds"] / shared["seconds"])
        gains.append(alone["seconds"] / shared["seconds"])
        ceilings.append(2 * alone["seconds"] / side_by_side)
        rows.append([
            file.name.partition(".")[0], *(f"{each['seconds']:.1f}" for each in (alone, shared)), f"{gains[-1]:.2f}",
            f"{ceilings[-1]:.2f}", f"{alone['iterations']:,}", f"{shared['iterations']:,}", f"{costs[-1]:.1f}",
            f"{proof.memory:.0f}",
        ])  # fmt: skip
        log(*rows[-1])
    header = "Problem", "1 thread, s", "2 threads, s", "Times faster", "Ceiling"
    return [
        "## A second core",
        f"`solve` with `--threads 1` and `--threads 2`, once each, on those of {len(files)} hard problems that take "
        f"one core {LEAST_SECONDS} s or more. The times are the results' own. They leave out the loading of the "
        "program, during which the second process starts too. The values agree to 1e-8.",
        "The two cores share their cache and their memory. The ceiling is the work that two separate solves of the "
        "problem get done side by side, over that of one alone. The proof is `certify --threads 2` with its check. "
        "Its time is given as a multiple of the solve on two threads, and its memory is that of both processes.",
        table([*header, "Nodes, 1", "Nodes, 2", "Proof", "Its peak MiB"], rows),
        f"The geometric mean is {statistics.geometric_mean(gains):.2f}, and that of the ceilings "
        f"{statistics.geometric_mean(ceilings):.2f}. That of the proofs is {statistics.geometric_mean(costs):.1f}.",
    ]


def stuck(file: Path, has_window: bool, has_duality: bool, seconds: float) -> list[str]:
    problem = load(file)
    warm_up(problem)
    options = Options(time_limit=seconds, strong_duality=has_duality)
    result = solve(problem, options, "auto", Tuning(without=frozenset([] if has_window else ["short dives"])))
    return [
        f"{result.bound:.3f}",
        f"{result.objective:.3f}",
        f"{result.stats['iterations']:,}",
        f"{result.stats['seconds']:.1f}",
    ]


def moving_bound(file: Path, seconds: float) -> list[str]:
    ways = {
        "dives that never end early, no strong duality": (False, False),
        "dives that end near the best bound, no strong duality": (True, False),
        "the same with strong duality, as by default": (True, True),
    }
    return [
        "## What keeps the bound moving",
        f"`{file.name.partition('.')[0]}` on one core, for at most {seconds:g} s.",
        table(
            ["Search", "Bound", "Point", "Nodes", "Seconds"],
            [[name, *in_fresh_process(stuck, file, *way, seconds)[0]] for name, way in ways.items()],
        ),
    ]


def search_in_tasks(file: Path, tuning: Tuning) -> float:
    """The seconds of a search that is handed over to tasks, though this process is their only worker."""
    problem = load(file)
    warm_up(problem)
    run = Run(problem, Options(time_limit=600), tuning=tuning)
    with patch.object(Run, "is_shared", True), Exploration(run, "auto", WorkerPool()) as exploration:
        exploration.explore()
    if exploration.coordinator is None:
        raise ValueError(f"{file} was solved before the first task, so it has no subtrees to measure.")
    return run.clock.elapsed


def usual_tasks(file: Path) -> dict[str, float]:
    """The time of the whole search, and the coordinator's own."""
    spent = [0.0]

    def with_its_time(method: Any) -> Any:
        def call(*given: Any) -> Any:
            start, result = time.perf_counter(), method(*given)
            spent[0] += time.perf_counter() - start
            return result

        return call

    with patch.multiple(
        Coordinator, next_task=with_its_time(Coordinator.next_task), take=with_its_time(Coordinator.take)
    ):
        return {"alone": search_in_tasks(file, DEFAULT_TUNING), "store": spent[0]}


def measured_tasks(file: Path) -> dict[str, Any]:
    """The work below each of the first subtrees, and the longest chain of tasks that wait for each other."""
    take, tasks, starts = Coordinator.take, {}, []

    def taken(self: Any, task: Any, outcome: Any) -> None:
        first = self.store._next_id + 1
        starts.append(self.run.clock.elapsed - outcome.seconds)
        take(self, task, outcome)
        (name,) = task.names
        tasks[name] = outcome.seconds, range(first, self.store._next_id + 1)

    with patch.object(Coordinator, "take", taken):
        search_in_tasks(file, SMALL_TASKS)
    whole, chain, below = {}, {}, set[int]()
    for name, (seconds, children) in sorted(tasks.items(), reverse=True):
        whole[name] = seconds + sum(whole.get(child, 0.0) for child in children)
        chain[name] = seconds + LATENCY + max((chain.get(child, 0.0) for child in children), default=0.0)
        below.update(children)
    first = sorted(whole[name] for name in tasks.keys() - below)
    return {"tasks": len(tasks), "first": first, "chain": max(chain.values()), "head": starts[0]}


def estimate(files: list[Path]) -> list[str]:
    rows = []
    for file in files:
        found = in_fresh_process(measured_tasks, file)[0] | in_fresh_process(usual_tasks, file)[0]
        work, first = sum(found["first"]), found["first"]
        rows.append([
            file.name.partition(".")[0], f"{found['tasks']:,}", f"{len(first):,}", f"{statistics.median(first):.3f}",
            f"{first[-1]:.1f}", f"{work:.1f}", *(f"{found[key]:.2f}" for key in ("head", "chain", "store", "alone")),
        ])  # fmt: skip
        for size in (1, 100):
            times = (
                found["head"] + START + max(size * work / cores + found["chain"], size * found["store"])
                for cores in (100, 1000)
            )
            rows[-1].append(" and ".join(f"{size * found['alone'] / seconds:.0f}" for seconds in times))
        log(*rows[-1])
    header = ["Problem", "Tasks", "First subtrees", "Median, s", "Largest, s", "W, s", "H, s", "D, s", "C, s", "T, s"]
    return [
        "## An estimate for many cores",
        "Each search was run on one core, with one subtree and a tenth of a second for each task. H is the time before "
        "the first task, and W the work of all. D is the longest chain of tasks that wait for each other, with an "
        f"assumed {LATENCY * 1000:g} ms for each one's way. The first subtrees are those that are open after H, each "
        "with all the work below it. A second run had tasks of the usual size: T is its time, and C the coordinator's "
        "own part of that. W can be far above T, since short tasks cut dives off before they find a point.",
        f"P cores are then taken to need H + {START:g} s + max(W/P + D, C). The last two columns are T over that, at "
        "100 and 1,000 cores: for the problem itself, and for one with 100 times its T, W and C. "
        "**They are estimates.** No more than two cores were measured.",
        table([*header, "As it is", "100 times as long"], rows),
    ]


def main() -> None:
    given = arguments(__doc__, takes_folder=True, stuck_seconds=20.0)
    files, stuck_file = [given.folder / f"{name}.dat.gz" for name in LONG], given.folder / f"{STUCK}.dat.gz"
    warm_up(load(files[0]))
    sections = [*speed_ups(files), *moving_bound(stuck_file, given.stuck_seconds)]
    command = "python benchmarks/subtrees.py FOLDER"
    write_report(given.reports, "subtrees", "One search on several cores", command, *sections, *estimate(files[0:3:2]))


if __name__ == "__main__":
    main()
