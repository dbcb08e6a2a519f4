PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: install demo test test-lowest lint cases bench

demo test install:
	VENV="$(VENV)" $(PYTHON) run.py $@

# A test of each library's use, with the lowest version of it that pyproject.toml allows.
LOWEST_TESTS ?= tests/dsl tests/interface tests/compiler/targets tests/compiler/linear/test_exports.py \
	tests/runtime/data tests/runtime/output tests/runtime/report/test_page.py \
	tests/runtime/solvers/test_conformance.py tests/runtime/sweep/test_axes.py tests/stdlib/terrain

test-lowest:
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(PYTHON) -m venv "$$scratch"; \
	"$$scratch/bin/python" -m pip install -q uv pytest psutil xlwt; \
	"$$scratch/bin/uv" pip install -q --python "$$scratch/bin/python" --resolution lowest-direct -e .; \
	"$$scratch/bin/python" -m pytest -q $(LOWEST_TESTS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	cd runtime/report/web && export DENO_NO_UPDATE_CHECK=1 && $(abspath $(BIN))/deno lint && $(abspath $(BIN))/deno fmt --check
	$(BIN)/iotplan fmt --check $$(git ls-files 'stdlib/*.iot' 'examples/*.iot' 'benchmarks/*.iot')

# The acceptance cases lie beside the checkout. Those with a time limit need two idle cores.
cases: install
	IOTPLAN=$(abspath $(BIN))/iotplan ../shared/cases/run $(CASES)

bench: install
	$(BIN)/python -m pip install -q -e ".[bench]"
	$(BIN)/python benchmarks/all.py
