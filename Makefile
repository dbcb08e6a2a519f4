PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: demo test lint cases bench

demo: $(READY)
	$(BIN)/iotplan solve examples/farm/farm.iot

test: $(READY)
	$(BIN)/pytest -q -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	cd runtime/report/web && export DENO_NO_UPDATE_CHECK=1 && $(abspath $(BIN))/deno lint && $(abspath $(BIN))/deno fmt --check
	$(BIN)/iotplan fmt --check $$(git ls-files 'stdlib/*.iot' 'examples/*.iot' 'benchmarks/*.iot')

# The acceptance cases lie beside the checkout. Those with a time limit need two idle cores.
cases: $(READY)
	IOTPLAN=$(abspath $(BIN))/iotplan ../shared/cases/run $(CASES)

bench: $(READY)
	$(BIN)/python -m pip install -q -e ".[bench]"
	$(BIN)/python benchmarks/all.py

$(READY): pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e ".[dev]"
	$(BIN)/python -m compileall -q dsl compiler runtime stdlib iotplan
	touch $@
