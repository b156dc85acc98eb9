PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
BENCH_READY := .venv/.bench
FIELD_CASES := $(basename $(notdir $(shell grep -l '^\[model\]' cases/*.toml)))
SOURCE := $(shell find isfem_cli -name '*.py') $(wildcard cases/*.csv meshes/*.msh)
# A batch skips what has not changed, but cannot see that isfem itself has.
EDITED = $(shell find isfem_cli -name '*.py' -newer results/batch.json 2>&1)
BATCH = $(BIN)/isfem batch cases $(if $(EDITED),--force) $(OPTIONS)

.PHONY: run quick test lint docs package cases baseline meshes bench validate papers

run: $(READY)
	$(BIN)/isfem solve cases/maglev.toml

quick: $(READY)
	$(BIN)/pytest -q -n auto -m 'not slow'

test: $(READY)
	$(BIN)/pytest -q -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(READY)
	$(BIN)/python scripts/case_reference.py > docs/case-file.md

package: $(READY)
	sh scripts/check_package.sh

cases: $(READY)
	$(BATCH) --baseline tests/baseline --junit results/junit.xml
	$(BIN)/isfem allocate cases/inductor.toml --no-plots $(OPTIONS)
	$(BIN)/isfem infer cases/sheet.toml --no-plots $(OPTIONS)
	$(BIN)/python scripts/check_warnings.py results/batch.json results/inductor/allocate.json results/sheet/infer.json

baseline: $(READY)
	$(BATCH)
	cp results/batch_baseline.json tests/baseline/

meshes: $(FIELD_CASES:%=meshes/%/mesh.json)

# BENCH picks some of them, as in: make bench BENCH='wait maglev'
bench: $(BENCH_READY)
	$(BIN)/python benchmarks/run.py $(BENCH)

validate: $(READY)
	$(BIN)/python -m benchmarks.validate docs/validation.md

# PAPERS picks some of them, as in: make papers PAPERS='maglev motor'
papers: $(READY)
	$(BIN)/python scripts/papers.py $(PAPERS)

$(READY): pyproject.toml scripts/setup.sh
	PYTHON=$(PYTHON) sh scripts/setup.sh
	touch $@

$(BENCH_READY): $(READY)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[bench]'
	touch $@

meshes/%/mesh.json: cases/%.toml $(SOURCE) | $(READY)
	$(BIN)/isfem mesh $< --out $(@D)
