PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
FLOORS := $(VENV)/floors
# Each process compiles the kernels that it needs, so many of them gain little on a fresh clone.
PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: run test lint floors soak

run: $(VENV)/.installed
	$(BIN)/exactqubo solve examples/dense80.csv

test: $(VENV)/.installed-dev
	$(BIN)/pytest $(PARALLEL)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

soak: $(VENV)/.installed-dev
	$(BIN)/python tests/soak.py

# The tests, with each dependency at the lowest version that pyproject.toml allows.
floors:
	$(PYTHON) -m venv --clear $(FLOORS)
	sed -n '/^dependencies/,/^dev /p' pyproject.toml | grep -o '"[^" ]*>=[^"]*"' \
		| sed 's/"//g; s/\[.*\]//; s/>=/==/' > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install --quiet --constraint $(FLOORS)/floors.txt --editable ".[dev]"
	NUMBA_CACHE_DIR=$(CURDIR)/$(FLOORS)/numba $(FLOORS)/bin/pytest $(PARALLEL)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
