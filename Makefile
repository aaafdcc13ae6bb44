PYTHON ?= python3
VENV ?= .venv
BENCH ?=
FUZZ_SECONDS ?= 600
FLOORS ?= build/floors
FLOOR_TESTS ?= -n auto --maxprocesses 4

BIN := $(VENV)/bin
BUILD_INPUTS := pyproject.toml setup.py $(shell find jwp_core formats -name '*.pyx' -o -name '*.px[di]')
PACKAGES := jwp_core formats daemon
PARSERS := wcnf wcsp cfn plus answers maps

.PHONY: demo test test-floors bench fuzz clean

demo: $(VENV)/.installed
	@PATH="$(abspath $(BIN)):$$PATH" sh examples/demo.sh

test: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n auto --maxprocesses 4

# The oldest version of each dependency that pyproject.toml allows, in an environment of its own.
test-floors: $(FLOORS)/.installed
	$(FLOORS)/bin/pytest -q $(FLOOR_TESTS)

$(FLOORS)/.installed: $(BUILD_INPUTS)
	$(PYTHON) -m venv --clear $(FLOORS)
	sed -n '/^dependencies/,/^dev /p' pyproject.toml | grep -v '^dev ' | grep -o '[A-Za-z0-9_-]*>=[^",;]*' \
	| sed 's/>=/==/' > $(FLOORS)/floors.txt
	$(FLOORS)/bin/python -m pip install -q -r $(FLOORS)/floors.txt -e . pytest pytest-xdist
	touch $@

bench: $(VENV)/.installed-dev
	$(BIN)/python benchmarks/run.py $(BENCH)

fuzz: $(PARSERS:%=fuzz-%)

fuzz-%: build/asan/.built
	LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc PYTHONPATH=build/asan:benchmarks \
	$(BIN)/python tests/fuzzing.py $* --seconds $(FUZZ_SECONDS)

build/asan/.built: $(VENV)/.installed-dev $(shell find $(PACKAGES) -name '*.py')
	CFLAGS="-fsanitize=address -fno-omit-frame-pointer" \
	$(BIN)/python setup.py -q build --build-lib build/asan --build-temp build/asan-objects
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	$(BIN)/python -m compileall -q $(PACKAGES)
	touch $@

$(VENV)/.installed-dev: $(BUILD_INPUTS) | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[dev,all]'
	$(BIN)/python -m compileall -q $(PACKAGES)
	touch $@ $(VENV)/.installed

clean:
	rm -rf build dist *.egg-info jwp_core/*/*.so formats/*/*.so $(VENV)/.installed $(VENV)/.installed-dev
