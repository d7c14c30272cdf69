PYTHON ?= python3
BIN := .venv/bin
# The folder of the downtown Austin project, for `make paper` and `make bench`. Optional.
AUSTIN ?=

.PHONY: install run kernels test test-lowest lint paper bench

install: .venv/.installed

.venv/.runs: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[report]"
	touch $@

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

.venv/.peers: .venv/.installed
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	touch $@

.venv-lowest/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet --no-compile pytest $$($(PYTHON) .ci/lowest.py)
	touch $@

run: .venv/.runs
	$(BIN)/dta compare downtown --baseline existing --policy fcfs,adaptive --seed 1:2 --out results/policies --report

# Many tests start a process, which would else compile the package's Python each time. The kernels too are
# compiled once, and not once for each test process.
kernels test: export PYTHONDONTWRITEBYTECODE =
test: export OMP_NUM_THREADS = 1
kernels: install
	$(BIN)/python -c "from dta.studies.sweeps.compiling import compile_kernels; compile_kernels()"

test: kernels
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

# The readers' tests and a small equilibrium, on the lowest versions that pyproject.toml declares.
test-lowest: .venv-lowest/.installed
	.venv-lowest/bin/python -m pytest -q tests/formats tests/test_scenario.py tests/test_small_equilibrium.py --ignore tests/formats/test_damage.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

paper: install
	$(BIN)/dta reproduce --out results/paper $(if $(AUSTIN),--austin $(AUSTIN))

bench: .venv/.peers
	$(BIN)/python -m benchmarks.peers $(if $(AUSTIN),--austin $(AUSTIN))
