"""Read an MPS or LP file."""

from dataclasses import replace
from pathlib import Path

from ...errors import in_file
from ...model import precision
from ...model.values import Sense
from ..text import read_text, split_name
from .dialects import dialect_of
from .linear_model import LinearModel
from .lp.reader import read_lp
from .mps import read_mps
from .own_names import with_own_names
from .sense import require_sense, with_sense


def read_model(
    path: Path, sense: Sense | None = None, *, is_half_of_a_pair: bool = False, is_one_of_many: bool = False
) -> LinearModel:
    """The leader of a MibS pair minimises unless the file says otherwise, so there a missing sense is no loss.

    Where the file `is_one_of_many`, `sense` counts only if its writer is known to lose that.
    """
    stem, extension = split_name(path)
    with in_file(path), precision.watching(path):
        text = read_text(path)
        dialect = dialect_of(text, extension)
        model, draft = (read_mps if extension == ".mps" else read_lp)(text, stem, dialect)
        if sense and (dialect.omits_sense or dialect.negates_maximum or not is_one_of_many):
            model = with_sense(model, dialect, draft.sense is not None, sense)
        elif not (draft.sense or is_half_of_a_pair):
            require_sense(model, dialect)
    for warning in draft.warnings:
        precision.warn(f"{path}: {warning}")
    if dialect.omits_constant and not model.offset:
        remark = f"values are without the objective's constant, which {dialect.writer} leaves out of its files"
        model = replace(model, remark=remark)
    return with_own_names(model, text)
