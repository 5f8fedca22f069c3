"""Other people's kinds of model: our time beside the MILP that they would build, and our proofs.

`speed.py` runs this.
"""

import re
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean

from common import in_fresh_process, log, published_optimum, table, write_report
from peers import OURS, Race, race, rules, summary_of_kinds

from lmpec_compare import Problem, Status, certify, load
from lmpec_compare.display import duration
from lmpec_compare.methods import resolve
from lmpec_compare.model.problem import Known

YES_OR_NO = "outages", "delays", "knockouts"
_KIND = re.compile("worst-demand|[a-z]+")
# A proof may take this many times the limit of a solve.
PROOF_LIMIT = 5


def with_published_optimum(file: Path) -> Problem:
    optimum = published_optimum(file)
    known = None if optimum is None else Known(Status.OPTIMAL, optimum)
    return replace(load(file), name=file.name.partition(".")[0], known=known)


def _certified(problem: Problem, limit: float) -> tuple[bool, float, int | None]:
    resolve(OURS).prepare(problem)
    proof = certify(problem, time_limit=limit)
    return bool(proof), proof.stats["seconds"], proof.stats.get("leaves")


def proofs(races: list[Race], limit: float) -> list[str]:
    rows, ratios = [], []
    for each in (each for each in races if each.ours.is_solved):
        (is_proved, seconds, leaves), memory = in_fresh_process(_certified, each.problem, limit)
        ratios.append(seconds / each.ours.seconds)
        outcome = duration(seconds) if is_proved else f"not proved in {duration(seconds)}"
        rows.append([each.problem.name, each.ours, outcome, f"{ratios[-1]:.1f}×", f"{leaves or 0:,}", f"{memory:.0f}"])
        log(*rows[-1])
    return [
        "## Proofs",
        f"`certify` on each problem that we solve, with its check, in a fresh process and with "
        f"{limit:g} s. It takes {geometric_mean(ratios or [1]):.1f} times as long as the solve, as a "
        "geometric mean.",
        table(["Problem", "Solve", "Certify", "Ratio", "Leaves", "Peak MiB"], rows),
    ]


def wider_report(folder: Path, reports: Path, limit: float, wanted: str) -> None:
    """`wanted` is a regular expression for the kinds."""
    kinds: dict[str, list[Problem]] = {}
    for file in sorted((folder / "wider").glob("*.json.gz")):
        kinds.setdefault(_KIND.findall(file.name)[0], []).append(with_published_optimum(file))
    usual = {file.name.partition(".")[0]: file for file in (folder / "wider" / "usual").iterdir()}
    by_kind = {kind: race(problems, limit, usual) for kind, problems in kinds.items() if re.search(wanted, kind)}
    totals = {"the three with a yes-or-no leader": by_kind.keys() & YES_OR_NO, "all": by_kind.keys()}
    races = [each for races, _ in by_kind.values() for each in races]
    write_report(
        reports,
        "speed-wider",
        "Speed on other kinds of model",
        f"python benchmarks/speed.py FOLDER --part wider --wider-limit {limit:g}",
        rules(limit),
        "Outages, delays, knockouts and tolls have a third peer, `usual`. That is HiGHS on the MILP that a careful "
        "user builds: the follower's dual with a guessed M, or for tolls the standard model. Its file is read before "
        "its clock starts, and its point is not checked.",
        *summary_of_kinds(by_kind, totals),
        *proofs(races, PROOF_LIMIT * limit),
    )
