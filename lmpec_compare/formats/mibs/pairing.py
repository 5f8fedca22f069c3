"""Which model and which auxiliary file make a MibS pair."""

import contextlib
import os
import re
from pathlib import Path, PureWindowsPath

from ...errors import InputError
from ..kinds import listed_kind
from ..text import read_head, split_name

MODEL_EXTENSIONS = (".mps", ".lp")
# Any other neighbouring folder may hold another family of problems under the same names.
_MODEL_FOLDERS = ("mps", "lp", "model", "models")


def _parent(folder: Path) -> Path:
    return folder / ".." if folder.name in ("", "..") or folder.is_symlink() else folder.parent


def _identity(model: Path) -> tuple[str, str]:
    return os.path.realpath(model.parent), model.name


def _named_model(auxiliary: Path) -> str:
    size = 64 * 2**20  # the name may come last, and this holds a million variables
    named = re.search(r"@(?:MPS|LP)\s+(.*\S)", read_head(auxiliary, size), re.IGNORECASE)
    return named[1] if named else ""


class _Folders:
    """Lists each folder once, since a collection has thousands of pairs in one."""

    def __init__(self) -> None:
        self._listings: dict[Path, tuple[dict[str, list[Path]], list[Path]]] = {}

    def _listing(self, folder: Path) -> tuple[dict[str, list[Path]], list[Path]]:
        if folder not in self._listings:
            by_stem, folders = self._listings[folder] = {}, []
            with contextlib.suppress(OSError):
                for entry in sorted(folder.iterdir()):
                    if os.path.isfile(entry):
                        by_stem.setdefault(split_name(entry)[0].lower(), []).append(entry)
                    elif os.path.isdir(entry) and not entry.name.startswith("."):
                        folders.append(entry)
        return self._listings[folder]

    def subfolders(self, folder: Path) -> list[Path]:
        return self._listing(folder)[1]

    def with_stem(self, folder: Path, stem: str, extensions: tuple[str, ...]) -> list[Path]:
        return [file for file in self._listing(folder)[0].get(stem.lower(), []) if split_name(file)[1] in extensions]

    def auxiliaries(self, folder: Path) -> list[Path]:
        files = (file for namesakes in self._listing(folder)[0].values() for file in namesakes)
        return [file for file in files if listed_kind(file) == "auxiliary"]

    def _called(self, folder: Path, name: str) -> list[Path]:
        """The models of this name, packed or not. The name may lack its extension."""
        stem, extension = split_name(Path(name))
        if extension in MODEL_EXTENSIONS:
            models = self.with_stem(folder, stem, (extension,))
        else:
            models = self.with_stem(folder, name, MODEL_EXTENSIONS) or self.with_stem(folder, stem, MODEL_EXTENSIONS)
        return [model for model in models if model.name == name] or models

    def models_of(self, auxiliary: Path) -> list[Path]:
        """The model that it names, or one with its stem beside it; failing that, every candidate nearby."""
        folder, stem = auxiliary.parent, split_name(auxiliary)[0]
        named = Path(PureWindowsPath(_named_model(auxiliary)).as_posix())
        models = self._called(folder / named.parent, named.name) or self._called(folder, named.name)
        if models := models or self.with_stem(folder, stem, MODEL_EXTENSIONS):
            return models
        above = _parent(folder)
        around = (*self.subfolders(folder), *self.subfolders(above))
        for place in (above, *(place for place in around if place.name.lower() in _MODEL_FOLDERS)):
            models += self._called(place, named.name) if named.name else self.with_stem(place, stem, MODEL_EXTENSIONS)
        return models

    def owners(self, model: Path, folders: list[Path]) -> list[Path]:
        files = (file for folder in folders for file in self.auxiliaries(folder))
        return [file for file in files if _identity(model) in map(_identity, self.models_of(file))]


def unpaired(models: list[Path], auxiliaries: list[Path]) -> list[Path]:
    """The models that none of these auxiliary files stands for."""
    folders = _Folders()
    paired = {_identity(model) for file in auxiliaries for model in folders.models_of(file)}
    return [model for model in models if _identity(model) not in paired]


def _only(candidates: list[Path], path: Path, what: str, expected: str, remedy: str) -> Path:
    if len(candidates) > 1:
        names = ", ".join(file.name if file.parent == path.parent else str(file) for file in candidates)
        raise InputError(f"its {what} could be any of {names}; {remedy}")
    if not candidates:
        raise InputError(f"its {what} is missing; expected {expected}. If it is elsewhere, {remedy}")
    return candidates[0]


def find_pair(path: Path) -> tuple[Path, Path]:
    """The model and the auxiliary file, from either."""
    folders = _Folders()
    folder = path.parent
    stem = split_name(path)[0]
    if split_name(path)[1] not in MODEL_EXTENSIONS:
        models = folders.models_of(path)
        if not models and listed_kind(path) is None and split_name(path)[1] == ".txt":
            raise InputError("is neither a compact file, which starts with [n, m, k], nor a MibS auxiliary file")
        expected = f"{_named_model(path) or f'{stem}.mps or {stem}.lp'} in the same folder or the one above"
        remedy = "name it in this file, with a line such as `@MPS ../models/name.mps`"
        return _only(models, path, "model file", expected, remedy), path
    owners = folders.owners(path, [folder]) or _damaged(folders, path) or _owners_nearby(folders, path)
    namesakes = [file for file in owners if split_name(file)[0].lower() == stem.lower() and file.parent == folder]
    expected = f"{stem}.aux or {stem}.txt in the same folder"
    return path, _only(namesakes or owners, path, "auxiliary file", expected, "give the auxiliary file instead")


def _damaged(folders: _Folders, model: Path) -> list[Path]:
    """A namesake that does not look like an auxiliary file should be reported as damaged, not as missing."""
    namesakes = folders.with_stem(model.parent, split_name(model)[0], (".txt",))
    return [file for file in namesakes if listed_kind(file) is None]


def _owners_nearby(folders: _Folders, model: Path) -> list[Path]:
    folder = model.parent
    beside = folders.subfolders(_parent(folder)) if folder.resolve().name.lower() in _MODEL_FOLDERS else None
    return folders.owners(model, folders.subfolders(folder) + ([] if beside is None else [_parent(folder), *beside]))


def is_single_level(path: Path) -> bool:
    """Whether this is a model file that no auxiliary file belongs to."""
    folders = _Folders()
    is_model = split_name(path)[1] in MODEL_EXTENSIONS
    return is_model and not (folders.owners(path, [path.parent]) or _owners_nearby(folders, path))
