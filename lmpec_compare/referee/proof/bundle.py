"""A folder with a problem, its certificate and a checker, for a reader who has installed nothing but Python."""

import ast
from collections.abc import Callable
from pathlib import Path

from ...errors import InputError
from ...formats.json_text import format_json
from ...formats.replacing import check_replaceable, holds_something, unnamed_refusal
from ...formats.text import read_head, write_text
from ...model.problem import Problem
from . import bundle_check
from .statements import as_text

CERTIFICATE = "certificate.json"
FILES = "README.md", "check.py", "problem.json", "problem.txt", CERTIFICATE
_HEADING = '''"""Check the proof in this folder: python -I -S check.py

This is the reference checker of lmpec-compare, with its files one after another. `check_bundle`, at the end, is where
it begins. The page docs/certificates.md of lmpec-compare gives the rules, and the argument for each.
"""
'''


def script() -> str:
    """The source of `check.py`: each file follows those from which it imports."""
    imports: set[str] = set()
    sections: dict[Path, str] = {}

    def add(file: Path) -> None:
        source = file.read_text(encoding="utf-8")
        module, end_of_imports = ast.parse(source), 0
        for node in module.body:
            if isinstance(node, ast.ImportFrom) and node.level:
                needed = file.parent.joinpath(*str(node.module).split(".")).with_suffix(".py")
                if needed not in sections:
                    add(needed)
            elif isinstance(node, ast.ImportFrom):
                imports.update(f"from {node.module} import {each.name}" for each in node.names)
            elif isinstance(node, ast.Import):
                imports.add(ast.unparse(node))
            else:
                continue
            end_of_imports = node.end_lineno or 0
        title = str(ast.get_docstring(module)).partition("\n")[0]
        sections[file] = f"# ---- {title}\n" + "\n".join(source.splitlines()[end_of_imports:]) + "\n"

    add(Path(bundle_check.__file__))
    ending = 'if __name__ == "__main__":\n    sys.exit(main(__file__))\n'
    return "\n\n".join([_HEADING, "\n".join(sorted(imports)) + "\n", *sections.values(), ending])


def refuse_to_lose_files(folder: Path) -> None:
    """Only an earlier bundle is replaced."""
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file, and a bundle is a folder; choose another name", file=folder)
    readme = folder / "README.md"
    if not (readme.is_file() and read_head(readme).startswith(bundle_check.README_TITLE)):
        for file in filter(holds_something, map(folder.joinpath, FILES)):
            raise unnamed_refusal(file)
    check_replaceable(folder / CERTIFICATE, "certificate")


def write_bundle(folder: Path, problem: Problem, notes: list[str], save_certificate: Callable[[Path], None]) -> None:
    """The notes are what the reader must know to judge whether this is the problem that was meant."""
    refuse_to_lose_files(folder)
    document = {key: part for key, part in problem.to_dict().items() if key != "known"}
    if sentences := [f"{note[0].upper()}{note[1:].rstrip('.')}." for note in notes if note]:
        document["source"] = " ".join(filter(None, (problem.source, *sentences)))
    source = script()
    texts = bundle_check.readme_for(source), source, format_json(document) + "\n", as_text(document)
    for name, text in zip(FILES, texts):
        write_text(folder / name, text)
    save_certificate(folder / CERTIFICATE)
