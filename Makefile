PYTHON ?= python3
BIN := .venv/bin
OLDEST := out/minimums
TESTS := -m pytest -q -n auto --dist loadfile --no-loadscope-reorder

.PHONY: install demo test minimums studies reproduce bench lint

install: .venv/installed .venv/linked/ironbird

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/runnable: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/runnable

.venv/linked/ironbird: pyproject.toml api .ci/link_package.py | $(BIN)/python
	$(BIN)/python .ci/link_package.py

demo: .venv/runnable
	$(BIN)/ironbird run gpb --plot out/gpb_errors.png

test: install
	$(BIN)/python $(TESTS)

minimums:
	$(PYTHON) -m venv $(OLDEST)
	$(PYTHON) .ci/minimums.py > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/pins.txt --editable ".[dev]"
	$(OLDEST)/bin/python $(TESTS)

studies: install
	$(BIN)/python -m pytest -q -m study -n auto -rP

reproduce: install
	$(BIN)/python -m validation

bench: install
	$(BIN)/python -m pip install --quiet --editable ".[bench]"
	$(BIN)/python benchmarks/run_all.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
