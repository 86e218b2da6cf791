PYTHON ?= python3
VENV ?= .venv
BUILD ?= build/dev
PREFIX := $(abspath build/prefix)
FIRST_RELEASE := b989a63
LAST_RELEASE := 1eb62a2
RANDOM_PLANS ?= 2000
AUDITED_PLANS ?= 1000
FUZZ_LIMIT ?= -runs=50000
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
export CMAKE_BUILD_PARALLEL_LEVEL ?= $(shell getconf _NPROCESSORS_ONLN)

find_sources = $(shell find $(1) -name '*.cpp' -o -name '*.hpp' -o -name '*.c' -o -name '*.h')
CORE := $(call find_sources,cpp)
SOURCES := $(call find_sources,cpp tests bench examples)
CMAKE := $(shell find CMakeLists.txt cmake cpp -name CMakeLists.txt -o -name '*.cmake')
# Installs the requirements that pyproject.toml lists under the given Python expression.
pip_install = $(BIN)/python -c "import tomllib; p = tomllib.load(open('pyproject.toml', 'rb')); \
	extra = p['project']['optional-dependencies']; print(*$(1), sep='\n')" > $@.txt && \
	$(BIN)/python -m pip install -qq --no-compile -r $@.txt && touch $@
# Configures build/$(1) with no Python and no OpenMP, the sanitizers $(2) and the flags $(3).
sanitized = $(BIN)/cmake -S . -B build/$(1) -G Ninja --log-level=WARNING -DCMAKE_BUILD_TYPE=None \
	-DPENSIONX_TESTS=ON -DPENSIONX_OPENMP=OFF -DPENSIONX_UNITY=ON -DPENSIONX_SANITIZE=$(2) \
	-DCMAKE_CXX_FLAGS="-g1 -D_GLIBCXX_ASSERTIONS $(3)"
comma := ,
# One optimised build serves the module, the tests, the libraries and the benchmark.
SETTINGS := -Cbuild-dir=$(BUILD) $(patsubst %,-Ccmake.define.%=ON,PENSIONX_TESTS PENSIONX_LIBRARY \
	PENSIONX_BENCH CMAKE_EXPORT_COMPILE_COMMANDS)
build = $(BIN)/cmake --build $(1) -- --quiet

.PHONY: demo test test-oldest test-windows test-aarch64 test-languages test-released docs lint \
	lint-workflow format random bench install library library-windows library-aarch64 tools \
	sanitize sanitize-threads fuzz dist check-dist clean

demo: install $(VENV)/.serve
	$(BIN)/pensionx run examples/public-plan-goal.toml
	@echo "For the live page: $(VENV)/bin/pensionx serve examples/public-plan-goal.toml"

# Many tests start Python again, and without cached bytecode each start compiles every import.
test: export PYTHONDONTWRITEBYTECODE :=
test: library $(VENV)/.test
	$(BIN)/ctest --test-dir $(BUILD) --output-on-failure
	PENSIONX_PREFIX=$(PREFIX) $(BIN)/python -m pytest -q

# The tests with every dependency at its lower bound, in an environment and a build of their own.
test-oldest:
	mkdir -p build/oldest
	$(PYTHON) tools/oldest.py > build/oldest/constraints.txt
	PIP_CONSTRAINT=$(abspath build/oldest/constraints.txt) \
		$(MAKE) test VENV=build/oldest/venv BUILD=build/oldest/build PREFIX=$(abspath build/oldest/prefix)

# Each cross-builds the C and C++ libraries, and installs them in build/PLATFORM/prefix.
windows_compiler := g++-mingw-w64-x86-64-posix
aarch64_compiler := g++-aarch64-linux-gnu
library-windows library-aarch64: library-%: $(VENV)/.tools
	tools/install-packages $($*_compiler)
	$(BIN)/cmake -S . -B build/$* -G Ninja --log-level=WARNING --toolchain cmake/toolchains/$*.cmake \
		-DPENSIONX_TESTS=ON -DPython_EXECUTABLE=$(BIN)/python
	$(call build,build/$* --target pensionx_c)
	$(BIN)/cmake --install build/$* --prefix $(abspath build/$*/prefix) --strip > /dev/null

# Each runs the C++ tests in an emulator, and compares policies and paths with this system's.
windows_emulator := wine wine64
aarch64_emulator := qemu-user
test-windows: export WINEPREFIX := $(abspath build/wine)
test-windows: export WINEDEBUG := -all
test-windows: export LC_ALL := C.UTF-8
test-windows test-aarch64: test-%: library library-% $(VENV)/.test
	tools/install-packages $($*_emulator)
	$(call build,build/$*)
	$(BIN)/ctest --test-dir build/$* --output-on-failure
	$(BIN)/python -m pytest -q tests/platforms/test_cross_builds.py -k $*

test-languages: install $(VENV)/.test
	tools/install-packages mono-mcs mono-runtime default-jdk-headless libjna-java r-base-core
	$(BIN)/python -m pytest -q tests/platforms/test_languages.py

# Each release's manual and examples, on today's code.
test-released: library $(VENV)/.test
	PENSIONX_PREFIX=$(PREFIX) $(BIN)/python -m pytest -q tests/platforms/test_releases.py

