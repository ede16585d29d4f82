PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# The tests start dozens of processes, which would each compile the package anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-lowest lint docs bench

demo: $(VENV)/.demo
	$(BIN)/aioauth demo

test: $(VENV)/.dev
	$(BIN)/pytest -n 4 --dist worksteal -m 'not slow' $(ARGS)

test-slow: $(VENV)/.dev
	$(BIN)/pytest -n 3 --dist worksteal -m slow $(ARGS)

test-lowest: $(VENV)/.dev
	$(BIN)/uv venv --quiet --allow-existing --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip compile --quiet --resolution lowest-direct --no-deps --extra all --extra testing \
		pyproject.toml > .venv-lowest/lowest.txt
	$(BIN)/uv pip install --quiet --python .venv-lowest -c .venv-lowest/lowest.txt -e '.[dev]'
	.venv-lowest/bin/pytest -n 4 --dist worksteal $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

# One stamp for each extra, so that `make demo` installs only what it needs.
# uv saves minutes over pip.
$(VENV)/.%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[$*]'
	touch $@
