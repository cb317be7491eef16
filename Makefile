PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test studies reproduce bench lint

install: .venv/installed

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: install
	$(BIN)/ironbird run gpb --plot out/gpb_errors.png

test: install
	$(BIN)/python -m pytest -q -n auto --dist loadgroup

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
	$(BIN)/python .ci/typecheck.py
