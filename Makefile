PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test test-bounds lint wheel clean

demo: $(VENV)/.core
	$(BIN)/sojourn solve examples/bruns.toml

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n auto --dist worksteal

test-bounds: $(VENV)/.test
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest -q -n auto --dist worksteal tests/mdp tests/formulations tests/models/fleet

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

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

$(VENV)/.lint: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable ".[lint]"
	touch $@ $(VENV)/.core
