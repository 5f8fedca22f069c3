"""The time and memory to load a sparse problem and build its LP, from 100,000 to 1,000,000 nonzeros."""

import tempfile
import time
from pathlib import Path

import numpy as np
from common import arguments, in_fresh_process, log, table, write_report
from scipy import sparse

from lmpec_compare import Problem, load, save
from lmpec_compare.display import duration
from lmpec_compare.formats.models.linear_model import LinearModel
from lmpec_compare.formats.models.writer import write_model
from lmpec_compare.lp.highs import Lp
from lmpec_compare.relaxation.kkt import Kkt

SIZES = (100_000, 300_000, 1_000_000)
FILES = {"problem.json": ".json", "problem.mps": "MibS .mps", "kkt.lp": "big-M .lp", "kkt.mps": "big-M .mps"}
FILES |= {"knockouts.lp": "big-M .lp with no pair"}


def sparse_bilevel(nonzeros: int) -> Problem:
    """Ten entries a row in each of two square blocks."""
    size, rng = nonzeros // 20, np.random.default_rng(0)
    blocks = {key: sparse.random_array((size, size), density=10 / size, rng=rng) for key in "xy"}
    for block in blocks.values():
        block.data = np.round(block.data + 0.1, 6)
    follower = {"objective": np.ones(size), "bounds": [[0, None]] * size}
    follower["constraints"] = {**blocks, "lower": np.ones(size)}
    return Problem.from_follower(np.ones(size), np.ones(size), follower=follower, bounds={"x": [[0, 1]] * size})


def sparse_kkt(nonzeros: int) -> LinearModel:
    """Rows By >= 1 with eleven entries each, their stationarity, and two big-M rows for each: 36 nonzeros a pair."""
    size, rng = nonzeros // 36, np.random.default_rng(0)
    B = sparse.random_array((size, size), density=10 / size, rng=rng) + sparse.eye_array(size, format="coo") / 100
    B.data, one, m = np.round(B.data + 0.1, 6), sparse.eye_array(size), 1e4
    blocks = [[B, None, None], [None, B.T, None], [B, None, m * one], [None, one, -m * one]]
    sides = np.repeat([[1, np.inf], [1, 1], [-np.inf, m + 1], [-np.inf, 0]], size, axis=0)
    bounds = np.repeat([[-np.inf, np.inf], [0, np.inf], [0, 1]], size, axis=0)
    columns, rows = [f"v{k}" for k in range(3 * size)], [f"r{i}" for i in range(4 * size)]
    cost, matrix = np.repeat([1.0, 0, 0], size), sparse.block_array(blocks, format="csr")
    return LinearModel("kkt", "min", cost, 0.0, bounds, matrix, sides, columns, rows, range(2 * size, 3 * size))


def sparse_knockouts(nonzeros: int) -> LinearModel:
    """Fluxes v, duals p and switched multipliers w, with one budget and one row of strong duality."""
    size, rng = nonzeros // 32, np.random.default_rng(0)
    B = sparse.random_array((size, size), density=10 / size, rng=rng) + sparse.eye_array(size, format="coo") / 100
    B.data, one, each = np.round(B.data + 0.1, 6), sparse.eye_array(size), sparse.csr_array(np.ones((1, size)))
    blocks = [[B, None, None, None], [one, None, None, 7 * one], [None, B.T, one, None], [None, None, one, -1e4 * one]]
    blocks += [[None, None, one, 1e4 * one], [None, None, None, each], [each, -9 * each, None, None]]
    sides = np.repeat([[-np.inf, 9], [-np.inf, 7], [1, np.inf], [-np.inf, 0], [0, np.inf]], size, axis=0)
    sides = np.vstack([sides, [[-np.inf, 3], [0, 0]]])
    bounds = np.repeat([[0, np.inf], [0, np.inf], [-np.inf, np.inf], [0, 1]], size, axis=0)
    columns, rows = [f"v{k}" for k in range(4 * size)], [f"r{i}" for i in range(len(sides))]
    cost, matrix = np.repeat([1.0, 0, 0, 0], size), sparse.block_array(blocks, format="csr")
    return LinearModel("knockouts", "max", cost, 0.0, bounds, matrix, sides, columns, rows, range(3 * size, 4 * size))


def write(nonzeros: int, file: Path) -> None:
    if file.stem == "problem":
        save(sparse_bilevel(nonzeros), file)
    else:
        write_model({"kkt": sparse_kkt, "knockouts": sparse_knockouts}[file.stem](nonzeros), file)


def load_and_build(file: Path) -> float:
    start = time.perf_counter()
    kkt = Kkt.of(load(file)).scaled()
    Lp(kkt.matrix, kkt.cost)
    return time.perf_counter() - start


def main() -> None:
    given, rows = arguments(__doc__, repeats=3), []
    with tempfile.TemporaryDirectory() as folder:
        for name, kind in FILES.items():
            file, measured = Path(folder, name), []
            for nonzeros in (400, *SIZES):
                write(nonzeros, file)
                measured.append(min(in_fresh_process(load_and_build, file) for _ in range(given.repeats)))
                log(name, nonzeros, measured[-1])
            for nonzeros, (seconds, peak) in zip(SIZES, measured[1:]):
                memory = peak - measured[0][1]
                each = f"{seconds / nonzeros * 1e6:.2f}", f"{memory * 2**20 / nonzeros:.0f}"
                rows.append([kind, f"{nonzeros:,}", duration(seconds), f"{memory:.0f}", *each])
    write_report(
        given.reports,
        "loading",
        "Loading and building",
        f"python benchmarks/loading.py --repeats {given.repeats}",
        "A sparse bilevel problem is read from format 1 or a MibS pair, or its pairs and conditions are found in a "
        "hand-written big-M model. It is then built as (CP), balanced and passed to HiGHS. "
        f"Each figure is from a fresh process, the quickest of {given.repeats}. "
        "Memory is the peak above that for 400 nonzeros. "
        "Growth is linear if the last two columns stay level.",
        table(["File", "Nonzeros", "Time", "MiB", "µs a nonzero", "Bytes a nonzero"], rows),
    )


if __name__ == "__main__":
    main()
