# Every target sets up what it needs in .venv. It takes Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PACKAGES := api formulations games kernels solvers validation
SOURCES := pyproject.toml setup.py $(foreach p,$(PACKAGES),$(shell find $(p) -type f \
	\( -name '*.py' -o -name '*.pyx' -o -name '*.pxi' -o -name '*.h' -o -name '*.html' \)))

.PHONY: demo test lint bench stress sanitize clean

demo: .venv/installed
	$(BIN)/coreproj project examples/skane_water.csv --point shapley

# The tests run against the installed copy, once on each kernel.
test: .venv/installed .venv/dev
	$(BIN)/pytest -q -n 2
	COREPROJ_KERNEL=numpy $(BIN)/pytest -q -n 2

lint: .venv/installed .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p coreproj
	$(BIN)/lint-imports --no-cache

bench: .venv/installed .venv/dev
	$(BIN)/python -m benchmarks $(WHICH)

clean:
	rm -rf .venv build *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: $(SOURCES) | $(BIN)/python
	rm -rf build/lib*
	$(BIN)/python -m pip install --quiet --disable-pip-version-check .
	touch $@

.venv/dev: pyproject.toml | .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check '.[dev]'
	touch $@
