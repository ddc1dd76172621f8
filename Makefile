PYTHON ?= python3
BIN := .venv/bin

.PHONY: validate test results benchmark

validate: .venv/installed
	$(BIN)/reprieve validate

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n auto

results: .venv/installed
	$(BIN)/reprieve study all --out results

benchmark: .venv/installed
	$(BIN)/reprieve benchmark

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
