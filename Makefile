# Every target sets up .venv first if need be. It needs Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint soak

run: .venv/run-ready
	$(BIN)/pyhydro compile
	$(BIN)/pyhydro solve $(CASE)

test: .venv/dev-ready
	$(BIN)/pytest -n auto

soak: .venv/dev-ready
	$(BIN)/pyhydro compile
	$(BIN)/python tests/trials.py

lint: .venv/dev-ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

.venv/run-ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/dev-ready: .venv/run-ready
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@
