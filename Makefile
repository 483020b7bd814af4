PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt
# Only what is imported is compiled to bytecode, and that once.
unexport PYTHONDONTWRITEBYTECODE

QUICK := tests/sojourn/test_command.py tests/sojourn/test_verbs.py tests/sojourn/test_report.py tests/sojourn/files \
	tests/formulations/test_open_lp.py tests/models/system/test_use.py tests/models/test_condition.py

.PHONY: demo test test-lowest test-bounds lint types wheel clean

demo: $(VENV)/.core
	$(BIN)/sojourn solve examples/bruns.toml

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n auto --dist worksteal

# A quick part of the tests, with each library at the lowest version that pyproject.toml allows.
test-lowest: $(VENV)/.lowest
	$(BIN)/python -m pytest -q -n auto --dist worksteal $(QUICK)

test-bounds: $(VENV)/.test
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest -q -n auto --dist worksteal tests/mdp tests/formulations \
		tests/models/fleet tests/models/system

lint: types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports

types: $(VENV)/.lint
	$(BIN)/mypy --cache-dir $(VENV)/mypy

# Install the built wheel into a clean environment outside the checkout, and run the main job there.
wheel:
	PYTHON=$(PYTHON) bash .ci/wheel

clean:
	rm -rf $(VENV)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.test: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[test,dask]"
	touch $@ $(VENV)/.core

$(VENV)/.lowest: pyproject.toml | $(BIN)/python
	sed -n '/^dependencies/,/^]/s/ *"\(.*\)>=\(.*\)",/\1==\2/p' pyproject.toml > $(VENV)/lowest.txt
	$(INSTALL) --constraint $(VENV)/lowest.txt --editable . hypothesis pandas pytest pytest-xdist
	touch $@

$(VENV)/.lint: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[lint]"
	touch $@ $(VENV)/.core
