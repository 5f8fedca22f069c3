"""The direction of a model whose writer may have lost it."""

from dataclasses import replace

from ...errors import InputError
from ...model.values import Sense
from .dialects import Dialect
from .linear_model import LinearModel, negated

_ASK = "say which it is with --sense min or --sense max (sense= in Python)"


def require_sense(model: LinearModel, dialect: Dialect) -> None:
    """Refuse a file that states no sense, where a guess could give another problem."""
    if dialect.omits_sense:
        raise InputError(f"{dialect.writer} writes a maximum and a minimum alike in an MPS file; {_ASK}")
    if dialect.negates_maximum and model.offset:
        cause = f"{dialect.writer} writes a maximum as a minimum, but leaves the sign of its constant as it was"
        raise InputError(f"{cause}; {_ASK}")


def with_sense(model: LinearModel, dialect: Dialect, is_stated: bool, sense: Sense) -> LinearModel:
    """The model as its author wrote it, who says that it has this sense."""
    if model.sense == sense:
        return model
    if dialect.negates_maximum and sense == "max":
        return replace(negated(model), offset=model.offset)
    if is_stated:
        raise InputError(f"the file itself says {model.sense}", "sense")
    return replace(model, sense=sense)
