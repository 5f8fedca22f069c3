"""What the documents of problems and of results share: a format's number, and the names of unnamed variables."""

from collections.abc import Mapping

from ..errors import InputError
from . import values


def check_format(document: object, supported: int) -> None:
    """Refuse a newer format before its unknown keys can give a misleading message."""
    if isinstance(document, Mapping) and document.get("format") is not None:
        version = values.number(document["format"], "format")
        if version > supported:
            raise InputError(f"format {version:g} is newer than {supported}; upgrade lmpec-compare", "format")
        if version < 1 or not version.is_integer():
            raise InputError(f"there is no format {version:g}", "format")


def default_names(letter: str, length: int) -> tuple[str, ...]:
    return tuple(f"{letter}{k + 1}" for k in range(length))
