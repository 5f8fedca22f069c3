"""`audit` on big-M models from public research code, beside HiGHS on the model as written."""

import gzip
import tempfile
from pathlib import Path

import highspy
from common import arguments, log, run_command, table, write_report

from lmpec_compare.display import duration

_VERDICTS = {True: "the M values keep the answer", False: "they cut it off", None: "not settled"}


def by_highs(file: Path, seconds: float) -> str:
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, file.stem)
        plain.write_bytes(gzip.decompress(file.read_bytes()))
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(plain))
    highs.setOptionValue("time_limit", seconds)
    highs.run()
    return f"{highs.getObjectiveValue():.4f}" if highs.getSolution().value_valid else "no point"


def shown(figure: dict[str, object]) -> str:
    if figure["value"] is None:
        return str(figure["status"] or "no point")
    return f"{figure['value']:.4f}, {'proved' if figure['proved'] else 'not proved'}"


def main() -> None:
    given, rows = arguments(__doc__, takes_folder=True, time_limit=60.0), []
    for file in sorted((given.folder / "strangers").glob("*.lp.gz")):
        if "sos1" not in file.name:
            report, seconds, _ = run_command("audit", file, "--time-limit", given.time_limit)
            values = shown(report["with_big_m"]), shown(report["optimum"]), by_highs(file, given.time_limit / 2)
            name, sense = (
                file.name.partition(".")[0],
                "min" if b"Minimize" in gzip.decompress(file.read_bytes()) else "max",
            )
            rows.append([name, sense, _VERDICTS[report["keeps_optimum"]], duration(seconds), *values])
            log(*rows[-1])
    write_report(
        given.reports,
        "audits",
        "Audits of public models",
        f"python benchmarks/audits.py FOLDER --time-limit {given.time_limit:g}",
        f"Each time is that of the whole command `audit --time-limit {given.time_limit:g}`. HiGHS then gets half of "
        "that limit for the model as written, with its default settings. Its value is its own claim, which nothing "
        "has checked. The models come from INATECH-CIG/bilevel_opt, FeiZhangOfficial/C-CG-, d0ngfann/RO_FastDelivery "
        "and vikas9087/Bilevel-Optimization-Emissions.",
        table(["Model", "Sense", "Verdict", "Time", "As written", "With no M", "HiGHS"], rows),
    )


if __name__ == "__main__":
    main()
