PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint docs bench clean

demo: $(VENV)/.demo
	$(BIN)/two-warehouse solve data/paper_example.csv

test: $(VENV)/.dev
	$(BIN)/python -m pytest --numprocesses=logical --dist=worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.dev
	$(BIN)/python benchmarks/batch.py
	$(BIN)/python benchmarks/blocks.py
	$(BIN)/python benchmarks/horizon.py
	$(BIN)/python benchmarks/schedule.py
	$(BIN)/python benchmarks/rules.py
	$(BIN)/python benchmarks/mondays.py
	$(BIN)/python benchmarks/service.py
	$(BIN)/python benchmarks/plugin.py
	$(BIN)/python benchmarks/robustness.py

clean:
	rm -rf $(VENV) dist site

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info < (3, 11) and sys.exit("Needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@ $(VENV)/.demo
