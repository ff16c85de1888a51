PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
FLOORS := $(VENV)/floors
SYSTEM_PYTHON ?= /usr/bin/python3
EARLY := $(VENV)/early
# Each process compiles the kernels that it needs, so many of them gain little on a fresh clone.
PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal
# These need no extra.
READER_TESTS := $(patsubst %,tests/formats/test_%.py,lp mps opb patterns saved)

.PHONY: run test lint floors soak early-python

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

# The regular expressions of Python 3.11.0 to 3.11.4, which include Debian 12's, have faults of their own.
early-python: $(VENV)/.installed-dev
	@if $(SYSTEM_PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 11, 5))' 2>/dev/null; then \
		$(MAKE) --no-print-directory $(EARLY)/.installed && $(EARLY)/bin/python -m pytest $(READER_TESTS); \
	else \
		echo "early-python: skipped, since $(SYSTEM_PYTHON) is not Python 3.11.0 to 3.11.4"; \
	fi

# Debian's Python may come without pip.
$(EARLY)/.installed: pyproject.toml
	$(SYSTEM_PYTHON) -m venv --clear --without-pip $(EARLY)
	$(BIN)/python -m pip --python $(EARLY)/bin/python install --quiet --no-compile --editable . pytest pytest-timeout
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
