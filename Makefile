# Each target sets up the environment that it needs, in .venv.

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
FLOORS = $(VENV)-floors

.PHONY: demo test lint wheel floors bench clean

demo: $(VENV)/.base
	$(BIN)/spareflow run configs/demo.yaml
	$(BIN)/spareflow report results/demo

test: $(VENV)/.test
	@$(BIN)/python -m compileall -q engine kernels
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: $(VENV)/.dev
	bash .ci/check-install $(BIN)/python

# The example, the readers, and what else leans most on a library, with each at its lowest declared version.
floors: export NUMBA_CACHE_DIR = $(abspath $(FLOORS))/kernels
floors: $(FLOORS)/.installed
	rm -rf $(FLOORS)/example
	$(FLOORS)/bin/spareflow init $(FLOORS)/example
	$(FLOORS)/bin/spareflow run $(FLOORS)/example/scenario.yaml --out $(FLOORS)/example/results
	$(FLOORS)/bin/spareflow report $(FLOORS)/example/results
	$(FLOORS)/bin/python -m pytest tests/data tests/scenario tests/runner tests/cli

# The peers hold some dependencies back, so they get an environment of their own. The two variables, where
# set, slow NumPy's linear algebra and would flatter the ratios.
bench: $(VENV)-bench/.installed
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(VENV)-bench/bin/python -m pytest bench $(ARGS)

clean:
	rm -rf $(VENV) $(VENV)-bench $(FLOORS) dist results

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("spareflow needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); exit 1; }

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@

$(VENV)-bench/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)-bench
	$(VENV)-bench/bin/python -m pip install --quiet --editable '.[dev,peers]'
	@touch $@

$(FLOORS)/.installed: pyproject.toml .ci/floors.py
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/python .ci/floors.py > $(FLOORS)/constraints.txt
	$(FLOORS)/bin/python -m pip install --quiet --constraint $(FLOORS)/constraints.txt --editable '.[test]'
	@touch $@
