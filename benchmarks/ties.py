"""What it costs to ask about ties: a pessimistic leader, the five best decisions, and the guaranteed value."""

import resource
import time
from collections.abc import Callable
from typing import Any

from common import arguments, log, table, write_report

from lmpec_compare import evaluate, load, solve
from lmpec_compare.solver.compiling import COMPILER

PATTERNS = "outages-*", "knockouts-e_coli_core-*"
HEADER = "Problem", "Solve, s", "Optimum", "Guaranteed", "It adds", "Pessimistic", "Times", "Best 5", "`evaluate`, s"


def timed(work: Callable[..., Any], *given: Any, **keywords: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(*given, **keywords), time.perf_counter() - start


def peak_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    given = arguments(__doc__, takes_folder=True, time_limit=60.0)
    COMPILER.load()
    rows, limit = [], given.time_limit
    for file in (file for pattern in PATTERNS for file in sorted((given.folder / "wider").glob(pattern))):
        result, seconds = timed(solve, load(file), time_limit=limit)
        extra = timed(getattr, result, "guaranteed")[1]
        wary, wary_seconds = timed(solve, load(file, pessimistic=True), time_limit=limit)
        five, five_seconds = timed(solve, load(file), best=5, time_limit=limit)
        evaluation, proof_seconds = timed(evaluate, load(file), result, time_limit=limit)
        rows.append(
            [
                file.name.partition(".")[0],
                f"{seconds:.2f}",
                f"{result.objective:.6g}",
                "not worked out" if result.guaranteed is None else f"{result.guaranteed:.6g}",
                f"{extra / seconds:.1%}",
                f"{wary.objective:.6g}" if wary.status == "optimal" else "limit",
                f"{'' if wary.status == 'optimal' else 'over '}{wary_seconds / seconds:.1f}",
                f"{'over ' * (len(five.alternatives) < 5)}{five_seconds / seconds:.1f}",
                f"{proof_seconds:.2f}" if evaluation.proved else "not proved",
            ]
        )
        log(*rows[-1])
    write_report(
        given.reports,
        "ties",
        "What it costs to ask about ties",
        f"python benchmarks/ties.py FOLDER --time-limit {limit:g}",
        f"Each figure is from one run on one thread, with a limit of {limit:g} s. The solve is the optimistic one, "
        "and to read its guaranteed value adds the share that is given. Times and Best 5 are the times of the "
        "pessimistic solve and of `best=5`, as multiples of it. `evaluate` proves both cases of its decision.",
        table(HEADER, rows),
        f"The process that did all of this took {peak_mib():,.0f} MiB at its peak.",
    )


if __name__ == "__main__":
    main()
