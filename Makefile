# Every target sets up what it needs in .venv. `make help` lists them.

BASE_PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTHON := $(BIN)/python
INSTALL = $(PYTHON) -m pip install --disable-pip-version-check
TEST_WORKERS ?= 2

# Solvers and tests start many processes, each of which would otherwise compile the source again.
unexport PYTHONDONTWRITEBYTECODE

# Depend on one of these to have that set of pins installed.
RUNTIME := $(VENV)/.installed-runtime
DEV := $(VENV)/.installed-dev
BENCH := $(VENV)/.installed-bench

.DEFAULT_GOAL := help
.PHONY: help run test lint format lock clean

help: ## List the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | awk -F ':.*## ' '{printf "  make %-14s %s\n", $$1, $$2}'

run: $(RUNTIME) ## Plan the six-bus year with 3 scenarios, into out/six-bus
	$(BIN)/headrace solve six-bus --scenarios 3 --out out/six-bus

test: $(DEV) ## Run the tests (ARGS="tests/gas -x" narrows them)
	$(PYTHON) -m pytest -n $(TEST_WORKERS) --dist worksteal $(ARGS)

lint: $(DEV) ## Check style, types and the import rules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(DEV) ## Format the code and sort its imports
	$(BIN)/ruff check --select I --fix .
	$(BIN)/ruff format .

# Each set is held to the versions of the larger one before it, so they can share one environment.
COMPILE = $(BIN)/uv pip compile pyproject.toml --universal --python-version 3.11 --quiet \
	--no-annotate --custom-compile-command "make lock" $(ARGS)
lock: $(DEV) ## Pin the dependencies in requirements/ (ARGS=--upgrade moves them on)
	$(COMPILE) --extra dev --extra bench -o requirements/bench.txt
	$(COMPILE) --extra dev -c requirements/bench.txt -o requirements/dev.txt
	$(COMPILE) -c requirements/bench.txt -o requirements/runtime.txt
	$(COMPILE) --extra postgres --extra s3 -c requirements/bench.txt -o requirements/server.txt

clean: ## Remove the environment, tools and caches, but no results
	rm -rf $(VENV) $(LOWEST) .tools site build dist .mypy_cache .ruff_cache .pytest_cache .import_linter_cache

$(PYTHON):
	@$(BASE_PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Headrace needs Python 3.11 or newer. Try: make BASE_PYTHON=python3.11" >&2; exit 1; }
	$(BASE_PYTHON) -m venv $(VENV) || { rm -f $(PYTHON); exit 1; }

$(VENV)/.installed-%: requirements/%.txt pyproject.toml | $(PYTHON)
	$(INSTALL) --quiet --requirement $< --editable .
	@touch $@

include $(wildcard make/*.mk)
