"""The nodes and the certificate of each quick benchmark problem, which a mere move of code must keep."""

import hashlib
import re
from pathlib import Path

from common import arguments, log, table, write_report

from lmpec_compare import Options, certify, load, solve
from lmpec_compare.solver.compiling import COMPILER

SETS = ("field/natural", "field/by-hand", "wider", "quadratic/models", "integer", "hu2008", "pineda2018")
# A search is cut off by its nodes and never by the clock, so that its figures repeat.
MOST_NODES = 1500
# A proof is made only where the pivots of the solve, times the entries of its LP, stay below this.
MOST_WORK = 10**7


def fingerprint(file: Path) -> list[object]:
    problem = load(file)
    result = solve(problem, options=Options(iteration_limit=MOST_NODES, time_limit=3600))
    counts = [result.status, result.stats["iterations"], pivots := result.stats.get("pivots", 0)]
    if result.status == "limit" or pivots * problem.conditions.matrix.nnz > MOST_WORK:
        return [*counts, "", ""]
    proof = certify(problem, time_limit=None)
    return [*counts, proof.stats["leaves"], hashlib.sha256(proof.to_json().encode()).hexdigest()[:12]]


def main() -> None:
    given, rows = arguments(__doc__, takes_folder=True, most_entries=20_000), []
    COMPILER.load()
    for name in SETS:
        files = (file for file in sorted((given.folder / name).iterdir()) if re.search(r"\.(json|aux)", file.name))
        for file in files:
            if load(file).conditions.matrix.nnz <= given.most_entries:
                rows.append([name, re.sub(r"\.(json|aux).*", "", file.name), *fingerprint(file)])
                log(*rows[-1])
    write_report(
        given.reports,
        "fingerprints",
        "Fingerprints of the searches",
        f"python benchmarks/fingerprints.py FOLDER --most-entries {given.most_entries}",
        f"`solve` gets {MOST_NODES:,} nodes for each problem whose conditions have at most {given.most_entries:,} "
        "entries. The quick ones are also certified, and the digest is the start of the certificate's SHA-256. No "
        "figure here is a time. On one machine they repeat exactly, so `git diff` on this page shows what a change "
        "has done to the searches.",
        table(["Set", "Problem", "Status", "Nodes", "Pivots", "Leaves", "Certificate"], rows),
    )


if __name__ == "__main__":
    main()
