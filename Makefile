PYTHON ?= python3
VENV ?= .venv
SCHEDULES ?= 10000
SEED ?= 0
BIN = $(VENV)/bin

.PHONY: demo test lint bench soak docs clean

demo: $(VENV)/installed
	@$(BIN)/cellbus run paper-two-cell

test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n 3 --dist worksteal

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks $(ONLY)

soak: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks.soak --schedules $(SCHEDULES) --seed $(SEED)

docs: $(VENV)/installed
	$(BIN)/python -m cellbus.terminal.reference docs

clean:
	rm -rf $(VENV) build dist .hypothesis .*_cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cellbus needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	@$(BIN)/python -m compileall -q agents broker cellbus topologies launch.py
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q $(PIP_FLAGS) -e ".[dev,cluster]"
	@$(BIN)/python -m compileall -q agents broker cellbus topologies launch.py
	@touch $@ $(VENV)/installed