docs: install $(VENV)/.docs
	PYTHONPATH=tests $(BIN)/python tools/generated_pages.py
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

lint: install tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	@$(BIN)/clang-format --dry-run --Werror $(SOURCES)
	$(BIN)/python tools/tidy.py $(BUILD)

# Takes actionlint from the PATH, or else from conda-forge.
lint-workflow: export PATH := $(PATH):$(abspath build/actionlint/bin)
lint-workflow:
	command -v actionlint > /dev/null || micromamba create -y -q -p $(abspath build/actionlint) -c conda-forge actionlint
	env actionlint

format: tools
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	@$(BIN)/clang-format -i $(SOURCES)

# Random plans, of which the tests take a few small ones.
random: install $(VENV)/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tools/random_run.py 0 $(RANDOM_PLANS)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tools/audit_run.py $(AUDITED_PLANS)

bench: library $(VENV)/.bench build/release/.installed \
	$(if $(PENSIONX_LAST_RELEASE),,build/last-release/.installed)
	$(BIN)/python bench/run.py
	$(BUILD)/bench/native/pensionx_bench

install: $(BUILD)/.installed

tools: $(VENV)/.test $(VENV)/.lint

# Everything else that the build folder has, with the C and C++ libraries installed in PREFIX.
library: install
	$(call build,$(BUILD))
	$(BIN)/cmake --install $(BUILD) --prefix $(PREFIX) --component library > /dev/null

# Compiles the whole core again, which takes too long for .ci/run. Run it before a release.
sanitize: sanitize-threads
	$(call sanitized,address,address$(comma)undefined,-O0)
	$(call build,build/address)
	$(BIN)/ctest --test-dir build/address --output-on-failure

sanitize-threads: $(VENV)/.tools
	$(call sanitized,thread,thread,-O0)
	$(call build,build/thread --target pensionx_embedding_tests)
	build/thread/tests/embedding/pensionx_embedding_tests threads

# Needs Clang with libFuzzer. For a long run: make fuzz FUZZ_LIMIT=-max_total_time=600
fuzz: $(VENV)/.tools
	CXX=clang++ $(call sanitized,fuzz,fuzzer-no-link$(comma)address$(comma)undefined$(comma)float-cast-overflow,-O1)
	$(call build,build/fuzz --target pensionx_fuzz)
	mkdir -p build/fuzz/corpus
	build/fuzz/tests/embedding/pensionx_fuzz -seed=1 $(FUZZ_LIMIT) -malloc_limit_mb=16 -timeout=20 \
		-verbosity=0 -print_funcs=0 -print_final_stats=1 -artifact_prefix=build/fuzz/ \
		build/fuzz/corpus tests/policies

# What a release uploads: an sdist, and a wheel built from it in isolation.
dist: tools
	$(BIN)/python -m build
	$(BIN)/python tools/check_dist.py dist

# The same check on a wheel that reuses the compiled module.
check-dist: install tools
	rm -rf build/dist
	$(BIN)/python -m build --quiet --sdist --wheel --no-isolation --outdir build/dist $(SETTINGS)
	$(BIN)/python tools/check_dist.py build/dist

clean:
	rm -rf $(VENV) build dist

$(VENV)/.tools: pyproject.toml
	@test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	@echo "Installing the dependencies in $(VENV)."
	@$(call pip_install,(p['build-system']['requires'] + p['project']['dependencies'] + ['cmake'] + ['ninja']))

$(VENV)/.serve: $(VENV)/.tools
	@echo "Installing what the live page needs."
	@$(call pip_install,extra['serve'])

$(VENV)/.test: $(VENV)/.tools
	@echo "Installing what the tests need."
	@$(call pip_install,extra['test'])

$(VENV)/.bench: $(VENV)/.test
	@echo "Installing the peers."
	@$(call pip_install,extra['bench'])

$(VENV)/.docs: $(VENV)/.tools
	@echo "Installing what builds the manual."
	@$(call pip_install,extra['docs'])

$(VENV)/.lint: $(VENV)/.test
	@echo "Installing the linters."
	@$(call pip_install,extra['lint'])

# The first release, in an environment of its own, for the benchmarks to run against.
build/release/.installed: COMMIT := $(FIRST_RELEASE)
build/last-release/.installed: COMMIT := $(LAST_RELEASE)
build/release/.installed build/last-release/.installed:
	@echo "Building the release $(COMMIT)."
	$(PYTHON) -m venv $(@D)
	git archive --prefix=source/ -o $(@D)/source.tar $(COMMIT)
	tar -xf $(@D)/source.tar -C $(@D)
	$(@D)/bin/python -m pip install -qq $(@D)/source
	touch $@

$(BUILD)/.installed: $(VENV)/.tools $(CORE) $(CMAKE) python/pensionx/_version.py
	@echo "Compiling the C++ core. The first time takes a minute or two."
	@$(BIN)/python -m pip install -qq --no-deps --no-build-isolation -e . $(subst -C,--config-settings=,$(SETTINGS))
	@touch $@
