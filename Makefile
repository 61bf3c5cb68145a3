PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: setup demo run test lint pins

setup: $(READY)

$(READY): pyproject.toml requirements.txt requirements-dev.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv==0.13.15
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -r requirements.txt -r requirements-dev.txt
	$(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --editable .
	touch $@

demo: $(READY)
	test -d out/example || $(BIN)/orplan init out/example
	$(BIN)/orplan plan out/example --out out/demo --time-limit 10

run: $(READY)
	$(BIN)/orplan serve --state .orplan --example

test: $(READY)
	$(BIN)/pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# After a change to the dependencies in pyproject.toml.
pins:
	$(BIN)/uv lock --quiet
	$(BIN)/uv export --quiet --frozen --no-emit-project --no-header --no-dev --output-file requirements.txt
	$(BIN)/uv export --quiet --frozen --no-emit-project --no-header --only-dev --output-file requirements-dev.txt

-include makefiles/*.mk
