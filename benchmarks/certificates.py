"""The time and size of certificates, and their cost beside a plain solve by sos1-ortools."""

import gzip
import json
import time
from statistics import geometric_mean

from common import PAPER_SET, arguments, instance_sets, log, table, write_report

from lmpec_compare import certify, check_certificate, solve
from lmpec_compare.display import duration


def main() -> None:
    given = arguments(__doc__, takes_folder=True, most_random_pairs=100, time_limit=120.0)
    summary, details, ratios = [], [], []
    for name, problems in instance_sets(given.folder).items():
        # Other sets of the compact format have trees of tens of thousands of leaves.
        if "sizes" in name or ("random" in name and problems[0].pairs > given.most_random_pairs):
            continue
        certify(problems[0], time_limit=0.5)
        times, sizes = [], []
        for problem in problems:
            proof = certify(problem, time_limit=given.time_limit)
            log(problem.name, proof.message)
            if not proof:
                details.append([problem.name, proof.message, *"-" * 4])
                continue
            text, start = proof.to_json(), time.perf_counter()
            assert check_certificate(problem, json.loads(text))
            checking = time.perf_counter() - start
            times.append((proof.stats["seconds"], checking))
            sizes.append(len(text) / 1000)
            packed = len(gzip.compress(text.encode())) / 1000
            details.append(
                [
                    problem.name,
                    f"{proof.stats['leaves']:,}",
                    *map(duration, times[-1]),
                    f"{sizes[-1]:,.0f}",
                    f"{packed:,.0f}",
                ]
            )
            if name == PAPER_SET:
                peer = min(solve(problem, "sos1-ortools").stats["seconds"] for _ in range(2))
                ratios.append(sum(times[-1]) / peer)
        means = [duration(geometric_mean(column)) for column in zip(*times)] or ["-", "-"]
        summary.append([name, f"{len(times)} of {len(problems)}", *means, f"{max(sizes, default=0):,.0f}"])
    write_report(
        given.reports,
        "certificates",
        "Certificates",
        "python benchmarks/certificates.py FOLDER",
        "The gap is the default, 1e-6. `certify` includes the search and its own run of the checker; `check` is a "
        "second run of the checker, from the JSON text. Means are geometric.",
        table(["Set", "Proved", "certify", "check", "Largest, kB"], summary),
        f"At the paper's largest size, certify plus check takes {geometric_mean(ratios):.2f} times what sos1-ortools "
        "takes only to solve (the better of its two runs).",
        "## Every problem",
        table(["Problem", "Leaves", "certify", "check", "kB", "kB gzipped"], details),
    )


if __name__ == "__main__":
    main()
