PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
READY := $(VENV)/.ready
DATA ?= ../shared/data
GROH ?= $(DATA)/groh2016.csv

.PHONY: demo test lint docs site bench repeats coverage race waves power paper wheel

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	"$(BIN)/python" -m pip install --quiet --editable ".[test,lint]"
	touch $@

demo: $(READY)
	rm -rf build/demo
	mkdir -p build/demo
	"$(BIN)/python" docs/examples.py --script docs/tutorial.md > build/demo/tutorial.sh
	cd build/demo && PATH="$(BIN):$$PATH" sh -ev tutorial.sh

test: $(READY)
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

docs: $(READY)
	"$(BIN)/python" docs/cli_reference.py
	"$(BIN)/python" docs/examples.py

site: $(READY)
	"$(BIN)/python" -m pip install --quiet --editable ".[site]"
	"$(BIN)/python" -m sphinx --quiet --fail-on-warning --nitpicky --fresh-env --doctree-dir build/doctrees docs build/site

bench: $(READY)
	"$(BIN)/python" -m pip install --quiet --editable ".[bench]"
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m benchmarks.performance --plot docs/explanation/scaling.svg

repeats: $(READY)
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m benchmarks.repeats "$(DATA)" $(if $(AGAINST),--against "$(AGAINST)")

coverage: $(READY)
	"$(BIN)/python" -m benchmarks.coverage "$(DATA)" --cells docs/explanation/coverage.csv
	"$(BIN)/python" -m benchmarks.multiplicity
	"$(BIN)/python" -m benchmarks.attrition
	"$(BIN)/python" -m benchmarks.population
	"$(BIN)/python" -m benchmarks.rollouts "$(DATA)"
	"$(BIN)/python" -m benchmarks.two_stages

race: $(READY)
	"$(BIN)/python" -m benchmarks.sample_needed "$(DATA)" --untuned
	"$(BIN)/python" -m benchmarks.sample_needed "$(DATA)" --effort 0.5
	"$(BIN)/python" -m benchmarks.race "$(DATA)"
	"$(BIN)/python" -m benchmarks.few_clusters "$(DATA)" --untuned
	"$(BIN)/python" -m benchmarks.few_clusters "$(DATA)"

waves: $(READY)
	"$(BIN)/python" -m pip install --quiet --editable ".[bench]"
	"$(BIN)/python" -m benchmarks.waves "$(DATA)"

power: $(READY)
	OPENBLAS_NUM_THREADS=1 "$(BIN)/python" -m benchmarks.power "$(DATA)"

paper: $(READY)
	"$(BIN)/python" -m benchmarks.paper_tables "$(GROH)"

wheel: $(READY)
	"$(BIN)/python" -m pip wheel --quiet --no-deps --wheel-dir dist .
