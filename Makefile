# Every target sets up what it needs in .venv. It takes Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PACKAGES := api base formulations games kernels solvers validation
SOURCES := pyproject.toml setup.py $(foreach p,$(PACKAGES),$(shell find $(p) -type f \
	\( -name '*.py' -o -name '*.pyx' -o -name '*.pxi' -o -name '*.h' \)))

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

stress: .venv/installed .venv/dev
	PYTHONPATH=. $(BIN)/python tests/stress.py 100000
	PYTHONPATH=.:tests $(BIN)/python tests/api/fuzz.py 100000

# The compiled kernel under AddressSanitizer and UBSan, in a copy of its own. It needs GCC.
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
sanitize: .venv/installed .venv/dev
	rm -rf build/lib* build/temp* build/sanitized
	CFLAGS='$(SANITIZERS) -fno-wrapv' LDFLAGS='$(SANITIZERS)' \
		$(BIN)/python -m pip install --quiet --no-deps --target build/sanitized .
	rm -rf build/lib* build/temp*
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=build/sanitized COREPROJ_KERNEL=compiled \
		$(BIN)/pytest -q -n 2 tests/kernels tests/games/test_games.py tests/solvers/test_nucleolus.py \
		$(patsubst %,tests/api/test_%.py,projection least_core pipelines solve_qp properties)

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
