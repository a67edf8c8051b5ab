PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint paper benchmarks pictures

$(VENV)/ready: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(VENV)/rivals: $(VENV)/ready
	$(BIN)/python -m pip install --quiet --editable ".[benchmarks]"
	touch $@

demo: $(VENV)/ready
	$(BIN)/fdqmodel demo -o out/demo.vtu
	$(BIN)/fdqmodel view out/demo.vtu --screenshot out/demo.png

# One BLAS thread a worker, or the workers fight for the cores.
test: $(VENV)/ready
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m "not slow"

test-slow: $(VENV)/ready
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --maxprocesses 4 -m slow

lint: $(VENV)/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

paper: $(VENV)/ready
	$(BIN)/python examples/paper/all_tables.py

benchmarks: $(VENV)/rivals
	$(BIN)/python benchmarks/run.py

pictures: $(VENV)/ready
	$(BIN)/python assets/make_pictures.py
	$(BIN)/python assets/make_manual_pictures.py
