"""What a user says about the limits in a single-level model, by patterns for their names."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ...errors import InputError, brief, suggestion
from ...formats.models.linear_model import LinearModel
from ...model import values
from ...model.options import matches


class Choices(NamedTuple):
    """`keep` names real limits, and `drop` names M values. With `is_as_written`, no other M is dropped.

    With `is_for_an_audit`, a model is read even if each of its limits is only doubtful.
    """

    keep: Sequence[str] = ()
    drop: Sequence[str] = ()
    is_as_written: bool = False
    is_for_an_audit: bool = False

    @classmethod
    def read(cls, keep: Any, drop: Any) -> "Choices":
        """Each may be one pattern or several."""

        def patterns(given: Any, place: str) -> list[str]:
            is_several = isinstance(given, Iterable) and not isinstance(given, str)
            return [values.text(pattern, place) for pattern in (given if is_several else [given] if given else [])]

        return cls(patterns(keep, "keep"), patterns(drop, "drop"))

    def within(self, model: LinearModel) -> "Choices":
        """Only the patterns that match something in this model."""
        names = [*model.rows, *model.columns]
        keep, drop = ([pattern for pattern in given if matches(pattern, names)] for given in (self.keep, self.drop))
        return self._replace(keep=keep, drop=drop)

    def refuse(self, cause: str) -> None:
        """For a problem to which no pattern can apply."""
        for place, given in (("keep", self.keep), ("drop", self.drop)):
            if given:
                raise InputError(cause, place)


def named(model: LinearModel, pattern: str, place: str) -> tuple[list[int], list[int]]:
    """The rows and the columns that a pattern matches. There must be one."""
    rows, columns = matches(pattern, model.rows), matches(pattern, model.columns)
    if not (rows or columns):
        is_part = any(pattern in name for name in model.rows)
        hint = f"did you mean '*{pattern}*'?" if is_part else suggestion(pattern, model.rows)
        raise InputError(f"no row matches {brief(pattern)}; {hint}", place)
    return rows, columns
