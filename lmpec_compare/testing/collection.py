"""Problem files and the conformance suite as pytest items, one for each problem and method."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pytest

from ..campaign.worker import Worker
from ..errors import InputError
from ..formats import problem_files
from ..hunting.requirement import Requirement
from ..hunting.trial import Trial, prove_for_trial, run_job
from ..methods import own_methods, resolve
from ..methods.table import DEFAULT_METHOD, Method
from ..model import values
from ..model.options import Options
from ..model.problem import Problem
from ..model.result import Status, Verdict
from ..modelling.loading import load
from ..referee.verdicts import cross_check
from .assertions import failure, require_right
from .conformance import LATEST, conformance_suite

SUITE_ID = re.compile(r"conformance-v(\d+)(::|$)")


class ProblemTests:
    """The part of the plugin that exists only once a project asks for it. A flag overrides its setting."""

    def __init__(self, config: pytest.Config) -> None:
        self.config, self.worker = config, Worker()
        # A run of chosen files is not the place for everything that the settings list.
        is_whole_run = config.args_source is not pytest.Config.ArgsSource.ARGS
        # The suite has no file for pytest to find, so its ids are taken off the command line.
        self.asked = [str(arg) for arg in config.args if SUITE_ID.match(str(arg))]
        config.args[:] = [arg for arg in config.args if str(arg) not in self.asked]
        try:
            self.options = Options(time_limit=self.setting("time_limit") or Options.time_limit)
            self.requirement = Requirement.read(self.setting("require") or "optimal", "lmpec_require")
            folders = [config.invocation_params.dir / path for path in self.setting("problems")]
            for folder in folders:
                if not folder.exists():
                    raise InputError("no such file or directory", file=folder)
            self.files = {file.resolve() for folder in folders for file in problem_files(folder)}
            if is_whole_run or config.getoption("lmpec_problems"):
                config.args += [str(folder) for folder in folders if not self.is_collected(folder)]
            self.whole: set[int] = set()
            if (version := self.setting("conformance")) and (is_whole_run or config.getoption("lmpec_conformance")):
                self.whole = {LATEST if version == "latest" else values.count(version, "conformance")}
            versions = self.whole | {int(match[1]) for match in map(SUITE_ID.match, self.asked) if match}
            self.suites = {version: conformance_suite(version) for version in sorted(versions)}
        except InputError as error:
            raise pytest.UsageError(f"lmpec-compare: {error}") from None

    def setting(self, key: str) -> Any:
        return self.config.getoption(f"lmpec_{key}") or self.config.getini(f"lmpec_{key}")

    def is_collected(self, folder: Path) -> bool:
        given = (
            (self.config.invocation_params.dir / str(arg).partition("::")[0]).resolve() for arg in self.config.args
        )
        return any(folder.resolve().is_relative_to(path) for path in given)

    @cached_property
    def methods(self) -> list[Method]:
        """Found late, when pytest has set up the import path."""
        try:
            own = own_methods(self.setting("solvers"), self.setting("commands"))
            names = [name.strip() for line in self.setting("methods") for name in line.split(",")]
            named = {name: own.get(name) or resolve(name) for name in names}
        except InputError as error:
            raise pytest.UsageError(f"lmpec-compare: {error}") from None
        return list((named | own).values()) or [resolve(DEFAULT_METHOD)]

    def pytest_collection(self) -> None:
        assert self.methods

    def pytest_collect_file(self, file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
        if file_path.resolve() not in self.files:
            return None
        return _ProblemFile.from_parent(parent, path=file_path, plugin=self)

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_modifyitems(self, session: pytest.Session, items: list[pytest.Item]) -> None:
        unused = set(self.asked)
        for version in self.suites:
            name = f"conformance-v{version}"
            for item in session.genitems(
                _Suite.from_parent(session, name=name, nodeid=name, plugin=self, version=version)
            ):
                ids = {name, item.nodeid, item.nodeid.partition("[")[0]}
                if version in self.whole or ids.intersection(self.asked):
                    items.append(item)
                    unused -= ids
        if unused:
            raise pytest.UsageError(f"lmpec-compare: no test has the id {min(unused)}; is its method given?")

    def pytest_unconfigure(self) -> None:
        self.worker.close()

    def items(self, parent: pytest.Collector, name: str, source: Problem | Path) -> Iterator[pytest.Item]:
        for method in self.methods:
            label = f"{name}[{method.name}]"
            # An id given as text is parsed like those in pytest's cache, so --lf finds it again.
            place = {"name": label, "nodeid": f"{parent.nodeid}::{label}"}
            yield _Item.from_parent(parent, **place, plugin=self, source=source, method=method)


class _ProblemFile(pytest.File):
    def __init__(self, *, plugin: ProblemTests, **more: Any) -> None:
        super().__init__(**more)
        self.plugin = plugin

    def collect(self) -> Iterator[pytest.Item]:
        return self.plugin.items(self, self.path.name.partition(".")[0], self.path)


class _Suite(pytest.Collector):
    def __init__(self, *, plugin: ProblemTests, version: int, **more: Any) -> None:
        super().__init__(**more)
        self.plugin, self.version = plugin, version

    def collect(self) -> Iterator[pytest.Item]:
        for problem in self.plugin.suites[self.version]:
            yield from self.plugin.items(self, problem.name, problem)


class _Item(pytest.Item):
    def __init__(self, *, plugin: ProblemTests, source: Problem | Path, method: Method, **more: Any) -> None:
        super().__init__(**more)
        self.plugin = plugin
        self.source = source
        self.method = method

    def runtest(self) -> None:
        problem, options = self.source if isinstance(self.source, Problem) else load(self.source), self.plugin.options
        result = run_job(self.method, problem, options, self.plugin.worker)
        if result.status is Status.UNSUPPORTED:
            pytest.skip(result.message or "unsupported")
        proof = prove_for_trial(problem, options)
        ruling = cross_check(problem, [result], options, proof)
        require_right(Trial(problem, ruling.judgements[0], proof, self.plugin.requirement))
        if ruling.known and ruling.known.verdict is Verdict.WRONG:
            raise failure(problem, [f"the file's known answer is wrong: {ruling.known.reason}"])

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        if isinstance(excinfo.value, AssertionError | InputError):
            return str(excinfo.value)
        return super().repr_failure(excinfo, style)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, self.name
