"""The problems that Yu, Mitchell and Pang left open: solve each, and prove the answer or the bracket."""

import csv
import math
import statistics
import tempfile
from pathlib import Path

from common import Command, arguments, log, run_command, table, write_report

from lmpec_compare import load
from lmpec_compare.solver.portfolio import warm_up

MOST_SECONDS = 600


def bracket(bound: float | None, point: float | None) -> str:
    """Rounded outward."""
    low = "-" if bound is None else f"{math.floor(bound * 1e6) / 1e6:.6f}"
    return f"{low} to {'-' if point is None else f'{math.ceil(point * 1e6) / 1e6:.6f}'}"


def proved(proof: Command) -> str:
    if proof.output["proved"]:
        return "yes"
    is_bracket = proof.output["bound"] is not None
    return f"only {bracket(proof.output['bound'], proof.output['objective'])}" if is_bracket else "no"


def main() -> None:
    given = arguments(__doc__, takes_folder=True, threads=2, solve_seconds=240, certify_seconds=150)
    published = [
        row for row in csv.DictReader((given.folder / "values.csv").read_text().splitlines()) if not row["optimum"]
    ]
    warm_up(load(given.folder / published[0]["file"]))
    rows, ratios, closed, proofs, better, memory = [], [], 0, 0, [], 0.0
    for row in published:
        file, name = given.folder / row["file"], row["file"].partition(".")[0]
        result = run_command("solve", file, "--threads", given.threads, "--time-limit", given.solve_seconds)
        is_closed, value = result.output["status"] == "optimal", result.output["objective"]
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder) / "proof.json"
            proof = run_command(
                "certify", file, "--threads", given.threads, "--time-limit", given.certify_seconds, "--out", out
            )
            size = f"{out.stat().st_size / 1e6:,.0f}" if out.exists() else "-"
        assert result.seconds + proof.seconds <= MOST_SECONDS, name
        closed, proofs = closed + is_closed, proofs + proof.output["proved"]
        memory = max(memory, result.memory, proof.memory)
        if proof.output["proved"]:
            assert abs(proof.output["objective"] - value) <= 1e-6 * (abs(value) + 1), name
            assert float(row["published_bound"]) - 1e-6 <= value <= float(row["published_best"]) + 1e-6, name
            ratios.append(proof.seconds / result.seconds)
            better += [f"`{name}`"] * (value < float(row["published_best"]) - 1e-6)
        ours = f"**{value:.6f}**" if is_closed else bracket(result.output["bound"], value)
        rows.append([
            name, f"{row['published_bound']} to {row['published_best']}", ours, proved(proof),
            f"{result.seconds:.1f}", f"{result.output['stats']['iterations']:,}", f"{proof.seconds:.1f}",
            f"{proof.output['stats'].get('leaves', 0):,}", size, f"{max(result.memory, proof.memory):.0f}",
        ])  # fmt: skip
        log(*rows[-1])
    write_report(
        given.reports,
        "open-instances",
        "The open instances",
        "python benchmarks/open_instances.py FOLDER",
        f"Yu, Mitchell and Pang left {len(rows)} of their problems open after an hour each (*Solving linear programs "
        "with complementarity constraints using branch-and-cut*; the files are in `mitchjrpi/LPCCbnc`). "
        f"We close {closed} and prove {proofs}, at the default gap of 1e-6. In {len(better)} of those the optimum is "
        f"better than their best point: {', '.join(better)}.",
        "Each row is these two commands, which get at most ten minutes together:",
        f"    lmpec-compare solve FILE --threads {given.threads} --time-limit {given.solve_seconds}\n"
        f"    lmpec-compare certify FILE --threads {given.threads} --time-limit {given.certify_seconds} "
        "--out proof.json",
        "The times are those of the whole commands, with start-up, loading, the check and the writing of the "
        "certificate. Memory is the sum over all processes, in which shared libraries count once for each.",
        table(
            [
                "Problem",
                "Published",
                "Ours",
                "Proved",
                "solve, s",
                "Nodes",
                "certify, s",
                "Leaves",
                "MB",
                "Memory, MiB",
            ],
            rows,
        ),
        f"Where it finishes, `certify` takes {statistics.geometric_mean(ratios):.1f} times as long as `solve` as a "
        f"geometric mean, and at most {max(ratios):.1f} times. The peak memory is {memory:.0f} MiB.",
    )


if __name__ == "__main__":
    main()
