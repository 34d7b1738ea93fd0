# Each step of the set-up leaves a mark in .venv, so none is done twice.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-all test-slow lint docs bench setup

demo: setup
	$(BIN)/nearflock run demo --force

# With worksteal, neighbouring tests stay in one process, and compute what they share once.
test: setup .venv/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

test-slow: setup .venv/.dev
	$(BIN)/pytest -n 2 --dist worksteal -m slow

test-all: test test-slow

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.docs
	$(BIN)/mkdocs build --strict
	@echo "Open site/index.html; or, for its search, run: $(BIN)/mkdocs serve"

bench: setup .venv/.bench
	$(BIN)/python -m benchmarks

setup: .venv/.base .venv/.dedalus

$(BIN)/pip:
	@$(PYTHON) -c "import ensurepip" 2>/dev/null || sh scripts/install-system.sh "Python needs its venv module." python3-venv python3-pip
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.dev .venv/.docs .venv/.bench: .venv/.%: .venv/.base
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@

# A failure is marked too: nearflock then runs on its native engine.
.venv/.dedalus: | .venv/.base
	@sh scripts/install-dedalus.sh $(BIN) || echo "Dedalus was not installed, so the native engine will run. To try again: rm $@"
	@touch $@
