"""Read an MPS or LP file."""

from pathlib import Path

from ..errors import in_file
from ..model import precision
from .dialects import dialect_of
from .linear_model import LinearModel
from .lp_text import read_lp
from .mps_text import read_mps
from .own_names import with_own_names
from .text import read_text, split_name


def read_model(path: Path, *, is_half_of_a_pair: bool = False) -> LinearModel:
    """The leader of a MibS pair minimises unless the file says otherwise, so there a missing sense is no loss."""
    stem, extension = split_name(path)
    with in_file(path), precision.watching(path):
        text = read_text(path)
        dialect = dialect_of(text, extension)
        if extension == ".mps":
            model, warnings = read_mps(text, stem, dialect, needs_sense=not is_half_of_a_pair)
        else:
            model, warnings = read_lp(text, stem, dialect)
    for warning in warnings:
        precision.warn(f"{path}: {warning}")
    return with_own_names(model, text)
