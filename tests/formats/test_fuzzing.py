"""Damaged models and solutions give a problem or an InputError, and nothing else."""

import random
import re
import time

import pytest
from hypothesis import settings

from lmpec_compare import InputError, load, verify
from lmpec_compare.modelling.loading import load_solution
from tests.helpers.single_level import EXPORTS, QUOTA
from tests.support import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
DIALECTS, FILES = MODELS.parent / "dialects", MODELS.parent / "files"
NUMBERS = ["0", "1", "-1", "2", "1e308", "-1e308", "1e-11", "1e-320", "1e19", "1e30", "1e999"]
SYNTAX = 'nan inf -inf 1,5 . - + -> <-> <= >= = : :: < > " \\ * { # é'
KEYWORDS = "S1 S2 SOS IF u x y mu N E BV FR UP MI RANGES INDICATORS 'MARKER' free End Binaries Generals Bounds"
WORDS = [*NUMBERS, *SYNTAX.split(), *KEYWORDS.split(), "", "\n", "\0", "9" * 400]


def damaged(text, rng):
    """Mostly in one place, so that many samples get past the parser."""
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        parts = text.splitlines(keepends=True) if rng.random() < 0.3 else re.split(r"(\s+|\")", text)
        numbers = [k for k, part in enumerate(parts) if re.fullmatch(r"[-+]?[\d.]+", part)]
        parts = parts or [""]
        k, other, kind = rng.randrange(len(parts)), rng.choice(parts), rng.randrange(8)
        if kind < 3 and numbers:
            parts[rng.choice(numbers)] = rng.choice(NUMBERS)
        elif kind == 3:
            parts = parts[:k]
        else:
            parts[k] = rng.choice(["", other, other + parts[k], rng.choice(WORDS), f" {rng.choice(WORDS)} "])
        text = "".join(parts)
    return text


def outcomes(sample, file, read):
    seen = set()
    for seed in range(settings().max_examples):
        file.write_text(damaged(sample.read_text(), random.Random(seed)))
        start = time.process_time()
        try:
            read(file)
            seen.add("read")
        except InputError as error:
            seen.add("refused" if str(error) else "silent")
        assert time.process_time() - start < 5, seed
    return seen


@pytest.mark.parametrize(
    "sample",
    [
        QUOTA,
        *(EXPORTS / name for name in ("thirds-pyomo.lp", "two-binaries-scip.lp", "flipped-pulp.mps", "sos1-scip.mps")),
        *sorted(DIALECTS.glob("*p*s")),
        *sorted(DIALECTS.glob("*.lp")),
    ],
    ids=lambda file: file.name,
)
def test_models(tmp_path, sample):
    sense = "max" if sample.name == "mixed-cplex.mps" else None
    found = outcomes(sample, tmp_path / sample.name, lambda file: load(file, sense=sense).reading.lines())
    assert found == {"read", "refused"}


@pytest.mark.parametrize(
    ("model", "sample"),
    [
        (EXPORTS / "plain-pyomo.lp", EXPORTS / "plain-pyomo.sol"),
        *((DIALECTS / f"mixed-{writer}.lp", DIALECTS / f"mixed-{writer}.sol") for writer in ("gurobi", "cplex")),
        *((FILES / "tiny.json", file) for file in sorted(FILES.glob("tiny.*.*"))),
    ],
    ids=lambda file: file.name,
)
def test_solutions(tmp_path, model, sample):
    problem = load(model)
    assert outcomes(sample, tmp_path / "m.sol", lambda file: verify(problem, load_solution(file, problem))) == {
        "read",
        "refused",
    }
