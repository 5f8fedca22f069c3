"""The time and size of certificates, and their cost beside a plain solve by sos1-ortools."""

import gzip
import json
import time
from statistics import geometric_mean

from common import INVERSE_QPS, PAPER_SET, arguments, instance_sets, log, table, write_report

from lmpec_compare import Problem, Status, certify, check_certificate, solve
from lmpec_compare.display import duration
from lmpec_compare.solver.portfolio import warm_up


def peer_seconds(problem: Problem, limit: float) -> float:
    result = solve(problem, "sos1-ortools", time_limit=limit)
    return float(result.stats["seconds"]) if result.status is Status.OPTIMAL else limit


def main() -> None:
    given = arguments(__doc__, takes_folder=True, most_random_pairs=100, time_limit=60.0, peer_limit=5.0, sets="")
    summary, details = [], []
    for name, problems in instance_sets(given.folder, given.sets).items():
        # These have trees of tens of thousands of leaves.
        if name in (INVERSE_QPS, "bilevellib") or ("random" in name and problems[0].pairs > given.most_random_pairs):
            continue
        warm_up(problems[0])
        certify(problems[0], time_limit=0.5)
        times, sizes, ratios = [], [], []
        for problem in problems:
            proof = certify(problem, time_limit=given.time_limit)
            log(problem.name, proof.message)
            if not proof:
                details.append([name, problem.name, proof.message, *"-" * 5])
                continue
            text, start = proof.to_json(), time.perf_counter()
            assert check_certificate(problem, json.loads(text))
            times.append((proof.stats["seconds"], time.perf_counter() - start))
            sizes.append(len(text) / 1000)
            packed, peer = len(gzip.compress(text.encode(), 6)) / 1000, "-"
            if name == PAPER_SET or name.startswith("field"):
                seconds = peer_seconds(problem, given.peer_limit)
                peer = duration(seconds) if seconds < given.peer_limit else "unsolved"
                ratios.append((times[-1][0] / seconds, seconds < given.peer_limit))
            figures = [*map(duration, times[-1]), peer, f"{sizes[-1]:,.0f}", f"{packed:,.0f}"]
            details.append([name, problem.name, f"{proof.stats['leaves']:,}", *figures])
        means = [duration(geometric_mean(column)) for column in zip(*times)] or ["-", "-"]
        against = ["-", "-"]
        if solved := [ratio for ratio, is_solved in ratios if is_solved]:
            against = [f"{geometric_mean(ratio for ratio, _ in ratios):.2f}", f"{max(solved):.2f}"]
        summary.append([name, f"{len(times)} of {len(problems)}", *means, *against, f"{max(sizes, default=0):,.0f}"])
    write_report(
        given.reports,
        "certificates",
        "Certificates",
        "python benchmarks/certificates.py FOLDER",
        f"The gap is the default, 1e-6, and the limit {given.time_limit:g} s. `certify` includes the search and its "
        "own run of the checker; `check` is a second run of the checker, from the JSON text. Means are geometric. "
        "The ratios are of `certify` to what sos1-ortools takes only to solve. That has "
        f"{given.peer_limit:g} s, and counts as so much where it does not finish, which overstates the mean ratio. "
        "The worst ratio is over the problems that it solves.",
        table(["Set", "Proved", "certify", "check", "Mean ratio", "Worst ratio", "Largest, kB"], summary),
        "## Every problem",
        table(["Set", "Problem", "Leaves", "certify", "check", "sos1-ortools", "kB", "kB gzipped"], details),
    )


if __name__ == "__main__":
    main()
