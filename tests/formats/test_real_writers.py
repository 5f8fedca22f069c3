"""What a real writer saves is read as the same problem or refused, and never as another."""

import random

import pytest
from hypothesis import settings

from lmpec_compare import InputError
from lmpec_compare.formats.models.reader import read_model
from tests.helpers.writers import INF, WRITERS, Model, Row, Variable, as_read, described

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KEYWORDS = (
    "gen bin end End st s.t. free Free inf infinity nan min max bounds Bounds binary Binaries Generals general integer"
    " semi sos S1 subject to obj RHS ROWS BOUNDS NAME ENDATA MARKER BOUND UP FR e1 E"
)
STEMS = ["x", "y", "flow", "DE", "FR", "road", "é"]
SHAPES = (
    "{a};{a};{a}-{b};{a}+{b};{a} {b};{a} - {b};{n}{a};{a}-{n};{a}[{b}-{c}];{a}[{b} {c}];{a}({n},-{n});[{a}]{b};({a})"
    ";-{a};+{a};{a}->{b};{a}<={n};{a}={n};{a}:{b};{a}:{n};{a}*{b};*{a}*;${a};{a}\\{b};\\{a};{a}^{n};{a} {n};{n} {a}"
    ";{a}[;{n};{n}.5;{n}e{n};{k};{k};{k};{k} {a};{a} {k};{k}[{n}];{k}-{a};{a}/{b};{a},{b};.{a};{a}:"
)
BOUNDS = [(0, INF), (0, INF), (0, 1), (0, 7), (-3, INF), (2, INF), (-INF, INF), (-INF, 4), (-INF, -2), (2, 2), (-5, 3)]


def awkward_names(rng, count):
    names = {}
    while len(names) < count:
        parts = {letter: rng.choice(STEMS) for letter in "abc"}
        names[rng.choice(SHAPES.split(";")).format(n=rng.randint(1, 12), k=rng.choice(KEYWORDS.split()), **parts)] = 1
    return list(names)


def awkward_model(rng):
    width, height = rng.randint(2, 6), rng.randint(1, 3)
    names = awkward_names(rng, width + height)
    costs = rng.sample([1, -1, 2, -3, 0.5, 10, -0.25, 7], width)
    variables = [Variable(name, cost, *rng.choice(BOUNDS), rng.random() < 0.5) for name, cost in zip(names, costs)]
    rows = []
    for name in names[width:]:
        entries = [1, *(rng.choice([0, 1, 1, -1, 2, -1.5]) for _ in range(width - 1))]
        rng.shuffle(entries)
        rows.append(Row(name, tuple(entries), *rng.choice([(-INF, 5), (-2.5, INF), (3, 3), (1, 6), (-INF, 0)])))
    return Model(rng.random() < 0.5, rng.choice([0, 0, 5, -2.5]), variables, rows)


@pytest.mark.slow
@pytest.mark.parametrize("extension", [".lp", ".mps"])
@pytest.mark.parametrize("write", WRITERS)
def test_awkward_names_never_make_another_problem(tmp_path, write, extension):
    file, read = tmp_path / f"m{extension}", 0
    for seed in range(4 * settings().max_examples):
        model = awkward_model(random.Random(seed))
        file.write_text("")
        try:
            model = write(model, file) or model
        except Exception:  # the library itself refuses these names, each in its own way
            continue
        try:
            again = as_read(read_model(file))
        except InputError:
            continue
        read += 1
        assert described(again) == described(model), (seed, file.read_text())
        # Where the writer has kept the names, so have we.
        names = {v.cost: v.name for v in model.variables}
        words = f" {' '.join(file.read_text().split())} "
        assert all(v.name == names[v.cost] or f" {v.name} " in words for v in again.variables), seed
    assert read > settings().max_examples
