# Every target makes its own environment in .venv. Set PYTHON to choose the interpreter.
PYTHON ?= python3
BIN := .venv/bin
# Each commit draws its own sample of the slow tests.
SLOW_SEED ?= $(shell git rev-parse --short HEAD 2>/dev/null || echo 0)

.PHONY: demo test lint results clean

demo: .venv/installed
	$(BIN)/twophase design districts/town_400 --out out/demo

test: .venv/installed-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal --slow-seed $(SLOW_SEED)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

results: .venv/installed-test
	$(BIN)/python experiments/regenerate.py

clean:
	rm -rf .venv out

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "twophase needs Python 3.11 or later: run make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
