PYTHON ?= python3
VENV ?= .venv
BUILD ?= build/dev
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

CPP := $(shell find cpp tests/cpp -name '*.cpp' -o -name '*.hpp')
CMAKE := $(shell find CMakeLists.txt cmake cpp tests/cpp -name CMakeLists.txt -o -name '*.cmake')
# Prints the requirements that pyproject.toml lists under the given Python expression.
requirements = $(BIN)/python -c "import tomllib; p = tomllib.load(open('pyproject.toml', 'rb')); \
	extra = p['project']['optional-dependencies']; print(*$(1), sep='\n')"

.PHONY: demo test lint format bench install clean

demo: install
	$(BIN)/pensionx run examples/public-plan.toml

test: install
	$(BIN)/ctest --test-dir $(BUILD) --output-on-failure
	$(BIN)/python -m pytest -q

lint: install $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	$(BIN)/python tools/tidy.py $(BUILD)

format: $(VENV)/.lint
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP)

bench: install
	$(BIN)/python bench/run.py

install: $(BUILD)/.installed

clean:
	rm -rf $(VENV) build dist

$(VENV)/.tools: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(call requirements,(p['build-system']['requires'] + p['project']['dependencies'] + extra['test'])) \
		> $(VENV)/requirements.txt
	$(BIN)/python -m pip install -q -r $(VENV)/requirements.txt cmake ninja
	touch $@

$(VENV)/.lint: $(VENV)/.tools
	$(call requirements,extra['lint']) > $(VENV)/lint.txt
	$(BIN)/python -m pip install -q -r $(VENV)/lint.txt
	touch $@

$(BUILD)/.installed: $(VENV)/.tools $(CPP) $(CMAKE)
	@echo "Compiling the C++ core. The first time takes a minute or two."
	$(BIN)/python -m pip install -q --no-deps --no-build-isolation -e . \
		--config-settings=build-dir=$(BUILD) \
		--config-settings=cmake.define.PENSIONX_TESTS=ON \
		--config-settings=cmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON
	touch $@
