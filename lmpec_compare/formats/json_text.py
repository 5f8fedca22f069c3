"""JSON that refuses what is ambiguous, and is written for people to read."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError, brief
from ..model.size_limits import MAX_NESTING
from .text import line_of, read_text

_STRING = r'"(?:[^"\\]++|\\.)*+"'
_STRUCTURE = re.compile(rf'{_STRING}|"|\[[^\[\]{{}}"]*+\]|[\[\]{{}}]', re.DOTALL)
_KEYS = re.compile(rf"({_STRING})(\s*:)?|[{{}}]", re.DOTALL)


class _DuplicateKey(Exception):
    pass


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        raise _DuplicateKey
    return result


def _check_nesting(text: str) -> None:
    if text.count("[") + text.count("{") <= MAX_NESTING:
        return
    depth = 0
    for token in _STRUCTURE.finditer(text):
        if token.end() - token.start() > 1:
            continue
        if token[0] == '"':
            return  # an unclosed string, which the parser reports
        depth += 1 if token[0] in "[{" else -1
        if depth > MAX_NESTING:
            place = f"line {line_of(text, token.start())}"
            raise InputError(f"nested deeper than the limit of {MAX_NESTING} levels", place)


def _duplicate_key(text: str) -> InputError:
    scopes: list[set[str]] = []
    for token in _KEYS.finditer(text):
        if token[0] == "{":
            scopes.append(set())
        elif token[0] == "}":
            scopes.pop()
        elif token[2]:
            key = json.loads(token[1])
            if key in scopes[-1]:
                return InputError(f"duplicate key {brief(key)}", f"line {line_of(text, token.start())}")
            scopes[-1].add(key)
    return InputError("duplicate key")


def parse_json(text: str, parse_float: Callable[[str], float] = float) -> Any:
    if not text.strip():
        raise InputError("the file is empty")
    _check_nesting(text)
    try:
        return json.loads(text, object_pairs_hook=_object, parse_float=parse_float)
    except _DuplicateKey:
        raise _duplicate_key(text) from None
    except json.JSONDecodeError as error:
        comma = re.search(r"\d,0?$", text[max(error.pos - 8, 0) : error.pos]) and text[error.pos :][:1].isdigit()
        cause = "a decimal comma; write a decimal point" if comma else error.msg.lower()
        raise InputError(f"not valid JSON: {cause}", f"line {error.lineno}, column {error.colno}") from None
    except ValueError:
        raise InputError("an integer has more than 4,300 digits") from None


def read_json(path: Path) -> Any:
    return parse_json(read_text(path))


def format_json(value: Any, indent: str = "") -> str:
    """One line for whatever fits on one, and for every plain list of numbers."""
    flat = json.dumps(value, ensure_ascii=False, allow_nan=False)
    inner = indent + "  "
    if isinstance(value, dict) and (not indent or len(flat) > 100):
        lines = [f"{inner}{json.dumps(key)}: {format_json(entry, inner)}" for key, entry in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and len(flat) > 100 and isinstance(value[0], list) and len(value[0]) > 2:
        return "[\n" + ",\n".join(inner + format_json(entry, inner) for entry in value) + f"\n{indent}]"
    return flat
