# Every target sets up what it needs in .venv. It takes Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --quiet --disable-pip-version-check
PACKAGES := api auctions base cli formulations games kernels models readers reports solvers validation
MODULES := $(sort $(shell find $(PACKAGES) -name '*.py' -o -name '*.pyi' -o -name py.typed))
KERNEL_SOURCES := $(sort $(shell find kernels -name '*.pyx' -o -name '*.pxi' -o -name '*.h'))
COMPILER := $(shell command -v $(firstword $(CC)))

.PHONY: demo test kernel lint coverage check-wheel bench stress floors sanitize check-arm clean always

demo: .venv/installed
	$(BIN)/coreproj project examples/skane_water.csv --point shapley

# Once on each kernel. `make test TESTS=tests/games` runs a part. Two workers fill two cores.
test: export OPENBLAS_NUM_THREADS = 1
test: kernel .venv/dev
ifneq ($(COMPILER),)
	COREPROJ_KERNEL=compiled $(BIN)/pytest -q -n 2 $(TESTS)
endif
	COREPROJ_KERNEL=numpy $(BIN)/pytest -q -n 2 $(TESTS)

# The install forgives a kernel that fails to build. Where there is a compiler, the tests do not.
kernel: .venv/installed
ifneq ($(COMPILER),)
	@COREPROJ_KERNEL=compiled $(BIN)/python -c 'import coreproj' || { \
		rm $<; grep -i 'error:' .venv/install.log; \
		echo 'coreproj does not load with its compiled kernel. See .venv/install.log.'; exit 1; }
else
	@echo 'There is no C compiler, so only the NumPy kernel is tested.'
endif

lint: .venv/installed .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python tests/one_assignment.py $(PACKAGES) benchmarks examples tests
	$(BIN)/mypy -p coreproj
	$(BIN)/lint-imports --no-cache

coverage: export OPENBLAS_NUM_THREADS = 1
coverage: .venv/installed .venv/dev
	COREPROJ_KERNEL=numpy $(BIN)/pytest -q -n 2 $(addprefix --cov=,$(PACKAGES))

# A real wheel holds every module. With no compiler it builds quickly, and shows that it still can.
check-wheel: | $(BIN)/python
	rm -rf build/lib* build/wheel
	CC=false $(PIP) wheel --no-deps --wheel-dir build/wheel .
	@$(BIN)/python tests/check_wheel.py build/wheel/*.whl $(MODULES)

# Only the gradients need Moreau. Where it is installed, every import of CVXPY is slower.
bench: .venv/installed .venv/dev
	$(if $(filter gradients,$(WHICH)),$(PIP) install moreau)
	$(BIN)/python -m benchmarks $(WHICH)

# About half an hour. `make stress CASES=50000` is shorter.
stress: .venv/installed .venv/dev
	PYTHONPATH=.:tests $(BIN)/python -m stress $(or $(CASES),1000000)
	PYTHONPATH=.:tests $(BIN)/python -m stress.general_qps 50000
	PYTHONPATH=.:tests $(BIN)/python -m stress.date_fits
	PYTHONPATH=.:tests $(BIN)/python -m stress.integer_models 2000
	PYTHONPATH=.:tests $(BIN)/python -m stress.networks 1000
	PYTHONPATH=.:tests $(BIN)/python -m stress.roundings 5000
	PYTHONPATH=.:tests $(BIN)/python tests/readers/round_trip.py 300
	PYTHONPATH=.:tests $(BIN)/python tests/readers/fuzz.py 100000

# The tests on the oldest version of each dependency that pyproject.toml allows.
floors: export OPENBLAS_NUM_THREADS = 1
floors:
	rm -rf build/floors build/lib*
	$(PYTHON) -m venv build/floors
	build/floors/bin/python tests/floors.py > build/floors/oldest.txt
	build/floors/bin/pip install --quiet --constraint build/floors/oldest.txt '.[test]'
	build/floors/bin/pytest -q -n 2 $(TESTS)

# The compiled kernel under AddressSanitizer and UBSan, in a copy of its own. It needs GCC.
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all
sanitize: .venv/installed .venv/dev
	rm -rf build/lib* build/temp* build/sanitized
	CFLAGS='$(SANITIZERS) -fno-wrapv' LDFLAGS='$(SANITIZERS)' \
		$(PIP) install --no-deps --target build/sanitized .
	rm -rf build/lib* build/temp*
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=build/sanitized COREPROJ_KERNEL=compiled \
		$(BIN)/pytest -q -n 2 tests/kernels tests/games/test_games.py tests/solvers/test_nucleolus.py \
		$(patsubst %,tests/api/test_%.py,projection least_core pipelines solve_qp properties)

# The NEON scan against the plain one, under emulation. It needs gcc-aarch64-linux-gnu and qemu-user.
ARM_CC ?= aarch64-linux-gnu-gcc
check-arm: build/.present
	$(ARM_CC) -O3 -static -Ikernels tests/kernels/scan.c -o build/scan-arm -lm
	qemu-aarch64 build/scan-arm

clean:
	rm -rf .venv build *.egg-info kernels/_compiled.*.so

$(BIN)/python:
	$(PYTHON) -m venv .venv

# A strict editable install is a tree of links in build/, one for each file. So an edit to a module
# needs no new install, but a new file does. An old kernel is removed lest it hide a failed build.
.venv/installed: pyproject.toml setup.py $(KERNEL_SOURCES) .venv/files build/.present
	rm -f $@ .venv/install.log kernels/_compiled.*.so
	$(PIP) install --log .venv/install.log --config-settings editable_mode=strict --editable .
	touch $@

# Rewritten only when the list changes.
.venv/files: always | $(BIN)/python
	@echo $(MODULES) $(KERNEL_SOURCES) | cmp -s - $@ || echo $(MODULES) $(KERNEL_SOURCES) > $@

build/.present:
	mkdir -p build && touch $@

# Asking by name adds the extras to the installed copy, and builds nothing.
.venv/dev: pyproject.toml | .venv/installed
	$(PIP) install 'coreproj[dev]'
	touch $@
