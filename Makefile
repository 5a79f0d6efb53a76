PYTHON ?= python3
BIN := .venv/bin
# The tests start the program hundreds of times, and compiling its source would double the time of each.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint coverage mutants soak

run: .venv/.product
	$(BIN)/sensorshark demo

test: .venv/.tools
	$(BIN)/pytest -q -n auto

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	for platform in linux win32 darwin; do $(BIN)/mypy --platform $$platform --cache-dir .mypy_cache/$$platform || exit 1; done

# To measure a part: make coverage TESTS=tests/series
coverage: .venv/.tools
	$(BIN)/coverage erase
	-$(BIN)/coverage run -m pytest -q -n auto $(TESTS)
	$(BIN)/coverage combine -q
	$(BIN)/coverage report

# A random sample of each area. To choose: make mutants AREAS=copies MUTANTS="--seed 2 --sample 50 --jobs 4"
AREAS ?= series copies senders isn-host archive
MUTANTS ?= --sample 150
mutants: .venv/.mutation
	status=0; for area in $(AREAS); do $(BIN)/python -m tests.mutation $$area $(MUTANTS) || status=1; done; exit $$status

# It needs mosquitto and tshark. For a shorter run: make soak SOAK="--seconds 60 --seed 2"
soak: .venv/.tools
	$(BIN)/python -m tests.benchmarks.soak $(SOAK)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e .
	touch $@

.venv/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/pip install -q -e '.[dev]'
	touch $@ .venv/.product

.venv/.mutation: .venv/.tools
	$(BIN)/pip install -q -e '.[mutation]'
	touch $@
