PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses 2 --dist worksteal
INSTALLED := $(VENV)/.installed

.PHONY: setup demo test test-all test-lowest lint wheel-check newest-check

setup: $(INSTALLED)

# The pins were resolved for Python 3.11, and also install on later versions.
$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rtthink needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev,atari]'
	touch $@

demo: setup
	$(BIN)/rtthink deploy --env snake --agent continuous --planner shipped --fps 30 --seconds 20

test: setup
	$(PYTEST) -m 'not long'

test-all: test
	$(PYTEST) -m long

# With the lowest version of each dependency that pyproject.toml allows.
THROUGH_EACH_LIBRARY := tests/test_docs.py tests/cli/test_help.py tests/specs tests/bench \
	tests/models/test_openspiel.py::test_its_bot_never_loses_tic_tac_toe tests/worlds/test_saved_spaces.py \
	tests/board/test_play.py tests/games/test_atari.py::test_interleaved_games_match_unbroken_ones \
	tests/games/test_four_in_a_row.py::test_the_solver_agrees_with_brute_force \
	tests/store/test_checkpoints.py::test_a_damaged_or_foreign_checkpoint \
	tests/games/test_hex_and_go.py::test_the_swap_mirrors_the_first_stone_for_the_second_player \
	tests/realtime/test_eval.py::test_eval_reports_every_baseline_and_its_record_replays
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) tools/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/constraints.txt --editable '.[dev,atari]'
	.venv-lowest/bin/pytest --numprocesses 2 --dist worksteal $(THROUGH_EACH_LIBRARY)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

wheel-check: setup
	.ci/check-wheel $(BIN)/python

newest-check:
	.ci/check-newest
