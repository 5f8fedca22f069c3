"""The user's own model, written under names that any solver reads, and read back under the names that it had."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from .linear_model import LinearModel, one_sided, safe_names
from .writer import row_names

_TEXT = r'"(?:[^"\\\x00-\x1f]|\\["\\bfnrt]|\\u[0-9a-f]{4})*"'
_RENAMED = re.compile(rf"^[\\*] lmpec-compare: the (variable|row) (\S+) stands for ({_TEXT})\s*$", re.MULTILINE)


def _comments(kind: str, names: Iterable[str], written: Iterable[str]) -> Iterator[str]:
    changed = ((name, new) for name, new in zip(names, written) if name != new)
    return (f"lmpec-compare: the {kind} {new} stands for {json.dumps(name)}" for name, new in changed)


def with_safe_names(model: LinearModel) -> LinearModel:
    """A comment records each name that had to change."""
    safe = replace(model, columns=safe_names(model.columns, keeps_indices=True), keeps_indices=True)
    rows = (model.rows[index] for index, _, _ in one_sided(model.sides))
    comments = [*_comments("variable", model.columns, safe.columns), *_comments("row", rows, row_names(safe))]
    return replace(safe, comments=[*model.comments, *comments])


def with_own_names(model: LinearModel, text: str) -> LinearModel:
    """The inverse, from the comments in the file's text."""
    if "lmpec-compare: the " not in text:
        return model
    own = {(kind, written): json.loads(name) for kind, written, name in _RENAMED.findall(text)}

    def restored(kind: str, names: Sequence[str]) -> list[str]:
        return [own.get((kind, name), name) for name in names]

    columns = restored("variable", model.columns)
    # An edited file may use both names of one variable.
    is_distinct = len(set(columns)) == len(columns)
    return replace(model, columns=columns if is_distinct else model.columns, rows=restored("row", model.rows))
