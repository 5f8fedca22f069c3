"""A certificate of more than a million leaves: the time and the memory to make it and to check it."""

import tempfile
from pathlib import Path

import numpy as np
from common import arguments, run_command, table, write_report

from lmpec_compare import Problem, save


def long_certificate(pairs: int) -> list[str]:
    middle = pairs // 2 + 0.5
    rows = {"x": [[1], [-1]], "y": [[1] * pairs] * 2, "lower": [middle, None], "upper": [None, middle]}
    problem = Problem.from_complementarity([1], [0] * pairs, M=-np.eye(pairs), q=[1] * pairs, constraints=rows)
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder) / "problem.json", Path(folder) / "proof.json"
        save(problem, file)
        runs = {
            "certify --threads 2": run_command("certify", file, "--threads", 2, "--time-limit", "inf", "--out", out)
        }
        runs |= {f"check --threads {n}": run_command("check", file, out, "--threads", n) for n in (1, 2)}
        size = out.stat().st_size
    assert all(run.output["proved"] and run.output["objective"] == 0.5 for run in runs.values())
    leaves = runs["check --threads 1"].output["stats"]["leaves"]
    return [
        f"Each of {pairs} variables is 0 or 1, and their sum is to come as near to {middle} as it can. No LP sees the "
        f"answer before half of them are decided. The certificate has {leaves:,} short leaves, in {size / 1e6:.0f} MB. "
        "Memory is the sum over all processes.",
        table(
            ["Command", "Seconds", "Memory, MiB"],
            [[f"`{name}`", f"{run.seconds:.0f}", f"{run.memory:.0f}"] for name, run in runs.items()],
        ),
    ]


def main() -> None:
    given, command = arguments(__doc__, pairs=22), "python benchmarks/long_certificate.py"
    write_report(given.reports, "long-certificate", "A long certificate", command, *long_certificate(given.pairs))


if __name__ == "__main__":
    main()
