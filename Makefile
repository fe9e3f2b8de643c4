PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist worksteal
INSTALLED := $(VENV)/.installed

.PHONY: setup demo test test-all test-lowest lint wheel-check

setup: $(INSTALLED)

# The pins were resolved for Python 3.11, and also install on later versions.
$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rtthink needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev,atari]'
	touch $@

demo: setup
	$(BIN)/rtthink deploy --env snake --planner shipped --gate shipped --fps 30 --seconds 20

test: setup
	$(PYTEST) -m 'not long'

test-all: test
	$(PYTEST) -m long

# With the lowest version of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) tools/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/constraints.txt --editable '.[dev,atari]'
	.venv-lowest/bin/pytest --numprocesses 2 --dist worksteal -m 'not long'

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

wheel-check: setup
	.ci/check-wheel $(BIN)/python
