PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# CONSTRAINTS may name a file of versions for pip.
PIP := $(BIN)/python -m pip --disable-pip-version-check install --quiet $(if $(CONSTRAINTS),--constraint $(CONSTRAINTS))

.PHONY: run test lint ready-to-test

# Install, compare the shipped problems, and write out/report.html.
run: $(VENV)/.installed
	$(BIN)/lmpec-compare compare instances --out out

# SLOW=1 adds the slowest tests, and gives each property test more examples.
test: export HYPOTHESIS_PROFILE ?= $(if $(SLOW),longer,quick)
test: ready-to-test
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal $(if $(SLOW),,-m "not slow") $(PYTEST_FLAGS)

# Both test processes would otherwise compile the solver.
ready-to-test: $(VENV)/.installed-dev
	$(BIN)/lmpec-compare compile

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON=")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(PIP) --editable .
	@touch $@

# PuLP 3 bundles CBC; PuLP 4 needs the extra.
$(VENV)/.installed-dev: $(VENV)/.installed
	$(PIP) --editable '.[dev]'
	$(BIN)/python -c 'import pulp, sys; sys.exit(not hasattr(pulp, "PULP_CBC_CMD"))' || $(PIP) --editable '.[cbc]'
	@touch $@
