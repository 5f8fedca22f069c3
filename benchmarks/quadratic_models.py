"""Models with a quadratic leader: our time beside SOS1 on SCIP, and our proofs. `speed.py` runs this."""

import re
from pathlib import Path

from common import write_report
from peers import race, summary_of_kinds
from wider_models import with_published_optimum

from lmpec_compare import Problem
from lmpec_compare.generators.families import Size, generate

GENERATED = "generated tariffs"
_SIZES = Size(4, 12, 4, 1), Size(8, 24, 6, 2)


def quadratic_report(folder: Path, reports: Path, limit: float, wanted: str) -> None:
    """`wanted` is a regular expression for the kinds."""
    kinds: dict[str, list[Problem]] = {}
    for file in sorted((folder / "quadratic" / "models").glob("*.json.gz")):
        kinds.setdefault(re.split(r"-[a-z]+\d", file.name)[0], []).append(with_published_optimum(file))
    kinds[GENERATED] = [generate("tariff", size, seed) for size in _SIZES for seed in range(3)]
    chosen = {kind: problems for kind, problems in kinds.items() if re.search(wanted, kind)}
    by_kind = {kind: race(problems, limit, methods=["sos1-ortools"]) for kind, problems in chosen.items()}
    totals = {"all but the generated": by_kind.keys() - {GENERATED}}
    write_report(
        reports,
        "speed-quadratic",
        "Speed with a quadratic leader",
        f"python benchmarks/speed.py FOLDER --part quadratic --wider-limit {limit:g}",
        f"Each method has a fresh process for each kind, one thread, a gap of 1e-6 and {limit:g} s a problem, and "
        "nothing else runs. The peer is SCIP on the SOS1 model (`sos1-ortools`), with its default settings. It is "
        "given the same convex form of the objective as we derive, and not the products as they were written. Times "
        "are building plus solving, and leave out reading the problem, the start of the process and the loading of "
        "compiled code. Means are geometric, and a ratio above 1 is in our favour. A run that does not solve its "
        "problem counts as the limit. Solved is counted for us and then for SCIP.",
        *summary_of_kinds(by_kind, totals),
    )
