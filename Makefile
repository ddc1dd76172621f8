PYTHON ?= python3
BIN := .venv/bin

.PHONY: validate test results benchmark deep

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

deep: .venv/installed-dev
	$(BIN)/reprieve validate --cycles 1e9
	REPRIEVE_LIVES=1e9 $(BIN)/pytest -q -n auto tests/simulator/samplers/test_samplers.py -k whole_lives

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@ .venv/installed
